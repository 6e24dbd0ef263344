"""Food-web runs to t = 2000, one and many, beside SciPy's LSODA and libroadrunner.

The solvers' tolerances mean different things, so each is given the loosest at which its error
over the sampled fishing intensities, against a far tighter run, is below ACCURACY. Runs that end
near an equilibrium forget their early errors, so single runs are also timed at one tolerance.
"""

import time
from xml.sax.saxutils import escape

import jax
import numpy as np
import sympy as sp
from harness import Row, agree, timed
from scipy.integrate import solve_ivp

from fishdyn import load_model
from fishdyn.models.model import evaluation_order
from fishdyn.solvers.compiling.programs import program
from fishdyn.solvers.compiling.system import System
from fishdyn.solvers.integration.flow import Flow
from fishdyn.solvers.integration.settings import Settings

T_END, ACCURACY, SAME_RTOL, RUNS = 2000.0, 1e-6, 1e-8, 10_000
TOLERANCES = 10 ** -np.arange(4, 12, 0.5)
SAMPLED = np.linspace(0, 0.12, 7)
MODEL = load_model("foodweb")
OPERATORS = {sp.Add: "plus", sp.Mul: "times", sp.Pow: "power", sp.exp: "exp", sp.log: "ln"}


def ours():
    system = System(MODEL)
    y0, p = system.initial_values(), system.parameter_values()
    is_N = system.parameters.mask(["N"])

    def many(intensities, rtol):
        integrate = Flow(system, Settings(rtol=rtol, atol=rtol * 1e-3)).advance
        return jax.lax.map(lambda N: integrate(y0, p + N * is_N, 0, T_END).ys[0], intensities)

    compiled = program(("benchmark", system.key), lambda: many)
    return lambda intensities, rtol: np.asarray(compiled(intensities, rtol))


def lsoda():
    """The right-hand side is plain Python on floats, with shared sub-expressions."""
    rates = [MODEL.equations[name] for name in MODEL.states]
    for name in reversed(evaluation_order(MODEL)):
        rates = [rate.xreplace({sp.Symbol(name): MODEL.definitions[name]}) for rate in rates]
    fixed = {sp.Symbol(n): sp.Float(p.value) for n, p in MODEL.parameters.items() if n != "N"}
    rates = [rate.xreplace(fixed) for rate in rates]
    rhs = sp.lambdify(sp.symbols([*MODEL.states, "N"]), rates, "math", cse=True)
    y0 = [state.value for state in MODEL.states.values()]

    def one(N, rtol):
        tolerances = {"rtol": rtol, "atol": rtol * 1e-3}
        return solve_ivp(lambda t, y: rhs(*y.tolist(), N), (0, T_END), y0, "LSODA", **tolerances)

    return lambda intensities, rtol: np.array([one(N, rtol).y[:, -1] for N in intensities])


def mathml(node):
    if node.is_Symbol:
        return f"<ci>{escape(node.name)}</ci>"
    if node.is_Number:
        return f"<cn>{float(node)!r}</cn>"
    if isinstance(node, sp.Piecewise):
        (value, condition), (otherwise, _) = node.args
        piece = f"<piece>{mathml(value)}{mathml(condition)}</piece>"
        return f"<piecewise>{piece}<otherwise>{mathml(otherwise)}</otherwise></piecewise>"
    if node.is_Mul and sp.denom(node) != 1:
        operator, parts = "divide", sp.fraction(node)
    else:
        operator, parts = "gt" if isinstance(node, sp.Gt) else OPERATORS[node.func], node.args
    return f"<apply><{operator}/>{''.join(map(mathml, parts))}</apply>"


def sbml():
    """What depends on parameters alone is an initial assignment, computed once."""

    def rules(tag, key, expressions):
        opening = '<math xmlns="http://www.w3.org/1998/Math/MathML">'
        return "".join(
            f'<{tag} {key}="{name}">{opening}{mathml(rule)}</math></{tag}>'
            for name, rule in expressions.items()
        )

    fixed = {sp.Symbol(name) for name in MODEL.parameters if name != "N"}
    once = {name: rule for name, rule in MODEL.definitions.items() if rule.free_symbols <= fixed}
    always = {name: rule for name, rule in MODEL.definitions.items() if name not in once}
    values = {name: item.value for name, item in {**MODEL.states, **MODEL.parameters}.items()}
    declared = "".join(
        f'<parameter id="{name}" value="{value}" constant="false"/>'
        for name, value in (values | dict.fromkeys(MODEL.definitions, 0)).items()
    )
    return (
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">'
        f'<model id="foodweb"><listOfParameters>{declared}</listOfParameters>'
        f"<listOfInitialAssignments>{rules('initialAssignment', 'symbol', once)}"
        f"</listOfInitialAssignments><listOfRules>{rules('assignmentRule', 'variable', always)}"
        f"{rules('rateRule', 'variable', MODEL.equations)}</listOfRules></model></sbml>"
    )


def libroadrunner():
    import roadrunner

    runner = roadrunner.RoadRunner(sbml())
    runner.timeCourseSelections = list(MODEL.states)

    def many(intensities, rtol):
        runner.integrator.relative_tolerance = rtol
        runner.integrator.absolute_tolerance = rtol * 1e-3
        finals = []
        for N in intensities:
            runner.reset()
            runner["N"] = N
            finals.append(np.array(runner.simulate(0, T_END, 2))[-1])
        return np.array(finals)

    return many


def difference(finals, reference):
    """Relative, except that a state all but extinct is compared with 0.001."""
    return float(np.max(np.abs(finals - reference) / (np.abs(reference) + 1e-3)))


def loosest(solve, reference):
    """The loosest tolerance that is accurate enough, and not by luck: all tighter ones are too."""
    errors = np.array([difference(solve(SAMPLED, rtol), reference) for rtol in TOLERANCES])
    return float(TOLERANCES[np.flatnonzero(errors > ACCURACY).max(initial=-1) + 1])


def one_run(solve, rtol):
    """The mean time of a run, each made by a call of its own, and the final states."""
    calls = [timed(lambda N=N: solve(np.array([N]), rtol), repeats=7) for N in SAMPLED]
    return np.mean([seconds for seconds, _ in calls]), np.vstack([final for _, final in calls])


def run(runs=RUNS):
    mine, scipy_peer = ours(), lsoda()
    reference = scipy_peer(SAMPLED, 1e-13)
    start = time.perf_counter()
    mine(SAMPLED[:1], 1e-6)
    compile_time = time.perf_counter() - start
    my_rtol = loosest(mine, reference)

    def beside(name, peer, my_rtol, rtol, target):
        my_time, my_finals = one_run(mine, my_rtol)
        seconds, finals = one_run(peer, rtol)
        agreement = agree("final states", difference(my_finals, finals), 2 * ACCURACY)
        job = f"one run to t = 2000 (rtol {my_rtol:.0e})"
        return Row(
            job, my_time, f"{name} (rtol {rtol:.0e})", seconds, target, agreement, compile_time
        )

    yield beside("SciPy LSODA", scipy_peer, my_rtol, loosest(scipy_peer, reference), 0.1)
    yield beside("SciPy LSODA", scipy_peer, SAME_RTOL, SAME_RTOL, 0.1)
    peer = libroadrunner()
    peer_rtol = loosest(peer, reference)
    yield beside("libroadrunner", peer, my_rtol, peer_rtol, 2)
    yield beside("libroadrunner", peer, SAME_RTOL, SAME_RTOL, 1)

    intensities = np.linspace(0, 0.12, runs)
    chunks = np.split(intensities, runs // 100)
    mine(chunks[0], my_rtol)
    my_time, my_finals = timed(lambda: np.vstack([mine(chunk, my_rtol) for chunk in chunks]))
    seconds, finals = timed(lambda: peer(intensities, peer_rtol))
    # Runs that end while passing a fold magnify any error, so the bulk of the runs is compared.
    typical = np.quantile([difference(a, b) for a, b in zip(my_finals, finals, strict=True)], 0.9)
    agreement = agree("nine in ten final states", typical, 10 * ACCURACY)
    yield Row(f"{runs:,} runs on one core", my_time, "libroadrunner", seconds, 1, agreement)

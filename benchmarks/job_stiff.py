"""Three stiff test problems beside SciPy's Radau, at equal achieved error.

The problems are from Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.10.
Radau is given exact Jacobians. We take the loosest tolerance at which our error is no larger.
"""

import time

import numpy as np
import sympy as sp
from harness import Row, agree, timed
from scipy.integrate import solve_ivp

from fishdyn import Model
from fishdyn.solvers.compiling.programs import program
from fishdyn.solvers.compiling.system import System
from fishdyn.solvers.integration.flow import Flow
from fishdyn.solvers.integration.settings import Settings

PEER_RTOL = 1e-6
# Each has its rates, initial values, end time, and atol as a multiple of rtol.
PROBLEMS = {
    "Robertson": (
        ["-0.04*y1 + 1e4*y2*y3", "0.04*y1 - 1e4*y2*y3 - 3e7*y2^2", "3e7*y2^2"],
        [1, 0, 0],
        1e11,
        1e-10,
    ),
    "HIRES": (
        [
            "-1.71*y1 + 0.43*y2 + 8.32*y3 + 0.0007",
            "1.71*y1 - 8.75*y2",
            "-10.03*y3 + 0.43*y4 + 0.035*y5",
            "8.32*y2 + 1.71*y3 - 1.12*y4",
            "-1.745*y5 + 0.43*y6 + 0.43*y7",
            "-280*y6*y8 + 0.69*y4 + 1.71*y5 - 0.43*y6 + 0.69*y7",
            "280*y6*y8 - 1.81*y7",
            "-280*y6*y8 + 1.81*y7",
        ],
        [1, 0, 0, 0, 0, 0, 0, 0.0057],
        321.8122,
        1e-4,
    ),
    "Van der Pol": (["y2", "1000*(1 - y1^2)*y2 - y1"], [2, 0], 2000.0, 1e-3),
}


def compare(name, rates, y0, t_end, floor):
    names = [f"y{i + 1}" for i in range(len(rates))]
    model = Model(
        name,
        states=dict(zip(names, y0, strict=True)),
        equations=dict(zip(names, rates, strict=True)),
    )
    system, y0 = System(model), np.array(y0, dtype=float)
    arguments, field = [sp.Symbol("t"), sp.symbols(names)], sp.Matrix([*model.equations.values()])
    rhs = sp.lambdify(arguments, list(field), "math", cse=True)
    jacobian = sp.lambdify(arguments, field.jacobian(arguments[1]), "numpy", cse=True)

    def radau(rtol):
        options = {"jac": jacobian, "rtol": rtol, "atol": rtol * floor}
        return solve_ivp(rhs, (0, t_end), y0, "Radau", **options).y[:, -1]

    def solve(rtol):
        integrate = Flow(system, Settings(rtol=rtol, atol=rtol * floor)).advance
        return integrate(y0, np.zeros(0), 0, t_end).ys[0]

    def error(final):
        return float(np.max(np.abs(np.asarray(final) / reference - 1)))

    reference = radau(1e-12)
    peer_time, peer_final = timed(lambda: radau(PEER_RTOL), repeats=3)
    compiled = program(("benchmark", system.key, t_end, floor), lambda: solve)
    start = time.perf_counter()
    np.asarray(compiled(PEER_RTOL))
    compile_time = time.perf_counter() - start
    tolerances = 10 ** -np.arange(4, 13, 0.5)
    rtol = next(rtol for rtol in tolerances if error(compiled(rtol)) <= error(peer_final))
    our_time, final = timed(lambda: np.asarray(compiled(rtol)), repeats=20)
    agreement = agree("final states", float(np.max(np.abs(final / peer_final - 1))), 1e-4)
    agreement += f"; errors {error(final):.1e} and {error(peer_final):.1e}"
    return Row(name, our_time, "SciPy Radau", peer_time, 0.2, agreement, compile_time)


def run():
    for name, problem in PROBLEMS.items():
        yield compare(name, *problem)

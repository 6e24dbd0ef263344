"""Moves, contractions and powers of arrays against NumPy; repeated events; a model's own start."""

import pickle

import jax
import numpy as np
import pytest
import sympy as sp
from pytest import approx

import fishdyn as fd
from fishdyn.models.formats.templates import python_file, toml_file
from fishdyn.solvers.compiling.compiler import evaluate

RANDOM = np.random.default_rng(0)


def array(*dims, **sizes):
    return fd.Parameter(RANDOM.uniform(0.1, 0.3, [sizes[dim] for dim in dims]), dims=dims)


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_moved_is_a_transition_matrix(steps):
    sizes = {"age": 2, "way": 2, "area": 4}
    to = np.array([[1, 2, 3, 4], [-1, 0, 1, 2]])
    N, share = array("age", "area", **sizes), array("way", "area", **sizes)
    model = fd.Model(
        dimensions=sizes,
        parameters={"N": N, "share": share, "to": fd.Parameter(to, dims=["way", "area"])},
        definitions={"after": f"Moved(N, share, to, area, {steps})"},
    )
    matrix = np.diag(1 - share.value.sum(0))
    matrix += np.diag(share.value[0, :-1], 1) + np.diag(share.value[1, 1:], -1)
    expected = N.value @ np.linalg.matrix_power(matrix, steps)
    assert np.asarray(evaluate(model, ["after"], {})["after"]) == approx(expected, rel=1e-14)


def test_a_large_sum_of_products_equals_numpys():
    sizes = {"i": 20, "j": 20, "k": 20}
    a, b, c = array("i", "j", **sizes), array("j", "k", **sizes), array("k", **sizes)
    model = fd.Model(
        dimensions=sizes,
        parameters={"a": a, "b": b, "c": c},
        definitions={"one": "Total(3*a*b/c, j)", "two": "Total(a*b*c, i, k)"},
    )
    found = evaluate(model, model.definitions, {})
    assert np.asarray(found["one"]) == approx(3 * a.value @ b.value / c.value, rel=1e-13)
    assert np.asarray(found["two"]) == approx(a.value.sum(0) * (b.value @ c.value), rel=1e-13)


@pytest.mark.parametrize("p", [0.0, 1.0, 2.0, 3.0, -1.0, 0.4, 1.7])
def test_powers_of_an_array_keep_their_zeros_signs_and_slopes(p):
    x = np.array([-2.5, -1, 0, 1e-200, 0.3, 1, 7, 1e40])
    model = fd.Model(
        dimensions={"i": 8},
        parameters={"x": fd.Parameter(x, dims=["i"]), "p": p},
        definitions={"y": "x^p"},
    )
    value, slope = jax.jvp(lambda x: evaluate(model, ["y"], {"x": x})["y"], (x,), (np.ones(8),))
    with np.errstate(all="ignore"):
        assert np.asarray(value) == approx(x**p, rel=1e-12, abs=0, nan_ok=True)
        expected = p * x ** (p - 1) if p else 0 * x
        assert np.asarray(slope) == approx(expected, rel=1e-12, abs=0, nan_ok=True)


def test_a_repeated_event_is_so_many_steps():
    model = fd.Model(
        kind="map",
        states={"N": 1},
        equations={"N": "N + 1"},
        events=[fd.Event({"N": "0.9*N"}, every=1, repeat=12)],
    )
    run = fd.simulate(model, 1)
    assert run.final["N"] == approx(2 * 0.9**12)
    (line,) = fd.figures(run)["simulation"].axes[0].lines
    assert line.get_ydata() == approx([1, 2 * 0.9**12])


def test_every_call_starts_at_the_models_own_time():
    model = fd.Model(t_start=2000, states={"N": 1}, parameters={"M": 0.2}, equations={"N": "-M*N"})
    assert fd.simulate(model, 2005).final["N"] == approx(np.exp(-1))
    assert fd.sweep(model, 2005, vary={"M": [0.4]})["N"].item() == approx(np.exp(-2))
    assert fd.simulate(model, 5, t_start=0).final["N"] == approx(np.exp(-1))


N, age = sp.symbols("N age")
MATURE = sp.Piecewise((N, age >= 2), (0, True))


def closed_at(rule):
    return fd.Model(
        dimensions={"age": [1, 2, 3]},
        states={"N": fd.State(1, dims=["age"])},
        definitions={"F": rule},
        equations={"N": "-F*N"},
    )


RULES = [
    "Total(N*(age >= 2), age) > 1.5",
    "2*(Total(Piecewise((N*(age > 0), age >= 2), (0, True)), age) > 1.5) > 1",
    "Largest(RunningTotal(N*(age >= 2), age), age) > 1.5",
    "Smallest(Piecewise((N, age == 2), (9, True)), age) > 0.75",
    "Largest(Moved(N, age == 1, age + 1, age), age) > 1.5",
    sp.Piecewise((1, fd.Total(MATURE, age) / 3 > 0.5), (0, True)),
]


def test_a_rule_on_some_ages_closes_the_fishery_for_all(run):
    """Each rule has its own stock, which starts higher than the last and so closes later."""
    stocks = range(len(RULES))
    assert all(closed_at(rule).dims("F") == () for rule in RULES)
    rules = [closed_at(rule).definitions["F"] for rule in RULES]
    model = fd.Model(
        dimensions={"age": [1, 2, 3]},
        states={f"N{i}": fd.State(1 + i, dims=["age"]) for i in stocks},
        definitions={f"F{i}": rules[i].xreplace({N: sp.Symbol(f"N{i}")}) for i in stocks},
        equations={f"N{i}": f"-F{i}*N{i}" for i in stocks},
    )
    final = run(model, 3).final
    assert np.array([final[f"N{i}"] for i in stocks]) == approx(np.full((len(RULES), 3), 0.75))


@pytest.mark.parametrize(("file", "write"), [("m.toml", toml_file), ("m.py", python_file)])
def test_such_a_rule_is_kept_as_written(file, write, tmp_path):
    model = closed_at("Piecewise((1, Total(N*(age >= 2), age) > 1.5), (0, True))")
    (tmp_path / file).write_text(write(model, file, {}))
    for copy in (fd.load_model(tmp_path / file), pickle.loads(pickle.dumps(model))):
        assert copy.definitions["F"] == model.definitions["F"]
    assert model._repr_latex_().count(r"\begin{cases}") == 2


def test_a_sum_that_sympy_has_misread_is_refused():
    with pytest.raises(fd.ModelError, match="Write Total in place of Sum"):
        closed_at(sp.Piecewise((1, sp.Sum(MATURE, (age, 1, 3)) > 1.5), (0, True)))

"""An edited model's diagram needs no new program, and is that of a program made for it."""

import numpy as np
import pytest
from pytest import approx

import fishdyn as fd
from fishdyn.solvers.equilibria import as_data


def points(diagram):
    found = diagram.special_points
    return [p.type for p in found], [p.params[diagram.parameters[0]] for p in found]


def test_an_edit_a_new_parameter_and_new_definitions_compile_nothing(stock, new_programs, places):
    fd.continuation(stock, "F", at=[0.2])
    new_programs.clear()
    edited = stock.edit(
        parameters={"shape": 2},
        definitions={f"share_{k}": f"B/{k}" for k in range(1, 71)},
        equations={"B": "r*B*(1 - (B/K)^shape) - Min(2*catch, 100)"},
    )
    diagram = fd.continuation(edited, "F", at=[0.2])
    assert new_programs == []
    assert places(diagram, "BP") == approx([0.4], rel=1e-9)
    (fished,) = (solution for solution in diagram.at if solution.stable)
    shares = [fished.definitions[f"share_{k}"] for k in range(1, 71)]
    assert shares == approx(10 * np.sqrt(0.5) / np.arange(1, 71), rel=1e-10)


def test_an_edited_map_compiles_nothing(ricker, new_programs, places):
    fd.continuation(ricker, "a", search=False)
    new_programs.clear()
    diagram = fd.continuation(ricker.edit(equations={"x": "a*x/(2 + b*x)"}), "a", search=False)
    assert new_programs == [] and places(diagram, "BP") == approx([2], rel=1e-9)


def test_edited_limit_cycles_compile_nothing(predator_prey, new_programs):
    (old,) = (s for s in fd.continuation(predator_prey, "K", (0.1, 3), at=[2.8]).at if s.stable)
    new_programs.clear()
    # The same predator, counted in halves, and in a world that runs twice as fast.
    edits = {"x": "2*x*(1 - x/K) - x*y/(1 + x)", "y": "y*(1 - 1/(1 + x) - 2*d)"}
    diagram = fd.continuation(predator_prey.edit(equations=edits), "K", (0.1, 3), at=[2.8])
    assert new_programs == []
    (new,) = (solution for solution in diagram.at if solution.stable)
    assert (new.period, new.mean["y"]) == approx((old.period / 2, 2 * old.mean["y"]), rel=1e-7)
    assert points(diagram) == (["BP", "HB"], approx([2 / 3, 7 / 3], rel=1e-9))
    assert diagram.special_points[1].lyapunov < 0


def test_an_edited_pulsed_model_compiles_only_its_own_runs(new_programs):
    model = fd.load_model("pulsed-stock")
    fd.continuation(model, "F", search=False)
    new_programs.clear()
    fd.continuation(model.edit(definitions={"yield_rate": "F*A*(1 + A/K)"}), "F", search=False)
    assert {name.split("'")[1] for name in new_programs} == {"linear", "observed"}


@pytest.mark.parametrize("name", ["predator and prey", "pulsed-stock"])
def test_the_diagram_is_the_same_whenever_a_program_is_made_for_the_model(
    name, predator_prey, monkeypatch, new_programs
):
    asked = (name, "b", (0.2, 100)) if name == "pulsed-stock" else (predator_prey, "K", (0.1, 3))
    kinds, values = points(first := fd.continuation(*asked))
    assert kinds[0] == "BP"
    # At once, and once the first few steps have been taken.
    for affordable in (0, 1020 * as_data._A_PAUSE if name == "pulsed-stock" else 20_000):
        monkeypatch.setattr(as_data, "_AFFORDABLE", affordable)
        assert points(fd.continuation(*asked)) == (kinds, approx(values, rel=1e-8))
    assert any("engine" in own and "Told" not in own for own in new_programs)
    # Those programs are now ready, and that changes no bit.
    monkeypatch.undo()
    assert fd.continuation(*asked).data.identical(first.data)

import pickle
import re
from dataclasses import replace

import pytest
import sympy as sp

import fishdyn as fd
from fishdyn.models.model import structure_key, with_nodes
from fishdyn.report.plotted_outputs import not_shown, shown_names


def with_rates(model, **rates):
    return model.edit(populations={"N": replace(model.populations["N"], **rates)})


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"mortality": "c*N"}, "mortality of 'N'.*only through a total"),
        ({"births": "b*N"}, r"births of 'N'.*Total\(\.\.\., a\)"),
        ({"births": "Total(a, a)"}, "needs 'N' as a factor"),
        ({"births": "Total(N^2, a)"}, "needs 'N' as a factor"),
        ({"births": "Largest(N, a)"}, "only Total goes along it"),
        ({"mortality": "M*(a > N_total)"}, "changes with 'N'.*logistic"),
        ({"mortality": "M*(a > t)"}, "changes with 't'"),
        ({"mortality": "M*(sin(a) > 0)"}, "cannot be worked out"),
        ({"mortality": "floor(a)"}, "cannot be worked out"),
        ({"growth": "speed"}, "speed"),
        ({"range": (20, 0)}, "20 to 0, is empty"),
        ({"range": (0, "N_total")}, "stay constant"),
        ({"range": (0, 1, 2)}, "size at birth and the greatest size"),
        ({"stages": {"old": 5, "young": 0}}, "in order of size"),
        ({"stages": {"M": 5}}, "'M', which is taken"),
        ({"size": "b"}, "'b', which is taken"),
    ],
)
def test_a_fault_in_a_population_is_named(by_age, rates, message):
    with pytest.raises(fd.ModelError, match=message):
        with_rates(by_age, **rates)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": "map"}, "continuous time"),
        ({"equations": {"N": 0}}, "takes no other"),
        ({"states": {"N": -1}}, "negative density"),
        ({"events": [fd.Event({"N": "N + 1"}, every=1)]}, "only multiply"),
        ({"populations": {"X": fd.Population("x", (0, 1), 1, 1, 1)}}, "among the states"),
    ],
)
def test_a_fault_beside_a_population_is_named(by_age, changes, message):
    with pytest.raises(fd.ModelError, match=message):
        by_age.edit(**changes)


def test_the_range_is_cut_wherever_a_rate_jumps_or_bends(by_age):
    model = by_age.edit(definitions={"w": "c*a^3"})
    model = with_rates(model, mortality="M*(w > 2) + Max(a - 9, 0) + (a > 3) + (a > 25)")
    assert len(model.populations["N"].nodes) == 4


def test_sympy_s_integral_is_a_total_over_part_of_the_population(by_age):
    N, a, b = sp.symbols("N a b")
    model = with_rates(by_age, births=b * sp.Integral(N, (a, 3, 20)))
    text = with_rates(by_age, births="b*Total(Piecewise((N, 3 <= a & a <= 20), (0, True)), a)")
    assert len(model.populations["N"].nodes) == len(text.populations["N"].nodes) == 2
    assert model.dims("N_births") == ()


def test_values_change_no_code_and_a_grid_survives_pickling():
    stock = fd.load_model("sized-stock")
    assert structure_key(stock.with_values(Lmin=70)) == structure_key(stock)
    assert stock.with_values(Lmin=70) == stock.edit(parameters={"Lmin": 70}) != stock
    finer = with_nodes(stock, {"N": (5, 6, 7)})
    assert structure_key(finer) != structure_key(stock)
    assert pickle.loads(pickle.dumps(finer)).shape("N") == (18,)
    with pytest.raises(fd.ModelError, match="is empty"):
        stock.with_values(Linf=5)


def test_show_and_new_keep_the_author_s_form(cli, tmp_path):
    assert cli("new", "own", "--from", "tritrophic").status == 0
    shown = cli("show", "own.toml").out
    for text in (shown, (tmp_path / "own.toml").read_text(encoding="utf-8")):
        assert "gamma*(Lm*f - l)" in text and "node" not in text and "Transport" not in text
    assert r"\frac{\partial C}{\partial t}" in cli("show", "own.toml", "--latex").out


def test_only_what_adds_up_over_sizes_is_drawn_and_the_advice_for_the_rest_works():
    wanted = ["weight", "biomass", "fishing"]
    model = fd.load_model("sized-stock").edit(definitions={"biomass": "N*weight"}, plot=wanted)
    assert shown_names(model) == ["biomass"]
    advised = dict(re.search(r'(\w+) = "(.*)"', note).groups() for note in not_shown(model))
    assert shown_names(model.edit(definitions=advised, plot=[*advised])) == [
        "mean_weight",
        "mean_fishing",
    ]


def test_an_event_s_priority_is_read_like_any_other_rule(by_age):
    def with_priority(priority):
        event = fd.Event({"N": "N/2"}, when="t > 1", priority=priority)
        return by_age.edit(events=[event], sbml_rules=True)

    model = with_priority("Total(N, a)")
    assert model.events[0].priority == model.definitions["N_total"]
    assert model.edit(events=model.events) == model
    with pytest.raises(fd.ModelError, match="event 1.*needs 'N' as a factor"):
        with_priority("Total(a, a)")

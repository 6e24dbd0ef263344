"""Saithe as a model with states: under the general commands, and edited for the study."""

import numpy as np
import pytest
from pytest import approx

import fishdyn as fd
from fishdyn.studies.saithe.published import claims


def edited(model):
    """With seals, and a kill in 2008 that `killed` switches on. One program serves both."""
    month = model.events[1]
    eats = fd.Event(
        {**month.set, "eaten": "eaten + Total(appetite*seals*N*w, age, rectangle)"},
        every=1,
        first=0,
        name="month",
        repeat=12,
    )
    return model.edit(
        states={"seals": 10, "eaten": 0},
        parameters={"appetite": 0.001, "killed": 0},
        equations={"seals": "1.1*seals", "eaten": 0},
        definitions={"survivors": f"{model.definitions['survivors']} - appetite*seals*N"},
        events=[model.events[0], eats, fd.Event({"N": "(1 - killed)*N"}, at=[2008])],
    )


@pytest.mark.slow
def test_without_fishing_a_year_class_dies_at_its_natural_rate(small):
    run = fd.simulate(small.with_values(effort=0), 2008)
    first, M = (small.parameters[name].value for name in ("N_first", "M"))
    assert run["t"].values.tolist() == [2007, 2008]
    assert run["N"].sum("rectangle")[0].values == approx(first * np.exp(-M))
    assert run["N_jan"].sum("rectangle")[1, 1] == approx(first[0] * np.exp(-M[0]))


@pytest.mark.slow
def test_seals_eat_saithe_and_are_outputs(small):
    plain, result = (fd.run_saithe(model, years=3) for model in (small, edited(small)))
    assert result["model.seals"].values.ravel() == approx([10, 11, 12.1])
    met = result["map.biomass"].sum(["month", "rectangle"]).values.ravel()
    assert result["model.eaten"].values.ravel() == approx(0.001 * np.array([10, 11, 12.1]) * met)
    assert result["SSB"].values.ravel()[-1] < 0.9 * plain["SSB"].values.ravel()[-1]
    assert "outputs" in fd.figures(result) and claims(result) == []


@pytest.mark.slow
def test_an_added_event_happens(small):
    plain, result = (
        fd.run_saithe(model, years=3)["SSB"].values.ravel()
        for model in (small, edited(small).with_values(appetite=0, killed=0.5))
    )
    assert result[:2] == approx(plain[:2]) and result[2] < 0.7 * plain[2]


@pytest.mark.slow
def test_half_the_fishing_days_catch_less(small):
    def first_month(model):
        return fd.simulate(model, 2007)["catch"].values

    halved = small.edit(definitions={"E": "0.5*D*phi"}).with_values(effort=1e-9)
    whole = first_month(small.with_values(effort=1e-9))
    assert first_month(halved) == approx(0.5 ** small.parameters["alpha"].value * whole, rel=1e-4)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"definitions": {"D": "phi"}}, "worked out by the study"),
        ({"t_start": 2000}, "from first_year"),
    ],
)
def test_what_the_study_cannot_honour_is_refused(small, edit, message):
    with pytest.raises(fd.ModelError, match=message):
        fd.run_saithe(small.edit(**edit))

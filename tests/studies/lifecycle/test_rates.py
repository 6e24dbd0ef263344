"""Single rates of the life-cycle model, against values worked out from the paper's equations."""

import pickle

import numpy as np
import pytest
from scipy.stats import truncnorm

from fishdyn import load_model
from fishdyn.models.formats.toml_writing import to_toml
from fishdyn.models.model import from_toml
from fishdyn.solvers.compiling import runtime  # noqa: F401
from fishdyn.solvers.compiling.compiler import evaluate

MODEL = load_model("lifecycle")


def rate(name, **values):
    return np.asarray(evaluate(MODEL, [name], values)[name])


@pytest.mark.parametrize(
    "name, values, expected",
    [
        ("D_egg", {"T": 10}, 45.646),
        ("D_larva", {"TL": 10}, 42.359),
        ("IM", {"T": 10, "L": 60}, 45.622),
        ("IM", {"T": 25, "L": 30}, 6.7228),
        ("W", {"L": 60}, 1.40906),
        ("EF", {"L": 60}, 36861),
        ("M_size", {"L": 6}, 23.45),
        ("M_size", {"L": 15}, 10.049),
        ("M_size", {"L": 35}, 4.590),
        ("M_size", {"L": 50}, 3.3),
        *[
            ("M_zoea", {"larva": 0.1 + 0.2 * stage}, M)
            for stage, M in enumerate([29.28, 27.70, 26.21, 24.79, 23.45])
        ],
        *[("L_mat", {"P_mat": P}, L) for P, L in [(5, 44.22), (50, 56.30), (95, 68.76)]],
        *[
            ("selectivity", {"L": L, "L50": 45, "selection_range": 8}, share)
            for L, share in [(41, 0.25), (45, 0.5), (49, 0.75)]
        ],
    ],
)
def test_rate(name, values, expected):
    assert rate(name, **values) == pytest.approx(expected, rel=2e-4)


def test_growth_factors_are_quantiles_of_a_cut_normal():
    assert rate("vG") == pytest.approx(truncnorm.ppf((np.arange(30) + 0.5) / 30, -3, 3, 1, 0.3))


@pytest.mark.parametrize(
    "day, expected", [(16, 5.53), (350, 7.67), (365, 7.67 + (5.53 - 7.67) * 15 / 31)]
)
def test_temperature_runs_straight_between_the_middles_of_months(day, expected):
    assert rate("T", day=day) == pytest.approx(expected)


def test_the_top_rank_never_matures():
    adult = {"larva": 1, "age": 400, "L": 200}
    assert rate("mature", P_mat=99, **adult).tolist() == [[1] * 30, [0] * 30]
    assert not rate("mature", P_mat=99.5, **adult).any()


def test_nothing_develops_or_shrinks_below_freezing():
    assert not rate("egg_rate", T=-1).any()
    assert not rate("larval_rate", TL=0).any()
    assert not rate("dL", T=-1, larva=1, L=30).any()


def test_displaced_effort_keeps_the_yearly_mean_of_f():
    closed = np.isin(np.arange(1, 13), [7, 8]).astype(float)
    days, firsts = rate("days"), rate("month_end") - rate("days") + 1
    usual, moved = (
        np.array([rate("F_today", day=day, **values) for day in firsts])
        for values in ({}, {"closed": closed, "displaced": 1})
    )
    assert moved[6:8].tolist() == [0, 0]
    assert moved @ days == pytest.approx(usual @ days)
    assert rate("F_today", day=1, closed=np.ones(12), displaced=1) == 0


def test_the_model_survives_its_file_format():
    assert from_toml(to_toml(MODEL)) == MODEL


def test_a_cluster_worker_gets_the_calendar_that_the_study_tabulates():
    assert pickle.loads(pickle.dumps(MODEL)).definitions["day"] == MODEL.definitions["day"]

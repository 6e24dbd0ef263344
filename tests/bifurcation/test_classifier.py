"""The classifier of long runs, on courses whose ends are known."""

import numpy as np
import pytest

from fishdyn.bifurcation.attractors.classifier import classify
from fishdyn.solvers.species import Species

T = np.linspace(0, 200, 8001)
ALIVE = Species(np.array([True, True]))


def logistic_map(r):
    x = [0.3]
    for _ in range(1200):
        x.append(r * x[-1] * (1 - x[-1]))
    return np.array(x[-200:])[:, None]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("course", "behaviour", "repeats"),
    [
        (1 + 0 * T, "settles", 1),
        (1 + 1e-3 * np.exp(-T / 50), "settles", 1),
        (1 + T, "drifts", 0),
        (np.exp(T / 10), "unbounded", 0),
        (2 + np.sin(T), "cycles", 1),
        (2 + np.sin(T) + 0.2 * np.sin(T / 2), "cycles", 2),
        (2 + np.sin(T) + 0.4 * np.sin(T * np.e / 10), "irregular", 0),
        (2 + np.sin(T) * np.exp(-T / 400), "varies", 0),
        (2 + np.sin(T) * np.exp(T / 400), "varies", 0),
        (2 + np.sin(T / 30), "varies", 0),
        (2 + np.cos(T / 12), "varies", 0),
        (2 + np.sin(5 * np.sqrt(T)), "varies", 0),
    ],
)
def test_a_close_course(course, behaviour, repeats, unit):
    assert classify(unit * course[:, None], np.array([unit]), 1e-7)[:2] == (behaviour, repeats)


@pytest.mark.parametrize(
    ("r", "behaviour", "repeats"),
    [(2.5, "settles", 1), (3.2, "cycles", 2), (3.835, "cycles", 3), (3.9, "irregular", 0)],
)
def test_the_logistic_map(r, behaviour, repeats):
    assert classify(logistic_map(r), np.ones(1), 1e-7, each_period=True)[:2] == (behaviour, repeats)


def test_a_spiral_that_is_still_closing_in_is_not_known():
    years = np.arange(200.0)[:, None]
    rows = 2 + np.sin(years) * np.exp(-years / 1000)
    assert classify(rows, np.ones(1), 1e-7, each_period=True).behaviour == "varies"


@pytest.mark.parametrize(
    ("rare", "behaviour", "dying"),
    [
        (1e-5 * np.exp(-T / 100), "cycles", True),
        (1e-5 + 0 * T, "cycles", False),
        (1e-20 * np.exp(T / 100), "varies", False),
        (1e-3 * np.exp(T / 2000), "varies", False),
        (0.2 * np.exp(-T / 2000), "varies", False),
    ],
)
def test_a_rare_species_is_judged_by_the_way_that_it_is_going(rare, behaviour, dying):
    verdict = classify(np.column_stack([2 + np.sin(T), rare]), np.ones(2), 1e-7, species=ALIVE)
    assert (verdict.behaviour, verdict.dying.tolist()) == (behaviour, [False, dying])

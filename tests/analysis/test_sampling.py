import numpy as np
import pytest
from scipy import stats

from fishdyn import InputError
from fishdyn.analysis.sampling import draws, grid


@pytest.mark.parametrize(
    "text, expected",
    [
        ("0:0.4:5", [0, 0.1, 0.2, 0.3, 0.4]),
        ("0.3 : -0.1 : 5", [0.3, 0.2, 0.1, 0, -0.1]),
        ("1e-3:1:4:log", [0.001, 0.01, 0.1, 1]),
        ("[5, 1,2]", [5, 1, 2]),
        ("7", [7]),
        ("2:2:1", [2]),
    ],
)
def test_grids_hold_the_numbers_that_one_would_type(text, expected):
    assert grid("x", text).tolist() == expected


@pytest.mark.parametrize(
    "given, message",
    [
        ("0:1", "LOW:HIGH:COUNT"),
        ("0:1:0.1", "not a step"),
        ("0:1:1", "not a step"),
        ("0:inf:3", "finite"),
        ("0:1:3:log", "above 0"),
        ("1:1:3", "more than once"),
        ("normal(0,1)", "--sample"),
        ([], "at least one"),
        ([[1, 2]], "flat"),
        (["a"], "numbers"),
        ([np.nan], "finite"),
    ],
)
@pytest.mark.usefixtures("as_command")
def test_bad_grids(given, message):
    with pytest.raises(InputError, match=message):
        grid("x", given)


@pytest.mark.parametrize(
    "given, mean, sd",
    [
        ("uniform(2, 8)", 5, 6 / 12**0.5),
        ("normal(10,2)", 10, 2),
        ("truncnormal(1, 2, 1, inf)", 1 + 2 * (2 / np.pi) ** 0.5, 2 * (1 - 2 / np.pi) ** 0.5),
        ("Log-Normal(3, 0.5)", 3 * np.exp(0.125), 3 * np.exp(0.125) * np.expm1(0.25) ** 0.5),
        ("loguniform(1, 10)", 9 / np.log(10), (49.5 / np.log(10) - 81 / np.log(10) ** 2) ** 0.5),
        ("triangular(1, 2, 6)", 3, (21 / 18) ** 0.5),
        ("beta(2, 3)", 0.4, 0.2),
        ("gamma(4, 0.5)", 2, 1),
        (stats.expon(scale=2), 2, 2),
        # SciPy 1.15 brought a second kind of distribution.
        *([(stats.Normal(mu=1, sigma=3), 1, 3)] if hasattr(stats, "Normal") else []),
    ],
)
def test_draws_have_the_textbook_moments(given, mean, sd):
    values = draws("x", given, 20_000, 1, latin=True)
    assert (values.mean(), values.std()) == pytest.approx((mean, sd), rel=5e-3)


def test_draws_follow_the_seed_and_are_independent_between_names():
    def drawn(name, seed):
        return draws(name, "normal(0, 1)", 5000, seed, latin=False)

    assert (drawn("a", 1) == drawn("a", 1)).all()
    assert stats.kstest(drawn("a", 1), "norm").pvalue > 0.01
    correlation = np.corrcoef([drawn("a", 1), drawn("b", 1), drawn("a", 2)])
    assert np.abs(correlation - np.eye(3)).max() < 0.05


def test_a_latin_hypercube_has_one_draw_in_each_slice():
    assert sorted((50 * draws("x", "uniform(0, 1)", 50, 0, latin=True)).astype(int)) == [*range(50)]


@pytest.mark.parametrize(
    "given, message",
    [
        ("norml(0, 1)", "Did you mean 'normal'"),
        ("normal(0)", r"normal\(mean, sd\)"),
        ("normal(0, -1)", "sd > 0"),
        ("normal(nan, 1)", "finite"),
        ("uniform(2, 1)", "low < high"),
        ("0:1:5", "Write one of"),
        ([1, 2], "2 draws, but there are 5"),
    ],
)
def test_bad_distributions(given, message):
    with pytest.raises(InputError, match=message):
        draws("x", given, 5, 0, latin=False)

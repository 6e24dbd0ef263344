"""Leslie's model fitted in place of the regression."""

import numpy as np
import pytest
from pytest import approx

import fishdyn as fd

NOISY = {"catch": [412, 371, 260, 281, 190, 178], "effort": [20, 22, 18, 24, 20, 21]}
EFFORT = np.array([10, 30, 25, 5, 40, 10, 30, 5, 20, 25])


def fished(rate, M=0.0, R=0.0):
    stock, catches = 5000.0, []
    for effort in EFFORT:
        catches.append(effort * rate(stock))
        stock = (stock * np.exp(-M / 2) - catches[-1]) * np.exp(-M / 2) + R
    return {"catch": catches, "effort": EFFORT}


@pytest.mark.parametrize("ricker", [False, True])
@pytest.mark.filterwarnings("ignore:These estimates are hard to separate")
def test_the_plain_model_is_the_regression(ricker):
    line, model = (
        fd.estimate_depletion(NOISY, ricker=ricker, model=m).fits.iloc[0] for m in (None, "leslie")
    )
    assert [model["N0"], model["q"]] == approx([line["N0"], line["q"]], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "data"),
    [
        ("beta", 0.6, fished(lambda N: 0.005 * 5000 * (N / 5000) ** 0.6)),
        ("M", 0.05, fished(lambda N: 0.005 * N, M=0.05)),
        ("R", 200, fished(lambda N: 0.005 * N, R=200)),
    ],
)
def test_hyperstability_mortality_and_recruits_are_recovered(name, value, data):
    result = fd.estimate_depletion(data, estimate=name)
    found = result.estimates["estimate"].values
    assert found == approx([5000, 0.005, value], rel=1e-3)
    assert fd.estimate_depletion(data).fits["N0"].item() != approx(5000, rel=0.05)


def test_a_defined_catch_rate_is_fitted(cli, tmp_path):
    data = fished(lambda N: 0.005 * N / (1 + N / 8000))
    rows = "".join(f"{c},{e}\n" for c, e in zip(*data.values(), strict=True))
    (tmp_path / "c.csv").write_text("catch,effort\n" + rows)
    done = cli("depletion", "c.csv", "--define", "catch_rate=q*N/(1 + N/8000)", "--json")
    assert done.json["fits"][0]["N0"] == approx(5000, rel=1e-4)
    assert (tmp_path / "results/depletion/depletion.png").exists()


def test_a_rate_that_ignores_the_catches_is_refused():
    model = fd.load_model("leslie").edit(definitions={"catch_rate": "q*N0"})
    with pytest.raises(fd.ModelError, match="must depend on the parameter 'catch'"):
        fd.estimate_depletion(NOISY, model=model)

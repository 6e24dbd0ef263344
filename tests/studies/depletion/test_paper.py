"""Boddeke & Becker's tables and their stock equation."""

import numpy as np
import pytest

from fishdyn import Forcing, load_model, simulate
from fishdyn.studies.depletion import den_oever
from fishdyn.studies.depletion.estimation import estimate_depletion
from fishdyn.studies.depletion.published import misprints, reproduce


def test_the_effort_columns_add_up_to_the_printed_totals():
    totals = den_oever.printed()["effort"].reshape(6, 6).sum(axis=1)
    assert totals.tolist() == [1194, 1412, 1065, 1232, 1622, 1436]


def test_the_six_lines():
    fits = estimate_depletion(check=False).fits
    assert fits["method"].tolist() == ["leslie", "boddeke"] * 3
    for name, (intercept, slope, r) in den_oever.LINES.items():
        fit = fits.loc[name]
        assert round(fit["slope"], 5) == slope
        assert round(fit["N0"], -8) == den_oever.STOCKS[name]
        assert fit["r"] == pytest.approx(r, abs=0.012)
        # The authors fitted a misprinted K in the first half of 1975.
        expected = 226_117.3 if name == "1975 Jan-Jun" else intercept
        assert fit["intercept"] == pytest.approx(expected, abs=1)


def test_the_misprints_are_found():
    assert {m.place: m.corrected for m in misprints(estimate_depletion(check=False))} == {
        "October 1973, fishing days": 177,
        "June 1973, catch per day": 112_947,
        "March 1974, catch per day": 168_269,
        "June 1974, K": 161_999_311,
        "March 1975, K": 140_019_299,
        "December 1975, K": 230_592_111,
    }


def test_what_reproduces_and_what_does_not():
    rows = {row.quantity: row for row in reproduce(quick=True).comparisons}
    monthly = [row for name, row in rows.items() if name.endswith(", mortality (%)")]
    assert len(monthly) == 36
    assert sum(round(row.ours) == row.published for row in monthly) == 27
    differing = {name for name, row in rows.items() if row.verdict == "differs"}
    assert differing == {
        "1974 Jan-Jun, stock in Jun",
        "1975 Oct, mortality (%)",
        "The lines fit well",
    }
    assert "226054.3" in rows["1975 Jan-Jun, intercept"].note


def closed_form(N0, R, Z):
    """The paper's solution, month by month. `Z` has a value for each month."""
    stock = [N0]
    for month, z in enumerate(Z):
        recruits = R if month % 12 >= 6 else 0
        stock.append(stock[-1] * np.exp(-z) + recruits / z * (1 - np.exp(-z)))
    return np.array(stock)


@pytest.mark.parametrize("N0, R, M", [(5e8, 2e8, 0.1), (1e3, 7e4, 0.6), (3e8, 0, 0.02)])
def test_the_seasonal_stock_follows_its_closed_form(N0, R, M):
    model = load_model("seasonal-stock").with_values(N=N0, R=R, M=M, q=3e-4, effort=150)
    run = simulate(model, 36, times=np.arange(37), rtol=1e-10)
    expected = closed_form(N0, R, [M + 3e-4 * 150] * 36)
    np.testing.assert_allclose(run["N"], expected, rtol=1e-8)
    np.testing.assert_allclose(run["catch_rate"], 3e-4 * expected, rtol=1e-8)


def test_effort_can_follow_the_den_oever_table():
    days = den_oever.table()["effort"]
    model = load_model("seasonal-stock").with_values(
        N=5e8, R=2e8, M=0.1, q=4e-4, effort=Forcing(range(36), days, "step")
    )
    run = simulate(model, 36, times=np.arange(37), rtol=1e-10)
    np.testing.assert_allclose(run["N"], closed_form(5e8, 2e8, 0.1 + 4e-4 * days), rtol=1e-8)

from pathlib import Path

import pandas as pd
import pytest

from fishdyn.models.formats.toml_writing import to_toml
from fishdyn.studies.lifecycle.study import run_lifecycle

pytestmark = pytest.mark.long_runs


@pytest.fixture
def lifecycle(cli, small):
    Path("small.toml").write_text(to_toml(small), encoding="utf-8")
    return lambda *arguments: cli("lifecycle", "--model", "small.toml", *arguments)


def test_a_standard_run_beside_the_paper(cli):
    found = cli("lifecycle", "--scenario", "sr I", "--json", "--no-plot").json
    assert found["scenarios"]["SR1"]["landings_t"] == pytest.approx(11372, abs=0.5)
    assert {row["quantity"][:3] for row in found["comparisons"]} == {"SR1"}


def test_set_overrides_every_scenario(lifecycle):
    arguments = "--scenario SR1,B.2 --set F=3 --set M=2 --json --no-plot".split()
    runs = lifecycle(*arguments).json["scenarios"]
    assert runs["SR1"] == runs["B.2"]


def test_own_seasons_are_the_models_values(lifecycle, small):
    temperatures, hours = [5, 4, 5, 8, 12, 15, 18, 18, 16, 13, 9, 7], [10, 30] * 6
    table = pd.DataFrame({"month": range(1, 13), "temperature": temperatures, "hours": hours})
    table.to_csv("own.csv", index=False)
    found = lifecycle(*"--seasons own.csv --column effort=hours --json --no-plot".split()).json
    values = {"T_others": temperatures, "T_larvae": temperatures, "effort": [0.5, 1.5] * 6}
    expected = run_lifecycle("SR2", model=small, values=values)["landings"][0]
    assert found["scenarios"]["SR2"]["monthly"]["landings_t"] == pytest.approx(expected.values)


def test_per_recruit_tables_and_summary(lifecycle):
    run = lifecycle(*"--closed Jul --f-max 2 --f-steps 2 --out . --no-plot".split())
    assert "closed Jul" in run.out and "not reached by F = 2" in run.out
    assert pd.read_csv("per_recruit.csv")["F"].tolist() == [0, 1, 2] * 2
    assert list(pd.read_csv("reference_points.csv"))[:3] == ["scenario", "F_max", "F_0.1"]
    total = pd.read_csv("yearly.csv", index_col="scenario")["landings_t"]
    for name in ("monthly", "origin", "lengths"):
        parts = pd.read_csv(f"{name}.csv").groupby("scenario")["landings_t"].sum()
        assert parts.to_dict() == pytest.approx(total.to_dict())
    origin = pd.read_csv("origin.csv").query("month == 2 and months_since_spawning == 3").iloc[0]
    assert (origin["spawning_month"], origin["spawning_year"]) == (11, -1)


@pytest.mark.slow
@pytest.mark.parametrize("value", ["F=0", "T_others=-1", "lifespan=1", "lifespan=1825"])
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_figures_of_extreme_runs(lifecycle, value):
    files = lifecycle("--set", value, "--f-steps", 2, "--json").json["files"]
    assert sum(name.endswith(".png") for name in files) == 7


@pytest.mark.slow
def test_define_changes_the_result(lifecycle):
    usual, heavy = (
        lifecycle("--scenario", "SR1", "--json", "--no-plot", *more).json["scenarios"]["SR1"]
        for more in ([], ["--define", "W=2*W_a*L^W_b"])
    )
    assert heavy["landings_t"] == pytest.approx(2 * usual["landings_t"])
    assert heavy["eggs"] == pytest.approx(usual["eggs"])


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("--set f=3", "Did you mean 'F'"),
        ("--sheet 2", "--seasons FILE"),
        ("--f-max 0", "above 0"),
        ("--seasons none.csv", "none.csv"),
    ],
)
def test_bad_input_writes_nothing(cli, arguments, message):
    run = cli("lifecycle", *arguments.split())
    assert (run.status, message in run.err, Path("results").exists()) == (2, True, False)

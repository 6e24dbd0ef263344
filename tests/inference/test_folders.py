"""A fit's folder, as the commands after it find and leave it."""

import os
from pathlib import Path

import pandas as pd
import pytest

import fishdyn as fd
from fishdyn.inference import saved_sample

QUICK = "--no-profile --no-plot --starts 1 --out F"
FOLDER = Path("F")


@pytest.fixture
def run(cli, albacore):
    albacore.to_csv("catches.csv", index=False)
    return lambda line: cli(*line.split())


def contents():
    return {path: path.read_bytes() for path in FOLDER.rglob("*") if path.is_file()}


def test_a_fit_keeps_what_the_user_wrote_and_outlasts_what_builds_on_it(run, albacore):
    FOLDER.mkdir()
    albacore.to_csv("F/sample.csv", index=False)
    Path("F/estimates.csv").write_text("mine")
    first = run(f"fit surplus-production F/sample.csv {QUICK}")
    assert first.status == 0 and str(FOLDER / "kept-1/estimates.csv") in first.err
    assert pd.read_csv("F/sample.csv").equals(albacore)

    edited = Path("F/fitted.toml").read_text() + "# mine\n"
    Path("F/fitted.toml").write_text(edited)
    assert run(f"fit F/fitted.toml catches.csv {QUICK}").status == 2
    assert run(f"fit surplus-production catches.csv --samples 3 {QUICK}").status == 0
    assert sorted(os.listdir("F/kept-2")) == ["fitted.toml", "sample.csv"]
    assert Path("F/kept-2/fitted.toml").read_text() == edited

    fit = contents()
    for line in ("sweep F/fitted.toml --sample F/fit.nc", "project F --catch 20"):
        assert run(f"{line} --t-end 1995 --no-plot --out F").status == 0
        assert contents().items() > fit.items()


def test_a_fit_by_groups_leaves_no_older_fit_for_project(run, albacore, assessed):
    def by_stock(**tables):
        table = pd.concat(own.assign(stock=name) for name, own in tables.items())
        table.to_csv("stocks.csv", index=False)
        return run(f"fit surplus-production stocks.csv --by stock {QUICK}")

    run(f"fit surplus-production catches.csv {QUICK}")
    assert by_stock(a=albacore, b=albacore, c=albacore).status == 0
    assert {path.name for path in FOLDER.glob("[!.]*")} == {"a", "b", "c", "groups.csv"}
    refused = run("project F --t-end 1995")
    assert refused.status == 2 and str(FOLDER / "a/fit.nc") in refused.err

    # Now one group is gone, one fails, and the user has saved a fit here.
    fd.save_result(assessed, "F/fit.nc")
    assert "1 of 2 fits failed" in by_stock(a=albacore, b=albacore[:1]).err
    assert set(FOLDER.rglob("fit.nc")) == {FOLDER / "a/fit.nc", FOLDER / "kept-1/fit.nc"}

    run(f"fit surplus-production catches.csv {QUICK}")
    assert {path.name for path in FOLDER.iterdir() if path.suffix in ("", ".json")} == {"kept-1"}


@pytest.mark.parametrize(
    "line, mentions",
    [
        ("project fit.nc --samples 1000000 --catch 1,2", "62,000,000 values"),
        ("project fit.nc --samples 1000001", "1,000,000"),
        ("project fit.nc --catch 0:100:100000000", "100,000,000 options"),
        ("project fit.nc --catch 0:100:600 --F 0:1:600", "1,200 options"),
        ("project fit.nc --every 1e-300", "3e+301 decisions"),
        ("project fit.nc --every 1e-300 --t-end 1e10", "over 1e+308 decisions"),
        ("sweep surplus-production --sample fit.nc --samples 1000000 --vary p=1:2:101", "101,000"),
        ("sweep surplus-production --sample fit.nc --samples 200 --points 1000001", "1000000"),
        ("sweep surplus-production --vary r=0:1:1e8 --vary K=1:2:1e8", "1e+16 runs"),
    ],
)
def test_too_much_is_refused_before_any_draw(run, assessed, monkeypatch, line, mentions):
    monkeypatch.setattr(saved_sample, "bootstrap", lambda *_: pytest.fail("The draws began."))
    fd.save_result(assessed, "fit.nc")
    refused = run(line if "--t-end" in line else f"{line} --t-end 2020")
    assert refused.status == 2 and mentions in refused.err


def test_a_sweep_goes_on_without_the_refits_that_failed(run, assessed, monkeypatch):
    def one_fails(*_):
        return {name: x[:2] for name, x in assessed.sample.items()}, []

    monkeypatch.setattr(saved_sample, "joint_sample", one_fails)
    fd.save_result(assessed, "fit.nc")
    done = run("sweep surplus-production --sample fit.nc --samples 3 --t-end 5 --no-plot")
    assert done.status == 0 and len(pd.read_csv("results/sweep/sweep.csv")) == 2

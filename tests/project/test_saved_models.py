"""The studies still take the files that release 0.1.0's `new --from` wrote, and give its values."""

import gzip
from pathlib import Path

import pytest

import fishdyn as fd

SAVED = Path(__file__).parent / "saved"


def unpacked(name, folder):
    (folder / name).write_bytes(gzip.decompress((SAVED / f"{name}.gz").read_bytes()))
    return folder / name


@pytest.fixture(params=["toml", "py"])
def study(request, cli, tmp_path):
    def run(name, *arguments):
        file = unpacked(f"{name}.{request.param}", tmp_path)
        return cli(name, "--model", file, *arguments, "--json", "--no-plot").json

    return run


@pytest.mark.parametrize("name", ["shrimp", "lifecycle", "saithe"])
def test_both_forms_open_with_the_same_names(name, tmp_path):
    text, program = (fd.load_model(unpacked(f"{name}.{end}", tmp_path)) for end in ("toml", "py"))
    for part in ("states", "parameters", "definitions", "scenarios"):
        assert list(getattr(text, part)) == list(getattr(program, part))
    assert len(text.definitions) > 20


@pytest.mark.slow
def test_shrimp(study):
    found = study("shrimp", "--spin-up", 2, "--years", 2, "--no-moves")["scenarios"]["4.5D_500V"]
    assert (found["landings_t"], found["discards_t"]) == pytest.approx((39145.551, 13213.001))
    assert (found["effort_days"], found["peak_week"]) == (64109, 39)


@pytest.mark.slow
def test_lifecycle(study):
    found = study("lifecycle", "--scenario", "SR2")["scenarios"]["SR2"]
    totals = [found[key] for key in ("landings_t", "mean_biomass_t", "recruits", "eggs")]
    assert totals == pytest.approx([11488.9304, 4738.74012, 3.65422504e10, 2.33274157e14])
    assert found["monthly"]["landings_t"][9] == pytest.approx(1824.05049)


@pytest.mark.slow
def test_saithe(study):
    found = study("saithe", "--scenario", "diverse", "--iterations", 0, "--years", 3)
    # The optimiser stops at a residual near 6e-6.
    assert found["ssb_t"] == pytest.approx([311633.33, 301603.69, 281429.19], rel=1e-5)
    assert found["tac_t"] == pytest.approx([123250, 116961.77, 102896.55], rel=1e-5)
    assert found["total_catch_t"] == pytest.approx([99016.41, 101515.00, 100808.68], rel=1e-5)

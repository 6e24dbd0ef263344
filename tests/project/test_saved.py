"""Files written by earlier releases open whole. Never regenerate those in saved/."""

import gzip
from fnmatch import fnmatch
from pathlib import Path

import pytest
import xarray as xr

import fishdyn as fd
from fishdyn.commands._options.output import written_by
from fishdyn.report import saved
from fishdyn.report.kinds import _KINDS, tables

SAVED = Path(__file__).parent / "saved"
COMMANDS = {"simulation": "simulate", "projection": "project"}
COMMANDS |= dict.fromkeys(["diagram", "orbit-diagram"], "continue")


@pytest.fixture
def unpacked(tmp_path):
    def unpack(kind):
        path = tmp_path / f"{kind}.nc"
        path.write_bytes(gzip.decompress((SAVED / f"{kind}.nc.gz").read_bytes()))
        return path

    return unpack


@pytest.mark.parametrize("kind", _KINDS)
def test_every_kind_of_version_1_opens_reports_and_saves_again(kind, unpacked, tmp_path):
    result = fd.load_result(unpacked(kind))
    assert (result.kind, result.version) == (kind, "0.1.0")
    assert (names := tables(result)) and fd.figures(result)
    reserved = written_by(COMMANDS.get(kind, kind))
    assert all(any(fnmatch(f"{name}.csv", pattern) for pattern in reserved) for name in names)
    fd.save_result(result, tmp_path / "again.nc")
    again = fd.load_result(tmp_path / "again.nc")
    assert again.data.identical(result.data)
    assert (again.model, again.settings) == (result.model, result.settings)


def test_version_1_keeps_its_meaning(unpacked):
    diagram = fd.load_result(unpacked("diagram"))
    assert diagram.model == fd.load_model(SAVED / "stock.toml")
    assert "Maximum sustainable yield" in diagram._repr_html_()
    points = fd.reference_points(diagram)
    assert (points.msy, points.at_msy, points.collapse) == pytest.approx((0.15, 0.3, 0.6))


def test_older_results_gain_what_today_s_have(unpacked, stock, assessed):
    """What fails here needs an entry in report/migrations.py."""
    today = [
        fd.simulate(stock, 1, solver="explicit"),
        fd.sweep(stock, 1, vary={"F": [0.1, 0.2]}, solver="explicit"),
        fd.continuation(stock, "F"),
        assessed,
    ]
    for new in today:
        old = fd.load_result(unpacked(new.kind))
        assert set(old.settings) == set(new.settings)
        own = {n for n in new.data if str(n).startswith(("point.", "branch.", "run.", "observed"))}
        assert own <= set(old.data)


def test_an_older_fit_and_diagram_keep_their_deviations_and_periods(unpacked):
    def opened(kind, **changes):
        data = xr.load_dataset(path := unpacked(kind))
        for name, values in changes.items():
            data[name].values[: len(values)] = values
        data.to_netcdf(path, engine="h5netcdf")
        return fd.load_result(path)

    assert opened("fit")["observed_sd"].isnull().all()
    assert set(opened("fit", sd=[0.25], sd_given=[True])["observed_sd"].values) == {0.25}
    diagram = opened("diagram", **{"point.period": [0.5, 0.5, 1, 2]})
    assert diagram["point.repeats"].values[:5].tolist() == [1, 1, 2, 4, 1]


def test_a_newer_or_damaged_file_is_refused(unpacked, tmp_path):
    path = unpacked("simulation")
    newer = xr.load_dataset(path).assign_attrs(fishdyn_format_version=2)
    newer.to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    with pytest.raises(fd.InputError, match="version 2.*Upgrade"):
        fd.load_result(tmp_path / "newer.nc")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(fd.InputError, match="damaged"):
        fd.load_result(path)


@pytest.mark.parametrize("in_memory", [10**9, 0])
def test_damage_anywhere_is_refused(unpacked, monkeypatch, in_memory):
    monkeypatch.setattr(saved, "_BYTES_IN_MEMORY", in_memory)
    path = unpacked("projection")
    fd.save_result(fd.load_result(path), path)
    whole = path.read_bytes()
    damaged = [whole[:-10], whole[:-100], whole + b"\n", b""]
    for at in (*range(0, len(whole), 997), *range(len(whole) - 90, len(whole))):
        damaged.append(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        damaged.append((whole[:at] + bytes(4096) + whole[at + 4096 :])[: len(whole)])
    for content in set(damaged) - {whole}:
        path.write_bytes(content)
        with pytest.raises(fd.InputError, match="damaged"):
            fd.load_result(path)


def test_a_result_that_another_program_has_rewritten_opens(unpacked):
    path = unpacked("simulation")
    fd.save_result(fd.load_result(path), path)
    xr.load_dataset(path).drop_vars("event.t").isel(t=[0, 1]).to_netcdf(path, engine="h5netcdf")
    assert fd.load_result(path).data.sizes["t"] == 2


def test_an_older_file_that_lacks_a_part_is_refused(unpacked):
    data = xr.load_dataset(path := unpacked("simulation"))
    data.assign_attrs(fishdyn_settings="\1").to_netcdf(path, engine="h5netcdf")
    with pytest.raises(fd.InputError, match="damaged"):
        fd.load_result(path)

"""Files written by earlier releases open whole. Never regenerate those in saved/."""

import gzip
from pathlib import Path

import pytest
import xarray as xr

import fishdyn as fd
from fishdyn.report.kinds import _KINDS, tables

SAVED = Path(__file__).parent / "saved"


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
    assert tables(result) and fd.figures(result)
    fd.save_result(result, tmp_path / "again.nc")
    again = fd.load_result(tmp_path / "again.nc")
    assert again.data.identical(result.data)
    assert (again.model, again.settings) == (result.model, result.settings)


def test_version_1_keeps_its_meaning(unpacked):
    diagram = fd.load_result(unpacked("diagram"))
    assert diagram.model == fd.load_model(SAVED / "stock.toml")
    points = fd.reference_points(diagram)
    assert (points.msy, points.at_msy, points.collapse) == pytest.approx((0.15, 0.3, 0.6))


def test_a_newer_or_damaged_file_is_refused(unpacked, tmp_path):
    path = unpacked("simulation")
    newer = xr.load_dataset(path).assign_attrs(fishdyn_format_version=2)
    newer.to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    with pytest.raises(fd.InputError, match="version 2.*Upgrade"):
        fd.load_result(tmp_path / "newer.nc")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(fd.InputError, match="damaged"):
        fd.load_result(path)

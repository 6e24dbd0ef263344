"""Results as NetCDF files that load again. The model is stored as TOML, so no code is."""

import json
import os
from pathlib import Path

import xarray as xr

from ..errors import InputError
from ..models.formats.toml_writing import to_toml
from ..models.model import from_toml
from ..solvers.result import Result
from .files import staged
from .kinds import result_class

FORMAT_VERSION = 1


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write any result as one NetCDF file, with its model, settings and version."""
    path = Path(path)
    data = result.data.assign_attrs(
        fishdyn_format_version=FORMAT_VERSION,
        fishdyn_version=result.version,
        fishdyn_kind=result.kind,
        fishdyn_model=to_toml(result.model) if result.model else "",
        fishdyn_settings=json.dumps(dict(result.settings)),
    )
    with staged(path.parent) as scratch:
        data.to_netcdf(scratch / path.name, engine="h5netcdf")


def load_result(path: str | os.PathLike[str]) -> Result:
    """A result saved by `save_result` or by a command."""
    if not Path(path).is_file():
        raise InputError(f"No file at '{path}'.")
    try:
        # A unit such as "days" is a label here, not an instruction to make dates.
        data = xr.load_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
        version = data.attrs.pop("fishdyn_format_version")
    except (OSError, ValueError, KeyError):
        raise InputError(f"'{path}' is damaged, or is not a result saved by fishdyn.") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"'{path}' has format version {version}, and this fishdyn reads up to "
            f"{FORMAT_VERSION}. Upgrade fishdyn."
        )
    kind, model, settings, made_by = (
        data.attrs.pop(f"fishdyn_{key}") for key in ("kind", "model", "settings", "version")
    )
    return result_class(kind)(
        data, from_toml(model) if len(model) else None, json.loads(settings), made_by
    )

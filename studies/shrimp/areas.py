"""The area table: sizes and temperature curves."""

from typing import Any

import numpy as np

from ...errors import InputError, ModelError
from ...models.library.shrimp import ZERO_CELSIUS
from ...models.model import Model
from ...tables.reader import Column, Table, TableOptions, read_table
from .stock import resized

# For each parameter: its column, and the scale and shift from the table's unit to the model's.
_PARAMETERS = {
    "area_j": (Column("size_km2", aliases=("size", "km2", "km²", "area_km2", "surface")), 1e6, 0),
    "amp_j": (Column("amplitude_K", aliases=("amplitude", "amp"), minimum=0, maximum=30), 1, 0),
    "center_j": (Column("centre_day", aliases=("centre", "center", "center_day")), 1, 0),
    "offset_j": (Column("mean_C", aliases=("mean", "mean_temperature")), 1, ZERO_CELSIUS),
    "width_j": (Column("width_days", aliases=("width",), required=False, minimum=1), 1, 0),
}
_NAME = Column("area", "text", aliases=("name", "area_name", "region"))
_LARGEST_KM2 = 1e6
_SEA_CELSIUS = (-2, 40)


def read_areas(source: Any, options: TableOptions | None = None) -> Table:
    """From a CSV or Excel file, a DataFrame or a dictionary of columns."""
    table = read_table(source, [_NAME, *(column for column, *_ in _PARAMETERS.values())], options)
    names = list(table["area"])
    for row, name in enumerate(names):
        size, mean = table["size_km2"][row], table["mean_C"][row]
        if name in names[:row]:
            fault = f"the area '{name}' is listed twice"
        elif not 0 < size <= _LARGEST_KM2:
            fault = f"the size must be above 0 and at most {_LARGEST_KM2:,.0f} km², but is {size:g}"
        elif not _SEA_CELSIUS[0] <= mean <= _SEA_CELSIUS[1]:
            fault = f"a mean temperature of {mean:g} is impossible; give it in degrees Celsius"
        else:
            continue
        raise InputError(f"In {table.where(row)}: {fault}.")
    return table


def with_areas(model: Model, table: Table) -> Model:
    values = {
        name: table[column.name] * scale + shift
        for name, (column, scale, shift) in _PARAMETERS.items()
        if column.name in table
    }
    for name in values:
        if not _is_by_area(model, name):
            raise ModelError(f"An area table sets the parameter '{name}', which this model lacks.")
    return resized(model, "area", [str(name) for name in table["area"]], values)


def area_table(model: Model) -> dict[str, Any]:
    """A model's areas, in the form that `read_areas` takes."""
    columns = {
        column.name: np.round((model.parameters[name].value - shift) / scale, 10)
        for name, (column, scale, shift) in _PARAMETERS.items()
        if _is_by_area(model, name)
    }
    return {"area": list(model.dimensions["area"]), **columns}


def _is_by_area(model: Model, name: str) -> bool:
    return name in model.parameters and model.dims(name) == ("area",)

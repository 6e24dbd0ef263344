"""A model's data as the tables that `reading.py` reads."""

from typing import Any

import numpy as np

from ....errors import InputError
from ....models.declarations import Forcing
from ....models.model import Model
from . import reading as data


def data_tables(model: Model) -> dict[str, dict[str, Any]]:
    """The columns of each table, by the name of its file."""
    ports, segments, ages, rectangles = (
        model.dimensions[dim] for dim in ("port", "segment", "age", "rectangle")
    )

    def value(name: str) -> Any:
        if name not in model.parameters:
            raise InputError(f"'{name}' is an expression in this model, so no table can hold it.")
        return model.parameters[name].value

    def columns(fields: Any) -> dict[str, list[float]]:
        return {column.name: _tidy(value(name) * scale) for column, name, scale in fields}

    names = data.settable(model)
    return {
        "biology": {"age": ages, **columns(data.BIOLOGY)},
        "ports": {"port": ports, **columns(data.PORTS)},
        "segments": {
            "segment": segments,
            "port": [ports[int(place)] for place in value("home_port")],
            **columns(data.SEGMENTS),
        },
        "segments_at_age": {
            "segment": np.repeat(segments, len(ages)),
            "age": np.tile(ages, len(segments)),
            **columns(data.SEGMENTS_AT_AGE),
        },
        "rectangles": {
            "rectangle": rectangles,
            **columns(data.RECTANGLES),
            **{f"nm_{p}": _tidy(way) for p, way in zip(ports, value("port_distance"), strict=True)},
        },
        "stock_summary": _summary(
            recruits_thousands=value("assessed_recruits"),
            ssb_t=value("assessed_SSB"),
            landings_t=Forcing([value("first_year")], [value("landings_first")]),
        ),
        "settings": {
            "name": names,
            "value": _tidy([value(name) for name in names]),
            "unit": [model.unit(name) for name in names],
            "description": [model.description(name) for name in names],
        },
    }


def _summary(**series: Any) -> dict[str, list[float]]:
    known = {
        name: dict(zip(table.times, table.values, strict=True))
        for name, table in series.items()
        if isinstance(table, Forcing)
    }
    years = sorted(set().union(*known.values()))
    columns = {name: [by_year.get(y, np.nan) for y in years] for name, by_year in known.items()}
    return {name: _tidy(column) for name, column in ({"year": years} | columns).items()}


def _tidy(values: Any) -> list[float]:
    """As a person would type them: 5 for 5.0, and 7.7 for 0.077 * 100."""
    rounded = (float(f"{value:.14g}") for value in np.ravel(values))
    return [int(value) if value.is_integer() else value for value in rounded]

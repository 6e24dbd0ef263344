"""A user's own stock, fleet and map, from a folder of tables. See docs/saithe.md."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, argument, unknown
from ....models.declarations import Forcing, Parameter
from ....models.library._saithe.grid import miles_by_sea
from ....models.model import Model
from ....tables.reader import Column, Table, TableOptions, read_table
from ..upgrading import ROUTES, with_routes

_Field = tuple[Column, str, float]
# Distances between all pairs of rectangles are held in memory.
_MAX_RECTANGLES = 5000


def _field(column: str, parameter: str, scale: float = 1, **checks: Any) -> _Field:
    """A column, the parameter that it fills, and the column's value for a parameter of 1."""
    return Column(column, **{"minimum": 0, **checks}), parameter, scale


BIOLOGY = (
    _field("n2007_thousands", "N_first", aliases=("n_thousands", "numbers_thousands")),
    _field("weight_kg", "weight"),
    _field("maturity", "maturity", maximum=1),
    _field("m", "M", aliases=("natural_mortality",)),
    _field("harvest_ratio", "harvest_ratio", maximum=1),
)
SEGMENTS = (
    _field("other_pct", "other_species", 100),
    _field("fuel_printed", "fuel_use"),
    _field("crew_pct_printed", "crew_share", 100, maximum=100, aliases=("crew_pct",)),
    _field("variable_pct", "variable_share", 100, maximum=100),
    _field("fixed_keur", "vessel_fixed", 1e-3),
    _field("capital_keur", "vessel_capital", 1e-3),
    _field("days_avg", "days_usual", maximum=366),
    _field("quota_pct", "quota_share", 100, maximum=100),
    _field("vessels_2007", "V_first", aliases=("vessels",)),
    _field("trip_days", "trip_days"),
    _field("large", "large", maximum=1, whole=True),
)
SEGMENTS_AT_AGE = (
    _field("catch_share", "catch_share", maximum=1),
    _field("q_printed", "q_printed", required=False),
    _field("price_eur_kg", "price"),
)
_LON: dict[str, Any] = {"minimum": -180, "maximum": 360, "aliases": ("longitude",)}
_LAT: dict[str, Any] = {"minimum": -90, "maximum": 90, "aliases": ("latitude",)}
RECTANGLES = (
    _field("lon", "lon", **_LON),
    _field("lat", "lat", **_LAT),
    _field("zone", "zone", maximum=3, whole=True),
    _field("initial_share", "initial_share", maximum=1),
)
PORTS = (_field("lon", "port_lon", **_LON), _field("lat", "port_lat", **_LAT))
_AGE = Column("age", minimum=0, whole=True)
_SUMMARY = (
    Column("year", whole=True),
    *(
        Column(name, minimum=0, required=False, gaps=True)
        for name in ("recruits_thousands", "ssb_t", "landings_t")
    ),
)


def settable(model: Model) -> list[str]:
    """The parameters that settings.csv can give: single numbers that no other table holds."""
    return [
        name
        for name, parameter in model.parameters.items()
        if isinstance(parameter.value, float)
        and name not in ("deviate", "effort", "landings_first")
    ]


def with_data(model: Model, folder: Path, options: TableOptions) -> tuple[Model, list[str]]:
    """The model's equations with the folder's data, and notes on what was inferred.

    `kappa` is left at 0, in the scenarios too, and is still to be fitted.
    """
    reader = _Reader(folder, options)
    reader.settings(model)
    first_year = int(reader.setting(model, "first_year"))
    reader.stock(first_year)
    reader.fleet(first_year)
    reader.map((reader.setting(model, "cell_width"), reader.setting(model, "cell_height")))
    reader.history(first_year, reader.setting(model, "assessed_until"))
    for name in set(options.columns) - reader.asked:
        raise InputError(f"{argument('columns')}: {unknown('column', name, sorted(reader.asked))}")
    return with_routes(_filled(model, reader.dimensions, reader.values), True), reader.notes


class _Reader:
    def __init__(self, folder: Path, options: TableOptions) -> None:
        if not folder.is_dir():
            raise InputError(
                f"No folder at '{folder}'. `fishdyn saithe --template DIR` writes one to start "
                "from."
            )
        self.folder, self.options = folder, options
        self.dimensions: dict[str, list[Any]] = {}
        self.values: dict[str, Any] = {}
        self.notes: list[str] = []
        self.asked: set[str] = set()

    def setting(self, model: Model, name: str) -> float:
        if name not in self.values and name not in settable(model):
            raise InputError(f"To read data, the model's '{name}' must be a plain parameter.")
        return self.values.get(name, model.parameters[name].value)

    def settings(self, model: Model) -> None:
        if not self._find("settings"):
            self.notes.append(
                f"'{self.folder}' has no settings.csv, so the first TAC, the reference points and "
                "the recruitment curve are the model's own."
            )
            return
        table = self._read("settings", [Column("name", "text"), Column("value")])
        for i, name in enumerate(_distinct(table, "name")):
            if name not in settable(model):
                raise InputError(f"{table.where(i)}: {unknown('setting', name, settable(model))}")
            self.values[name] = float(table["value"][i])

    def stock(self, first_year: int) -> None:
        table = self._read("biology", [_AGE, *_columns(BIOLOGY, first_year)])
        ages = sorted(int(age) for age in _distinct(table, "age"))
        for age in sorted(set(range(ages[0], min(ages[-1], ages[0] + 1000))) - set(ages)):
            raise InputError(f"{table.source} has no row for age {age}.")
        if len(ages) < 2:
            raise InputError(f"{table.source} needs two ages or more: recruits and a plus group.")
        self.dimensions["age"] = ages
        self._take(table, BIOLOGY, np.argsort(table["age"]))

    def fleet(self, first_year: int) -> None:
        ports = self._read("ports", [Column("port", "text"), *_columns(PORTS)])
        self.dimensions["port"] = _distinct(ports, "port")
        self._take(ports, PORTS)
        labels = [Column("segment", "text"), Column("port", "text")]
        segments = self._read("segments", [*labels, *_columns(SEGMENTS, first_year)])
        names = self.dimensions["segment"] = _distinct(segments, "segment")
        self.values["home_port"] = _places(segments, "port", self.dimensions["port"])
        self._take(segments, SEGMENTS)

        labels = [Column("segment", "text", heading=True), _AGE]
        table = self._read("segments_at_age", [*labels, *_columns(SEGMENTS_AT_AGE)])
        ages = self.dimensions["age"]
        rows = np.full((len(names), len(ages)), -1)
        places = zip(_places(table, "segment", names), _places(table, "age", ages), strict=True)
        for row, (j, i) in enumerate(places):
            if rows[j, i] >= 0:
                raise InputError(f"{table.where(row)}: '{names[j]}' at age {ages[i]} comes twice.")
            rows[j, i] = row
        for j, i in np.argwhere(rows < 0):
            raise InputError(f"{table.source} has no row for '{names[j]}' at age {ages[i]}.")
        self.values["q_printed"] = 0
        self._take(table, SEGMENTS_AT_AGE, rows)

    def map(self, cell: tuple[float, float]) -> None:
        ports = self.dimensions["port"]
        distances = [Column(f"nm_{port}", minimum=0, required=False) for port in ports]
        columns = [Column("rectangle", "text"), *_columns(RECTANGLES), *distances]
        table = self._read("rectangles", columns)
        names = self.dimensions["rectangle"] = _distinct(table, "rectangle")
        if len(names) > _MAX_RECTANGLES:
            raise InputError(f"{table.source} has more than {_MAX_RECTANGLES} rectangles.")
        self._take(table, RECTANGLES)
        total = table["initial_share"].sum()
        if total > 1.01:
            raise InputError(f"{table.source}: initial_share adds up to {total:.4g}, above 1.")
        if 0 < total < 0.99:
            self.notes.append(f"{table.source}: initial_share adds up to {total:.4g}; scaled to 1.")
        self.values["port_distance"] = [self._way(table, i, cell) for i in range(len(ports))]

    def _way(self, table: Table, number: int, cell: tuple[float, float]) -> np.ndarray:
        """The miles from a port to each rectangle: the table's, or else the shortest by sea."""
        port = self.dimensions["port"][number]
        if f"nm_{port}" in table:
            return table[f"nm_{port}"]
        at = np.array([[self.values["port_lon"][number], self.values["port_lat"][number]]])
        way = miles_by_sea(at, np.column_stack([table["lon"], table["lat"]]), cell)[0]
        for k in np.flatnonzero(np.isinf(way)).tolist():
            raise InputError(
                f"{table.where(k)}: no way through the rectangles leads from {port} to "
                f"'{table['rectangle'][k]}'. Give the distances in a column nm_{port}."
            )
        self.notes.append(f"{table.source} has no nm_{port}; the shortest way by sea is used.")
        return way

    def history(self, first_year: int, assessed_until: float) -> None:
        series: dict[str, dict[int, float]] = {column.name: {} for column in _SUMMARY[1:]}
        if self._find("stock_summary"):
            table = self._read("stock_summary", list(_SUMMARY))
            years = _distinct(table, "year")
            for name in (name for name in series if name in table):
                pairs = sorted(zip(years, table[name], strict=True))
                series[name] = {int(y): v for y, v in pairs if y >= first_year and not np.isnan(v)}
        recruits = {first_year: self.values["N_first"][0]} | series["recruits_thousands"]
        self.values["assessed_recruits"] = Forcing(list(recruits), list(recruits.values()), "step")
        # A single number says that there is no assessment to compare with.
        ssb = series["ssb_t"]
        self.values["assessed_SSB"] = Forcing(list(ssb), list(ssb.values())) if ssb else 0
        last = first_year
        while last + 1 in recruits:
            last += 1
        if last < assessed_until:
            self.values["assessed_until"] = last
            self.notes.append(f"No assessed recruits for {last + 1}: the curve is used from then.")
        implied = (self.values["harvest_ratio"] * self.values["N_first"]) @ self.values["weight"]
        self.values["landings_first"] = series["landings_t"].get(first_year, implied)
        if first_year not in series["landings_t"]:
            self.notes.append(
                f"No landings_t for {first_year}: the harvest ratios give {implied:.6g} t."
            )

    def _find(self, name: str) -> Path | None:
        found = sorted(
            path
            for path in self.folder.iterdir()
            if path.stem.lower() == name
            and path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx")
        )
        if len(found) > 1:
            raise InputError(f"Both '{found[0]}' and '{found[1]}' are there. Keep one of them.")
        return found[0] if found else None

    def _read(self, name: str, columns: list[Column]) -> Table:
        path = self._find(name)
        if path is None:
            raise InputError(
                f"'{self.folder}' has no {name}.csv. `fishdyn saithe --template DIR` writes one."
            )
        self.asked |= {column.name for column in columns}
        table = read_table(path, columns, self.options.only(columns))
        self.notes += table.notes
        return table

    def _take(self, table: Table, fields: tuple[_Field, ...], rows: Any = slice(None)) -> None:
        for column, parameter, scale in fields:
            if column.name in table:
                self.values[parameter] = table[column.name][rows] / scale


def _columns(fields: tuple[_Field, ...], first_year: int = 2007) -> list[Column]:
    """A column named for 2007 may be named for the first year instead."""
    return [
        replace(column, aliases=(*column.aliases, column.name.replace("2007", str(first_year))))
        for column, _, _ in fields
    ]


def _distinct(table: Table, column: str) -> list[Any]:
    seen: dict[Any, int] = {}
    for i, label in enumerate(table[column].tolist()):
        if seen.setdefault(label, i) != i:
            raise InputError(
                f"{table.where(i)}: the {column} '{_shown(label)}' is also in row "
                f"{table.rows[seen[label]]}."
            )
    return list(seen)


def _places(table: Table, column: str, known: list[Any]) -> list[int]:
    labels = table[column].tolist()
    for i, label in enumerate(labels):
        if label not in known:
            raise InputError(f"{table.where(i)}: {unknown(column, _shown(label), map(str, known))}")
    return [known.index(label) for label in labels]


def _shown(label: str | float) -> str:
    return label if isinstance(label, str) else f"{label:g}"


def _filled(model: Model, dimensions: dict[str, list[Any]], values: dict[str, Any]) -> Model:
    changed = {dim for dim, labels in dimensions.items() if tuple(labels) != model.dimensions[dim]}

    def carried_over(name: str, value: Any) -> Any:
        if name in ("kappa", *ROUTES):
            return 0
        if changed.isdisjoint(model.dims(name)) or not isinstance(value, np.ndarray):
            return value
        if np.ptp(value) > 0:
            raise InputError(
                f"The model's '{name}' varies over {', '.join(model.dims(name))}, which the data "
                "replace. Give it one value in the model, and the array with "
                f"{argument('values', python='Model.with_values')}."
            )
        return value.flat[0]

    parameters: dict[str, Parameter] = {}
    for name, old in model.parameters.items():
        if name in values:
            doc = re.sub(r"( \([^()]*\))? \[\w+\]$", "", old.doc) + " [your data]"
            parameters[name] = replace(old, value=values[name], doc=doc)
        else:
            parameters[name] = replace(old, value=carried_over(name, old.value))
    scenarios = {
        key: replace(s, values={name: carried_over(name, v) for name, v in s.values.items()})
        for key, s in model.scenarios.items()
    }
    states = {name: carried_over(name, state.value) for name, state in model.states.items()}
    return model.edit(
        dimensions=dimensions, parameters=parameters, states=states, scenarios=scenarios
    )

"""Tables as named columns, with one for each element of an array: `N[1]`, `N[2]` and so on."""

from collections.abc import Iterable

import numpy as np

from ..solvers.layout import Layout
from ..solvers.result import Result

Columns = dict[str, np.ndarray]


def columns_of(result: Result, names: Iterable[str], prefix: str = "") -> Columns:
    """Of the variables called `prefix + name`. All their other dimensions make the rows."""
    assert result.model
    found: Columns = {}
    for name in names:
        labels = Layout(result.model, [name]).labels
        values = result[prefix + name].values.reshape(-1, len(labels))
        found.update(zip(labels, values.T, strict=True))
    return found


def rows_of(table: Columns, rows: np.ndarray) -> Columns:
    return {name: column[rows] for name, column in table.items()}


def has_values(table: Columns) -> np.ndarray:
    """For each row, whether any of its numbers is finite."""
    return np.logical_or.reduce([np.isfinite(column) for column in table.values()])

"""Indices once they are read: catches per unit of effort, and a name for each."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from .request import Wanted
from .series import CATCH, EFFORT, INDEX, OBSERVED, Series


def catch_rates(found: Sequence[Series], wanted: Wanted) -> list[Series]:
    """The series, with each catch and its effort made into one. A time with no effort is a gap."""
    rates = []
    for catch in (own for own in found if own.role == CATCH):
        efforts = [own for own in found if own.role == EFFORT and own.name == catch.name]
        for effort in (own for own in efforts if own.group == catch.group):
            rate = _rate(catch, effort)
            if len(rate.rows):
                role, name = (INDEX, "") if wanted.pattern else (OBSERVED, catch.name)
                rates.append(replace(rate, role=role, name=name))
        if efforts and len(efforts[0].group) != len(catch.group):
            raise InputError(
                f"{catch.source}: the catch and the effort are not given for the same fleets, so "
                "they make no index. Put them in one table."
            )
    return [own for own in found if own.role not in (CATCH, EFFORT)] + rates


def _rate(catch: Series, effort: Series) -> Series:
    times = [{c[:2] for c in own.columns if c[2] == "time"} for own in (catch, effort)]
    # Within one table a time may repeat, as it does for several trips.
    mine, its = ((own.rows if times[0] == times[1] else own.t) for own in (catch, effort))
    for own, keys in ((catch, mine), (effort, its)):
        for i in np.flatnonzero(pd.Index(keys).duplicated()):
            raise InputError(
                f"{own.where(i)}: '{own.header}' has two values at t = {own.t[i]:g}. Put each "
                "catch in one row with its effort."
            )
    _, first, second = np.intersect1d(mine, its, return_indices=True)
    fished = effort.value[second] > 0
    rate = catch.only(first[fished])
    header, columns = f"{catch.header}/{effort.header}", catch.columns + effort.columns
    value = rate.value / effort.value[second[fished]]
    return replace(rate, header=header, value=value, columns=columns)


def _titles(found: Sequence[Series]) -> list[str]:
    """What the tables call each series. In a long table, that of an index is its fleet's label."""
    headers = {own.header for own in found if own.role == INDEX}
    return [
        " ".join([own.header] * (len(headers) > 1) + [*filter(None, own.group)]) or own.header
        if own.role == INDEX
        else own.header
        for own in found
    ]


def with_names(found: Sequence[Series], wanted: Wanted) -> list[Series]:
    """A single index is the model's own pattern. Each of several is named after its title."""
    pattern, taken, every = wanted.pattern, set(wanted.taken), _titles(found)
    indices = [(own, title) for own, title in zip(found, every, strict=True) if own.role == INDEX]
    is_own = [own.name == pattern and not any(own.group) for own, _ in indices]
    names = {title: pattern for (_, title), own in zip(indices, is_own, strict=True) if own}
    new = [title for title in dict.fromkeys(title for _, title in indices) if title not in names]
    for title in new:
        is_single = len(new) == 1 and not any(is_own)
        taken.add(names.setdefault(title, pattern if is_single else _name(title, pattern, taken)))
    return [
        replace(own, name=names[title]) if own.role == INDEX else own
        for own, title in zip(found, every, strict=True)
    ]


def _name(title: str, pattern: str, taken: Collection[str]) -> str:
    name = re.sub(r"\W+", "_", title).strip("_")
    name = name if name.isidentifier() else f"{pattern}_{name}"
    name = name if name.isidentifier() and name != "t" else pattern
    while name in taken:
        name += "_"
    return name

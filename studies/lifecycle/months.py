"""The calendar of 365 days. Days and months count from 0."""

import re
from collections.abc import Iterable

import numpy as np

from ...errors import InputError
from ...models.checking.checks import listed

YEAR = 365
NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTH_OF_DAY = np.repeat(np.arange(12), DAYS)
FIFTEENTHS = np.cumsum(DAYS) - DAYS + 14


def chosen_months(given: str | int | Iterable[str | int]) -> np.ndarray:
    """A mask from names, numbers and runs, as in "Dec-Feb,7". A run may cross the new year."""
    mask = np.zeros(12, dtype=bool)
    for item in listed(given):
        for part in str(item).split(","):
            ends = [_month(end, str(item)) for end in re.split("[-–]", part, maxsplit=1)]
            mask[(ends[0] + np.arange((ends[-1] - ends[0]) % 12 + 1)) % 12] = True
    return mask


def _month(text: str, whole: str) -> int:
    from ...tables.dates import month_named

    number = int(text) if re.fullmatch(r"\s*[0-9]{1,2}\s*", text) else month_named(text.strip())
    if not 1 <= number <= 12:
        raise InputError(
            f"In the closed season '{whole}', '{text.strip()}' is not a month. "
            "Write names or 1 to 12, as in Dec-Feb or 1,2,7."
        )
    return number - 1

"""Months and dates as people write them. The order of day and month is never guessed."""

import datetime
import re
import unicodedata

import numpy as np
import pandas as pd

from ..errors import argument
from .cells import Cell, CellError, as_text, each, first, is_gap, refuse

# English, Dutch, German, French, Spanish, Portuguese, Italian and Scandinavian, without accents.
_NAMES = (
    "january januari januar janner janvier enero janeiro gennaio",
    "february februari februar fevrier febrero fevereiro febbraio",
    "march maart mrt marz maerz mrz mars marzo marco marts",
    "april avril abril aprile",
    "may mei mai mayo maio maggio maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august augustus aout agosto augusti",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre desember",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?", re.ASCII)
_CLOCK = re.compile(
    r"[T ,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?[.,]* ", re.I)
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_NAME_AND_TWO_DIGITS = re.compile(r"[^\W\d]+[-/. ']+(\d\d)|(\d\d)[-/. ]+[^\W\d]+\.?")
_NEVER = np.datetime64("NaT", "s")


def month_named(text: str) -> int:
    """1 to 12 for a month's name or an abbreviation of it, else 0."""
    plain = unicodedata.normalize("NFD", text.lower().removesuffix("."))
    return _MONTHS.get("".join(c for c in plain if not unicodedata.combining(c)), 0)


def full_year(digits: str) -> int:
    """A year of two digits follows Excel's rule."""
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 30 else 1900)


def is_date(cell: Cell) -> bool:
    text = as_text(cell)
    if _ISO.fullmatch(text):
        return True
    has_digit = any(map(str.isdecimal, text[:60]))
    return has_digit and any(not np.isnat(_date(text, order)) for order in ("dmy", "mdy"))


def possible_dates(cells: pd.Series, order: str | None) -> dict[str, np.ndarray]:
    """The dates under each order of day, month and year that fits the whole column."""
    texts = [as_text(cell) for cell in cells.unique()]
    orders = [order] if order else ["dmy", "mdy"]
    if not order and any(re.match(r"\d\d-\d\d-\d\d\b", text) for text in texts):
        orders.append("ymd")
    if all(re.match(r"\d{4}|$", text) for text in texts):
        orders = orders[:1]
    filled = ~each(cells, is_gap, bool)
    dates = {o: _dates(cells, texts, o) for o in orders}
    unread = {o: filled & np.isnat(values) for o, values in dates.items()}
    fitting = {o: values for o, values in dates.items() if not unread[o].any()}
    if not fitting:
        row, cell = first(cells, min(unread.values(), key=np.sum))
        how = f" in the order {order}" if order else ""
        serial = re.fullmatch(r"'\d{5}([.,]\d+)?'", cell)
        hint = "If it is a spreadsheet's count of days, format it as a date." if serial else ""
        raise CellError(
            row, f"{cell} is not a date{how}. {hint or 'The surest form is 1975-12-31.'}"
        )
    # Nobody who writes 01.02.1975 puts the month first.
    if "dmy" in fitting and not any(re.match(r"\d\d?[-/ ]\d", text) for text in texts):
        return {"dmy": fitting["dmy"]}
    return fitting


def _dates(cells: pd.Series, texts: list[str], order: str) -> np.ndarray:
    # Long tables come from loggers and databases, which write ISO dates. pandas is quick at those.
    if all(map(_ISO.fullmatch, texts)):
        return pd.to_datetime(cells, format="ISO8601", errors="coerce").to_numpy().astype("M8[s]")
    return each(cells, lambda cell: _date(as_text(cell), order), "M8[s]")


def read_dates(cells: pd.Series, order: str | None) -> np.ndarray:
    dates = _agreed(cells, possible_dates(cells, order))
    _check_short_years(cells, dates)
    return dates


def read_months(cells: pd.Series, order: str | None) -> np.ndarray:
    months = each(cells, _month, int)
    rest = (months == 0) & ~each(cells, is_gap, bool)
    wrong = rest & ~each(cells, is_date, bool)
    refuse(cells, wrong, "is not a month. Write 1 to 12, a name or a date.")
    if rest.any():
        possible = possible_dates(cells[rest], order)
        of_dates = {o: pd.DatetimeIndex(dates).month.to_numpy() for o, dates in possible.items()}
        months[rest] = _agreed(cells[rest], of_dates)
    return months


def _month(cell: Cell) -> int:
    number = re.fullmatch(r"0?([1-9]|1[0-2])(?:[.,]0*)?", as_text(cell))
    return int(number[1]) if number else month_named(as_text(cell))


def _agreed(cells: pd.Series, possible: dict[str, np.ndarray]) -> np.ndarray:
    one, *others = possible.values()
    choices = " or ".join(argument("dates", order) for order in possible)
    fault = f"is ambiguous: the day or the month may come first. Give {choices}."
    for other in others:
        refuse(cells, one.astype(np.int64) != other.astype(np.int64), fault)
    return one


def _check_short_years(cells: pd.Series, dates: np.ndarray) -> None:
    """Excel shows January 2005 as Jan-05, and the fifth of January as 05-Jan or Jan-05."""

    def could_be_day(cell: Cell) -> bool:
        found = _NAME_AND_TWO_DIGITS.fullmatch(as_text(cell))
        return found is not None and 1 <= int(found[1] or found[2]) <= 31

    doubtful = each(cells, could_be_day, bool)
    if doubtful[~np.isnat(dates)].all() and doubtful.any():
        steps = np.diff(np.unique(dates[doubtful]).astype("M8[M]").astype(int))
        if not steps.size or np.median(steps) > 6:
            refuse(cells, doubtful, "may hold a day or a year. Write the year in full.")


def _date(text: str, order: str) -> np.datetime64:
    """NaT unless the text is a date in this order. A time with a zone is moved to UTC."""
    if len(text) > 60:
        return _NEVER
    clock = _CLOCK.search(text)
    parts = _parts(text[: clock.start()] if clock else text, order)
    if parts is None or len(parts[0]) not in (2, 4):
        return _NEVER
    year, month, day = parts
    try:
        moment = datetime.datetime(full_year(year), int(month), int(day))
        return np.datetime64(_at(moment, clock) if clock else moment, "s")
    except (ValueError, OverflowError):
        return _NEVER


def _parts(text: str, order: str) -> tuple[str, str, str] | None:
    """Year, month and day. A month alone stands for its first day."""
    if compact := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)", text):
        return compact[1], compact[2], compact[3]
    words = re.findall(r"[^-/., ']+", _ORDINAL.sub("", _WEEKDAY.sub("", text)))
    if len(words) == 1:
        words = re.findall(r"\d+|\D+", words[0])
    digits = [word for word in words if word.isdecimal()]
    if len(words) not in (2, 3) or len(words) - len(digits) > 1:
        return None
    if len(digits) < len(words):
        month = str(month_named(next(word for word in words if not word.isdecimal())))
        if len(digits) == 1:
            return digits[0], month, "1"
        year_first = len(digits[0]) == 4 or (order == "ymd" and len(digits[1]) < 4)
        return (digits[0], month, digits[1]) if year_first else (digits[1], month, digits[0])
    if len(digits) == 2:
        # With a point or a comma it is a number: 1975.5.
        pair = re.fullmatch(r"(\d{4})[-/](\d\d?)|(\d\d?)[-/](\d{4})", text)
        return (pair[1] or pair[4], pair[2] or pair[3], "1") if pair else None
    if any(len(part) == 3 for part in digits):
        return None
    by_letter = dict(zip("ymd" if len(digits[0]) == 4 else order, digits, strict=True))
    return by_letter["y"], by_letter["m"], by_letter["d"]


def _at(day: datetime.datetime, clock: re.Match[str]) -> datetime.datetime:
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "pm")
    moment = day.replace(hour=hour, minute=minute, second=second)
    if clock[5] and clock[5][0] in "+-":
        digits = clock[5][1:].replace(":", "")
        offset = datetime.timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
        return moment - offset if clock[5][0] == "+" else moment + offset
    return moment

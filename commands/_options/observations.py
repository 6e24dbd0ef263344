"""The options that say what a fit's columns measure, when, and how well."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from ...errors import InputError
from .common import assignments, option
from .tables import is_file

DATA = "Data"
_option = partial(option, panel=DATA)


@dataclass
class Observing:
    errors: Annotated[
        list[str] | None,
        _option(
            "--errors",
            "[NAME=]KIND",
            "`normal` (the default) or `lognormal`: for all series, or for each by name. "
            "Repeatable.",
        ),
    ] = None
    sd: Annotated[
        list[str] | None,
        _option(
            "--sd",
            "NAME=VALUE|FILE",
            "A series' known standard deviation, or a table of them with the series' headers. "
            "Repeatable.",
        ),
    ] = None
    min_sd: Annotated[
        list[str] | None,
        _option("--min-sd", "[NAME=]VALUE", "A floor under the known deviations. Repeatable."),
    ] = None
    extra_sd: Annotated[
        bool, _option("--extra-sd", None, "Estimate a further error beside the known ones.")
    ] = False
    zeros: Annotated[
        str | None,
        _option(
            "--zeros",
            "gap|half",
            "Under log-normal errors, leave out a 0, or take half of the least value above it.",
        ),
    ] = None
    timing: Annotated[
        list[str] | None,
        _option(
            "--timing",
            "NAME=WHEN",
            "`total` or `mean` over each row's period, `instant`, or a number to add to the "
            "times, as in `survey=0.75`. Repeatable.",
        ),
    ] = None
    drivers: Annotated[
        list[str] | None,
        _option(
            "--driver", "NAME", "A parameter, such as catch, that follows its column. Repeatable."
        ),
    ] = None
    indices: Annotated[
        list[str] | None,
        _option(
            "--index",
            "HEADER",
            "A column that is an index of abundance, or two as in `catch/effort`. Repeatable.",
        ),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """As `fit` takes them."""
        sd = self.sd
        return {
            "errors": _for_all_or_each(self.errors, "--errors", "KIND"),
            "sd": sd[0] if sd and len(sd) == 1 and is_file(sd[0]) else assignments(sd, "--sd"),
            "min_sd": _for_all_or_each(self.min_sd, "--min-sd", "VALUE"),
            "extra_sd": self.extra_sd,
            "zeros": self.zeros,
            "timing": assignments(self.timing, "--timing"),
            "drivers": self.drivers or (),
            "indices": self.indices or (),
        }


def _for_all_or_each(given: list[str] | None, flag: str, what: str) -> Any:
    if not given or (len(given) == 1 and "=" not in given[0]):
        return given[0] if given else None
    if not all("=" in item for item in given):
        raise InputError(f"Give {flag} once for all series, or as NAME={what} for each.")
    return assignments(given, flag)

"""The options that say which of a model's names are its fishing, its yield and its stock."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from .common import option

_option = partial(option, panel="The fishery")


@dataclass
class Fishing:
    parameter: Annotated[
        str | None,
        _option("--param", "NAME", "The parameter that fishing sets. By default, the driver."),
    ] = None
    yield_: Annotated[
        str | None,
        _option("--yield", "EXPRESSION", "What is caught. By default, `yield` or `catch`."),
    ] = None
    stock: Annotated[
        str | None,
        _option(
            "--stock", "EXPRESSION", "The stock's size. By default, `biomass` or what is fished."
        ),
    ] = None

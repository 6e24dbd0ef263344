"""The Typer application. Commands import the numerical libraries only when they run."""

import inspect
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Callable
from contextvars import copy_context
from dataclasses import is_dataclass
from glob import glob
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from typer.core import TyperCommand, TyperGroup
from typer.models import ArgumentInfo

from .. import __version__
from ..errors import Caller, FishdynError, InputError
from ..report.terminal import say, warn, warned


def _version(wanted: bool) -> None:
    if wanted:
        print(f"fishdyn {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate fisheries and food-web models, and trace their equilibria against fishing."""


def _spliced(command: Callable[..., None]) -> Callable[..., None]:
    """Typer has no groups of options, so a dataclass among the arguments gives it its fields."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    parts = {name: inspect.signature(group).parameters for name, group in groups.items()}

    flat = [p for name in own for p in parts.get(name, {name: own[name]}).values()]
    arguments = {p.name for p in flat if isinstance(get_args(p.annotation)[-1], ArgumentInfo)}

    def call(**given: Any) -> None:
        for name, value in given.items():
            if isinstance(value, Path) or (name in arguments and value):
                given[name] = _expanded(value, name in arguments)
        made = {name: groups[name](*map(given.pop, fields)) for name, fields in parts.items()}
        copy_context().run(command, **given, **made)  # the account of its reads ends with it

    keywords = [p.replace(kind=p.KEYWORD_ONLY) for p in flat]
    vars(call)["__signature__"], call.__doc__ = inspect.Signature(keywords), command.__doc__
    call.__annotations__ = {p.name: p.annotation for p in keywords}
    return call


def _expanded(given: Any, may_be_pattern: bool) -> Any:
    """What a shell would make of `~` and `survey*.csv`. Those of Windows pass them on."""
    if isinstance(given, list):
        return [name for item in given for name in _matching(item)]
    first, *more = _matching(given) if may_be_pattern else [os.path.expanduser(given)]
    if more:
        raise InputError(f"'{given}' matches both '{first}' and '{more[0]}'. Give one file.")
    return type(given)(first)


def _matching(pattern: str | Path) -> list[str]:
    path = os.path.expanduser(pattern)
    return [path] if os.path.lexists(path) else sorted(glob(path)) or [path]


class _PlainFlags:
    """Typer would show a flag as `<bool>`, as if it took a value."""

    def get_params(self, context: Any) -> list[Any]:
        found = super().get_params(context)  # type: ignore[misc]
        for option in found:
            if getattr(option, "is_flag", False):
                option.metavar = ""
        return found


class _Command(_PlainFlags, TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Our arguments' names have their brackets already, and Typer would add more."""
        arguments = (p for p in self.params if p.param_type_name == "argument")
        return ["[OPTIONS]", *(str(argument.metavar) for argument in arguments)]


class _Group(_PlainFlags, TyperGroup):
    pass


def application() -> typer.Typer:
    app = typer.Typer(
        cls=_Group,
        callback=_overview,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not module.name.startswith("_"):
            command = import_module(f".{module.name}", __package__).command
            app.command(module.name.rstrip("_").replace("_", "-"), cls=_Command)(_spliced(command))
    return app


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    warn(str(message))


def run(arguments: list[str] | None = None) -> None:
    """Run one command, and exit: 0 done, 1 the computation failed, 2 bad input, 130 stopped."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an older console lacks some of our symbols
    before, Caller.is_command_line = Caller.is_command_line, True
    warned.clear()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # Typer would take the `F*B` of `--yield "F*B"` for a pattern of file names.
            application()(arguments, windows_expand_args=False)
    except (FishdynError, OSError, MemoryError) as error:
        reason = "The computer ran out of memory." if isinstance(error, MemoryError) else error
        say(f"Error: {reason}", "red", stderr=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        Caller.is_command_line = before

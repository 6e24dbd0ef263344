"""The Typer application. Commands import the numerical libraries only when they run."""

import io
import pkgutil
import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from ..errors import FishdynError, InputError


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


def application() -> typer.Typer:
    app = typer.Typer(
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
            app.command(module.name.rstrip("_").replace("_", "-"))(command)
    return app


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from ..report.terminal import warn

    warn(str(message))


def run(arguments: list[str] | None = None) -> None:
    """Run one command, and exit: 0 done, 1 the computation failed, 2 bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an older console lacks some of our symbols
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            application()(arguments)
    except FishdynError as error:
        from ..report.terminal import say

        say(f"Error: {error}", "red", stderr=True)
        sys.exit(2 if isinstance(error, InputError) else 1)

"""The `show` command."""

from pathlib import Path
from typing import Annotated

import typer

from ..report.terminal import print_table, say
from ._options import common as options
from ._options.output import print_json, write_document


def command(
    *,
    model: Annotated[str | None, options.MODEL] = None,
    latex: Annotated[
        bool, typer.Option("--latex", help="Print LaTeX, to paste in a paper.")
    ] = False,
    edits: options.Edits,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write the LaTeX to a file in this folder."),
    ] = None,
    no_plot: options.NothingDrawn = False,
    as_json: options.Json = False,
) -> None:
    """Print a model's equations and parameters, or list the built-in models."""
    if model is None and not latex and edits == options.Edits():
        return _list_models(as_json)

    import tomllib

    from ..models.formats.latex import to_latex
    from ..models.formats.toml_writing import to_toml
    from ..report.model import print_model

    chosen = edits.applied(model or "foodweb")
    if out is not None:
        write_document(out / "model.tex", to_latex(chosen))
    if as_json:
        print_json(tomllib.loads(to_toml(chosen)) | ({"latex": to_latex(chosen)} if latex else {}))
    elif latex:
        say(to_latex(chosen))
    else:
        print_model(chosen)


def _list_models(as_json: bool) -> None:
    from ..models.loading import builtin_names, load_model

    models = {name: load_model(name).doc for name in builtin_names()}
    if as_json:
        return print_json({"models": models})
    print_table("Built-in models", ("Name", "Description"), models.items())
    say("See one with `show NAME`. Copy one to edit with `new FILE --from NAME`.")

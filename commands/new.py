"""The `new` command."""

import os
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, command_line
from ..report.files import staged
from ..report.terminal import printable, say
from ._options import common as options
from ._options.output import print_json


def command(
    *,
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="The file to write: NAME.toml (default), NAME.py, or NAME.ode for XPPAUT.",
        ),
    ],
    source: Annotated[
        str | None,
        options.option(
            "--from", "MODEL", "The model to copy or convert. By default, a logistic stock."
        ),
    ] = None,
    edits: options.Edits,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the file.", show_default=False)
    ] = Path(),
    no_plot: options.NothingDrawn = False,
    as_json: options.Json = False,
) -> None:
    """Write a commented model file to edit, or convert a model to another kind of file."""
    if not Path(name).stem.strip(". "):
        raise InputError(f"'{name}' cannot name a model file. Try `new my-stock`.")
    path = out / (name if name.lower().endswith((".toml", ".py", ".ode")) else f"{name}.toml")
    if os.path.lexists(path):
        raise InputError(f"'{path}' exists already, and is left as it is. Choose another name.")

    from ..models.formats import templates
    from ..models.formats.xpp.writing import to_ode
    from ..models.library._starter import model as starter
    from ..studies.catalogue import headings_of, study_of

    model, suffix = edits.applied(source or starter), path.suffix.lower()
    if suffix == ".ode":
        text = to_ode(model)
    else:
        write = templates.python_file if suffix == ".py" else templates.toml_file
        file = command_line([printable(path.name).replace("\n", " ")])
        text = write(model.edit(name=path.stem), file, headings_of(model))
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")
    if as_json:
        print_json({"files": [str(path)]})
    elif suffix == ".ode":
        say(f"Wrote {path}. Open it with `{command_line(['xppaut', path])}`.")
    else:
        study = study_of(model)
        commands = (
            "`show` or `simulate`" if study == "lifecycle" else "`show`, `simulate` or `continue`"
        )
        more = f", or `{command_line([study, '--model', path])}`" * bool(study)
        say(f"Wrote {path}. Edit it, then run {commands} on it{more}.")

"""What the user takes away: the model, figures, tables, and the commands that repeat them."""

import io
import json
import os
import shlex
import zipfile
from typing import Any

import numpy as np
import tomlkit

from ..errors import InputError
from ..models.formats.toml_writing import to_toml
from ..report.files import csv_text
from ..report.kinds import figures, tables
from ..report.style import save_figure
from .exploration import DIAGRAM, RUN, Exploration
from .source import Source
from .view import View

CHOICES = {
    "model.toml": "Model, with these values",
    "diagram.png": "Diagram (PNG)",
    "diagram.svg": "Diagram (SVG)",
    "simulation.png": "Time series (PNG)",
    "tables.zip": "Tables (CSV)",
    "commands.txt": "Commands",
}


def download(exploration: Exploration, choice: str) -> tuple[str, bytes]:
    """A file's name and content. Results are those on the page, even if they are stale."""
    source, pictures = exploration.source, dict(exploration.pictures)
    stem, _, suffix = choice.partition(".")
    content = io.BytesIO()
    if stem == "model":
        return model_file(source), model_text(exploration.view).encode()
    if stem == "commands":
        content.write("".join(f"{line}\n" for line in commands(exploration)).encode())
    elif stem == "tables":
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            for picture in filter(None, pictures.values()):
                for name, table in tables(picture.result).items():
                    archive.writestr(f"{name}.csv", csv_text(table))
    elif picture := pictures[DIAGRAM if stem == "diagram" else RUN]:
        save_figure(figures(picture.result)[stem], content, suffix)
    else:
        raise InputError(f"There is no {stem} to download yet.")
    return f"{source.stem}-{choice}", content.getvalue()


def model_file(source: Source) -> str:
    """Never the name of the user's own file, which a browser might save over."""
    return f"{source.stem}-explored.toml"


def model_text(view: View) -> str:
    """The text as typed, comments and all, with the scenario's and the sliders' values put in."""
    chosen = view.written.scenarios[view.scenario].values if view.scenario else {}
    if not chosen and not view.changes:
        return view.text
    document: Any = tomlkit.parse(view.text.replace("\xa0", " "))
    wanted = tomlkit.parse(to_toml(view.model)).unwrap()
    for name in {*chosen, *view.changes}:
        section = "states" if name in view.model.states else "parameters"
        table, new = document[section], wanted[section][name]
        value = _item(new["value"] if isinstance(new, dict) else new)
        if isinstance(table[name], dict):
            table[name]["value"] = value
        else:
            table[name] = _item(new)
    return tomlkit.dumps(document)


def _item(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update({key: _item(part) for key, part in value.items()})
    return table


def commands(exploration: Exploration) -> list[str]:
    """Those that repeat the pictures. An edited model is named as its download is."""
    lines, remarks = [], []
    if picture := exploration.diagram:
        view, (low, high) = picture.view, picture.result.settings["ranges"][0]
        asked = ["--param", view.parameter, "--range", _number(low), _number(high)]
        lines.append(["continue", *_model(exploration.source, view, {}), *asked])
    if run := exploration.run:
        view, settings = run.view, run.result.settings
        times = ["--t-start", _number(settings["t_start"])] if view.start else []
        times += ["--t-end", _number(settings["t_end"])]
        state = view.start.state if view.start else {}
        if view.start and view.start.grid:
            state = {name: own for name, own in state.items() if name not in view.model.populations}
            remarks = ["# The page's run started from other sizes than the model's initial ones."]
        lines.append(["simulate", *_model(exploration.source, view, state), *times])
    said = [" ".join(["fishdyn", *(_quoted(str(word)) for word in line)]) for line in lines]
    return said + remarks


def _model(source: Source, view: View, state: dict[str, Any]) -> list[str]:
    words = [source.name if source.name and view.text == source.text else model_file(source)]
    words += ["--scenario", view.scenario] if view.scenario else []
    for name, value in {**view.changes, **state}.items():
        words += ["--set", f"{name}={_number(value)}"]
    return words + [word for name in view.outputs for word in ("--plot", name)]


def _number(value: Any) -> str:
    return json.dumps(np.asarray(value).tolist(), separators=(",", ":")).removesuffix(".0")


def _quoted(word: str) -> str:
    quoted = shlex.quote(word)
    return '"{}"'.format(word.replace('"', "")) if os.name == "nt" and quoted != word else quoted

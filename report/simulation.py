"""A simulation as tables, a figure and a summary."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ..models.model import Model
from ..solvers.layout import Layout
from ..solvers.simulation import Simulation
from ..solvers.status import event_name
from .terminal import print_table, say

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_MOST_NAMED_LINES = 8
_MOST_LINES = 200
_MOST_ROWS = 24


def record(result: Simulation) -> dict[str, Any]:
    """What `--json` prints."""
    model = result.model
    return {
        "model": model.name,
        "t_start": result.settings["t_start"],
        "t_end": result.t_end,
        "stopped_by": result.stopped_by,
        "solver": result.solver,
        "steps": result.settings["steps"],
        "final": result.final,
        "events": [
            {
                "t": firing.t,
                "name": firing.name,
                "before": {name: firing.before[name] for name in model.states},
                "after": {name: firing.after[name] for name in model.states},
            }
            for firing in result.events
        ],
        "notes": result.notes,
    }


def tables(result: Simulation) -> dict[str, dict[str, Any]]:
    model = result.model
    series = _columns(result, [*model.states, *model.definitions])
    found: dict[str, dict[str, Any]] = {"simulation": {"t": result["t"].values, **series}}
    if model.events:
        before, after = (_columns(result, list(model.states), s) for s in ("before.", "after."))
        found["events"] = {"t": result["event.t"].values, "event": _event_names(result)}
        for label in before:
            found["events"] |= {f"{label} before": before[label], f"{label} after": after[label]}
    return found


def _columns(result: Simulation, names: list[str], prefix: str = "") -> dict[str, np.ndarray]:
    """One series for each number: an array gives `N[1]`, `N[2]` and so on."""
    layout = Layout(result.model, names)
    arrays = [result[prefix + name].values for name in names]
    flat = np.hstack(
        [array.reshape(len(array), np.prod(array.shape[1:], dtype=int)) for array in arrays]
    )
    return dict(zip(layout.labels, flat.T, strict=True))


def _event_names(result: Simulation) -> list[str]:
    return [event_name(result.model, index) for index in result["event.index"].values]


def _shown(model: Model) -> list[str]:
    return list(model.plot or model.states)


def summarise(result: Simulation) -> None:
    model, settings = result.model, result.settings
    unit = f" {model.time_unit}" if model.time_unit else ""
    say(
        f"{model.name} from t = {settings['t_start']:g} to {result.t_end:g}{unit}: "
        f"{settings['steps']:,} steps of {result.solver}",
        "bold",
    )
    if result.stopped_by:
        say(f"Stopped by {result.stopped_by}.")
    say()
    rows = []
    for name in dict.fromkeys([*model.states, *model.plot]):
        saved, path = _columns(result, [name]), _path(result, name)[1]
        if len(saved) > _MOST_NAMED_LINES:
            saved, path = (
                {f"{name}, summed": np.sum([*saved.values()], axis=0)},
                path.sum(axis=1, keepdims=True),
            )
        for (label, series), line in zip(saved.items(), path.T, strict=True):
            rows.append((label, series[0], series[-1], line.min(), line.max(), model.unit(name)))
    print_table("", ("Variable", "First", "Last", "Lowest", "Highest", "Unit"), rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        say(f"The CSV file has these and {len(rows) - _MOST_ROWS} more.")
    if model.events:
        _summarise_events(result)
    if len(_shown(model)) > _MOST_PANELS:
        say(f"The figure has room for {_MOST_PANELS} variables. Choose them with --plot NAME.")


def _summarise_events(result: Simulation) -> None:
    times, fired = result["event.t"].values, result["event.index"].values
    counts = Counter(fired.tolist())
    rows = [
        (event_name(result.model, i), counts[i])
        + (tuple(times[fired == i][[0, -1]]) if counts[i] else (None, None))
        for i in range(len(result.model.events))
    ]
    print_table("", ("Event", "Firings", "First at", "Last at"), rows)


def _path(result: Simulation, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Times and a column for each element, with both sides of every event, so jumps are upright."""
    times = result["t"].values
    values = result[name].values.reshape(len(times), -1)
    fired = result["event.t"].values
    if not fired.size:
        return times, values
    sides = np.stack([result[f"{side}.{name}"].values for side in ("before", "after")], axis=1)
    # A value saved at an event's time is the one after it, so in a tie it comes last.
    times = np.concatenate([np.repeat(fired, 2), times])
    order = np.argsort(times, kind="stable")
    return times[order], np.concatenate([sides.reshape(2 * fired.size, -1), values])[order]


def figures(result: Simulation) -> dict[str, "Figure"]:
    from .style import panels, plain

    model = result.model
    names = _shown(model)[:_MOST_PANELS]
    columns = 1 if len(names) <= 4 else 2
    rows = -(-len(names) // columns)
    figure, grid = panels(rows, columns, (3.5 * columns + 3.5, 1.8 * rows + 1.4), sharex=True)
    for i, axes in enumerate(grid.flat):
        if i >= len(names):
            axes.remove()
            continue
        _draw(axes, result, names[i])
        if i >= len(names) - columns:
            axes.set_xlabel(plain(f"time ({model.time_unit})" if model.time_unit else "time"))
            axes.tick_params(labelbottom=True)
    figure.suptitle(plain(model.name), fontsize=11)
    figure.align_ylabels()
    return {"simulation": figure}


def _draw(axes: "Axes", result: Simulation, name: str) -> None:
    from textwrap import fill

    from .style import axis_label, plain

    model = result.model
    times, values = _path(result, name)
    style: dict[str, Any] = {"linewidth": 1.3 if result["event.t"].size < 100 else 0.6}
    if model.kind == "map" or len(times) == 1:
        style = {"linewidth": 0.5 * (len(times) <= 300), "marker": "o"}
        style["markersize"] = 3 if len(times) <= 300 else 1
    if values.shape[1] > _MOST_NAMED_LINES:
        _draw_many(axes, model, name, times, values)
    else:
        lines = axes.plot(times, values, **style)
        if model.dims(name):
            labels = [plain(label[len(name) + 1 : -1]) for label in Layout(model, [name]).labels]
            place: dict[str, Any] = {
                "loc": "center left",
                "bbox_to_anchor": (1, 0.5),
                "frameon": False,
            }
            title = plain(", ".join(model.dims(name)))
            axes.legend(lines, labels, title=title, fontsize=8, title_fontsize=8, **place)
    axes.set_ylabel(fill(axis_label(model, name), 26), fontsize=9)
    axes.margins(x=0.01)
    finite = values[np.isfinite(values)]
    if _crashes_and_recovers(values):
        axes.set_yscale("log")
    elif finite.size and 0 <= finite.min() < finite.max() / 2:
        axes.set_ylim(bottom=-0.02 * finite.max())


def _draw_many(axes: "Axes", model: Model, name: str, times: Any, values: np.ndarray) -> None:
    """Lines coloured by their place along the array's first dimension."""
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import MaxNLocator

    from .style import plain

    dimension = model.dims(name)[0]
    labels, count = model.dimensions[dimension], values.shape[1]
    drawn = np.unique(np.linspace(0, count - 1, _MOST_LINES).round().astype(int))
    lines = LineCollection([np.column_stack([times, values[:, i]]) for i in drawn], linewidths=0.7)
    lines.set_array(drawn * len(labels) // count)
    axes.add_collection(lines)
    axes.autoscale_view()
    ticks = MaxNLocator(5, integer=True).tick_values(0, len(labels) - 1)
    places = [int(tick) for tick in ticks if 0 <= tick < len(labels)]
    bar = axes.figure.colorbar(lines, ax=axes, pad=0.01)
    bar.set_ticks(places, labels=[plain(labels[i]) for i in places], fontsize=8)
    title = dimension if len(drawn) == count else f"{dimension} ({len(drawn)} of {count} lines)"
    bar.set_label(plain(title), fontsize=8)


def _crashes_and_recovers(values: np.ndarray) -> bool:
    """Whether a linear axis would show a living population as extinct."""
    if values.shape[1] > 1 or not (values > 0).all():
        return False
    low = int(values.argmin())
    return bool(values[low, 0] < 1e-6 * min(values[: low + 1].max(), values[low:].max()))

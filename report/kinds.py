"""The kinds of result: the class of each, and the folder with its `tables` and `figures`.

They are looked up by name, so that opening one result imports neither the others nor Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..solvers.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The keys are written into saved results, so they never change.
_KINDS = {
    "simulation": ("Simulation", "report.simulation"),
    "diagram": ("Diagram", "report.diagram"),
    "orbit-diagram": ("OrbitDiagram", "report.attractor"),
    "sweep": ("Sweep", "report.sweep"),
    "fit": ("Fit", "report.fit"),
    "projection": ("Projection", "report.projection"),
    "sensitivity": ("Sensitivity", "report.sensitivity"),
    "shrimp": ("ShrimpResult", "studies.shrimp.report"),
    "lifecycle": ("LifecycleResult", "studies.lifecycle"),
    "depletion": ("DepletionResult", "studies.depletion"),
    "saithe": ("SaitheResult", "studies.saithe"),
}


def result_class(kind: str) -> type[Result]:
    if kind not in _KINDS:
        raise InputError(f"This fishdyn does not know results of kind '{kind}'. Upgrade it.")
    return getattr(import_module("..", __package__), _KINDS[kind][0])


def tables(result: Result) -> dict[str, Any]:
    return import_module(f"..{_KINDS[result.kind][1]}.tables", __package__).tables(result)


def figures(result: Result) -> dict[str, "Figure"]:
    """The Matplotlib figures that a command would write for this result, by name."""
    return import_module(f"..{_KINDS[result.kind][1]}.figures", __package__).figures(result)

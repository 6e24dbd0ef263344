"""The kinds of result: the class of each, and the module that reports it."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from ..errors import InputError
from ..solvers.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The keys are written into saved results, so they never change.
_KINDS = {
    "simulation": ("solvers.simulation", "Simulation", "simulation"),
    "diagram": ("bifurcation.diagram", "Diagram", "diagram"),
    "orbit-diagram": ("bifurcation.attractor", "OrbitDiagram", "attractor"),
    "sweep": ("analysis.sweeps", "Sweep", "sweep"),
    "fit": ("analysis.fitting", "Fit", "fit"),
    "sensitivity": ("analysis.sensitivities", "Sensitivity", "sensitivity"),
    "shrimp": ("studies.shrimp.result", "ShrimpResult", "shrimp"),
    "lifecycle": ("studies.lifecycle.result", "LifecycleResult", "lifecycle"),
    "depletion": ("studies.depletion.result", "DepletionResult", "depletion"),
    "saithe": ("studies.saithe.result", "SaitheResult", "saithe"),
}


def result_class(kind: str) -> type[Result]:
    if kind not in _KINDS:
        raise InputError(f"This fishdyn does not know results of kind '{kind}'. Upgrade it.")
    module, name, _ = _KINDS[kind]
    return getattr(import_module(f"..{module}", __package__), name)


def reporter(result: Result) -> ModuleType:
    """The module with `figures(result)` and `tables(result)`, each a dictionary by file name."""
    return import_module(f".{_KINDS[result.kind][2]}", __package__)


def figures(result: Result) -> dict[str, "Figure"]:
    """The Matplotlib figures that a command would write for this result, by name."""
    return reporter(result).figures(result)

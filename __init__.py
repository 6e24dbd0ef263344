"""ODE and DAE models for fisheries and marine ecology.

The names below are the public interface. They load on first use, so importing is quick.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "analysis.reference_points": ["reference_points"],
    "bifurcation.attractor": ["attractor"],
    "bifurcation.continuation": ["continuation"],
    "solvers.steady": ["steady_state"],
    "errors": ["ComputationError", "FishdynError", "InputError", "ModelError"],
    "models.declarations": ["Definition", "Event", "Forcing", "Parameter", "Scenario", "State"],
    "models.functions": [
        "Largest",
        "RunningTotal",
        "Smallest",
        "Total",
        "expm1",
        "log1p",
        "logistic",
        "softplus",
        "x_over_expm1",
    ],
    "models.loading": ["load_model"],
    "models.model": ["Model"],
    "report.kinds": ["figures"],
    "report.saved": ["load_result", "save_result"],
    "solvers.simulation": ["simulate"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'fishdyn' has no attribute {name!r}")
    return getattr(import_module(f".{_HOME[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

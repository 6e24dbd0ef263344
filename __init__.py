"""ODE and DAE models for fisheries and marine ecology.

The names below are the public interface. They load on first use, so importing is quick.
"""

import os
from importlib import import_module
from typing import Any

__version__ = "0.3.0"

# Fusing small loops into one kernel speeds a solve several times, and changes no result. It is set
# here because JAX reads its flags once, when it is first used.
_FUSE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
if "xla_backend_extra_options" not in os.environ.get("XLA_FLAGS", ""):
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {_FUSE_LOOPS}".strip()

_PUBLIC = {
    "errors": "FishdynError InputError ModelError ComputationError",
    "tables.options": "TableOptions",
    "models.model": "Model",
    "models.declarations": "Parameter State Definition Population Event Forcing Scenario",
    "models.functions": "Total RunningTotal Largest Smallest Moved "
    "expm1 log1p logistic softplus x_over_expm1",
    "models.loading": "load_model",
    "models.forcing": "read_forcings",
    "solvers.simulation": "simulate Simulation",
    "solvers.equilibria.steady_state": "steady_state",
    "bifurcation.continuation": "continuation",
    "bifurcation.diagram": "Diagram",
    "bifurcation.attractors.orbit_diagram": "attractor OrbitDiagram",
    "analysis.reference_points": "reference_points",
    "analysis.sweep.sweeps": "sweep Sweep",
    "inference.fitting": "fit",
    "inference.data.sheets": "table_groups",
    "inference.result": "Fit",
    "management.projecting": "project",
    "management.result": "Projection",
    "analysis.sensitivity.sensitivities": "sensitivity Sensitivity",
    "studies.depletion.estimation": "estimate_depletion",
    "studies.depletion.result": "DepletionResult",
    "studies.lifecycle.study": "run_lifecycle",
    "studies.lifecycle.result": "LifecycleResult",
    "studies.shrimp.study": "run_shrimp",
    "studies.shrimp.fleet": "ShrimpFleet",
    "studies.shrimp.result": "ShrimpResult",
    "studies.saithe.preparation": "saithe_model",
    "studies.saithe.running": "run_saithe",
    "studies.saithe.result": "SaitheResult",
    "explorer.server": "explore Explorer",
    "report.kinds": "figures",
    "report.saved": "save_result load_result",
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'fishdyn' has no attribute {name!r}")
    return getattr(import_module(f".{_HOME[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

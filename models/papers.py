"""Which paper's study a model is for: the built-in one, or any copy that keeps its key names."""

from importlib import import_module

from . import library
from .formats.toml_writing import Headings
from .loading import load_model
from .model import Model
from .structure.influence import names_of

# For each built-in model: its study's command, and names that mark it.
_STUDIES = {
    "foodweb": ("", {"Jf", "Af", "Jd", "Ad", "import_max"}),
    "shrimp": ("shrimp", {"Z_j", "spare_cohort_slots"}),
    "lifecycle": ("lifecycle", {"spawning_day", "lifespan", "egg", "larva"}),
    "saithe": ("saithe", {"TAC_last", "N_jan", "catch_limit"}),
    "leslie": ("depletion", {"N0", "catch", "catch_rate", "ricker"}),
}


def _original(model: Model) -> str | None:
    names = set(names_of(model))
    return next((name for name, (_, marks) in _STUDIES.items() if marks <= names), None)


def study_of(model: Model) -> str:
    """The command that takes this model with --model, if there is one."""
    return _STUDIES[name][0] if (name := _original(model)) else ""


def headings_of(model: Model) -> Headings:
    """The comments that divide its file as the paper is divided."""
    name = _original(model)
    return getattr(import_module(f"{library.__name__}.{name}"), "HEADINGS", {}) if name else {}


def lack_of_feedback(model: Model) -> str:
    """Why a paper's model has no diagram, and what to run instead; or nothing."""
    if study_of(model) == "lifecycle":
        return (
            "The life-cycle model has no feedback: it follows one day's eggs, and the eggs that "
            "they lay start nothing. So it has no equilibrium to trace. For yield and eggs per "
            "recruit against F, run `fishdyn lifecycle --per-recruit`, with `--model FILE` for "
            "an edited copy."
        )
    if (
        model.states.keys() == {"V", "E", "E_r", "V_m", "N"}
        and model.equations == load_model("shrimp-individual").equations
    ):
        return (
            "This model follows one shrimp through its life, so it has no equilibrium to trace. "
            "For its size against food, run `fishdyn sweep shrimp-individual --vary R=10:200:20 "
            "--t-end 400`."
        )
    return ""

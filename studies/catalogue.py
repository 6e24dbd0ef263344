"""Which paper's study a model is for: the built-in one, or a copy that keeps most of its names."""

from importlib import import_module
from typing import NamedTuple

from ..models import library
from ..models.formats.toml_writing import Headings
from ..models.loading import load_model
from ..models.model import Model
from ..models.structure.influence import names_of


class _Paper(NamedTuple):
    marks: str  # names without which the built-in model need not be loaded for comparison
    command: str = ""
    instead: str = ""  # why it has no diagram, and what to run


_PAPERS = {
    "foodweb": _Paper("Jf Af Jd Ad import_max"),
    "shrimp": _Paper("Z_j spare_cohort_slots", "shrimp"),
    "saithe": _Paper("TAC_last N_jan catch_limit", "saithe"),
    "leslie": _Paper("N0 catch catch_rate ricker", "depletion"),
    "lifecycle": _Paper(
        "spawning_day lifespan egg larva",
        "lifecycle",
        "The life-cycle model has no feedback: it follows one day's eggs, and the eggs that they "
        "lay start nothing. So it has no equilibrium to trace. For yield and eggs per recruit "
        "against F, run `fishdyn lifecycle --per-recruit`, with `--model FILE` for an edited copy.",
    ),
    "shrimp-individual": _Paper(
        "V E E_r V_m N",
        instead="This model follows one shrimp through its life, so it has no equilibrium to "
        "trace. For its size against food, run `fishdyn sweep shrimp-individual --vary R=10:200:20 "
        "--t-end 400`.",
    ),
}


def _original(model: Model) -> str | None:
    names = set(names_of(model))
    for name, paper in _PAPERS.items():
        if names.issuperset(paper.marks.split()):
            own = names_of(load_model(name))
            if len(names.intersection(own)) > len(own) / 2:
                return name
    return None


def study_of(model: Model) -> str:
    """The command that takes this model with --model, if there is one."""
    return _PAPERS[name].command if (name := _original(model)) else ""


def headings_of(model: Model) -> Headings:
    """The comments that divide its file as the paper is divided."""
    if not (name := _original(model)):
        return {}
    return getattr(import_module(f"{library.__name__}.{name.replace('-', '_')}"), "HEADINGS", {})


def lack_of_feedback(model: Model) -> str:
    """Why a paper's model has no diagram. An edit of its equations may have given it one."""
    name = _original(model)
    if name and _PAPERS[name].instead and model.equations == load_model(name).equations:
        return _PAPERS[name].instead
    return ""

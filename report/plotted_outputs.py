"""Which of a model's outputs a diagram shows, and how an array becomes one curve."""

import numpy as np
import xarray as xr

from ..models.model import Model
from .style import short_label

_MAX_PANELS = 8


def shown_names(model: Model) -> list[str]:
    """A population with stages is shown as the number in each."""
    stages = {name: own.stages for name, own in model.populations.items()}
    names = (own for name in model.plot or model.states for own in stages.get(name) or [name])
    return list(dict.fromkeys(names))[:_MAX_PANELS]


def totalled(variable: xr.DataArray | xr.Variable, leading: int) -> np.ndarray:
    """The values, summed over the model's own dimensions."""
    values = variable.values
    return values.sum(tuple(range(leading, values.ndim)))


def totalled_label(model: Model, name: str, prefix: str = "") -> str:
    return short_label(model, name, prefix + "total " * bool(model.dims(name)), 28)

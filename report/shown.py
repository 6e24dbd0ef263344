"""Which of a model's outputs a diagram shows, and how an array becomes one curve."""

import numpy as np
import xarray as xr

from ..models.model import Model
from .style import axis_label

_MAX_PANELS = 8


def shown_names(model: Model) -> list[str]:
    return list(model.plot or model.states)[:_MAX_PANELS]


def totalled(variable: xr.DataArray, leading: int) -> np.ndarray:
    """The values, summed over the model's own dimensions."""
    values = variable.values
    return values.reshape(*values.shape[:leading], -1).sum(-1)


def totalled_label(model: Model, name: str) -> str:
    label = axis_label(model, name)
    if model.dims(name):
        label = f"total {label}"
    return label.replace(", ", ",\n", 1) if len(label) > 28 else label

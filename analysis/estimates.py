"""A vector of inputs as a model again."""

from dataclasses import replace

import numpy as np

from ..models.declarations import Forcing
from ..models.model import Model
from ..solvers.layout import base_name
from .inputs import Inputs


def with_estimates(inputs: Inputs, x: np.ndarray, labels: tuple[str, ...]) -> Model:
    """The model with the values in `x`, a whole vector of inputs, for these labels."""
    model, system = inputs.model, inputs.system
    pinned = inputs.pinned(map(inputs.places, labels))
    arrays = inputs.layout.unpack(np.concatenate(system.opening(x, pinned, inputs.start)[:2]))
    values = {name: arrays[name] for name in map(base_name, labels)}
    for name in values.keys() & model.parameters.keys():
        if isinstance(table := model.parameters[name].value, Forcing):
            values[name] = replace(table, values=values[name])
    model, widened = model.with_values(values), {}
    # Continuation starts at a parameter's value, so the range has to hold it.
    for name in values:
        parameter = model.parameters.get(name)
        if parameter and parameter.range and isinstance(parameter.value, float):
            ends = (*parameter.range, parameter.value)
            widened[name] = replace(parameter, range=(min(ends), max(ends)))
    return model.edit(parameters=widened)

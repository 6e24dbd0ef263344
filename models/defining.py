"""Expressions that a caller gives beside a model, as definitions of that model."""

from collections.abc import Mapping
from typing import Any

from ..errors import ModelError, unknown
from .checking.checks import place
from .model import Model
from .structure.tallies import unused_name


def with_output(model: Model, given: Any, name: str, where: str) -> tuple[Model, str]:
    """The model with `given` as an output that is one number, and the name of that output.

    A state or definition is used as it is. An expression is added as `name`, which is lengthened
    if the model has taken it. Messages say that the fault is in `where`.
    """
    with place(where):
        if str(given) in model.states or str(given) in model.definitions:
            name = str(given)
        else:
            name = unused_name(model, name)
            try:
                model = model.edit(definitions={name: given})
            except ModelError as error:
                # The caller never chose this name.
                raise ModelError(getattr(error, "problem", str(error))) from None
        if dims := model.dims(name):
            raise ModelError(f'It must be one number. Try "Total({given}, {", ".join(dims)})".')
    return model, name


def redefined(model: Model, definitions: Mapping[str, Any]) -> Model:
    """With these for its own definitions or parameters. A new name is taken to be a slip."""
    for name in definitions:
        if name not in model.definitions and name not in model.parameters:
            raise ModelError(unknown("definition", name, model.definitions))
    return model.edit(definitions=definitions) if definitions else model

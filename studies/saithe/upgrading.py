"""A saithe model made whole: with the states that a file of release 0.1.0 lacks, and its routes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import ModelError, warn
from ...models.declarations import Definition, Parameter, State
from ...models.library._saithe.routes import lattice, routes
from ...models.library.saithe import model as built_in
from ...models.model import Model
from ...models.structure.influence import names_of

ROUTES = ("neighbour", "hops", "nearness")


def upgraded(model: Model) -> Model:
    """Such a file has a parameter for each state, and left the months and movement to the study."""
    if "N_last" not in model.parameters:
        return model
    if model.states or model.events:
        raise ModelError(
            "This saithe file is from release 0.1.0, and can have no states or events. Write a new "
            "one with `fishdyn new mine --from saithe`, and add them there."
        )
    stand_ins = [name for name in model.parameters if name in (*built_in.states, "D", "N_end")]
    for name in (name for name in stand_ins if np.any(model.parameters[name].value)):
        raise ModelError(f"'{name}' is worked out by the study, and cannot be changed.")
    kept = set(names_of(model)) - set(stand_ins)

    def missing(group: Mapping[str, Any]) -> list[str]:
        return [name for name in group if name not in kept]

    whole = model.edit(
        remove=stand_ins,
        dimensions={
            n: labels for n, labels in built_in.dimensions.items() if n not in model.dimensions
        },
        parameters={
            name: _unfilled(built_in.parameters[name]) for name in missing(built_in.parameters)
        },
        states={name: _unfilled(state) for name, state in built_in.states.items()},
        definitions={
            name: Definition(
                built_in.definitions[name], built_in.unit(name), built_in.description(name)
            )
            for name in missing(built_in.definitions)
        },
        **{key: getattr(built_in, key) for key in ("equations", "events", "kind", "period")},
        **{key: getattr(built_in, key) for key in ("t_start", "nonnegative")},
    )
    return with_routes(whole, quietly=True)


def _unfilled(declared: Parameter | State) -> Parameter | State:
    """With one number in place of an array, since the file may have other dimensions."""
    value = np.ravel(declared.value)[0]
    return type(declared)(value, declared.unit, declared.range, declared.doc, declared.dims)


def places_of(model: Model) -> np.ndarray:
    """The column and row of each rectangle."""
    lon, lat, *cell = (
        model.parameters[name].value for name in ("lon", "lat", "cell_width", "cell_height")
    )
    return lattice(model.dimensions["rectangle"], np.column_stack([lon, lat]), cell)


def with_routes(model: Model, quietly: bool = False) -> Model:
    """With the tables of routes that the model's map gives."""
    found = routes(model.dimensions["rectangle"], places_of(model), model.parameters["zone"].value)
    stale = {
        name: table
        for name, table in found.items()
        if name in model.parameters and not np.array_equal(table, model.parameters[name].value)
    }
    for name in stale if not quietly else ():
        if not np.array_equal(model.parameters[name].value, built_in.parameters[name].value):
            warn(f"'{name}' does not fit the map, and is worked out again from lon, lat and zone.")
    return model.with_values(stale)

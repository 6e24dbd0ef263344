"""A model as traceable functions of time `t`, a flat state `y` and flat parameters `p`."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ...errors import ModelError
from ...models.declarations import Event
from ...models.expressions import dimensions_of, names_in
from ...models.model import Model, dependencies, structure_key
from ..layout import Layout
from .compiler import Scope


class System:
    """The functions depend on the model's `key` alone: values come in through `y` and `p`."""

    def __init__(self, model: Model) -> None:
        if not model.states:
            raise ModelError(f"The model '{model.name}' has only definitions, and no states.")
        self.model = model
        self.key = structure_key(model)
        self.states = Layout(model, model.states)
        self.parameters = Layout(model, model.parameters)
        self.definitions = Layout(model, model.definitions)
        self.differential = self.states.mask(model.equations)
        self.nonnegative = self.states.mask(model.nonnegative)
        self._rules = {**model.equations, **model.constraints}

    @property
    def depends_on_time(self) -> bool:
        return "t" in dependencies(self.model, self._rules.values())

    def parameter_values(self) -> np.ndarray:
        return self.parameters.pack({n: p.value for n, p in self.model.parameters.items()})

    def initial_values(self) -> np.ndarray:
        """The model's initial state at the model's parameter values."""
        values = {name: state.value for name, state in self.model.states.items()}
        fixed = self.states.pack(
            {n: 0 if isinstance(v, sp.Basic) else v for n, v in values.items()}
        )
        return np.asarray(self.initial_state(fixed, self.parameter_values()))

    def initial_state(self, y: Any, p: Any) -> Any:
        """`y`, with the initial values that are expressions worked out from `p`."""
        derived = {
            n: s.value for n, s in self.model.states.items() if isinstance(s.value, sp.Basic)
        }
        return self._assigned(derived, 0.0, y, p) if derived else y

    def scope(self, t: Any, y: Any, p: Any) -> Scope:
        return Scope(self.model, {"t": t, **_split(self.states, y), **_split(self.parameters, p)})

    def rhs(self, t: Any, y: Any, p: Any) -> Array:
        """In the order of `y`: derivatives (a map's next values), and constraints' residuals."""
        return self._flat({name: self._rules[name] for name in self.model.states}, t, y, p)

    def outputs(self, t: Any, y: Any, p: Any) -> Array:
        """Every definition, flat, laid out as `self.definitions`."""
        return self._flat({name: sp.Symbol(name) for name in self.model.definitions}, t, y, p)

    def scalars(self, expressions: Iterable[sp.Basic], t: Any, y: Any, p: Any) -> Array:
        """Expressions without dimensions, such as thresholds and event times, as one vector."""
        wanted = list(expressions)
        return _joined(self.scope(t, y, p).compute(wanted, [()] * len(wanted)))

    def residuals(self, t: Any, y: Any, p: Any) -> Array:
        """The constraints alone, in the order of their states in `y`."""
        constraints = self.model.constraints
        return self._flat(
            {n: constraints[n] for n in self.model.states if n in constraints}, t, y, p
        )

    def flattened(self, expressions: Iterable[sp.Basic], t: Any, y: Any, p: Any) -> Array:
        """Any expressions as one vector, each over the dimensions that it varies over."""
        wanted = list(expressions)
        return _joined(self.scope(t, y, p).compute(wanted, map(self._dims_of, wanted)))

    def size_of(self, expression: sp.Basic) -> int:
        """How many places an expression takes in `flattened`."""
        return math.prod(len(self.model.dimensions[dim]) for dim in self._dims_of(expression))

    def _dims_of(self, expression: sp.Basic) -> tuple[str, ...]:
        model = self.model
        known = {n: model.dims(n) for n in names_in(expression) - {"t", *model.dimensions}}
        if isinstance(expression, sp.Symbol) and expression.name in known:
            return known[expression.name]
        found = dimensions_of(expression, known, model.dimensions)
        return tuple(dim for dim in model.dimensions if dim in found)

    def after(self, event: Event, t: Any, y: Any, p: Any) -> Array:
        """The state after an event's assignments, all of which read `y`."""
        return self._assigned(event.set, t, y, p)

    def _assigned(self, assignments: Mapping[str, sp.Basic], t: Any, y: Any, p: Any) -> Array:
        new = {name: assignments.get(name, sp.Symbol(name)) for name in self.model.states}
        return self._flat(new, t, y, p)

    def _flat(self, expressions: Mapping[str, sp.Basic], t: Any, y: Any, p: Any) -> Array:
        dims = map(self.model.dims, expressions)
        return _joined(self.scope(t, y, p).compute(expressions.values(), dims))


def _split(layout: Layout, vector: Any) -> dict[str, Any]:
    # lax traces several times faster than indexing does.
    return {
        name: lax.reshape(lax.slice(vector, (where.start,), (where.stop,)), layout.shapes[name])
        for name, where in layout.slices.items()
    }


def _joined(arrays: list[Array]) -> Array:
    if not arrays:
        return jnp.zeros(0)
    return lax.concatenate([lax.reshape(array, (array.size,)) for array in arrays], 0)

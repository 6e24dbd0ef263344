"""A model's rates as the solvers see them: constraints solved, and each switch on one side."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ...models.model import Model
from ...models.structure.switches import Switch
from ..compiling.system import Held, System
from .breakpoints import Breakpoints
from .constraints import Constraints
from .index_reduction import reduce_index, slope_table
from .sliding import Mixture, Sliding
from .switches import Switches

# The rate of a state held at zero: too small to matter, but its sign tells that it is held.
_HELD_RATE = -1e-200
# A slide runs this far past the end of its share, so that rounding cannot start it again.
_RELEASE = 1e-10


class Conditions(NamedTuple):
    """What stays fixed during one step."""

    p: Array
    interval: Any  # the earliest and latest time at which to evaluate, or None
    empty: Any  # the non-negative states that start the step at zero, or None
    modes: Any  # where the switches on states stand, or None


class Dynamics:
    """The state is that of the index-reduced model: the model's own states, then any added.

    Without `slides`, a run that would slide on a switch fails instead, and compiles sooner.
    """

    def __init__(self, original: System, nonnegative: bool, slides: bool = True) -> None:
        reduction = reduce_index(original.model)
        self._sloped = reduction.sloped
        found = original.structure.switches
        self.system = system = System(reduction.model, found.all)
        self.switches = switches = Switches(system, found)
        self.sliding = None
        if switches.slides and slides:
            self.sliding = Sliding(switches, self._one_sided, self._gaps)
        switching = found.all and found.behind(reduction.model.constraints.values())
        self._constraints_switch = not set(found.all).isdisjoint(switching)
        self.model = model = system.model
        self.size = system.states.size
        self.breakpoints = Breakpoints(system)
        self.constraints = None
        if model.constraints:
            self.constraints = Constraints(system, reduction, original, signed=not nonnegative)
        self.floored = system.nonnegative & system.differential & nonnegative
        growing = [name for name, rate in model.equations.items() if _vanishes(model, rate, name)]
        # These are held to the relative tolerance, however rare they become.
        self.proportional = (system.nonnegative | system.states.mask(growing)) & system.differential

    def parameters(self, p: Array) -> Any:
        """The model's parameters, those that index reduction added, and no level for any switch."""
        places = self.system.parameters.slices
        tables = [slope_table(self.model.parameters[n].value, p[places[n]]) for n in self._sloped]
        p = jnp.concatenate([p, *(jnp.asarray(table.values) for table in tables)]) if tables else p
        return Held(p, self.switches.free().level) if self.system.locked else p

    def conditions(self, y: Array, p: Array, interval: Any, modes: Any) -> Conditions:
        empty = self.floored & (y <= 0) if self.floored.any() else None
        return Conditions(p, interval, empty, modes)

    def locked(self, given: Conditions) -> Any:
        """The parameters, with each switch held on its level."""
        return given.p if given.modes is None else self.switches.locked(given.p, given.modes.level)

    def at_the_instant(self, t: Array, y: Array, given: Conditions) -> Conditions:
        """Under SBML's rules, a switch exactly on its boundary is on neither side of it."""
        if (modes := given.modes) is None or not self.model.sbml_rules:
            return given
        exact = self.switches.offset(self.gaps(*lax.stop_gradient((t, y, given)))) == 0
        level = jnp.where(exact & (modes.slide < 0), jnp.nan, modes.level)
        return given._replace(modes=modes._replace(level=level))

    def inside(self, t: Array, interval: Any) -> Array:
        """The time, moved off a breakpoint to the side that is being integrated."""
        if interval is None:
            return t
        return t + lax.stop_gradient(lax.max(lax.min(t, interval[1]), interval[0]) - t)

    def floor(self, y: Array) -> Array:
        return jnp.where(self.floored & (y < 0), 0.0, y) if self.floored.any() else y

    def hold(self, y: Array, f: Array, empty: Any) -> Array:
        return f if empty is None else jnp.where(empty & (y <= 0) & (f < 0), _HELD_RATE, f)

    def rate(self, t: Any, y: Array, given: Conditions) -> Array:
        """An algebraic state has no rate: its place in `y` holds a guess, and stays as it is."""
        return self.hold(y, self.mixture(t, y, given).f, given.empty)

    def mixture(self, t: Any, y: Array, given: Conditions) -> Mixture:
        """The rate before any state is held at zero, with how it is mixed where switches slide."""
        t = self.inside(t, given.interval)
        if self.sliding:
            return self.sliding.mixture(t, y, given.p, given.modes)
        return Mixture(self._one_sided(t, y, self.locked(given)), jnp.zeros(1), jnp.zeros_like(y))

    def _one_sided(self, t: Array, y: Array, p: Any) -> Array:
        whole = self.complete(t, self.floor(y), p)
        f = self.system.rhs(t, whole, p)
        if self.model.sbml_rules and self.switches.in_rates.any():
            # A case guarded by `S > 0` may have no value at 0 itself, where a run may start.
            exact = self.switches.offset(self.switches.gaps(t, whole, p)) == 0
            level = jnp.where(exact, jnp.nan, p.level)
            guarded = self.system.rhs(t, whole, self.switches.locked(p, level))
            f = jnp.where(jnp.isfinite(f), f, guarded)
        if self.constraints:
            f = jnp.where(self.system.differential, f, jnp.where(jnp.isnan(whole), jnp.nan, 0.0))
        return f

    def complete(self, t: Array, y: Array, p: Array) -> Array:
        if not self.constraints:
            return y
        # Across a switch, the root may lie far from the guess.
        find = self.constraints.search if self._constraints_switch else self.constraints.follow
        return find(t, y, p)

    def _gaps(self, t: Array, y: Array, p: Array) -> Array:
        return self.switches.gaps(t, self.complete(t, y, p), p)

    def gaps(self, t: Array, y: Array, given: Conditions) -> Array:
        """Those of the switches. One that only reads a sliding value is given that value."""
        t, switches = self.inside(t, given.interval), self.switches
        gaps = self._gaps(t, y, self.locked(given))
        if (reading := switches.nested & switches.located & ~switches.in_rates).any():
            return jnp.where(reading, self._mean(partial(self._gaps, t, y), t, y, given), gaps)
        return gaps

    def depths(self, t: Array, y: Array, given: Conditions) -> Array:
        """For each switch, a number that reaches zero where it must change side or stop sliding."""
        modes = given.modes
        depths = self.switches.depth(self.gaps(t, y, given), modes)
        # Near overflow, the interpolant fails before the run does.
        depths = jnp.where((jnp.abs(y) < 1e300).all(), depths, 1.0)
        if not self.sliding:
            return depths
        t, y = lax.stop_gradient((self.inside(t, given.interval), y))
        shares = self.sliding.shares(t, y, given.p, modes)
        return jnp.where(modes.slide >= 0, (shares * (1 - shares))[modes.slide] + _RELEASE, depths)

    def thresholds(self, rules: Sequence[sp.Expr], t: Array, y: Array, given: Conditions) -> Array:
        """These expressions of events, flat. One on a boundary that slides is exactly zero."""
        t, system = self.inside(t, given.interval), self.system

        def values(p: Array) -> Array:
            return system.flattened(rules, t, self.complete(t, y, p), p)

        if not self.sliding:
            return values(self.locked(given))
        places = np.concatenate([np.flatnonzero(self.switches.mask([Switch(r)])) for r in rules])
        mixed = self.switches.nested[places].any() or self._constraints_switch
        found = self._mean(values, t, y, given) if mixed else values(self.locked(given))
        return jnp.where(given.modes.slide[places] >= 0, 0.0, found)

    def observed(
        self, names: Iterable[str], t: Array, y: Array, given: Conditions, nearby: Array
    ) -> Array:
        """States and definitions, flat, on the side of any breakpoint that `nearby` is on."""
        wanted, given = [sp.Symbol(name) for name in names], self.at_the_instant(t, y, given)

        def values(p: Array) -> Array:
            whole = self.complete(nearby, y, p) if self._constraints_switch else y
            return self.system.flattened(wanted, t, whole, p, nearby)

        return self._mean(values, nearby, y, given) if wanted else jnp.zeros(0)

    def _mean(
        self, function: Callable[[Array], Array], t: Array, y: Array, given: Conditions
    ) -> Array:
        if self.sliding:
            return self.sliding.mean(function, t, y, given.p, given.modes)
        return function(self.locked(given))


def _vanishes(model: Model, rate: sp.Expr, state: str) -> bool:
    """Whether a rate has the state as a factor, so that the state changes by proportions."""
    known: dict[sp.Basic, bool] = {}

    def has_factor(node: sp.Basic) -> bool:
        if node not in known:
            known[node] = inspect(node)
        return known[node]

    def inspect(node: sp.Basic) -> bool:
        if isinstance(node, sp.Symbol):
            defined = model.definitions.get(node.name)
            return node.name == state if defined is None else has_factor(defined)
        if node.is_Add:
            return all(map(has_factor, node.args))
        if node.is_Mul:
            return any(map(has_factor, node.args))
        if node.is_Pow:
            return bool(node.exp.is_Number and node.exp >= 1) and has_factor(node.base)
        if isinstance(node, sp.Piecewise):
            return all(has_factor(piece.expr) for piece in node.args)
        return bool(node.is_Number and node.is_zero)

    try:
        return not rate.is_Number and has_factor(rate)
    except RecursionError:
        return False

"""Equilibria of a model whose rates jump at a limit, those that slide on it included.

Those are the pseudo-equilibria of Filippov (1988); see Kuznetsov, Rinaldi and Gragnani (2003).

Each limit gets an unknown of its own: the share of its upper side in Filippov's mixture. That is
0 below the limit, 1 above it, and whatever holds the state there on it. A branch of equilibria is
then unbroken, with a corner where it meets the limit.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ...models.structure.tallies import unused_name
from ..compiling.programs import batched
from ..compiling.system import Held, System, SystemTemplate
from ..dynamics.switches import Switches

_MOST_LIMITS = 64
# The share runs from 0 to 1 over this width of the limit. The equations stay regular, and the
# limit gives one very fast eigenvalue, whose sign says whether it attracts.
_WIDTH = 1e-8
_SLACK = 1e-9
_ON_LIMIT = {">": 0.0, "<=": 0.0, "<": 1.0, ">=": 1.0}
_STATES = 4  # tried on each limit, for each set of parameter values


class FilippovSystem(System):
    """Its last states are 1 plus each share, and its last parameters the size of each gap.

    `members[k]` is 1 or -1 for each element of a switch that is on limit k, by which way it faces.
    """

    def __init__(self, plain: System, members: np.ndarray, sizes: np.ndarray) -> None:
        model, found = plain.model, plain.structure.switches
        shares = [unused_name(model, f"limit_{k}") for k in range(len(members))]
        scales = [unused_name(model, f"limit_size_{k}") for k in range(len(members))]
        super().__init__(
            model.edit(
                states=dict.fromkeys(shares, 1.5),
                constraints={name: name for name in shares},
                parameters=dict(zip(scales, sizes, strict=True)),
            )
        )
        self.plain, self.members, self._sizes = plain, members, sizes
        self.key += str(members.tolist())
        self._locked = System(model, found.all)
        self._first = np.argmax(members != 0, axis=1)
        # Where the comparison puts the limit itself, as `N > 0` puts an empty stock below it.
        nodes = [found.nodes[found.all[i]] for i in Switches(plain, found).owner[self._first]]
        sides = [_ON_LIMIT[node.rel_op] if isinstance(node, sp.Rel) else 0.5 for node in nodes]
        self._on_limit = np.array(sides)

    def _template(self, initial_values: bool) -> SystemTemplate:
        plain = self.plain.template(initial_values)
        return SystemTemplate(
            self, FilippovSystem(plain.system, self.members, self._sizes), plain.values
        )

    def shares(self, y: Any) -> Any:
        return y[..., self.plain.states.size : self.states.size] - 1

    def slides(self, y: np.ndarray) -> np.ndarray:
        """For each limit, whether the state is held on it."""
        return abs(self.shares(y) - 0.5) < 0.5 - 1e-13

    def rhs(self, t: Any, y: Any, p: Any) -> Array:
        share = self.shares(y)
        gaps = self._locked.gaps(t, *self._inner(y, p, share > 0.5))[self._first]
        aim = share + gaps / p[-len(share) :] - _WIDTH * (share - self._on_limit)
        held = _WIDTH * (share - self._on_limit) - gaps / p[-len(share) :]
        free = share - (aim > 0.5)
        rules = jnp.where(abs(aim - 0.5) <= 0.5 + _SLACK, held, free)
        return jnp.append(self._mixed(self._locked.rhs, t, y, p), rules)

    def outputs(self, t: Any, y: Any, p: Any) -> Array:
        return self._mixed(self._locked.outputs, t, y, p)

    def _inner(self, y: Array, p: Array, upper: Array) -> tuple[Array, Held]:
        level = ((2.0 * upper - 1)[:, None] * self.members).sum(axis=0)
        level = jnp.where(self.members.any(axis=0), level, jnp.nan)
        return y[: self.plain.states.size], Held(p[: self.plain.parameters.size], level)

    def _mixed(self, function: Callable[..., Array], t: Any, y: Array, p: Array) -> Array:
        share, count = self.shares(y), len(self.members)
        upper = share > 0.5
        flips = np.eye(count + 1, count, -1, dtype=bool)
        values = lax.map(lambda flip: function(t, *self._inner(y, p, upper ^ flip)), flips)
        changes = jnp.where(jnp.isfinite(values[1:] - values[0]), values[1:] - values[0], 0.0)
        return values[0] + (jnp.where(upper, 1 - share, share)[:, None] * changes).sum(axis=0)


def filippov_system(system: System, values: np.ndarray) -> System:
    """The system with an unknown for each limit at which a rate jumps, for any row of `values`."""
    found = system.structure.switches
    switches = Switches(system, found)
    candidates = np.flatnonzero(switches.in_rates & ~switches.repeats)
    if not 0 < len(candidates) <= _MOST_LIMITS:
        return system
    look, n = _reader(system), system.states.size
    start, spread = system.initial_values(), np.random.default_rng(0).uniform(0.3, 2, (_STATES, n))
    states = np.where(start == 0, 1.0, start) * spread
    rows = np.array([np.append(y, p) for p in values for y in states])
    gaps, slopes, _ = look(rows)
    members, sizes = np.zeros((0, switches.size)), []
    with np.errstate(all="ignore"):
        for k in candidates.tolist():
            if members[:, k].any():
                continue
            on_limit, jumps = _on_limit(look, rows, n, k)
            if jumps:
                ratios = (gaps / gaps[:, k, None]).reshape(len(values), _STATES, -1)
                alike = (np.ptp(ratios, axis=1) <= 1e-9 * abs(ratios[:, 0])).all(axis=0)
                facing = np.where(alike & ~switches.repeats, np.sign(ratios[0, 0]), 0.0)
                facing[:k][switches.in_rates[:k]], facing[k] = 0, 1
                members = np.vstack([members, facing])
                both = abs(np.vstack([slopes[:, k] * rows[:, :n], on_limit])).sum(axis=1)
                sizes.append(np.quantile(np.append(both[both < np.inf], 0), 0.75) or 1.0)
    return FilippovSystem(system, members, np.array(sizes)) if sizes else system


def _reader(own: System) -> Callable[[np.ndarray], Any]:
    """For rows of states and parameters: the switches' gaps, their slopes, and the rates."""
    template = own.template()
    system = template.system

    def build() -> Callable[..., Any]:
        locked, n = System(system.model, system.structure.switches.all), system.states.size
        free = np.full(sum(locked.size_of(*switch[:2]) for switch in locked.locked), np.nan)

        def read(row: Array) -> tuple[Array, ...]:
            def gaps(y: Array) -> Array:
                return locked.gaps(0.0, y, Held(row[n:], free))

            return gaps(row[:n]), jax.jacfwd(gaps)(row[:n]), system.rhs(0.0, row[:n], row[n:])

        return read

    compiled = batched(("limits", system.key), build, 16)
    return lambda rows: compiled(template.parameters(rows, system.states.size))


def _on_limit(
    look: Callable[..., Any], rows: np.ndarray, n: int, k: int
) -> tuple[np.ndarray, bool]:
    """How each state counts in a gap on its limit, and whether the rates jump there."""
    rows, scale = rows.copy(), abs(rows[:, :n])
    for _ in range(30):
        gaps, slopes, _ = look(rows)
        scale = np.maximum(scale, abs(rows[:, :n]))
        across = slopes[:, k] * scale**2
        step = -gaps[:, k, None] * across / (across * slopes[:, k]).sum(axis=1, keepdims=True)
        rows[:, :n] += np.nan_to_num(np.clip(step, -10 * scale, 10 * scale), posinf=0, neginf=0)
    reached = abs(gaps[:, k]) < 1e-12 * abs(slopes[:, k] * scale).sum(axis=1)
    normal = np.pad(scale * np.sign(slopes[:, k]), ((0, 0), (0, rows.shape[1] - n)))
    near, far = (abs(look(rows + d * normal)[2] - look(rows - d * normal)[2]) for d in (1e-9, 1e-5))
    jumps = (near > 0.5 * far) & (near > 1e-10 * abs(look(rows)[2]))
    return (slopes[:, k] * rows[:, :n])[reached], bool(jumps[reached].any() or not reached.any())

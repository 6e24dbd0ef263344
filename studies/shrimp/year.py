"""One year of stock and fleet together, as one JAX function. Imported only to compile it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import diffrax
import jax.numpy as jnp
import sympy as sp
from jax import Array, lax

from ...models.model import Model, dependencies
from ...models.rules import Role
from ...models.structure.outline import structure
from ...solvers.compiling.compiler import Scope, evaluate
from ..scopes import assigned, read
from .fleet import WEEKS
from .scheme import GrazingMidpoint, State
from .stock import OUTPUTS
from .timetable import LEGS, Timetable
from .vessels import TYPES, Rules, chosen_areas

# Moves the changing states from t0 to t1, given the rest and a step. Says whether it succeeded.
Integrator = Callable[[Array, Array, State, State, Array], tuple[State, Array]]


def vector_field(model: Model) -> diffrax.ODETerm:
    """For the states that change between events. `args` holds the others and the parameters."""
    rules = {name: rate for name, rate in model.equations.items() if rate != 0}
    return diffrax.ODETerm(lambda t, y, args: assigned(Scope(model, {"t": t, **args, **y}), rules))


class _FixedStep(diffrax.ConstantStepSize):
    """Given the step as `dt0`, diffrax would check it by a host callback, which is not cached."""

    step: Array

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, dt0: Any, *rest: Any) -> Any:  # type: ignore[override]
        return super().init(terms, t0, t1, y0, self.step, *rest)


def fixed_steps(model: Model) -> Integrator:
    found = structure(model)
    tallies = tuple(n for n in model.equations if n not in {*found.uses(Role.RATE), *found.still})
    held = [n for n in model.definitions if not dependencies(model, [sp.Symbol(n)]) & {"R", "N"}]

    def prepare(t: Array, y: State, args: State) -> State:
        return args | evaluate(model, held, {"t": t, **args, **y})

    term, solver = vector_field(model), GrazingMidpoint("R", "N", tallies, prepare)

    def integrate(t0: Array, t1: Array, y: State, args: State, step: Array) -> tuple[State, Array]:
        solution = diffrax.diffeqsolve(
            *(term, solver, t0, t1, None, y, args),
            stepsize_controller=_FixedStep(step),
            saveat=diffrax.SaveAt(t1=True),
            adjoint=diffrax.ForwardMode(),
            max_steps=None,
            throw=False,
        )
        end = {name: saved[0] for name, saved in solution.ys.items()}
        return end, solution.result == diffrax.RESULTS.successful

    return integrate


def year_function(
    model: Model, integrate: Integrator, own: Sequence[str] = ()
) -> Callable[..., Any]:
    """Takes the stock and the vessels' areas through a year, and gives records for each week.

    Those hold the states and definitions named as the user's `own` too.
    """

    def year(
        stock: State,
        areas: Array,
        parameters: State,
        rules: Rules,
        timetable: Timetable,
        draws: Array,
        step: Array,
    ) -> Any:
        week = _Week(model, integrate, own, parameters, rules, timetable, step)
        return lax.scan(week, (stock, areas, jnp.array(True)), (jnp.arange(WEEKS), draws))

    return year


@dataclass(eq=False)
class _Week:
    """One week, as the body of a scan. After a failure the stock is left as it is.

    The last axis of the records by vessel and by area is landings, discards and effort.
    """

    model: Model
    integrate: Integrator
    own: Sequence[str]
    parameters: State
    rules: Rules
    timetable: Timetable
    step: Array

    def __call__(self, carry: Any, inputs: tuple[Array, Array]) -> Any:
        (stock, before, sound), (week, draw) = carry, inputs
        rules, timetable = self.rules, self.timetable
        monday = {"t": timetable.times[timetable.first[LEGS * week]], **self.parameters, **stock}
        # Vessels compare the areas by what one of them would land there.
        alone = Scope(self.model, monday | {"Z_j": jnp.ones(self.model.shape("Z_j"))})
        seen = read(alone, OUTPUTS)
        working = rules.working[week]
        areas = chosen_areas(rules, working & rules.mobile, before, seen["q"], draw)

        def leg(carry: Any, number: Array) -> Any:
            stock, sound, by_vessel = carry
            # A vessel that travelled all Monday has had no poor catch to put it off.
            goes_on = (by_vessel[:, 0] >= rules.threshold) | (by_vessel[:, 2] == 0)
            at_sea = working & jnp.stack([areas == before, working, goes_on])[number]
            counts = jnp.zeros((seen["q"].size, len(TYPES)))
            counts = counts.at[areas, rules.mobile.astype(int)].add(at_sea.astype(float))
            stock, sound, each = self._fish(LEGS * week + number, stock, sound, counts.sum(axis=1))
            by_vessel += at_sea[:, None] * each[areas]
            return (stock, sound, by_vessel), counts[:, :, None] * each[:, None, :]

        start = (stock, sound, jnp.zeros((areas.size, 3)))
        (end, sound, by_vessel), by_area = lax.scan(leg, start, jnp.arange(LEGS))
        fleet = jnp.zeros(seen["q"].size).at[areas].add(working.astype(float))
        own = evaluate(self.model, self.own, monday | {"Z_j": fleet})
        record = {"monday": stock | seen, "own": own, "sound": sound, "vessel": by_vessel}
        return (end, areas, sound), record | {"area": by_area.sum(axis=0)}

    def _fish(self, leg: Array, stock: State, sound: Array, vessels: Array) -> Any:
        """The stock after a leg, and one vessel's landings, discards and effort in each area."""
        first = self.timetable.first
        end, sound, days = lax.fori_loop(
            first[leg], first[leg + 1], partial(self._stretch, vessels), (stock, sound, 0.0)
        )
        shares = [(end[n] - stock[n]) / jnp.maximum(vessels, 1) for n in ("landings", "discards")]
        return end, sound, jnp.stack([*shares, jnp.full(vessels.shape, days)], axis=1)

    def _stretch(self, vessels: Array, i: Array, carry: Any) -> Any:
        stock, sound, days = carry
        model, timetable = self.model, self.timetable
        t0, fishing = timetable.times[i], timetable.fishing[i]
        t1 = jnp.where(sound, timetable.times[i + 1], t0)
        parameters = self.parameters | {"Z_j": fishing * vessels}
        changing = {name: stock[name] for name, rate in model.equations.items() if rate != 0}
        constant = {name: value for name, value in stock.items() if name not in changing}
        changing, succeeded = self.integrate(t0, t1, changing, parameters | constant, self.step)
        stock, sound = constant | changing, sound & succeeded
        for number, event in enumerate(model.events):
            fire = partial(self._after, event.set, {"t": t1, **parameters})
            stock = lax.cond(sound & timetable.fires[i, number], fire, dict, stock)
        return stock, sound, days + fishing * (t1 - t0)

    def _after(self, assignments: Mapping[str, sp.Basic], known: State, stock: State) -> State:
        return stock | assigned(Scope(self.model, known | stock), assignments)

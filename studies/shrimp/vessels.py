"""The decisions of individual vessels, as JAX functions."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .fleet import CHOICES, WEEKS, ShrimpFleet

TYPES = ("local", "mobile")


class Register(NamedTuple):
    """Every vessel that any fleet of a study has, so that all fleets share one compiled program.

    `number` counts from 0 within a group: the local vessels of one area, or the mobile vessels.
    """

    home: np.ndarray
    number: np.ndarray
    mobile: np.ndarray

    @classmethod
    def of(cls, fleets: list[ShrimpFleet], areas: int) -> "Register":
        local = np.arange(max(fleet.local for fleet in fleets))
        mobile = np.arange(max(fleet.mobile for fleet in fleets))
        return cls(
            home=np.concatenate([np.repeat(np.arange(areas), local.size), mobile % areas]),
            number=np.concatenate([np.tile(local, areas), mobile]),
            mobile=np.repeat([False, True], [areas * local.size, mobile.size]),
        )

    def members(self, fleet: ShrimpFleet) -> np.ndarray:
        """A smaller fleet keeps the lowest numbers of each group."""
        return self.number < np.where(self.mobile, fleet.mobile, fleet.local)


class Rules(NamedTuple):
    """A fleet as run-time arguments. `working` is by week of the year and vessel."""

    working: Any
    mobile: Any
    threshold: Any
    days: Any
    travel: Any
    choice: Any

    @classmethod
    def of(cls, fleet: ShrimpFleet, register: Register) -> "Rules":
        week = np.arange(WEEKS)[:, None]
        working = np.tile(register.members(fleet), (WEEKS, 1))
        if fleet.winter is not None:
            first, last = fleet.winter
            in_winter = (week + 1 - first) % WEEKS <= (last - first) % WEEKS
            working &= ~in_winter | ((register.number + week) % 2 == 1)
        kilograms = np.where(register.mobile, fleet.mobile_threshold, fleet.local_threshold)
        choice = CHOICES.index(fleet.choice)
        return cls(working, register.mobile, kilograms / 1000, fleet.days, fleet.travel, choice)


def draws(register: Register, seed: int, replicate: int, year: int) -> np.ndarray:
    """A uniform number for each week and mobile vessel: the only randomness in the model.

    A vessel's numbers depend on neither the size of its fleet nor the other runs of the study.
    """
    uniform = np.zeros((register.mobile.size, WEEKS))
    generator = np.random.default_rng([seed, replicate, year])
    uniform[register.mobile] = generator.random((register.mobile.sum(), WEEKS))
    return uniform.T


def chosen_areas(rules: Rules, free: Array, here: Array, rate: Array, draw: Array) -> Array:
    """Where each vessel fishes this week, given the landing `rate`s. Only `free` ones move."""
    running = jnp.cumsum(rate)
    drawn = jnp.searchsorted(running, draw * running[-1], side="right")
    drawn = jnp.minimum(drawn, rate.size - 1)
    pays = rate[drawn] * (rules.days - rules.travel) > rate[here] * rules.days
    best = jnp.where(rate[here] < rate.max(), jnp.argmax(rate), here)
    by_rule = {"compare": jnp.where(pays, drawn, here), "drawn": drawn, "best": best, "stay": here}
    there = jnp.stack([by_rule[name] for name in CHOICES])[rules.choice]
    return jnp.where(free & (running[-1] > 0), there, here)

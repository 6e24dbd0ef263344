"""Scalar operations in order, and their tape for given values."""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jax
import numpy as np

from .tape import ROWS, USUAL, Tape, registers

# A number is a float. The place of an input, or of a row's result, is an int.
Operand = float | int

UNKNOWN = "unknown"  # stands for an operation that no tape has
# What is done at once where every operand is a number.
_AT_ONCE: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "lt", "le", "eq")},
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "round", "floor")},
    **{"div": np.divide, "pow": np.power, "max": np.maximum, "min": np.minimum, "rem": np.fmod},
    "stop_gradient": float,
}


class Unrecordable(Exception):
    """The function is too large for a tape, or does what a tape cannot."""


class Rows:
    """The place of each row's result follows those of the inputs."""

    def __init__(self, inputs: int) -> None:
        self.inputs, self.rows = inputs, dict[int, tuple[str, tuple[Operand, ...]]]()

    def row(self, operation: str, *operands: Operand) -> Operand:
        if operation == "select" and isinstance(operands[2], float):
            return operands[operands[2] != 0]
        if operation in _AT_ONCE and not _places(operands):
            return float(_AT_ONCE[operation](*operands))
        self.rows[place := self.inputs + len(self.rows)] = operation, operands
        return place

    @np.errstate(all="ignore")
    def fixed(self, results: list[Operand], inputs: Sequence[Operand], count: int) -> Tape:
        """A tape of some results, with each input a number or one of the tape's own `count`."""
        rows, new, known = self._needed(results), Rows(count), dict(enumerate(inputs))

        def now(operands: Iterable[Operand]) -> list[Operand]:
            return [own if isinstance(own, float) else known[own] for own in operands]

        for place, (operation, operands) in rows.items():
            known[place] = new.row(operation, *now(operands))
        rare = {operation for operation, _ in self.rows.values()} - {*USUAL, UNKNOWN}
        return new._tape(now(results), USUAL + tuple(sorted(rare)))

    def _needed(self, results: Iterable[Operand]) -> dict[int, tuple[str, tuple[Operand, ...]]]:
        wanted = _places(results)
        for place in reversed(self.rows):
            if place in wanted:
                wanted |= _places(self.rows[place][1])
        return {place: row for place, row in self.rows.items() if place in wanted}

    def _tape(self, results: list[Operand], operations: tuple[str, ...]) -> Tape:
        """With each register used again once its value has been read for the last time."""
        for k, own in enumerate(results):
            if isinstance(own, float):
                results[k] = self.row("fixed_power", own, 1.0)
        rows = self._needed(results)
        if len(rows) > ROWS or (UNKNOWN, ()) in rows.values():
            raise Unrecordable
        last = {own: place for place, row in rows.items() for own in _places(row[1])}
        last |= dict.fromkeys(_places(results), -1)
        register = {place: 1 + place for place in range(self.inputs)}
        spare = list(range(registers(self.inputs) - 1, self.inputs, -1))
        code, numbers = np.zeros((ROWS, 5), np.uint32), np.full((ROWS, 2), -0.0)
        for i, (place, (operation, operands)) in enumerate(rows.items()):
            spare += [register[own] for own in _places(operands) if last[own] == place]
            if not spare:
                raise Unrecordable
            if operation == "pow" and isinstance(operands[1], float):
                operation = "fixed_power"
            register[place] = code[i, 4] = spare.pop()
            code[i, 0] = operations.index(operation)
            for k, own in enumerate(operands):
                if isinstance(own, float):
                    numbers[i, k] = own
                else:
                    code[i, 1 + k] = register[own]
        places = np.array([register[int(own)] for own in results], np.uint32)
        code, numbers = jax.device_put((code, numbers))  # once, and not at each call
        return Tape(code, numbers, np.uint32(len(rows)), places, operations)


def _places(operands: Iterable[Operand]) -> set[int]:
    return {own for own in operands if isinstance(own, int)}

"""Equations as data: a tape of scalar operations, and the traceable function that runs it.

A tape is a Wengert list, and its slopes are carried forward with its values (Griewank and Walther
2008, Evaluating Derivatives, chapter 3). A program that takes a tape as an argument serves every
model of its size, so an edited equation compiles nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .. import special

# Every tape is padded to this length, and only its own rows are run.
ROWS = 2048

_BINARY = {
    **{name: getattr(lax, name) for name in "add sub mul div max min pow rem atan2".split()},
    # The slope by the exponent, which a negative base lacks, must not spoil that by the base.
    "fixed_power": lambda x, exponent: lax.pow(x, lax.stop_gradient(exponent)),
    "lt": lambda a, b: (a < b).astype(float),
    "le": lambda a, b: (a <= b).astype(float),
    "eq": lambda a, b: (a == b).astype(float),
    "logaddexp": jnp.logaddexp,
}
_UNARY = {"round": jnp.round, "gamma": special.gamma, "lambert_w": special.lambert_w} | {
    name: getattr(lax, name)
    for name in "stop_gradient abs sign floor ceil sqrt exp log expm1 log1p logistic sin cos tan "
    "asin acos atan sinh cosh tanh asinh acosh atanh erf erfc lgamma".split()
}
# Each takes three numbers. Truth is 1 and falsehood 0.
OPERATIONS: dict[str, Callable[[Array, Array, Array], Array]] = {
    **{name: lambda a, b, c, f=f: f(a) for name, f in _UNARY.items()},
    **{name: lambda a, b, c, f=f: f(a, b) for name, f in _BINARY.items()},
    "select": lambda a, b, c: lax.select(c != 0, b, a),
}
# Each operation adds to the compiling, so a program knows the others only if a model has them.
USUAL = (
    *("add", "sub", "mul", "div", "max", "min", "select", "lt", "le", "eq", "fixed_power", "pow"),
    *("stop_gradient", "abs", "sqrt", "exp", "log", "expm1", "log1p", "logistic", "tanh"),
)


def registers(inputs: int) -> int:
    """How many values a tape can hold at once."""
    return 64 + 8 * inputs


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tape:
    """A function from one vector to another.

    `code[i]` holds an operation, the three registers that it reads, and the one that it writes.
    `numbers[i]` are added to the first two. Register 0 holds zero, and the inputs follow it.
    """

    code: Any
    numbers: Any
    length: Any
    results: Any  # their registers
    operations: tuple[str, ...] = field(metadata={"static": True})

    def __call__(self, x: Array) -> Array:
        return _values(self, x)


@jax.custom_jvp
@jax.jit
def _values(tape: Tape, x: Array) -> Array:
    branches = [OPERATIONS[name] for name in tape.operations]

    def operate(op: Array, a: Array, b: Array, c: Array) -> Array:
        return lax.switch(op, branches, a[0], b[0], c)[None]

    return _run(tape, x[:, None], operate)[:, 0]


@_values.defjvp
def _values_jvp(primals: tuple[Tape, Array], tangents: tuple[Any, Array]) -> tuple[Array, Array]:
    # One pass gives the slopes by every input, however many directions are asked for.
    both = _linearised(*primals)
    return both[:, 0], _chained(both[:, 1:], tangents[1]).sum(1)


@jax.jit
def _linearised(tape: Tape, x: Array) -> Array:
    """Each result, followed by its slopes."""
    branches = [partial(_with_slopes, name) for name in tape.operations]

    def operate(op: Array, a: Array, b: Array, c: Array) -> Array:
        value, by_a, by_b = lax.switch(op, branches, a[0], b[0], c)
        return jnp.where(np.arange(a.size) == 0, value, _chained(by_a, a) + _chained(by_b, b))

    return _run(tape, jnp.concatenate([x[:, None], np.eye(x.size)], 1), operate)


def _with_slopes(name: str, a: Array, b: Array, c: Array) -> Array:
    value, slopes = jax.value_and_grad(OPERATIONS[name], (0, 1))(a, b, c)
    return jnp.stack([value, *slopes])


def _chained(slope: Array, change: Array) -> Array:
    """Their product. What does not change has no effect, even where the slope is infinite."""
    product = slope * change
    return jnp.where(jnp.isnan(product) & ((slope == 0) | (change == 0)), 0.0, product)


def _run(tape: Tape, inputs: Array, operate: Callable[..., Array]) -> Array:
    first = np.arange(inputs.shape[1]) == 0

    def step(i: Array, held: Array) -> Array:
        (op, *read, written), numbers = _row(tape.code, i), _row(tape.numbers, i)
        a, b = (_row(held, read[k]) + jnp.where(first, numbers[k], 0.0) for k in (0, 1))
        result = operate(op.astype(np.int32), a, b, _row(held, read[2])[0])
        return lax.dynamic_update_index_in_dim(
            held, result, written, 0, allow_negative_indices=False
        )

    # Adding -0.0 leaves every number as it is, 0.0 and -0.0 too.
    spare = registers(len(inputs)) - 1 - len(inputs)
    start = jnp.pad(inputs, ((1, spare), (0, 0)), constant_values=-0.0)
    end = lax.fori_loop(np.uint32(0), tape.length, step, start)
    return end.at[tape.results].get(mode="promise_in_bounds")


def _row(array: Array, i: Array) -> Array:
    return lax.dynamic_index_in_dim(array, i, 0, keepdims=False, allow_negative_indices=False)

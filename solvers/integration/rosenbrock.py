"""Rodas5P, a Rosenbrock method for stiff equations, as a diffrax solver.

The coefficients are those of G. Steinebach (2023), "Construction of Rosenbrock-Wanner method
Rodas5P and numerical benchmarks within the Julia Differential Equations package", BIT 63, 27.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..linear import LARGE, times, unpivoted_inverse

STAGES = 8
_GAMMA = 0.21193756319429014


def _square(*rows: list[float]) -> np.ndarray:
    return np.array([row + [0.0] * (STAGES - len(row)) for row in rows])


_LAST = [
    *(-7.502846399306121, 2.561846144803919, -11.627539656261098),
    *(-0.18268767659942256, 0.030198172008377946),
]
# Row i gives the point that follows stage i. The last row is the solution.
_POINTS = _square(
    [3.0],
    [2.849394379747939, 0.45842242204463923],
    [-6.954028509809101, 2.489845061869568, -10.358996098473584],
    [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    *(_LAST + [1.0] * extra for extra in range(4)),
)
_NODES = np.array(
    [0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1, 1]
)
_COUPLING = _square(
    [],
    [-14.155112264123755],
    [-17.97296035885952, -2.859693295451294],
    [147.12150275711716, -1.41221402718213, 71.68940251302358],
    [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    [24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125]
    + [-0.6610691825249471],
    [30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783]
    + [-19.097331116725623, -28.087943162872662],
    [37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047]
    + [-40.06618937091002, -54.66780262877968, -9.48861652309627],
)
_DRIFT = np.array(
    [_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069]
    + [0, 0, 0]
)


class Rodas5P(diffrax.AbstractAdaptiveSolver):
    """Order 5 with an embedded order 4, and L-stable, for a state that is one vector.

    A step needs one Jacobian and no iteration. Its solver state is the rate at the step's end,
    the Jacobian at its start, and where the rate first failed to be finite.
    """

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable[..., Any]] = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 5

    def error_order(self, terms: Any) -> int:
        return 5

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Any:
        return jnp.zeros_like(y0), jnp.zeros((y0.size, y0.size)), jnp.zeros(y0.size, bool)

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        n, h = y0.size, t1 - t0
        f0, slopes = _linearised(lambda t, y: terms.vf(t, y, args), t0, y0)
        # A root of a state has no slope at zero. The error estimate still guards the step.
        slopes = jnp.where(jnp.isfinite(slopes), slopes, 0.0)
        jacobian, drift = slopes[:, :n], h * h * slopes[:, n]
        solve = _GAMMA * unpivoted_inverse(jnp.eye(n) - _GAMMA * h * jacobian)

        def stage(carry: Any, row: Any) -> tuple[Any, None]:
            ks, _, f, undefined = carry
            i, coupling, weight, point, node = row
            k = times(solve, h * f + times(ks, coupling) + weight * drift)
            ks = jnp.where(np.arange(STAGES) == i, k[:, None], ks)
            y = y0 + times(ks, point)
            f = terms.vf(t0 + node * h, y, args)
            return (ks, y, f, jnp.where(undefined.any(), undefined, ~jnp.isfinite(f))), None

        start = (jnp.zeros((n, STAGES)), y0, f0, jnp.zeros(n, bool))
        rows = (np.arange(STAGES), _COUPLING, _DRIFT, _POINTS, _NODES)
        (ks, y1, f1, undefined), _ = lax.scan(stage, start, rows)
        state = (f1, jacobian, undefined)
        return y1, ks[:, -1], {"y0": y0, "y1": y1}, state, diffrax.RESULTS.successful


def _linearised(rate: Callable[[Array, Array], Array], t: Array, y: Array) -> tuple[Array, Array]:
    """The rate, and its derivatives: a column for each state, then one for time."""
    n = y.size
    if n <= LARGE:
        f, linear = jax.linearize(rate, t, y)
        return f, jax.vmap(linear, out_axes=1)(np.eye(n + 1)[n], np.eye(n + 1, n))

    def column(unit: Array) -> tuple[Array, Array]:
        # Seeming to vary keeps the rate in this loop, one kernel; hoisted, it would be hundreds.
        zero = jnp.minimum(unit[0], 0.0)
        return jax.jvp(rate, (t + zero, y + zero), (unit[n], unit[:n]))

    rates, slopes = lax.map(column, jnp.eye(n + 1))
    return rates[0], slopes.T

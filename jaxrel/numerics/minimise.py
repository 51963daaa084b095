"""The global minimum of a function of one variable, differentiable in what it closes over.

`locate_minimum` scans a grid, and then finer grids around its lowest dips (local minima).
`settle_minimum` takes one Newton step on the slope. It does not use `roots.bracketed_newton`, since
the minimum may be at a kink, where the slope has no root.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.numerics.control import nan_gradient_unless
from jaxrel.numerics.roots import Function, derivative, implicit_root, value_and_slope

_DIPS, _NODES_PER_DIP = 4, 32  # a dip narrower than the first grid's spacing may be missed
_ROUNDS = 5  # each narrows a dip 15 times, so the last grid's spacing is 1e-7 of the range
_FLAT = 1e-4  # in x; the scan places a smooth minimum this well, so a longer step means a kink
_STEP = 1e-9  # relative; a smaller rise in the value may be the noise of a quadrature


class ScalarMinimum(NamedTuple):
    x: Array
    at_bound: Array


def lowest_dips(values: Array, count: int) -> tuple[Array, Array]:
    """The indices of the lowest local minima of a sequence, and which of them exist."""
    padded = jnp.pad(values, 1, constant_values=jnp.inf)
    depths = jnp.where((values < padded[:-2]) & (values <= padded[2:]), values, jnp.inf)
    indices, exist = [], []
    for _ in range(count):  # quicker than top_k, which sorts
        indices.append(jnp.argmin(depths))
        exist.append(depths[indices[-1]] < jnp.inf)
        depths = jnp.where(jnp.arange(values.size) == indices[-1], jnp.inf, depths)
    return jnp.stack(indices), jnp.stack(exist)


def locate_minimum(function: Function, lower: Array, upper: Array) -> Array:
    """Scan, then scan the lowest dips again and again. It compares values, so kinks do no harm.

    `function` takes all the nodes at once, in rising order. Call it without derivatives
    (`stop_gradient`), then `settle_minimum`. The result is NaN if any value is.
    """

    def rescan(nodes: Array, _: None) -> tuple[Array, Array]:
        values = function(nodes)
        dips, exist = lowest_dips(values, _DIPS)
        # Between nodes a dip goes deeper by about as much as it rises to its higher neighbour.
        edged = jnp.pad(values, 1, mode="edge")
        rises = jnp.maximum(edged[:-2], edged[2:]) - values
        may_win = exist & ((values - 2 * rises)[dips] <= values[dips[0]])
        dips = jnp.where(may_win, dips, dips[0])  # spare nodes repeat the lowest
        centres = nodes[dips][:, None]
        left = jnp.max(jnp.where(nodes < centres, nodes, lower), axis=1)
        right = jnp.min(jnp.where(nodes > centres, nodes, upper), axis=1)
        finer = jnp.sort(jnp.linspace(left, right, _NODES_PER_DIP).ravel())
        return finer, jnp.where(jnp.isnan(values).any(), jnp.nan, nodes[dips[0]])

    first_nodes = jnp.linspace(lower, upper, _DIPS * _NODES_PER_DIP)
    lowest = lax.scan(rescan, first_nodes, length=_ROUNDS)[1]
    return lowest[-1] + 0 * lowest.sum()


def settle_minimum(function: Function, x: Array, lower: Array, upper: Array) -> ScalarMinimum:
    """Bring a located minimum to where the slope is zero, and give it its derivatives."""
    slope = derivative(function)

    def newton(x: Array, _: None) -> tuple[Array, tuple[Array, Array, Array]]:
        (value, rise), (_, curvature) = lax.stop_gradient(
            jax.jvp(partial(value_and_slope, function), (x,), (jnp.ones_like(x),))
        )
        is_near = jnp.abs(rise) < _FLAT * curvature
        return jnp.where(is_near, x - rise / curvature, x), (value, rise, curvature)

    # The second pass only shows whether the first one's move has crossed a jump upwards.
    (before, after), (rise, _), (curvature, _) = lax.scan(newton, x, length=2)[1]
    at_lower = (x - lower < _FLAT) & (rise > jnp.maximum(curvature, 0) * (x - lower))
    at_upper = (upper - x < _FLAT) & (-rise > jnp.maximum(curvature, 0) * (upper - x))
    at_lower |= (x == lower) & ~(rise < 0)
    at_upper |= (x == upper) & ~(rise > 0)
    at_bound, bound = at_lower | at_upper, jnp.where(at_lower, lower, upper)
    is_stationary = (jnp.abs(rise) < _FLAT * curvature) & (after <= before + _STEP * abs(before))

    def condition(x: Array) -> Array:
        return jnp.where(at_bound, x - bound, slope(x))

    found = jnp.where(at_bound, bound, x - jnp.where(is_stationary, rise / curvature, 0))
    root = implicit_root(condition, lax.stop_gradient(found))
    return ScalarMinimum(nan_gradient_unless(at_bound | is_stationary, root), at_bound)

"""The global minimum of a function of one variable, differentiable in what it closes over."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxrel.numerics.control import nan_gradient_unless
from jaxrel.numerics.roots import Function, derivative, implicit_root, value_and_slope

_DIPS, _NODES_PER_DIP = 4, 32
_ROUNDS = 5  # each narrows a dip 15 times
_FLAT = 1e-4  # values alone place a smooth minimum at least this well


class Minimum(NamedTuple):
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
        # Where there are fewer dips, the spare nodes repeat the lowest.
        dips = jnp.where(exist, dips, dips[0])
        centres = nodes[dips][:, None]
        left = jnp.max(jnp.where(nodes < centres, nodes, lower), axis=1)
        right = jnp.min(jnp.where(nodes > centres, nodes, upper), axis=1)
        return jnp.sort(jnp.linspace(left, right, _NODES_PER_DIP).ravel()), jnp.where(
            jnp.isnan(values).any(), jnp.nan, nodes[dips[0]]
        )

    first_nodes = jnp.linspace(lower, upper, _DIPS * _NODES_PER_DIP)
    lowest = lax.scan(rescan, first_nodes, length=_ROUNDS)[1]
    return lowest[-1] + 0 * lowest.sum()


def settle_minimum(function: Function, x: Array, lower: Array, upper: Array) -> Minimum:
    """Bring a located minimum to where the slope is zero, and give it its derivatives."""
    slope = derivative(function)
    rise, curvature = lax.stop_gradient(value_and_slope(slope, x))
    at_lower = (x - lower < _FLAT) & (rise > jnp.maximum(curvature, 0) * (x - lower))
    at_upper = (upper - x < _FLAT) & (-rise > jnp.maximum(curvature, 0) * (upper - x))
    at_lower, at_upper = (
        at_lower | (x == lower) & ~(rise < 0),
        at_upper | (x == upper) & ~(rise > 0),
    )
    at_bound, bound = at_lower | at_upper, jnp.where(at_lower, lower, upper)
    is_stationary = jnp.abs(rise) < _FLAT * curvature

    def condition(x: Array) -> Array:
        return jnp.where(at_bound, x - bound, slope(x))

    found = jnp.where(at_bound, bound, x - jnp.where(is_stationary, rise / curvature, 0))
    root = implicit_root(condition, lax.stop_gradient(found))
    return Minimum(nan_gradient_unless(at_bound | is_stationary, root), at_bound)

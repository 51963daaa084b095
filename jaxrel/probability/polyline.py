"""Straight lines between the points of a table, whose columns may differ from case to case.

The points lie along the last axis. The first and the last line run on beyond the table.
"""

import jax.numpy as jnp
from jax import Array

from jaxrel.probability.family import Marginal

# A design point often lies on a corner, where it needs a tangent. So each corner is rounded over
# this share of the shorter line beside it.
_ROUNDED = 0.005


def polyline(t: Array, x: Array, is_used: Array | bool = True) -> Marginal:
    """x against a rising t. The table ends at the last point that `is_used`."""
    t, x, is_used = jnp.broadcast_arrays(t, x, is_used)
    steps = jnp.where(is_used[..., 1:], jnp.diff(t), 1)
    slopes = jnp.diff(x) / steps
    bends = jnp.where(is_used[..., 2:], jnp.diff(slopes), 0)
    widths = _ROUNDED * jnp.minimum(steps[..., :-1], steps[..., 1:])

    def at(point: Array) -> Array:
        beyond = (point[..., None] - t[..., 1:-1]) / widths
        bent = (bends * widths * _rounded_ramp(beyond)).sum(axis=-1)
        return x[..., 0] + slopes[..., 0] * (point - t[..., 0]) + bent

    return at


def _rounded_ramp(s: Array) -> Array:
    """max(s, 0), but between −1 and 1 a parabola."""
    return jnp.where(s > 1, s, jnp.where(s > -1, (s + 1) ** 2 / 4, 0))

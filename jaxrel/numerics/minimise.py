"""Refining a minimum in one variable that a scan has located, and giving it derivatives.

`settle_minimum` takes one Newton step on the slope. It does not use `roots.bracketed_newton`, since
the minimum may be at a kink, where the slope has no root. `moving_minimum` adds the derivatives.
"""

from collections.abc import Callable
from functools import partial, reduce
from operator import itemgetter
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.numerics.control import Inputs, Opened, choose, nan_unless, opened, with_derivatives_of
from jaxrel.numerics.jacobians import Keys, Solve, by_jacobians, with_jacobian
from jaxrel.numerics.roots import value_and_slope

_FLAT = 1e-4  # in x; the scan places a smooth minimum this well, so a longer step means a kink
_STEP = 1e-9  # relative; a smaller rise in the value may be the noise of a quadrature
_BOUND = -1  # the bound's key among the inputs, whose other keys count from 0


class Bounded(NamedTuple):
    """A function to minimise within bounds. It returns its value, other results and a status."""

    function: Callable[[Array], tuple[Array, Array, Array]]
    lower: Array
    upper: Array


class ScalarMinimum(NamedTuple):
    x: Array
    others: Array  # the function's other results there
    status: Array
    at_lower: Array
    at_bound: Array
    curvature: Array  # NaN unless the slope is zero


def settle_minimum(posed: Bounded, start: Array) -> ScalarMinimum:
    """Bring a located minimum to where the slope is zero. The result has no derivatives.

    One loop evaluates the function before the step and after it, so that it is compiled once.
    """
    lower, upper = posed.lower, posed.upper

    def newton(x: Array, _: Any) -> tuple[Array, tuple[Array, ScalarMinimum]]:
        with_slope = partial(value_and_slope, posed.function)
        ((value, others, status), (rise, *_)), (_, (curvature, *_)) = value_and_slope(with_slope, x)
        at_lower = (x - lower < _FLAT) & (rise > jnp.maximum(curvature, 0) * (x - lower))
        at_upper = (upper - x < _FLAT) & (-rise > jnp.maximum(curvature, 0) * (upper - x))
        at_lower |= (x == lower) & ~(rise < 0)
        at_upper |= (x == upper) & ~(rise > 0)
        is_near = jnp.abs(rise) < _FLAT * curvature
        inside = jnp.where(is_near, x - rise / curvature, x)
        following = jnp.where(at_lower, lower, jnp.where(at_upper, upper, inside))
        curvature = nan_unless(is_near, curvature)
        here = ScalarMinimum(x, others, status, at_lower, at_lower | at_upper, curvature)
        return following, (value, here)

    values, both = lax.scan(newton, start, length=2)[1]
    before, after = (jax.tree.map(itemgetter(k), both) for k in (0, 1))
    after = after._replace(at_lower=before.at_lower, at_bound=before.at_bound)
    # A step that has crossed a jump upwards is taken back.
    stands = before.at_bound | (values[1] <= values[0] + _STEP * abs(values[0]))
    found = choose(stands, after, before._replace(curvature=jnp.nan))
    return cast(ScalarMinimum, lax.stop_gradient(found))


def moving_minimum(posed: Bounded, minimum: ScalarMinimum) -> tuple[Array, Array, Array]:
    """The x of a settled minimum, the function's other results there, and its status.

    x and those results have derivatives of any order in the bounds and in what the function closes
    over. At a kink the derivatives are NaN.
    """
    program, closed_over = opened(posed.function, minimum.x)
    inputs = closed_over | {_BOUND: jnp.where(minimum.at_lower, posed.lower, posed.upper)}
    (x, others), status = by_jacobians(partial(_followed, program), (), inputs, minimum)
    return x, others, status


def _followed(program: Opened, orders: tuple[Keys, ...], minimum: ScalarMinimum) -> Solve:
    """A function that follows the minimum as the inputs move, for `by_jacobians`.

    It takes Newton steps that keep the value of x and the curvature. Each step makes one more
    derivative of x right.
    """
    if not orders:
        return lambda inputs: ((minimum.x, minimum.others), minimum.status)

    def solve(inputs: Inputs) -> tuple[Any, Any]:
        function, bound = partial(program, inputs), inputs[_BOUND]

        def step(x: Array, _: None) -> tuple[Array, Any]:
            (_, others, status), (slope, _, _) = value_and_slope(function, x)
            further = jnp.where(minimum.at_bound, bound, x - slope / minimum.curvature)
            return with_derivatives_of(further, x), ((x, others), status)

        # With derivatives from the start, if only of 0, JAX need not trace the loop twice.
        every = sum(jnp.sum(inputs[key], dtype=float) for keys in orders for key in keys)
        start = with_derivatives_of(0 * jnp.asarray(every, float), minimum.x)
        passes = lax.scan(step, start, length=len(orders) + 1)[1]
        last: tuple[Any, Array] = jax.tree.map(lambda each: each[-1], passes)
        return last

    return reduce(with_jacobian, orders, cast(Solve, solve))

"""Elementwise roots of increasing functions, differentiated implicitly to any order."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

Residual = Callable[[Array], Array]

_MAX_NEWTON_STEPS = 50
_LAST_STEP = 1e-9  # convergence is quadratic, so what is left after such a step is rounding
_LAST_BRACKETED_STEP = 1e-14


def newton_root(residual: Residual, start: Array) -> Array:
    """For a convex or concave residual, with `start` in the shape of the root. NaN if it fails."""

    def solve(function: Residual, x: Array) -> Array:
        def advance(state: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
            count, x, _ = state
            value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
            step = value / slope
            return count + 1, x - step, jnp.abs(step) > _LAST_STEP * (1 + jnp.abs(x))

        _, root, is_moving = lax.while_loop(
            lambda state: (state[0] < _MAX_NEWTON_STEPS) & state[2].any(),
            advance,
            (0, x, jnp.ones_like(x, dtype=bool)),
        )
        return jnp.where(is_moving, jnp.nan, root)

    return _implicit(residual, start, solve)


def bracketed_root(residual: Residual, start: Array, reach: float) -> Array:
    """The scalar root within `reach` of 0, or the end that is nearest to it.

    It takes Newton's step where that stays within the bracket, and otherwise halves the bracket.
    """

    def solve(function: Residual, x: Array) -> Array:
        def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
            count, x, lower, upper, _ = state
            value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
            lower, upper = jnp.where(value < 0, x, lower), jnp.where(value > 0, x, upper)
            newton = x - value / slope
            moved = jnp.where((newton >= lower) & (newton <= upper), newton, (lower + upper) / 2)
            return count + 1, moved, lower, upper, jnp.abs(moved - x) > _LAST_BRACKETED_STEP

        end = jnp.full((), reach)
        first: tuple[Array, ...] = (jnp.zeros((), int), x, -end, end, jnp.array(True))
        return lax.while_loop(lambda s: (s[0] < _MAX_NEWTON_STEPS) & s[-1], advance, first)[1]

    return _implicit(residual, jnp.clip(start, -reach, reach), solve)


def _implicit(residual: Residual, start: Array, solve: Callable[[Residual, Array], Array]) -> Array:
    root: Array = lax.custom_root(
        residual, lax.stop_gradient(start), solve, lambda linear, y: y / linear(jnp.ones_like(y))
    )
    return root

"""Newton's method for a minimum of a function that is made less smooth in stages.

Each stage starts at the minimum of the one before. So the start stays close enough for Newton's
method, even if the last stage has nearly a kink, or a barrier beyond which it is infinite.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.numerics.control import choose

_LONGEST_STEP = 0.3  # in any coordinate; a longer step may leap into another basin
_LAST_STEP = 1e-7  # convergence is quadratic, so what is left after such a step is rounding
_MOST_STEPS = 200  # over all the stages together
_HALVINGS = 30  # of the line search, which gives up at 1e-9 of the step


class Minimum(NamedTuple):
    x: Array
    value: Array
    converged: Array


class _State(NamedTuple):
    x: Array
    value: Array
    stage: Array
    steps: Array
    is_minimum: Array


def minimise(function: Callable[[Array, Array], Array], start: Array, stages: Array) -> Minimum:
    """Of `function(x, stage)`, for each of `stages` in turn. It may be infinite beyond a wall."""

    def advance(state: _State) -> _State:
        def at(x: Array) -> Array:
            return function(x, stages[state.stage])

        def slope(x: Array) -> tuple[Array, tuple[Array, Array]]:
            value, gradient = jax.value_and_grad(at)(x)
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(slope, has_aux=True)(state.x)
        curvatures, axes = jnp.linalg.eigh(hessian)
        # Where it curves down, the step goes downhill all the same.
        step = axes @ (gradient @ axes / jnp.maximum(jnp.abs(curvatures), 1e-12))
        length = jnp.abs(step).max()
        step *= jnp.minimum(1, _LONGEST_STEP / length)

        def halve(trial: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            share, _, halvings = trial
            return share / 2, at(state.x - step * share / 2), halvings + 1

        def is_no_better(trial: tuple[Array, Array, Array]) -> Array:
            _, reached, halvings = trial
            return ~jnp.less_equal(reached, value + 1e-13 * jnp.abs(value)) & (halvings < _HALVINGS)

        first = (jnp.full((), 2.0), jnp.full((), jnp.inf), jnp.zeros((), int))
        share, lower, halvings = lax.while_loop(is_no_better, halve, first)
        moves = halvings < _HALVINGS
        is_level = gradient @ step < 1e-15 * jnp.abs(value)
        is_settled = ~moves | (share * length < _LAST_STEP) | is_level
        # The step has vanished, and the Hessian is positive definite by more than its rounding.
        is_minimum = (length < 1e-4) & (curvatures[0] > 1e-9 * jnp.minimum(curvatures[-1], 1))
        x, value = choose(moves, (state.x - step * share, lower), (state.x, value))
        return _State(x, value, state.stage + is_settled, state.steps + 1, is_minimum)

    def unfinished(state: _State) -> Array:
        return (state.stage < len(stages)) & (state.steps < _MOST_STEPS)

    zero = jnp.zeros((), int)
    unmoved = _State(start, jnp.zeros(()), zero, zero, jnp.array(False))
    last = lax.while_loop(unfinished, advance, unmoved)
    return Minimum(last.x, last.value, last.is_minimum & (last.stage == len(stages)))

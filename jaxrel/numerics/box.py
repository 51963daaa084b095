"""Minima within bounds, by optax. It is all `jit` and `vmap` safe.

The optimiser moves freely in angles z, with x = middle + half·sin z. A bound is then an ordinary
smooth minimum in z, so the tests of convergence and the implicit derivative hold there too.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxrel.numerics.roots import Function


class Descent(NamedTuple):
    z: Float[Array, " parameter"]
    value: Float[Array, ""]
    steps: Int[Array, ""]
    history: Float[Array, " step"]  # the value before each step; NaN after the last
    path: Float[Array, "step parameter"]  # z before each step


def from_angles(z: Array, lower: Array, upper: Array) -> Array:
    return (lower + upper) / 2 + (upper - lower) / 2 * jnp.sin(z)


def to_angles(x: Array, lower: Array, upper: Array) -> Array:
    """A start on a bound moves in a little: in z the gradient there is always 0."""
    return jnp.arcsin(jnp.clip((2 * x - lower - upper) / (upper - lower), -0.999, 0.999))


def is_on_bound(z: Array) -> Array:
    return jnp.abs(jnp.cos(z)) < 1e-4  # x is then within 3e-9 of the range from its bound


def descend(
    function: Function,
    start: Array,
    most_steps: int,
    optimiser: Any = None,
    least_move: float = 1e-9,
    known: tuple[Array, Array] | None = None,
) -> Descent:
    """Step until nothing moves any more. Whether that is a minimum is for the caller to test.

    The value and gradient at the start, if `known`, save compiling the function once more.
    """
    import optax  # late, since most runs never need it

    has_line_search = optimiser is None  # which has already evaluated the next point
    optimiser = optax.with_extra_args_support(optimiser or optax.lbfgs())

    def unfinished(state: tuple[Descent, Any, Array]) -> Array:
        descent, _, moved = state
        # A schedule may warm up from a first step of 0.
        return (descent.steps < most_steps) & ((moved > least_move) | (descent.steps < 2))

    def advance(state: tuple[Descent, Any, Array]) -> tuple[Descent, Any, Array]:
        (z, _, steps, history, path), memory, _ = state
        if has_line_search:
            value, gradient = (optax.tree.get(memory, key) for key in ("value", "grad"))
        else:
            value, gradient = jax.value_and_grad(function)(z)
        history, path = history.at[steps].set(value), path.at[steps].set(z)
        step, memory = optimiser.update(
            gradient, memory, z, value=value, grad=gradient, value_fn=function
        )
        moved = jnp.abs(step).max()
        z = jnp.where(jnp.isfinite(moved), z + step, z)
        return Descent(z, value, steps + 1, history, path), memory, moved

    memory = optimiser.init(start)
    if has_line_search:
        value, gradient = known or jax.value_and_grad(function)(start)
        memory = optax.tree.set(memory, value=value, grad=gradient)
    path = jnp.full((most_steps, start.size), jnp.nan)
    first = Descent(start, path[0, 0], jnp.zeros((), int), path[:, 0], path)
    return lax.while_loop(unfinished, advance, (first, memory, jnp.ones(())))[0]

"""Roots, and their derivatives by the implicit function theorem."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

Function = Callable[[Array], Array]


def value_and_slope(function: Function, x: Array) -> tuple[Array, Array]:
    """For a function that acts on each element by itself."""
    value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
    return value, slope


def derivative(function: Function) -> Function:
    return lambda x: value_and_slope(function, x)[1]


def implicit_root(function: Function, root: Array) -> Array:
    """Give a root, already found, its derivatives of any order in what `function` closes over."""

    if root.ndim == 0:
        return implicit_roots(function, root)

    def solve(linear: Function, right: Array) -> Array:
        return jnp.asarray(jnp.linalg.solve(jax.jacfwd(linear)(right), right))

    return jnp.asarray(lax.custom_root(function, root, lambda _, found: found, solve))


def implicit_roots(function: Function, roots: Array) -> Array:
    """The same for a function that acts on each element by itself, which needs no matrix."""

    def solve(linear: Function, right: Array) -> Array:
        return right / linear(jnp.ones_like(right))

    return jnp.asarray(lax.custom_root(function, roots, lambda _, found: found, solve))


def bisect(function: Function, inside: Array, outside: Array, steps: int) -> tuple[Array, Array]:
    """Narrow a bracket that has `function` negative at `inside` and not at `outside`."""

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        inside, outside = bracket
        middle = (inside + outside) / 2
        is_inside = function(middle) < 0
        return jnp.where(is_inside, middle, inside), jnp.where(is_inside, outside, middle)

    inside, outside = lax.fori_loop(0, steps, halve, (inside, outside))
    return inside, outside

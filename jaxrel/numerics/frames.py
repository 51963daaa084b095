"""Axes for a rule that is laid around a direction."""

import jax.numpy as jnp
from jax import Array


def basis_across(direction: Array) -> Array:
    """Orthonormal columns at right angles to a unit vector, from Householder's reflection."""
    mirror = direction.at[0].add(jnp.where(direction[0] < 0, -1, 1))
    return (jnp.eye(direction.size) - 2 * jnp.outer(mirror, mirror) / (mirror @ mirror))[:, 1:]


def principal_axes(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues, those farthest from 1 first, and their vectors in columns.

    The vectors' signs are fixed, so that a rule on them does not jump from one p to the next.
    """
    values, vectors = jnp.linalg.eigh(matrix)
    order = jnp.argsort(-jnp.abs(jnp.log(jnp.maximum(values, 1e-30))))
    signs = jnp.where(jnp.sqrt(jnp.arange(2, len(matrix) + 2)) @ vectors < 0, -1, 1)
    return values[order], (vectors * signs)[:, order]

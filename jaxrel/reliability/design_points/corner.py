"""A design point at a corner of g = 0, as in a parallel system, where HL-RF can only zigzag.

The limit state is linearised at a cloud of points, which finds every smooth piece that meets
nearby. The next point is the nearest one that fails on all of those planes, and the cloud shrinks
as the steps do. The method is jaxrel's own.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.numerics.directions import scattered
from jaxrel.numerics.roots import Function
from jaxrel.reliability.design_points.hlrf import Candidate

_PLANES = 24  # points in the cloud; too few may all miss one of the pieces
_MOST_ACTIVE = 6  # planes that meet at a corner; each is allowed two changes of the active set
_MOST_STEPS = 120  # the cloud needs 10 steps at best to shrink from 0.1 to the tolerance
_TOLERANCE = 1e-6  # in u, as for HL-RF


class _State(NamedTuple):
    u: Array
    radius: Array
    last_step: Array
    steps: Array


def find_corner(g: Function, start: Array, needed: Array) -> Candidate:
    half = scattered(_PLANES // 2, start.size)
    cloud = jnp.concatenate([half, -half])

    def has_converged(state: _State) -> Array:
        return jnp.maximum(state.radius, jnp.linalg.norm(state.last_step)) < _TOLERANCE

    def unfinished(state: _State) -> Array:
        is_hopeful = (state.steps < _MOST_STEPS) & jnp.isfinite(state.radius)
        return needed & is_hopeful & ~has_converged(state)

    def advance(state: _State) -> _State:
        points = state.u + state.radius * cloud
        values, gradients = jax.vmap(jax.value_and_grad(g))(points)
        slopes = jnp.linalg.norm(gradients, axis=1)
        normals = -gradients / slopes[:, None]
        step = nearest_beyond(normals, values / slopes + (normals * points).sum(1)) - state.u
        length = jnp.linalg.norm(step)
        # The radius is a trust region. It grows while the steps keep their direction, shrinks when
        # they turn back, and shrinks fast once they end well inside it.
        growth = jnp.where(step @ state.last_step > 0, 1.5, 0.7)
        radius = state.radius * jnp.where(length < state.radius / 2, 0.3, growth)
        u = state.u + step * jnp.minimum(1, state.radius / length)
        return _State(u, jnp.minimum(radius + 0 * length, 1.0), step, state.steps + 1)

    first = _State(start, jnp.full((), 0.1), jnp.zeros_like(start), jnp.zeros((), int))
    last = lax.while_loop(unfinished, advance, first)
    return Candidate(last.u, jnp.linalg.norm(last.u), has_converged(last))


def nearest_beyond(normals: Array, offsets: Array) -> Array:
    """The shortest u with `normals @ u ≥ offsets`, by an active set of planes."""
    gram = normals @ normals.T

    def multipliers(active: Array) -> Array:
        ridge = jnp.diag(jnp.where(active, 1e-13, 1.0))  # 1e-13: planes may coincide
        return jnp.asarray(jnp.linalg.solve(gram * jnp.outer(active, active) + ridge, offsets))

    def is_open(state: tuple[Array, Array]) -> Array:
        weights, steps = state
        return (jnp.max(offsets - gram @ weights) > 1e-10) & (steps < 2 * _MOST_ACTIVE)

    def add_worst_plane(state: tuple[Array, Array]) -> tuple[Array, Array]:
        weights, steps = state
        active = (weights > 0).at[jnp.argmax(offsets - gram @ weights)].set(True)
        wanted = multipliers(active) * active
        # The plane whose multiplier reaches zero first on the way there leaves the set.
        shares = jnp.where(wanted < 0, weights / (weights - wanted), jnp.inf)
        active &= (wanted >= 0) | (shares > shares.min())
        return jnp.maximum(multipliers(active) * active, 0), steps + 1

    weights, _ = lax.while_loop(is_open, add_worst_plane, (0 * offsets, jnp.zeros((), int)))
    return weights @ normals

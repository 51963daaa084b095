"""Where to put lines for a limit state with several design points: a normal density around each.

All the lines have one direction, and the densities lie on the plane across it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.numerics import normal
from jaxrel.numerics.directions import scattered
from jaxrel.numerics.logarithm import log
from jaxrel.numerics.vector import total
from jaxrel.reliability.dependence import non_monotone_variables
from jaxrel.reliability.design_points.search import SearchResult, distinct_points
from jaxrel.reliability.methods.exact.lines import Lines, basis_across, principal_axes
from jaxrel.reliability.methods.sorm import paraboloid
from jaxrel.reliability.space import LimitState
from jaxrel.reliability.system import MOST_COMPONENTS
from jaxrel.status import Status


class Mixture(NamedTuple):
    """The first `in_use` densities count, and each gets as many lines."""

    direction: Array
    across: Array  # the plane's axes, in columns
    centres: Array
    heights: Array  # of each design point, along the lines
    widths: Array
    axes: Array
    in_use: Array
    distance: Array  # of the nearest point of failure
    left_out: Array  # FORM's probability of design points left out, over the nearest's

    def lines(self, centre: Array, points: Array) -> Lines:
        """Through standard normal `points`, moved to one of the densities."""
        v = self.centres[centre][:, None] + (self.axes[centre] * self.widths[centre]) @ points
        own = -total(points**2) / 2 - jnp.log(self.widths[centre]).sum()

        def add_density(other: Array, sum_over_own: Array) -> Array:
            z = (self.axes[other] / self.widths[other]).T @ (v - self.centres[other][:, None])
            log_density = -total(z**2) / 2 - jnp.log(self.widths[other]).sum()
            return sum_over_own + jnp.exp(log_density - own)

        overlap = lax.fori_loop(0, self.in_use, add_density, jnp.zeros_like(own))
        log_weights = -total(v**2) / 2 - own - log(overlap) - normal.log_cdf(-self.distance)
        return Lines(self.direction, self.across @ v, log_weights)


def mixture_around(
    g: LimitState, found: SearchResult, reach: float, *, is_guarded: bool
) -> Mixture:
    """If it `is_guarded`, it has a wide density too, for what the search may have missed."""
    # With no design point, as where g jumps, any point of failure will do.
    is_centre = jnp.where(found.status == Status.OK, found.is_design_point, found.is_failure)
    most = min(len(found.points), 12 if is_guarded else MOST_COMPONENTS)
    points, distances = distinct_points(found.points, is_centre, most + 1)
    shares = jnp.exp(normal.log_cdf(-jnp.minimum(distances, 1e3)) - normal.log_cdf(-distances[0]))
    is_used = distances[:-1] <= jnp.hypot(distances[0], reach)
    points = jnp.where(is_used[:, None], points[:-1], points[0])

    normals, covariances = jax.vmap(lambda u: _spread_at(g, u))(points)
    direction = _common_direction(normals, jnp.sqrt(shares[:-1]) * is_used)
    if is_guarded:
        direction = _clear_of_features(g, direction)
        guard, covariance = _guard(g, points[0], distances[0])
        points = jnp.concatenate([guard[None], points])
        covariances = jnp.concatenate([covariance[None], covariances])
    across = basis_across(direction)
    variances, axes = jax.vmap(principal_axes)(across.T @ covariances @ across)
    return Mixture(
        direction,
        across,
        points @ across,
        points @ direction,
        jnp.sqrt(variances),
        axes,
        is_used.sum() + is_guarded,
        distances[0],
        jnp.where(is_guarded | (shares[-1] < 1e-5), 0, shares[-1]),
    )


def _spread_at(g: LimitState, u: Array) -> tuple[Array, Array]:
    """The direction of a design point, and the covariance of where failure near it begins."""
    distance = jnp.linalg.norm(u)
    normal_there, factors = paraboloid(g, u, distance)
    # At a corner or a jump g's normal is not the point's, and its curvature means nothing.
    outwards = jnp.where(distance > 1e-3, u / distance, normal_there)
    outwards = jnp.where(jnp.isfinite(outwards).all(), outwards, scattered(1, u.size)[0])
    is_regular = (outwards @ normal_there > 0.999) & jnp.isfinite(factors).all()
    squeezes, turn = jnp.linalg.eigh(jnp.where(is_regular, factors, jnp.eye(u.size)))
    # Somewhat wider than the paraboloid says, since too narrow a density is the worse mistake.
    variances = jnp.maximum(squeezes, 0.4) ** jnp.where(squeezes < 1, -1.3, -0.8)
    depth = 0.8 * jnp.minimum(distance / 3, 1) * is_regular
    return outwards, (turn * variances) @ turn.T - depth * jnp.outer(outwards, outwards)


def _common_direction(normals: Array, weights: Array) -> Array:
    """One that crosses every face. Opposite faces are crossed by the same lines."""

    def add(direction: Array, face: tuple[Array, Array]) -> tuple[Array, None]:
        normal, weight = face
        return direction + jnp.where(direction @ normal < -0.1, -weight, weight) * normal, None

    return _unit(lax.scan(add, 0 * normals[0], (normals, weights))[0])


def _unit(vector: Array) -> Array:
    return vector / jnp.sqrt(vector @ vector)


def _suspect_flags(g: LimitState) -> np.ndarray:
    return np.isin(g.space.names, non_monotone_variables(g.space.model))


def _clear_of_features(g: LimitState, direction: Array) -> Array:
    """Lines on which the variables that may have narrow features stay put, if there are such.

    Otherwise they are tilted, since a face along the lines would be a jump between them.
    """
    if has_steady_variables(g):
        moving = jnp.asarray(g.space.correlated(direction)) + 1e-9
        chosen = g.space.independent(moving * ~_suspect_flags(g))
    else:
        chosen = direction + 0.35 * scattered(1, g.size)[0]
    return _unit(chosen)


def has_steady_variables(g: LimitState) -> bool:
    """Whether some variables may have narrow features, and others are known to have none."""
    return 0 < int(_suspect_flags(g).sum()) < g.size


def _guard(g: LimitState, nearest: Array, distance: Array) -> tuple[Array, Array]:
    """Wide enough to reach all failure that matters; of many variables, in the suspects only."""
    is_wide = _suspect_flags(g) | (g.size <= 4)
    excess = (jnp.maximum(1.7, 0.6 * distance) ** 2 - 1) * min(1, 4 / max(1, is_wide.sum()))
    # The variances differ a little, which keeps the density's axes on the variables' own.
    return nearest * ~is_wide, jnp.diag(1 + excess * is_wide * (1 + 0.05 * _suspect_flags(g)))

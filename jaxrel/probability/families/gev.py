"""The generalised extreme value distribution: F = exp(−(1 + ξ·(x − location)/scale)^(−1/ξ)).

The shape ξ is positive for a heavy tail, 0 for Gumbel's and negative for an upper bound.
"""

import jax.numpy as jnp
from jax import Array

from jaxrel.probability.extremes import log_cdf_of_standard_gumbel, standard_gumbel
from jaxrel.probability.family import (
    Marginal,
    NumberRule,
    WithLogCdf,
    by_location_and_scale,
    by_mean_and_std,
)
from jaxrel.probability.series import (
    expm1_over_x,
    log1p_over_x,
    log_mean_over_t,
    log_spread_over_t2,
)


def from_native(location: Array, scale: Array, shape: Array) -> Marginal:
    def log_cdf(x: Array) -> Array:
        z = ((x - location) * (1 / scale)).clip(-1e100, 1e100)  # finite even with a scale of 0
        is_within = shape * z > -1
        y = z * log1p_over_x(jnp.where(is_within, shape * z, 0))
        beyond_bound = jnp.where(z > 0, jnp.inf, -jnp.inf)
        return log_cdf_of_standard_gumbel(jnp.where(shape * z <= -1, beyond_bound, y))

    return WithLogCdf(lambda u: location + scale * bent(standard_gumbel(u), shape), log_cdf)


def from_moments(mean: Array, std: Array, shape: Array) -> Marginal:
    y_at_mean = -log_mean_over_t(-shape)
    unit_std = jnp.exp(shape * y_at_mean) * jnp.sqrt(bent(log_spread_over_t2(-shape), shape**2))
    scale = std / unit_std
    return from_native(mean - scale * bent(y_at_mean, shape), scale, shape)


def bent(y: Array, shape: Array) -> Array:
    """(exp(ξ·y) − 1)/ξ, which is y at ξ = 0."""
    return y * expm1_over_x(shape * y)


HAS_VARIANCE = NumberRule(
    "shape",
    lambda n: n["shape"] < 0.5,
    "the variance is infinite from 0.5 on. Give location, scale and shape instead.",
)

FAMILY = (
    *by_mean_and_std(from_moments, HAS_VARIANCE, also=("shape",)),
    by_location_and_scale(from_native, also=("shape",)),
)

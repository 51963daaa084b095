"""Maxima of n draws, by way of the standard Gumbel variable y = −ln(−ln F).

The largest of n draws has the distribution Fⁿ, which adds ln n to y.
"""

import jax.numpy as jnp
from jax import Array

from jaxrel.numerics.normal import log_cdf, quantile_from_log
from jaxrel.probability.family import Marginal, WithLogCdf

# Beyond these, −ln Φ(u) is Φ(−u) to the last digit, so y = −ln Φ(−u), which does not underflow.
_FAR_U = 9.0
_FAR_Y = 43.0  # about y at _FAR_U
_LOWEST_Y = -40.0  # F is 0 long before, and its logarithm must not overflow


def standard_gumbel(u: Array) -> Array:
    """y = −ln(−ln Φ(u)), for any u."""
    is_far = u > _FAR_U
    log_probability = log_cdf(jnp.where(is_far, -u, u))
    return -jnp.where(is_far, log_probability, jnp.log(-log_probability))


def log_cdf_of_standard_gumbel(y: Array) -> Array:
    return -jnp.exp(-jnp.maximum(y, _LOWEST_Y))


def maximum_of(one_draw: Marginal, draws: Array) -> Marginal:
    """The distribution Fⁿ, for any real n > 0."""
    rise = jnp.log(draws)

    def to_x(u: Array) -> Array:
        return one_draw(_standard_normal(standard_gumbel(u) + rise))

    if isinstance(one_draw, WithLogCdf):
        return WithLogCdf(to_x, lambda x: draws * one_draw.log_cdf(x))
    return to_x


def _standard_normal(y: Array) -> Array:
    is_far = y > _FAR_Y
    u = quantile_from_log(-jnp.where(is_far, y, jnp.exp(-y)))
    return jnp.where(is_far, -u, u)

"""The Gumbel distribution of maxima: F = exp(−exp(−(x − location)/scale))."""

import math

import jax.numpy as jnp
from jax import Array
from numpy import euler_gamma

from jaxrel.probability.extremes import log_cdf_of_standard_gumbel, standard_gumbel
from jaxrel.probability.family import Marginal, WithLogCdf, by_location_and_scale, by_mean_and_std


def from_native(location: Array, scale: Array) -> WithLogCdf:
    return WithLogCdf(
        lambda u: location + scale * standard_gumbel(u),
        lambda x: log_cdf_of_standard_gumbel((x - location) * (1 / scale)),
    )


def from_moments(mean: Array, std: Array) -> Marginal:
    scale = std * (math.sqrt(6) / math.pi)
    return from_native(mean - euler_gamma * scale, scale)


def maximum_of(one_draw: Marginal, draws: Array) -> Marginal:
    """The maximum of Gumbel draws is only shifted, which is far quicker than the general rule."""
    low, high = jnp.zeros(()), jnp.ones(())
    scale = (one_draw(high) - one_draw(low)) / (standard_gumbel(high) - standard_gumbel(low))
    assert isinstance(one_draw, WithLogCdf)
    return one_draw.shifted(scale * jnp.log(draws))


FAMILY = (*by_mean_and_std(from_moments), by_location_and_scale(from_native))

"""The normal distribution."""

from jax import Array

from jaxrel.numerics import normal
from jaxrel.probability.families import from_tests
from jaxrel.probability.family import Marginal, WithLogCdf, by_mean_and_std


def from_moments(mean: Array, std: Array) -> Marginal:
    return WithLogCdf(lambda u: mean + std * u, lambda x: normal.log_cdf((x - mean) * (1 / std)))


FAMILY = (*by_mean_and_std(from_moments), *from_tests.family(is_log=False))

"""The exponential distribution: F = 1 − exp(−rate·x)."""

from jax import Array

from jaxrel.numerics.normal import log_cdf
from jaxrel.probability.family import Marginal, Parametrisation, RoleOfMean, not_negative, positive


def from_mean(mean: Array) -> Marginal:
    return lambda u: -mean * log_cdf(-u)


def from_rate(rate: Array) -> Marginal:
    return from_mean(1 / rate)


FAMILY = (
    Parametrisation(("mean",), from_mean, (not_negative("mean"),), RoleOfMean.SCALE),
    Parametrisation(("rate",), from_rate, (positive("rate"),)),
)

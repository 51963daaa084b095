"""The Fréchet distribution of maxima: F = exp(−(x/scale)^−shape)."""

import jax.numpy as jnp
from jax import Array

from jaxrel.numerics.roots import rising_root
from jaxrel.probability.extremes import standard_gumbel
from jaxrel.probability.families.lognormal import log_std
from jaxrel.probability.family import (
    Marginal,
    Parametrisation,
    by_mean_and_cov,
    not_negative,
    positive,
)
from jaxrel.probability.series import log_mean_over_t, log_spread_over_t2


def from_native(scale: Array, shape: Array) -> Marginal:
    return _from_power(scale, 1 / shape)


def from_moments(mean: Array, cov: Array) -> Marginal:
    spread = log_std(cov)

    def excess(stretched: Array) -> Array:
        power = _below_half(stretched)
        return power * jnp.sqrt(log_spread_over_t2(-power)) - spread

    power = _below_half(rising_root(excess, 0 * spread, 0, 30))  # 30 is a cov of 10⁶
    return _from_power(mean * jnp.exp(power * log_mean_over_t(-power)), power)


def _below_half(stretched: Array) -> Array:
    """The variance is infinite from a power of 1/2 on, so Newton's steps must never get there."""
    return -jnp.expm1(-stretched) / 2


def _from_power(scale: Array, power: Array) -> Marginal:
    """The power is 1/shape, which stays finite at cov = 0."""
    return lambda u: scale * jnp.exp(power * standard_gumbel(u))


FAMILY = (
    *by_mean_and_cov(from_moments, not_negative("mean"), largest_cov=100),
    Parametrisation(("scale", "shape"), from_native, (not_negative("scale"), positive("shape"))),
)

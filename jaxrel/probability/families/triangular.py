"""The triangular distribution: its density rises from `lower` to `mode`, and falls to `upper`."""

import jax.numpy as jnp
from jax import Array

from jaxrel.numerics.normal import log_cdf
from jaxrel.probability.family import ORDERED, Marginal, NumberRule, Parametrisation


def from_corners(lower: Array, mode: Array, upper: Array) -> Marginal:
    width = upper - lower

    def from_nearer_bound(u: Array) -> Array:
        below, above = log_cdf(u), log_cdf(-u)
        is_rising = (jnp.exp(below) * width < mode - lower) | (mode == upper)
        side = jnp.where(is_rising, mode - lower, upper - mode)
        gap = jnp.sqrt(width * side) * jnp.exp(jnp.where(is_rising, below, above) / 2)
        return jnp.where(is_rising, lower + gap, upper - gap)

    return from_nearer_bound


_WITHIN = NumberRule(
    "mode",
    lambda n: (n["lower"] <= n["mode"]) & (n["mode"] <= n["upper"]),
    "it must lie between lower, {lower:g}, and upper, {upper:g}.",
)

FAMILY = (Parametrisation(("lower", "mode", "upper"), from_corners, (ORDERED, _WITHIN)),)

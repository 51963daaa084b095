"""The lognormal distribution: ln(x − shift) is normal. Moments are those of x itself."""

from functools import partial

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel.numerics import normal
from jaxrel.probability.families import from_tests
from jaxrel.probability.family import (
    Marginal,
    NumberRule,
    Parametrisation,
    WithLogCdf,
    by_mean_and_cov,
    by_mean_and_std,
    not_negative,
    positive,
)
from jaxrel.probability.series import log1p_over_x


def log_std(cov: ArrayLike) -> Array:
    """√ln(1 + cov²), the standard deviation of ln x. Its slope at cov = 0 is 1, not NaN."""
    cov = jnp.asarray(cov, dtype=float)
    return cov * jnp.sqrt(log1p_over_x(cov**2))


def _log_cdf(log_median: Array, spread: Array, x: Array) -> Array:
    return normal.log_cdf((jnp.log(jnp.maximum(x, 1e-300)) - log_median) * (1 / spread))


def from_moments(mean: Array, cov: Array) -> WithLogCdf:
    median, spread = mean / jnp.sqrt(1 + cov**2), log_std(cov)
    return WithLogCdf(
        lambda u: median * jnp.exp(spread * u), lambda x: _log_cdf(jnp.log(median), spread, x)
    )


def from_shifted_moments(mean: Array, std: Array, shift: Array) -> Marginal:
    return from_moments(mean - shift, std / (mean - shift)).shifted(shift)


def from_native(log_mean: Array, spread: Array, shift: Array | float = 0.0) -> Marginal:
    excess = WithLogCdf(
        lambda u: jnp.exp(log_mean + spread * u), partial(_log_cdf, log_mean, spread)
    )
    return excess.shifted(shift)


_ABOVE_SHIFT = NumberRule(
    "mean", lambda n: n["mean"] > n["shift"], "it must be above the shift, {shift:g}."
)

FAMILY = (
    *by_mean_and_cov(from_moments, positive("mean")),
    Parametrisation(("log_mean", "log_std"), from_native, (not_negative("log_std"),)),
    *by_mean_and_std(from_shifted_moments, _ABOVE_SHIFT, also=("shift",), has_bound=True),
    Parametrisation(("log_mean", "log_std", "shift"), from_native, (not_negative("log_std"),)),
    *from_tests.family(is_log=True),
)

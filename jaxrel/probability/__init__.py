"""Distributions as maps from standard normal space, and the correlation between them."""

from jaxrel.probability.families.lognormal import log_std
from jaxrel.probability.family import Marginal
from jaxrel.probability.marginals import check_keys, check_numbers, marginal
from jaxrel.probability.nataf import correlation_factor, lognormal_correlation, normal_correlation

__all__ = [
    "Marginal",
    "check_keys",
    "check_numbers",
    "correlation_factor",
    "log_std",
    "lognormal_correlation",
    "marginal",
    "normal_correlation",
]

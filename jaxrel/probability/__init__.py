"""Distributions as maps from standard normal space, and the correlation between them."""

from jaxrel.probability.marginals import marginal

__all__ = ["marginal"]

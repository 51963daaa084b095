"""The beta distribution: its density is proportional to (x − lower)^(a − 1)·(upper − x)^(b − 1)."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import sigmoid

from jaxrel.probability.family import (
    ORDERED,
    Marginal,
    NumberRule,
    Numbers,
    Parametrisation,
    by_mean_and_std,
)
from jaxrel.probability.incomplete_beta import LARGEST_SHAPE, log_odds


def from_shapes(a: Array, b: Array, lower: Array, upper: Array) -> Marginal:
    def from_nearer_bound(u: Array) -> Array:
        w = log_odds(u, a, b)
        gap = (upper - lower) * sigmoid(jnp.where(w > 0, -w, w))
        return jnp.where(w > 0, upper - gap, lower + gap)

    return from_nearer_bound


def from_moments(mean: Array, std: Array, lower: Array, upper: Array) -> Marginal:
    return from_shapes(*_shapes(mean, std, lower, upper), lower, upper)


def _shapes(mean: Any, std: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    per_width = ((mean - lower) * (upper - mean) / std**2 - 1) / (upper - lower)
    return (mean - lower) * per_width, (upper - mean) * per_width


def _larger_shape(n: Numbers) -> np.ndarray:
    std = n["std"] if "std" in n else n["cov"] * n["mean"]
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(*_shapes(n["mean"], std, n["lower"], n["upper"])))


_OF_MOMENTS = (
    ORDERED,
    NumberRule(
        "mean",
        lambda n: (n["lower"] < n["mean"]) & (n["mean"] < n["upper"]),
        "it must lie between lower, {lower:g}, and upper, {upper:g}.",
    ),
    NumberRule(
        "mean",
        lambda n: _larger_shape(n) > 0,
        "no distribution between {lower:g} and {upper:g} has so wide a spread around it.",
    ),
    NumberRule(
        "mean",
        lambda n: _larger_shape(n) <= LARGEST_SHAPE,
        "the spread is so narrow that the bounds hardly matter. Take a normal or a gamma.",
    ),
)


def _in_reach(key: str) -> NumberRule:
    complaint = f"it must be above 0 and at most {LARGEST_SHAPE}."
    return NumberRule(key, lambda n: (n[key] > 0) & (n[key] <= LARGEST_SHAPE), complaint)


FAMILY = (
    *by_mean_and_std(from_moments, *_OF_MOMENTS, also=("lower", "upper"), has_bound=True),
    Parametrisation(("a", "b", "lower", "upper"), from_shapes, (ORDERED, *map(_in_reach, "ab"))),
)

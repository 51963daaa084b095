"""What a family of distributions declares: the ways to give it, and the numbers each allows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

Marginal = Callable[[Array], Array]
"""The map u ↦ x = F⁻¹(Φ(u))."""

Numbers = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Requirement:
    """`complaint` follows "<key> is <value>, but", and may quote the other numbers as {name}."""

    key: str
    holds: Callable[[Numbers], np.ndarray]
    complaint: str


@dataclass(frozen=True)
class Parametrisation:
    """`build` takes the numbers in the order of `keys`."""

    keys: tuple[str, ...]
    build: Callable[..., Marginal]
    requirements: tuple[Requirement, ...] = ()


Family = tuple[Parametrisation, ...]


def positive(key: str) -> Requirement:
    return Requirement(key, lambda numbers: numbers[key] > 0, "it must be above 0.")


def not_negative(key: str) -> Requirement:
    return Requirement(key, lambda numbers: numbers[key] >= 0, "it must be at least 0.")


def by_mean_and_std(
    build: Callable[..., Marginal], *requirements: Requirement, also: tuple[str, ...] = ()
) -> Family:
    """Both ways to give moments, for a family built from (mean, std, *also)."""

    def from_cov(mean: Array, cov: Array, *others: Array) -> Marginal:
        # Not abs(), whose slope at a mean of 0 must be that towards a positive mean.
        return build(mean, cov * jnp.where(mean < 0, -mean, mean), *others)

    return (
        Parametrisation(("mean", "cov", *also), from_cov, (not_negative("cov"), *requirements)),
        Parametrisation(("mean", "std", *also), build, (not_negative("std"), *requirements)),
    )


def by_mean_and_cov(
    build: Callable[[Array, Array], Marginal], mean_rule: Requirement, largest_cov: float = np.inf
) -> Family:
    """Both ways to give moments, for a family of positive values built from (mean, cov)."""

    def from_std(mean: Array, std: Array) -> Marginal:
        return build(mean, std / jnp.where((mean == 0) & (std == 0), 1, mean))

    reach = f"this family reaches a cov of {largest_cov:g} at most."
    cov_rules = (
        not_negative("cov"),
        Requirement("cov", lambda n: n["cov"] <= largest_cov, f"{reach} A cov is a fraction."),
    )
    std_rules = (
        not_negative("std"),
        Requirement(
            "std",
            lambda n: n["std"] / largest_cov <= n["mean"],
            f"the mean is {{mean:g}} and {reach}",
        ),
    )
    return (
        Parametrisation(("mean", "cov"), build, (mean_rule, *cov_rules)),
        Parametrisation(("mean", "std"), from_std, (mean_rule, *std_rules)),
    )

"""What a family of distributions declares: the ways to give it, and the numbers each allows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto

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


class RoleOfMean(Enum):
    """What a change of the mean does to the distribution while the other numbers stay."""

    SCALE = auto()
    LOCATION = auto()
    SHAPE = auto()  # of a positive variable with a given std


@dataclass(frozen=True)
class Parametrisation:
    """`build` takes the numbers in the order of `keys`.

    With a `role_of_mean`, a characteristic value may stand in place of the mean.
    """

    keys: tuple[str, ...]
    build: Callable[..., Marginal]
    requirements: tuple[Requirement, ...] = ()
    role_of_mean: RoleOfMean | None = None


Family = tuple[Parametrisation, ...]


def positive(key: str) -> Requirement:
    return Requirement(key, lambda numbers: numbers[key] > 0, "it must be above 0.")


def not_negative(key: str) -> Requirement:
    return Requirement(key, lambda numbers: numbers[key] >= 0, "it must be at least 0.")


def by_mean_and_std(
    build: Callable[..., Marginal],
    *requirements: Requirement,
    also: tuple[str, ...] = (),
    has_bound: bool = False,
) -> Family:
    """Both ways to give moments, for a family built from (mean, std, *also).

    It `has_bound` if one of `also` is a limit that stays where it is as the mean moves.
    """

    def from_cov(mean: Array, cov: Array, *others: Array) -> Marginal:
        # Not abs(), whose slope at a mean of 0 must be that towards a positive mean.
        return build(mean, cov * jnp.where(mean < 0, -mean, mean), *others)

    return tuple(
        Parametrisation(
            ("mean", spread, *also),
            builder,
            (not_negative(spread), *requirements),
            None if has_bound else role,
        )
        for spread, builder, role in (
            ("cov", from_cov, RoleOfMean.SCALE),
            ("std", build, RoleOfMean.LOCATION),
        )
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
        Parametrisation(("mean", "cov"), build, (mean_rule, *cov_rules), RoleOfMean.SCALE),
        Parametrisation(("mean", "std"), from_std, (mean_rule, *std_rules), RoleOfMean.SHAPE),
    )

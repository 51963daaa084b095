"""What a family of distributions declares: the ways to give it, and the numbers each allows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.errors import InputError

Marginal = Callable[[Array], Array]
"""The map u ↦ x = F⁻¹(Φ(u))."""


@dataclass(frozen=True)
class WithLogCdf:
    """A `Marginal` whose x ↦ ln F(x) has a closed form, so that no search must invert it."""

    to_x: Marginal
    log_cdf: Callable[[Array], Array]

    def __call__(self, u: Array) -> Array:
        return self.to_x(u)

    def shifted(self, shift: Array | float) -> "WithLogCdf":
        return WithLogCdf(lambda u: shift + self.to_x(u), lambda x: self.log_cdf(x - shift))


Numbers = Mapping[str, np.ndarray]

COLUMNS = ("values", "rates", "cumulative")  # of a table
LISTS = (*COLUMNS, "tests")
"""The keys that hold a list. Each number of one has its own key: "rates_1", "rates_2" and so on."""

PRIOR = ("mean", "n", "std", "dof")
"""The numbers of a `prior`. Each has its own key, such as "prior_mean"."""


@dataclass(frozen=True)
class NumberRule:
    """A condition on a distribution's numbers, and the message if it does not hold.

    `complaint` follows "<key> is <value>, but", and may quote the other numbers as {name}. A rule
    with no key is about several numbers together, and its complaint stands alone.
    """

    key: str | None
    holds: Callable[[Numbers], np.ndarray]
    complaint: str


class RoleOfMean(Enum):
    """What a change of the mean does to the distribution while the other numbers stay."""

    SCALE = auto()
    LOCATION = auto()
    SHAPE = auto()  # of a positive variable with a given std


@dataclass(frozen=True)
class Parametrisation:
    """One way to give a distribution, such as by its mean and cov.

    `build` takes the numbers in the order of `keys`. With a `role_of_mean`, a characteristic value
    may stand in place of the mean. A table has an `extent`, which gives from the same numbers the
    least and the largest x that it holds.
    """

    keys: tuple[str, ...]
    build: Callable[..., Marginal]
    requirements: tuple[NumberRule, ...] = ()
    role_of_mean: RoleOfMean | None = None
    extent: Callable[..., tuple[Array, Array]] | None = None


Family = tuple[Parametrisation, ...]


def positive(key: str) -> NumberRule:
    return NumberRule(key, lambda numbers: numbers[key] > 0, "it must be above 0.")


def not_negative(key: str) -> NumberRule:
    return NumberRule(key, lambda numbers: numbers[key] >= 0, "it must be at least 0.")


ORDERED = NumberRule(
    "lower", lambda n: n["lower"] < n["upper"], "it must be below upper, {upper:g}."
)


def column_of(key: str) -> str:
    """The list or prior that a key such as "rates_2" or "prior_n" is in, or else the key itself."""
    column, _, row = key.rpartition("_")
    is_part = row in PRIOR if column == "prior" else column in LISTS and row.isdigit()
    return column if is_part else key


def with_prior_apart(numbers: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers with a key for each part of a `prior`, which must have all four."""
    apart: dict[str, Any] = {}
    for key, number in numbers.items():
        if key != "prior":
            apart[key] = number
        elif isinstance(number, Mapping) and set(number) == set(PRIOR):
            apart |= {f"prior_{part}": number[part] for part in PRIOR}
        else:
            has = f", but has {', '.join(number) or 'none'}" if isinstance(number, Mapping) else ""
            raise InputError(
                f"prior needs the keys mean, n, std and dof{has}. An example is "
                "{ mean = 3.65, n = 3, std = 0.12, dof = 10 }. With n = 0 its mean has no weight."
            )
    return apart


def with_columns(numbers: Mapping[str, Any], xp: ModuleType = jnp) -> dict[str, Any]:
    """The numbers with the entries of each list, and of a prior, joined along a last axis."""
    joined = {key: number for key, number in numbers.items() if column_of(key) == key}
    for column in set(map(column_of, numbers)) - set(joined):
        count = sum(column_of(key) == column for key in numbers)
        parts = PRIOR if column == "prior" else range(1, count + 1)
        if missing := [part for part in parts if f"{column}_{part}" not in numbers]:
            raise InputError(f"{column}_{missing[0]} is missing.")
        rows = (numbers[f"{column}_{part}"] for part in parts)
        joined[column] = xp.stack(xp.broadcast_arrays(*rows), axis=-1)
    return joined


def row_by_row(
    key: str, holds: Callable[[np.ndarray, np.ndarray], np.ndarray], complaint: str
) -> NumberRule:
    """A rule for each number of a list and the one {before} it, which is NaN for the first."""

    def of_column(numbers: Numbers) -> np.ndarray:
        return holds(numbers[key], np.insert(numbers[key][..., :-1], 0, np.nan, axis=-1))

    return NumberRule(key, of_column, complaint)


def rising(key: str) -> NumberRule:
    complaint = "each must be above the one before it, here {before:g}."
    return row_by_row(key, lambda number, before: ~(number <= before), complaint)


def by_mean_and_std(
    build: Callable[..., Marginal],
    *requirements: NumberRule,
    also: tuple[str, ...] = (),
    has_bound: bool = False,
) -> Family:
    """The parametrisations by cov and by std, of a family built from (mean, std, *also).

    `has_bound` says that one of `also` is a bound that stays where it is as the mean moves.
    """

    def from_cov(mean: Array, cov: Array, *others: Array) -> Marginal:
        # Not abs(), whose slope at a mean of 0 must be that towards a positive mean.
        return build(mean, cov * jnp.where(mean < 0, -mean, mean), *others)

    rules = {spread: (not_negative(spread), *requirements) for spread in ("cov", "std")}
    scale, location = (None, None) if has_bound else (RoleOfMean.SCALE, RoleOfMean.LOCATION)
    return (
        Parametrisation(("mean", "cov", *also), from_cov, rules["cov"], scale),
        Parametrisation(("mean", "std", *also), build, rules["std"], location),
    )


def by_location_and_scale(
    build: Callable[..., Marginal], *requirements: NumberRule, also: tuple[str, ...] = ()
) -> Parametrisation:
    rules = (not_negative("scale"), *requirements)
    return Parametrisation(("location", "scale", *also), build, rules)


def by_mean_and_cov(
    build: Callable[[Array, Array], Marginal], mean_rule: NumberRule, largest_cov: float = np.inf
) -> Family:
    """The parametrisations by cov and by std, of a positive family built from (mean, cov)."""

    def from_std(mean: Array, std: Array) -> Marginal:
        return build(mean, std / jnp.where((mean == 0) & (std == 0), 1, mean))

    reach = f"this family reaches a cov of {largest_cov:g} at most."
    cov_rules = (
        not_negative("cov"),
        NumberRule("cov", lambda n: n["cov"] <= largest_cov, f"{reach} A cov is a fraction."),
    )
    std_rules = (
        not_negative("std"),
        NumberRule(
            "std",
            lambda n: n["std"] / largest_cov <= n["mean"],
            f"the mean is {{mean:g}} and {reach}",
        ),
    )
    return (
        Parametrisation(("mean", "cov"), build, (mean_rule, *cov_rules), RoleOfMean.SCALE),
        Parametrisation(("mean", "std"), from_std, (mean_rule, *std_rules), RoleOfMean.SHAPE),
    )

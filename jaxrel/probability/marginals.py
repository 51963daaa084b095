"""A distribution from its name and its numbers, and the checks of both."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrel.errors import InputError, suggestion
from jaxrel.probability.extremes import maximum_of
from jaxrel.probability.families import FAMILIES, gumbel
from jaxrel.probability.family import Marginal, Numbers, Parametrisation, Requirement, positive
from jaxrel.probability.fractiles import mean_from_characteristic, u_of_fractile

_DRAWS = "maximum_of"
# The keys that any family takes besides its own.
_OPTIONAL = (
    positive(_DRAWS),
    Requirement(
        "fractile",
        lambda n: (n["fractile"] > 0) & (n["fractile"] < 1),
        "it must be above 0 and below 1. Write 5% as 0.05.",
    ),
    Requirement(
        "fractile_draws",
        lambda n: n["fractile_draws"] > 0,
        "it must be above 0. It is 0 for a load that is absent in {fractile:g} of all years or "
        "more: raise the fractile, or set fractile_draws = 1 for that of a draw that is present.",
    ),
)
_HAS_A_MEAN = Requirement(
    "characteristic",
    lambda n: np.isfinite(n["mean"]),
    "no mean puts the {fractile:g} fractile there with so wide a spread, or with this sign. "
    "Lessen the spread, or choose another family.",
)
_SYNONYMS = {
    "gauss": "normal",
    "gaussian": "normal",
    "deterministic": "constant",
    "fixed": "constant",
    "sd": "std",
    "sigma": "std",
    "mu": "mean",
    "min": "lower",
    "max": "upper",
}


def marginal(dist: str, numbers: Mapping[str, ArrayLike]) -> Marginal:
    """A distribution, as the map u ↦ x = F⁻¹(Φ(u)) from standard normal space.

    Args:
        dist: The family, such as "normal", "lognormal" or "gumbel".
        numbers: "mean" with "cov" or "std", or the family's own parameters. "maximum_of" makes it
            the largest of so many draws. "characteristic" with "fractile" may stand for the mean.
            The numbers may be traced, so only their keys are checked: see `check_numbers`.

    Returns:
        A JAX function of u. It broadcasts, and is differentiable in u and in every number.

    Example:
        >>> float(marginal("normal", {"mean": 30, "std": 5})(-2.0))
        20.0
        >>> median = marginal("lognormal", {"mean": 1, "cov": 0.75})(0.0)  # 1/√(1 + 0.75²)
        >>> round(float(median), 6)
        0.8
    """
    arrays = _as_arrays(numbers)
    one_draw = _one_draw(dist, arrays)
    if _DRAWS not in arrays:
        return one_draw
    return (gumbel.maximum_of if dist == "gumbel" else maximum_of)(one_draw, arrays[_DRAWS])


def fractile_value(dist: str, numbers: Mapping[str, ArrayLike]) -> Array:
    """The characteristic value, of numbers that hold a "fractile"."""
    arrays = _as_arrays(numbers)
    if "characteristic" in arrays:
        return arrays["characteristic"]
    return _one_draw(dist, arrays)(u_of_fractile(arrays))


def _as_arrays(numbers: Mapping[str, ArrayLike]) -> dict[str, Array]:
    return {key: jnp.asarray(number, dtype=float) for key, number in numbers.items()}


def _one_draw(dist: str, arrays: Mapping[str, Array]) -> Marginal:
    way = _parametrisation(dist, arrays)
    if "characteristic" in arrays:
        arrays = {**arrays, "mean": mean_from_characteristic(way, arrays)}
    return way.build(*(arrays[key] for key in way.keys))


def check_keys(dist: str, keys: Iterable[str]) -> None:
    """Refuse an unknown family, or keys that are not one of the ways to give it."""
    _parametrisation(dist, keys)


def check_numbers(dist: str, numbers: Numbers) -> None:
    """Refuse the first impossible value. The arrays broadcast."""
    arrays = {key: np.asarray(number, dtype=float) for key, number in numbers.items()}
    way = _parametrisation(dist, arrays)
    _require(arrays, *map(_finite, arrays), *(rule for rule in _OPTIONAL if rule.key in arrays))
    if "characteristic" in arrays:
        _require(arrays | {"mean": np.inf}, *(r for r in way.requirements if r.key != "mean"))
        with jax.enable_x64():
            arrays["mean"] = np.asarray(_mean_from_characteristic(way, arrays))
        _require(arrays, _HAS_A_MEAN)
    _require(arrays, *way.requirements)


_mean_from_characteristic = jax.jit(mean_from_characteristic, static_argnums=0)


def _require(arrays: Mapping[str, Any], *requirements: Requirement) -> None:
    for requirement in requirements:
        if not np.all(holds := requirement.holds(arrays)):
            holds, *cells = np.broadcast_arrays(holds, *arrays.values())
            first = np.argmin(holds)
            found = {key: cell.flat[first] for key, cell in zip(arrays, cells, strict=True)}
            complaint = requirement.complaint.format_map(found)
            raise InputError(f"{requirement.key} is {found[requirement.key]:g}, but {complaint}")


def _finite(key: str) -> Requirement:
    return Requirement(
        key, lambda numbers: np.isfinite(numbers[key]), "it must be a finite number."
    )


def _parametrisation(dist: str, keys: Iterable[str]) -> Parametrisation:
    if dist not in FAMILIES:
        raise InputError(f"there is no distribution {dist!r}. {_nearest(dist, list(FAMILIES))}")
    family, keys = FAMILIES[dist], list(keys)
    optional = [rule.key for rule in _OPTIONAL]
    given = [key for key in keys if key not in optional]
    for key in ("characteristic", "fractile_draws"):
        if key in keys and "fractile" not in keys:
            raise InputError(f"{key} needs a fractile beside it, such as fractile = 0.05.")
    for way in family:
        in_its_place = ("characteristic", *way.keys[1:]) if way.role_of_mean else way.keys
        if set(given) in (set(way.keys), set(in_its_place)):
            return way

    ways = f"It takes {_listed(way.keys for way in family)}."
    known = [*(key for way in family for key in way.keys), *optional, "characteristic"]
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"{dist} has no key {unknown[0]!r}. {_nearest(unknown[0], known)} {ways}")
    if "characteristic" in given and (fit := [way.keys for way in family if way.role_of_mean]):
        ways += f" A characteristic value takes the place of the mean in {_listed(fit)}."
    raise InputError(f"{dist} cannot be given by ({', '.join(given)}). {ways}")


def _listed(ways: Iterable[Iterable[str]]) -> str:
    return " or ".join(f"({', '.join(keys)})" for keys in ways)


def _nearest(word: str, known: list[str]) -> str:
    synonym = _SYNONYMS.get(word.lower(), word)
    return suggestion(synonym if synonym in known else word, known)

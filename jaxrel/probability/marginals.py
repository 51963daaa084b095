"""A distribution from its name and its numbers, and the checks of both."""

from collections.abc import Iterable, Mapping

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxrel.errors import InputError, suggestion
from jaxrel.probability.extremes import maximum_of
from jaxrel.probability.families import FAMILIES, gumbel
from jaxrel.probability.family import Marginal, Numbers, Parametrisation, Requirement, positive

_DRAWS = "maximum_of"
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
            the largest of so many draws. The numbers may be traced, so only their keys are
            checked: see `check_numbers`.

    Returns:
        A JAX function of u. It broadcasts, and is differentiable in u and in every number.

    Example:
        >>> float(marginal("normal", {"mean": 30, "std": 5})(-2.0))
        20.0
        >>> median = marginal("lognormal", {"mean": 1, "cov": 0.75})(0.0)  # 1/√(1 + 0.75²)
        >>> round(float(median), 6)
        0.8
    """
    parametrisation = _parametrisation(dist, numbers)
    arrays = {key: jnp.asarray(number, dtype=float) for key, number in numbers.items()}
    one_draw = parametrisation.build(*(arrays[key] for key in parametrisation.keys))
    if _DRAWS not in arrays:
        return one_draw
    return (gumbel.maximum_of if dist == "gumbel" else maximum_of)(one_draw, arrays[_DRAWS])


def check_keys(dist: str, keys: Iterable[str]) -> None:
    """Refuse an unknown family, or keys that are not one of the ways to give it."""
    _parametrisation(dist, keys)


def check_numbers(dist: str, numbers: Numbers) -> None:
    """Refuse the first impossible value. The arrays broadcast."""
    arrays = {key: np.asarray(number, dtype=float) for key, number in numbers.items()}
    requirements = [*map(_finite, arrays), *_parametrisation(dist, arrays).requirements]
    if _DRAWS in arrays:
        requirements.append(positive(_DRAWS))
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
    family = FAMILIES[dist]
    given = [key for key in keys if key != _DRAWS]
    for parametrisation in family:
        if set(given) == set(parametrisation.keys):
            return parametrisation

    ways = "It takes " + " or ".join(f"({', '.join(way.keys)})" for way in family) + "."
    known = [*(key for way in family for key in way.keys), _DRAWS]
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"{dist} has no key {unknown[0]!r}. {_nearest(unknown[0], known)} {ways}")
    raise InputError(f"{dist} cannot be given by ({', '.join(given)}). {ways}")


def _nearest(word: str, known: list[str]) -> str:
    synonym = _SYNONYMS.get(word.lower(), word)
    return suggestion(synonym if synonym in known else word, known)

"""A random variable, and how it behaves in time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from jaxrel.errors import InputError, located
from jaxrel.formulas import Formula, FormulaLike, formula
from jaxrel.formulas.substitution import substituted
from jaxrel.probability.marginals import check_keys

Numbers = tuple[tuple[str, Formula], ...]


@dataclass(frozen=True, init=False)
class Variable:
    """A random variable: a family of distributions, and one set of its numbers.

    Args:
        dist: "normal", "lognormal", "gumbel", "weibull", "frechet", "gev", "gamma",
            "exponential", "uniform" or "constant".
        renews: For a load, its number of independent draws a year: 12, 0.2 or an expression.
            `True` is 1. The other numbers describe one draw.
        present: For a load, the share of its draws in which it is there. In the others it is 0.
        proof: For a load, its value in a test that the structure has passed.
        companion: For a load, the numbers that differ in Turkstra's cases where another load
            leads, such as `{"mean": 0.77}`. Without it, they follow from the rates.
        **numbers: `mean` with `cov` or `std`, or the family's own parameters. `maximum_of=n`
            makes it the largest of n draws. `fractile` says which fractile is its characteristic
            value, and then `characteristic` may stand for `mean`. The fractile is that of the
            annual maximum if it renews, and else of one draw; `fractile_draws=n` makes it that
            of the largest of n. Each is a number, an expression in `p` and the parameters, or a
            function whose arguments name them.

    Example:
        >>> from jaxrel import Model
        >>> resistance = Variable("lognormal", mean="p", cov="v_r")
        >>> load = Variable("gumbel", mean=1, cov=0.4, renews=True)
        >>> Model("R - S", {"R": resistance, "S": load}).parameters
        ('p', 'v_r')
    """

    dist: str
    numbers: Numbers
    renews: bool
    in_time: Numbers  # present, proof, and a rate of renewal other than 1
    companion: Numbers

    def __init__(
        self,
        /,
        dist: str,
        *,
        renews: bool | FormulaLike = False,
        present: FormulaLike | None = None,
        proof: FormulaLike | None = None,
        companion: Mapping[str, FormulaLike] | None = None,
        **numbers: FormulaLike,
    ) -> None:
        check_keys(dist, numbers)
        rate = None if isinstance(renews, bool) or renews == 1 else renews
        in_time = {"renews": rate, "present": present, "proof": proof}
        if "fractile" in numbers and renews is not False:
            # Written out, so that the characteristic value stays when the period is changed.
            numbers.setdefault("fractile_draws", _annual_draws(numbers | in_time))
        object.__setattr__(self, "dist", dist)
        object.__setattr__(self, "numbers", _parsed(numbers.items()))
        object.__setattr__(self, "renews", renews is not False)
        object.__setattr__(self, "in_time", _parsed(in_time.items()))
        with located("companion"):
            object.__setattr__(self, "companion", _parsed(_changes(companion, numbers).items()))

    @property
    def formulas(self) -> Numbers:
        """All of them, each with its key."""
        as_companion = ((f"companion.{key}", number) for key, number in self.companion)
        return (*self.numbers, *self.in_time, *as_companion)

    @property
    def written(self) -> dict[str, Any]:
        """The keywords that make it, as a study file has them."""
        keys: dict[str, Any] = {"dist": self.dist, **_sources(self.numbers)}
        keys |= ({"renews": True} if self.renews else {}) | _sources(self.in_time)
        return keys | ({"companion": _sources(self.companion)} if self.companion else {})

    def changed(self, **keys: Any) -> "Variable":
        """With other values for some keywords. None leaves one out."""
        written = self.written | keys
        if "fractile" in keys and "fractile_draws" not in keys and "present" in written:
            written["fractile_draws"] = None  # of such a load they depend on the fractile
        return Variable(**{key: value for key, value in written.items() if value is not None})


def _annual_draws(keys: Mapping[str, FormulaLike | None]) -> Formula:
    """The n for which Fⁿ is the fractile, where the annual maximum reaches it."""
    given = dict(_parsed(keys.items()))
    draws = " * ".join(key for key in ("renews", "maximum_of") if key in given) or 1
    if "present" in given:  # the annual maximum has the distribution (1 − present·(1 − F))^renews
        level = "1 - (1 - fractile ** (1 / renews)) / present"
        draws = f"maximum_of * log(fractile) / log(max({level}, 1e-300)) * ({level} > 0)"
    return substituted(draws, {"renews": 1, "maximum_of": 1} | given)


def _parsed(numbers: Iterable[tuple[str, FormulaLike | None]]) -> Numbers:
    parsed = []
    for key, number in numbers:
        if number is not None or key not in ("renews", "present", "proof"):
            with located(key):
                parsed.append((key, formula(number)))  # type: ignore[arg-type]
    return tuple(parsed)


def _sources(numbers: Numbers) -> dict[str, Any]:
    return {key: number.source for key, number in numbers}


def _changes(companion: Any, numbers: Mapping[str, FormulaLike]) -> Mapping[str, FormulaLike]:
    if companion is not None and not (
        isinstance(companion, Mapping) and {*companion} <= {*numbers}
    ):
        raise InputError(f"it must be a table of other values for {' or '.join(numbers)}.")
    return companion or {}

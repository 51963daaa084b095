"""The reliability indices that are read off the years of a structure, each as a `BetaEvaluator`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.formulas import Values
from jaxrel.memory import remembered
from jaxrel.numerics import AnyArray
from jaxrel.numerics.jacobians import differenced
from jaxrel.reliability.ageing.deterioration import Deterioration
from jaxrel.reliability.ageing.history import History, Sums, disagreement, index, odds_of_standing
from jaxrel.reliability.ageing.setting import Ageing, ending_after, horizon
from jaxrel.reliability.ageing.survival import settled_sums, sums_from, survival
from jaxrel.reliability.ageing.year import YEAR, in_year
from jaxrel.reliability.evaluator import LARGEST_INDEX, Attempt, Estimate, estimate, ok_if
from jaxrel.reliability.fallback import through_jacobians
from jaxrel.reliability.loads import loads_of
from jaxrel.reliability.model import Model
from jaxrel.status import Status

# The noise in β. The lowest annual index has more, since its year changes with p.
_SMOOTH, _KINKED = 2e-4, 1e-3
_REPAIR_TOLERANCE = 2e-3  # absolute, in a year's probability of repair


def resolved(beta: AnyArray) -> AnyArray:
    """β, or ±∞ where its size is beyond what the quadrature resolves."""
    xp = jnp if isinstance(beta, Array) else np
    return cast(
        AnyArray, xp.where(abs(beta) > LARGEST_INDEX, xp.where(beta > 0, xp.inf, -xp.inf), beta)
    )


@dataclass(frozen=True)
class _OfAgeing:
    ageing: Ageing

    is_linear = is_sampled = False
    is_costly = True
    pilot = None
    ends_after: ClassVar[float | None] = None  # years from now, if not with the life

    @property
    def parameters(self) -> tuple[str, ...]:
        needs_life = self.ends_after is None or self.ageing.reads_life
        return tuple(name for name in self.ageing.parameters if needs_life or name != "life")

    def completed(self, values: Values) -> Values:
        values = self.ageing.completed(values)
        return values if self.ends_after is None else ending_after(self.ends_after, values)

    @property
    def smooth_parameters(self) -> tuple[str, ...]:
        """The parameters in which β is smooth. `loss_rate` is one only in the plain case.

        A repair jumps from one visit to another, and a user's law of loss may have a step.
        """
        wear = self.ageing.deterioration
        is_smooth = not wear.has_repairs and wear.resistance_left == Deterioration.resistance_left
        of_model = (k for k in self.ageing.model.parameters if k not in (YEAR, "age", "life"))
        return *of_model, "load_trend", "gamma", *["loss_rate"] * is_smooth

    @property
    def model(self) -> Model:
        """The model of the last year."""
        return in_year(self.ageing.model, "age + life" if self.ends_after is None else "age + 1")


@dataclass(frozen=True)
class ProofTest(_OfAgeing):
    """The chance that a proof test breaks a structure that has stood until now."""

    noise = (1e-3,)

    ends_after = 0.0

    @property
    def attempts(self) -> tuple[Attempt, ...]:
        return (Attempt(self, 1),)

    def __call__(self, values: Values) -> Estimate:
        def indices(sums: Sums) -> Array:
            """The index by each of the two rules, and by both together."""
            both = jnp.hstack([sums.broken, sums.survived]) / sums.survived.max().clip(1)
            return index(*jnp.vstack([both, both.sum(axis=0)]).T)

        def misfit(sums: Sums) -> Array:
            first, second, _ = indices(sums)
            return disagreement(first, second)

        def beta_from(chunks: Array, values: Values) -> Array:
            return indices(sums_from(self.ageing, chunks, self.completed(values)))[2]

        # Passing the test is a step in the lasting variables, which autodiff would not see.
        frozen = self.completed(jax.lax.stop_gradient(values))
        sums, chunks, error = settled_sums(self.ageing, frozen, misfit, 8)
        beta = differenced(indices(sums)[2], beta_from, chunks, values)
        return estimate(beta, _status_of(error), error=self.noise[0])


def _status_of(misfit: Array) -> Array:
    return ok_if(misfit <= 1, jnp.where(jnp.isnan(misfit), Status.UNDEFINED, Status.IMPRECISE))


@dataclass(frozen=True)
class _OverTime(_OfAgeing, ABC):
    @abstractmethod
    def indices(self, history: History, values: Values) -> Array: ...

    def misfit(self, first: History, second: History, values: Values) -> Array:
        """How far two rules differ, as a multiple of the tolerance. Rare repairs do not matter."""
        repairs = jnp.abs(first.repaired - second.repaired).max() / _REPAIR_TOLERANCE
        return jnp.maximum(self.misfits(first, second, values).max(), repairs)

    def misfits(self, first: History, second: History, values: Values) -> Array:
        one, other = self._of_both(first, second, values).reshape(2, -1)[:, :3]
        return disagreement(one, other, self.standing_at_end(first, values))

    @staticmethod
    def standing_at_end(history: History, values: Values) -> Array:
        return history.standing[_last_year(values)]

    def _of_both(self, first: History, second: History, values: Values) -> Array:
        both = History(*map(jnp.stack, zip(first, second, strict=True)))
        return jax.vmap(self.indices, (0, None))(both, values)

    @property
    def attempts(self) -> tuple[Attempt, ...]:
        return _attempts(self, True)

    def __call__(self, values: Values) -> Estimate:
        read = {name: jnp.asarray(values[name], float) for name in self.parameters}
        # One program compiles all its attempts, so it has the lines only if it may need them.
        return through_jacobians(_attempts(self, self.ageing.has_moving_step), read)


@remembered
def _attempts(evaluator: _OverTime, has_lines: bool) -> tuple[Attempt, ...]:
    def solve(ageing: Ageing, values: Values) -> Estimate:
        values = evaluator.completed(values)
        history, misfit = survival(ageing, values, lambda a, b: evaluator.misfit(a, b, values))
        is_too_long = horizon(values) > ageing.years
        status = jnp.where(is_too_long, Status.NOT_CONVERGED, _status_of(misfit))
        return estimate(evaluator.indices(history, values), status, error=_SMOOTH)

    ways: tuple[bool | None, ...] = (None,)
    if not loads_of(evaluator.ageing.model):
        ways = True, None
    elif has_lines and not evaluator.ageing.is_tested:
        ways = False, True
    first, *later = (partial(solve, replace(evaluator.ageing, on_lines=way)) for way in ways)
    retries = (Attempt(each, 1, mends=Status.IMPRECISE) for each in later)
    is_brief = len(loads_of(evaluator.ageing.model)) <= 1
    return Attempt(first, 1, in_turn=16 if is_brief else 1), *retries


def _last_year(values: Values) -> Array:
    return jnp.ceil(horizon(values)).astype(int) - 1


def years_lived(history: History, values: Values) -> Array:
    """The time from now to the end of each year, or to the end of the life if that is sooner."""
    return jnp.minimum(jnp.arange(1, history.failing.size + 1), values["life"])


def _in_governing_year(history: History, values: Values) -> Array:
    """The odds of failing to standing in the year in which they are worst."""
    odds = history.annual_odds
    return odds[:, _while_lived(odds_of_standing(*odds), values, jnp.inf).argmin()]


def _while_lived(indices: Array, values: Values, after: float = LARGEST_INDEX + 1) -> Array:
    """The indices with `after` in the years beyond the life, in which nothing fails."""
    return jnp.where(jnp.arange(indices.size) <= _last_year(values), indices, after)


@dataclass(frozen=True)
class GoverningYear(_OverTime):
    """The lowest annual index of the life."""

    noise: ClassVar[tuple[float, ...]] = (_SMOOTH,)

    def indices(self, history: History, values: Values) -> Array:
        return index(*_in_governing_year(history, values))


@dataclass(frozen=True)
class ComingYear(GoverningYear):
    """The index of the next year, for a structure that has stood until now."""

    ends_after = 1.0


@dataclass(frozen=True)
class OfTheLife(GoverningYear):
    """The lowest annual index, and then the lifetime index."""

    noise = (_KINKED, _SMOOTH)

    def indices(self, history: History, values: Values) -> Array:
        of_life = jnp.stack([history.failing.sum(), self.standing_at_end(history, values)])
        return index(*jnp.column_stack([_in_governing_year(history, values), of_life]))


@dataclass(frozen=True)
class LifeCycle(_OverTime):
    """The lowest annual index; the lifetime index; and the indices of two present values.

    The first present value is Σ P(first failure in year k)·e^(−γk). The second is the like sum for
    repairs, as odds, since it can pass 1.
    """

    @property
    def noise(self) -> tuple[float, ...]:
        return _KINKED, _SMOOTH, _SMOOTH, _SMOOTH

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.ageing.parameters, "gamma")))

    def indices(self, history: History, values: Values) -> Array:
        years, standing = years_lived(history, values), self.standing_at_end(history, values)
        discount = jnp.exp(-years * values["gamma"])
        failures, repairs = history.failing @ discount, history.repaired @ discount
        of_life = jnp.array(
            [[history.failing.sum(), failures, repairs], [standing, 1 - failures, 1]]
        )
        return index(*jnp.column_stack([_in_governing_year(history, values), of_life]))


@dataclass(frozen=True)
class YearByYear(_OverTime):
    """The annual index of every year, then the cumulative indices, then those of a repair."""

    @property
    def noise(self) -> tuple[float, ...]:
        return (_SMOOTH,) * 3 * self.ageing.years

    def indices(self, history: History, values: Values) -> Array:
        so_far = jnp.stack([jnp.cumsum(history.failing), history.standing])
        of_repair = jnp.stack([history.repaired, jnp.maximum(1 - history.repaired, 0)])
        annual, cumulative, repairs = index(*jnp.stack([history.annual_odds, so_far, of_repair], 1))
        return jnp.hstack(
            [_while_lived(annual, values), _while_lived(cumulative, values, 0), repairs]
        )

    def misfits(self, first: History, second: History, values: Values) -> Array:
        one, other = self._of_both(first, second, values).reshape(2, 3, -1)[:, :2]
        return disagreement(one, other, first.standing)

"""The β that a design must reach: its period, and the evaluator that gives it."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel.errors import InputError
from jaxrel.formulas import Formula, formula
from jaxrel.formulas.substitution import derived
from jaxrel.memory import remembered
from jaxrel.numerics import normal
from jaxrel.problem.problem import Problem
from jaxrel.problem.years import with_annual_load
from jaxrel.reliability.ageing.indices import GoverningYear, LifeCycle
from jaxrel.reliability.ageing.lifetime import over_life
from jaxrel.reliability.analysis import Analysis
from jaxrel.reliability.evaluator import BetaEvaluator

ANNUAL, FOR_LIFE = "beta_required", "beta_life_required"


@dataclass(frozen=True)
class RequiredIndex:
    """The requirement that one of an evaluator's indices reach a target.

    Attributes:
        evaluator: What gives β for the period of the target.
        target: The parameter that holds the target.
        index: Which of the evaluator's indices is meant.
        is_per_event: Whether that index is for one load event, though the target is annual.
    """

    evaluator: BetaEvaluator
    target: str
    index: int = 0
    is_per_event: bool = False

    @property
    def level_parameters(self) -> tuple[str, ...]:
        return (self.target, *["load_rate"] * self.is_per_event)

    @property
    def parameters(self) -> tuple[str, ...]:
        of_curve = (name for name in self.evaluator.parameters if name != "p")
        return tuple(dict.fromkeys((*self.level_parameters, *of_curve, "p_min", "p_max")))


@remembered
def level_formula(requirement: RequiredIndex) -> Formula:
    """The target, converted to the period of the index that must reach it."""
    if not requirement.is_per_event:
        return formula(requirement.target)
    return derived(_for_one_event, *requirement.level_parameters)


def _for_one_event(target: Array, load_rate: Array) -> Array:
    log_pf = normal.log_cdf(-target) - jnp.log(load_rate)
    return -normal.quantile_from_log(jnp.minimum(log_pf, 0.0))


def requirement_of(problem: Problem, life: ArrayLike = 1) -> RequiredIndex:
    """The study's requirement on β, for lives up to the longest `life`."""
    if ANNUAL in problem.given and FOR_LIFE in problem.given:
        raise InputError(f"{ANNUAL} is for one year, and {FOR_LIFE} for the life. Give only one.")
    if "p" not in problem.model.parameters and not problem.design:
        raise InputError("the model does not read the design parameter p. Use p in it.")
    analysis, is_for_life = problem.analysis, FOR_LIFE in problem.given
    if problem.changes_with_the_years:
        if is_for_life:
            return RequiredIndex(LifeCycle(problem.ageing(life)), FOR_LIFE, index=1)
        return RequiredIndex(GoverningYear(problem.ageing(life)), ANNUAL)
    if not is_for_life:
        return RequiredIndex(analysis, ANNUAL, is_per_event=problem.counts_events)
    return RequiredIndex(lifetime_analysis(problem), FOR_LIFE)


def lifetime_analysis(problem: Problem) -> Analysis:
    """The analysis of `life` years without ageing, for any `load_rate`."""
    of_events = over_life(problem.analysis)
    if not problem.counts_events:
        return of_events
    # The rate changes only how often the load is drawn, so it must not change the method.
    return over_life(replace(of_events, model=with_annual_load(problem.model)))

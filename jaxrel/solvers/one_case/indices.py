"""Reliability, as differentiable functions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel.formulas import FormulaLike, Values
from jaxrel.numerics import normal
from jaxrel.problem.making import make_problem
from jaxrel.problem.problem import Problem
from jaxrel.problem.requirement import lifetime_analysis
from jaxrel.quantities import describe
from jaxrel.reliability.ageing.indices import OfTheLife, YearByYear, resolved
from jaxrel.reliability.analysis import Analysis, check_has_quick_search
from jaxrel.reliability.builtin import as_model, is_built_in
from jaxrel.reliability.design_points.first_order import DesignPoint
from jaxrel.reliability.design_points.locate import Effort, locate, locate_surely
from jaxrel.reliability.evaluator import BetaEvaluator
from jaxrel.reliability.model import Model, defaults
from jaxrel.reliability.processes.turkstra import check_has_design_point, stated_design_point
from jaxrel.solvers.one_case.broadcasting import for_each_case, only_search, values_of
from jaxrel.solvers.one_case.checking import check_known, unless_refused
from jaxrel.solvers.one_case.table_ends import within_tables


class YearlyIndices(NamedTuple):
    """β along a last dimension of years. One beyond ±8 is not resolved, and is infinite.

    Attributes:
        annual: The index of failing in each year, having stood until then.
        cumulative: The index of failing by the end of each year.

    Example:
        >>> annual, cumulative = yearly_indices(p=4, years=3)
        >>> bool(cumulative[2] < annual[2])
        True
    """

    annual: Array
    cumulative: Array


def reliability_index(
    model: str | Model = "lognormal",
    *,
    method: str = "form",
    precision: float = 0.01,
    seed: int = 0,
    search: str = "full",
    **parameters: ArrayLike,
) -> Array:
    """The reliability index β = −Φ⁻¹(Pf) of a given design.

    Args:
        model: A `Model`, or "lognormal", "gumbel" or "permanent-variable".
        method: "form", "sorm", "exact" or "sampling".
        precision: The coefficient of variation of a sampled Pf.
        seed: The random seed for sampling.
        search: "full", or "quick", which compiles far less and gives NaN for a case in doubt.
        **parameters: `p`, and any others that the model reads. Arrays broadcast.

    Returns:
        β for one load event, in the shape of the parameters. It is NaN where the method fails.

    Example:
        >>> round(float(reliability_index(p=4.861968)), 4)
        3.8093
    """
    only = only_search(search, parameters)
    problem = _of_given_design(model, method=method, precision=precision, seed=seed, only=only)
    return _index(problem, problem.analysis, parameters)


def failure_probability(
    model: str | Model = "lognormal",
    *,
    method: str = "form",
    precision: float = 0.01,
    seed: int = 0,
    search: str = "full",
    **parameters: ArrayLike,
) -> Array:
    """The probability of failure of a given design.

    Args:
        model: A `Model`, or "lognormal", "gumbel" or "permanent-variable".
        method: "form", "sorm", "exact" or "sampling".
        precision: The coefficient of variation of a sampled Pf.
        seed: The random seed for sampling.
        search: "full", or "quick", which compiles far less and gives NaN for a case in doubt.
        **parameters: `p`, and any others that the model reads. Arrays broadcast.

    Returns:
        Pf in one load event, in the shape of the parameters. It is NaN where the method fails.

    Example:
        >>> f"{failure_probability(p=4.861968):.2e}"
        '6.97e-05'
    """
    beta = reliability_index(
        model, method=method, precision=precision, seed=seed, search=search, **parameters
    )
    return normal.cdf(-beta)


def lifetime_index(
    model: str | Model = "lognormal",
    *,
    life: ArrayLike,
    method: str = "form",
    precision: float = 0.01,
    seed: int = 0,
    search: str = "full",
    **parameters: ArrayLike,
) -> Array:
    """β over a life without wear. The years depend on each other through what does not renew.

    Args:
        model: A `Model`, or "lognormal", "gumbel" or "permanent-variable". It has a load that
            `renews`, or reads `year`.
        life: The length of the life, in years.
        method: "form", "sorm", "exact" or "sampling".
        precision: The coefficient of variation of a sampled Pf.
        seed: The random seed for sampling.
        search: "full", or "quick", which compiles far less and gives NaN for a case in doubt.
        **parameters: `p`, any others that the model reads, and any `load_rate`. Arrays broadcast.

    Returns:
        β for the whole life, in the shape of the parameters. It is NaN where the method fails.

    Example:
        >>> round(float(lifetime_index(p=4.861968, life=50)), 2)
        2.79
    """
    only = only_search(search, parameters)
    keys: dict[str, Any] = {"method": method, "precision": precision, "seed": seed, "only": only}
    problem = _problem_over_time(as_model(model), parameters, **keys)
    given = {**parameters, "life": life}
    if not problem.reads_year:
        return _index(problem, lifetime_analysis(problem), given, over_time=True)
    return _over_the_years(problem, OfTheLife(problem.ageing(life)), given)[..., 1]


def yearly_indices(
    model: str | Model = "lognormal",
    *,
    years: int,
    resistance_left: FormulaLike | None = None,
    visit_years: Sequence[int] | None = None,
    search: str = "full",
    **parameters: ArrayLike,
) -> YearlyIndices:
    """β year by year, with any loss of resistance, repairs and trend in the load.

    Args:
        model: A `Model`, or "lognormal", "gumbel" or "permanent-variable". It has a load that
            `renews`, or reads `year`.
        years: The number of years, from the structure's `age` on.
        resistance_left: An expression or a function in `loss`, in place of 1 − loss.
        visit_years: The years of the visits since construction, in place of `visit_interval`.
        search: "full" or "quick". They are alike here, since the years need no design point.
        **parameters: `p`, those of the model, any `load_rate`, and those of ageing, such as
            `loss_rate`.

    Returns:
        `YearlyIndices`, in the shape of the parameters and a last dimension of years.

    Example:
        >>> annual = yearly_indices(p=4, years=50, loss_rate=0.005).annual
        >>> annual.shape, bool(annual[-1] < annual[0])
        ((50,), True)
    """
    only_search(search, parameters)
    describe("life").check(years, "years")
    keys: dict[str, Any] = {"resistance_left": resistance_left, "visit_years": visit_years}
    problem = _problem_over_time(as_model(model), parameters, **keys)
    ageing = replace(problem.ageing(), years=int(years))
    beta = _over_the_years(problem, YearByYear(ageing), {**parameters, "life": ageing.years})
    return YearlyIndices(*jnp.split(beta, 3, axis=-1)[:2])


def _problem_over_time(model: Model, parameters: Values, **keys: Any) -> Problem:
    """The problem of a given design over time. A model that reads `load_rate` applies it itself."""
    counts_events = "load_rate" in parameters and "load_rate" not in model.parameters
    return make_problem(model, parameters, objective="none", counts_events=counts_events, **keys)


def _over_the_years(problem: Problem, evaluator: OfTheLife | YearByYear, given: Values) -> Array:
    values = values_of(problem, evaluator.parameters, given, evaluator.ageing.defaults)
    checks = check_known(problem, values, over_time=True)
    beta = unless_refused(for_each_case(_beta, evaluator, values=values), checks, values)
    return resolved(within_tables(beta, evaluator.model, values))


def design_point(
    model: str | Model = "lognormal", *, search: str = "full", **parameters: ArrayLike
) -> DesignPoint:
    """The likeliest point of failure of a given design, by FORM.

    Args:
        model: A `Model`, or "lognormal", "gumbel" or "permanent-variable".
        search: "full", or "quick", which compiles far less and gives NaN for a case in doubt.
        **parameters: `p`, and any others that the model reads. Arrays broadcast.

    Returns:
        A `DesignPoint`: β, the point and the sensitivity factors α, in the parameters' shape.

    Example:
        >>> {name: round(float(alpha), 3) for name, alpha in design_point(p=4).alpha.items()}
        {'R': 0.707, 'S': -0.707}
    """
    problem, only = _of_given_design(model), only_search(search, parameters)
    model = problem.model
    if only:
        check_has_quick_search(model)
    check_has_design_point(model)
    values = values_of(problem, model.parameters, parameters, defaults(model))
    checks = check_known(problem, values)
    point = for_each_case(_design_point, model, only, values=values)
    return within_tables(unless_refused(point, checks, values), model, values)


def _of_given_design(model: str | Model, **keys: Any) -> Problem:
    """The problem of a given design in one year. Any `year` in the model is a parameter."""
    return make_problem(as_model(model), {"year": 1}, objective="none", **keys)


def _index(
    problem: Problem, analysis: Analysis, parameters: Values, *, over_time: bool = False
) -> Array:
    """The checked β of each case. `analysis` is the problem's own, or the one for a life."""
    values = values_of(problem, analysis.parameters, parameters, defaults(analysis.model))
    checks = check_known(problem, values, over_time=over_time)
    beta = unless_refused(for_each_case(_beta, analysis, values=values), checks, values)
    return within_tables(beta, analysis.model, values)


def _beta(evaluator: BetaEvaluator, values: Values) -> Array:
    return evaluator(values).beta


def _design_point(model: Model, only: Effort | None, values: Values) -> DesignPoint:
    effort = only or (Effort.WIDE if is_built_in(model) else None)
    search = partial(locate, effort=effort) if effort else locate_surely
    return stated_design_point(model, search, values)

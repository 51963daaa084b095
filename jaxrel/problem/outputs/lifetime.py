"""The output "lifetime": β over the whole life, with and without the years' dependence."""

import numpy as np
from jax import Array

from jaxrel import standards
from jaxrel.engine.batches import Results
from jaxrel.engine.rates import computed, plain
from jaxrel.numerics import normal
from jaxrel.problem.methods_used import OVER_THE_YEARS, method_of, reported_method
from jaxrel.problem.problem import Output, Problem
from jaxrel.problem.requirement import lifetime_analysis
from jaxrel.problem.solution import Solution, indices, joint_status, within_tables
from jaxrel.problem.stage import Job, Stage
from jaxrel.problem.validation.lifetime import not_above_annual
from jaxrel.reliability.ageing.indices import OfTheLife, resolved
from jaxrel.reliability.ageing.lifetime import over_life
from jaxrel.status import Status
from jaxrel.threads import scipy

_DEPENDENT = ("beta_life", "pf_life")
_INDEPENDENT = ("beta_life_independent", "pf_life_independent")


def _stage(problem: Problem) -> Stage:
    if problem.objective.is_over_years:  # such an objective reports the lifetime index itself
        return Stage((), _of_governing_year, _INDEPENDENT, methods=_compounding(OVER_THE_YEARS))
    if problem.changes_with_the_years:
        return _of_ageing(problem)
    # The number of events takes the place of `life`, unless the model reads that in years.
    counts_events = problem.counts_events and "life" not in problem.model.parameters
    longer = over_life(problem.analysis) if counts_events else lifetime_analysis(problem)

    def compute(job: Job) -> Results:
        grid, events = job.at_design, job.grid.value("life")
        if problem.counts_events:
            events = events * grid.value("load_rate")
        if counts_events:
            grid = grid.adding("life", events, ["life", "load_rate"])
        found = indices(longer, grid, job.execution)
        beta = np.where(found.status == Status.OK, found.beta[..., 0], np.nan)
        beta, status = not_above_annual(beta, job.solution.beta, events, longer)
        of_life = Solution({}, beta, scipy.special.ndtr(-beta), joint_status(found.status, status))
        of_life = within_tables(of_life, longer, grid, job.execution)
        dependent = {"beta_life": of_life.beta, "pf_life": of_life.pf, "status": of_life.status}
        return dependent | _if_independent(job.solution.beta, events)

    methods = dict.fromkeys(_DEPENDENT, method_of(longer)) | _compounding(reported_method(problem))
    return Stage(("life",), compute, list(methods), is_over_time=True, methods=methods)


def _of_ageing(problem: Problem) -> Stage:
    """The stage for a structure that ages, which uses the quadrature over the years.

    The index for independent years takes every year to be like the worst.
    """
    ageing = problem.ageing()

    def compute(job: Job) -> Results:
        of_life = OfTheLife(problem.ageing(job.whole["life"]))
        beta, status = indices(of_life, job.at_design, job.execution)
        lowest, whole = resolved(beta[..., 0]), resolved(beta[..., 1])
        dependent = {"beta_life": whole, "pf_life": scipy.special.ndtr(-whole), "status": status}
        return dependent | _if_independent(lowest, job.grid.value("life"))

    reads = tuple(name for name in ageing.parameters if name not in problem.sought)
    methods = dict.fromkeys(_DEPENDENT, OVER_THE_YEARS) | _compounding(OVER_THE_YEARS)
    return Stage(
        reads, compute, list(methods), defaults=ageing.defaults, is_over_time=True, methods=methods
    )


def _compounding(of_one_year: str) -> dict[str, str]:
    """The method of the results for independent years, from the method of one year's β."""
    return dict.fromkeys(_INDEPENDENT, f"{of_one_year}, compounded over independent years")


def _of_governing_year(job: Job) -> Results:
    return _if_independent(job.solution.beta, job.grid.value("life"))


def _if_independent(of_one: np.ndarray, periods: np.ndarray) -> Results:
    beta = standards.beta_for_independent_years(plain(of_one), to_years=plain(periods))
    beta = computed(np.asarray(beta), _compounded, of_one, periods)
    return {"beta_life_independent": beta, "pf_life_independent": scipy.special.ndtr(-beta)}


def _compounded(beta: Array, periods: Array) -> Array:
    return normal.quantile_from_log(periods * normal.log_cdf(beta))


LIFETIME = Output("lifetime", _stage)

"""The last stage of a sweep whose indices are for one load event: the annual ones beside them."""

from collections.abc import Collection

from jaxrel.engine.batches import Results
from jaxrel.engine.blocks import Fields
from jaxrel.problem.problem import Problem
from jaxrel.problem.stage import Stage
from jaxrel.standards.periods import ANNUAL_NAMES, annual_index


def annual_stage(problem: Problem, results: Collection[str]) -> Stage:
    names = list(_annual_names(problem, results).values())
    return Stage(
        ("load_rate",), lambda job: annual_indices(problem, job.results, job.grid.fields), names
    )


def annual_indices(problem: Problem, results: Results, fields: Fields) -> Results:
    """Beside each index that is for one load event, the annual one."""
    names = _annual_names(problem, results) if problem.reports_per_event else {}
    return {annual: annual_index(results[k], fields["load_rate"]) for k, annual in names.items()}


def _annual_names(problem: Problem, results: Collection[str]) -> dict[str, str]:
    by_year = {"beta"} if "yearly" in problem.outputs else set()  # beta_annual is then every year's
    return {k: annual for k, annual in ANNUAL_NAMES.items() if k in results and k not in by_year}

"""The output "lifetime": β over the whole life, with and without the years' dependence."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from jaxrel import standards
from jaxrel.engine.batches import Results
from jaxrel.engine.maps import index_map
from jaxrel.errors import InputError
from jaxrel.quantities import PARAMETERS
from jaxrel.reliability.ageing.lifetime import over_life
from jaxrel.status import Status
from jaxrel.study.load_events import has_load_rate, with_annual_load
from jaxrel.study.over_years import OVER_THE_YEARS, check_load
from jaxrel.study.steps.step import Job, Step, at_design, joint_status, require_objective
from jaxrel.study.study import Study


def lifetime(study: Study) -> Step:
    if study.settings.objective in OVER_THE_YEARS:  # they report the lifetime index themselves
        return Step(
            (), lambda job: _if_independent(job.results["beta_opt"], job.grid.fields["life"]), 2
        )
    require_objective(study, "lifetime", "renewal", "serviceability", "none", one_p=False)
    if ageing := [name for name in ("age", "load_trend", "loss_rate") if _is_set(study, name)]:
        raise InputError(
            f'outputs: "lifetime" is for a new structure that does not age, but {ageing[0]} is '
            'given. Use "yearly", whose beta_cumulative takes it into account.'
        )
    analysis, counts_events = study.analysis, has_load_rate(study)
    if counts_events and "life" in study.model.parameters:  # there, life must stay in years
        analysis, counts_events = replace(analysis, model=with_annual_load(study.model)), False
    longer = over_life(analysis)
    index = "beta" if study.settings.objective == "none" else "beta_opt"

    def compute(job: Job) -> Results:
        grid, events = at_design(job), job.grid.fields["life"] * job.grid.fields.get("load_rate", 1)
        if counts_events:
            grid = grid.adding("life", events, ["life", "load_rate"])
        found = index_map(longer, grid, job.execution)
        beta = np.where(found["status"] == Status.OK, found["beta"][..., 0], np.nan)
        status = joint_status(job.results["status"], found["status"])
        dependent = {"beta_life": beta, "pf_life": ndtr(-beta), "status": status}
        return dependent | _if_independent(job.results[index], events)

    return Step(("life",), compute, 4, check=partial(check_load, study.model, must_vary=False))


def _is_set(study: Study, name: str) -> bool:
    """A stored study has its defaults written in."""
    return name in study.parameters and study.parameters[name].written != PARAMETERS[name].default


def _if_independent(of_one: np.ndarray, periods: np.ndarray) -> Results:
    beta = np.asarray(standards.beta_for_independent_years(of_one, to_years=periods))
    return {"beta_life_independent": beta, "pf_life_independent": ndtr(-beta)}

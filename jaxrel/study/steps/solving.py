"""The first step of most studies: the optimum, or with no objective the reliability itself."""

from dataclasses import replace

from jaxrel.economics.objective import Objective
from jaxrel.economics.objectives import as_objective
from jaxrel.engine.batches import Results
from jaxrel.engine.maps import optimum_map, reliability_map
from jaxrel.errors import InputError, located
from jaxrel.study.checks import check_traceable
from jaxrel.study.load_events import at_load_rate, has_load_rate
from jaxrel.study.steps.several import several
from jaxrel.study.steps.step import Job, Step, require_objective
from jaxrel.study.study import Study


def reliability(study: Study) -> Step:
    for key in ("total_cost", "construction_cost", "design"):
        if getattr(study.settings, key) is not None:
            raise InputError(f'{key} has no use with objective = "none". Remove one of them.')

    def compute(job: Job) -> Results:
        return reliability_map(
            study.analysis,
            job.grid,
            job.execution,
            gradients=job.gradients,
            error=_error_name(study),
        )

    reads = study.analysis.model.parameters
    return Step(reads, compute, 3, has_gradients=True, extremes=lambda _: [{}])


def objective_of(study: Study, name: str | None = None) -> Objective:
    keys = study.settings
    objective = as_objective(name or keys.objective, keys.total_cost, keys.construction_cost)
    for key in ("total_cost", "construction_cost"):
        for _, part in objective.formulas:
            if part.source is getattr(keys, key):
                with located(key):
                    check_traceable(part)
    if random := [name for name in objective.parameters if name in dict(study.model.variables)]:
        raise InputError(f"{random[0]} is both a random variable and a cost parameter. Rename it.")
    is_serviceability = (name or keys.objective) == "serviceability" and keys.total_cost is None
    if is_serviceability and has_load_rate(study):
        return at_load_rate(objective, "cost_failure")
    return objective


def curve_parameters(study: Study) -> tuple[str, ...]:
    """What a search over p reads, apart from costs."""
    if "p" not in study.analysis.model.parameters:
        raise InputError(
            "the model does not read the design parameter p, so there is nothing to optimise. "
            'Use p in it, or set objective = "none".'
        )
    return (*(name for name in study.model.parameters if name != "p"), "p_min", "p_max")


def optimum(study: Study) -> Step:
    objective, breakdown = objective_of(study), "costs" in study.settings.outputs
    if study.settings.design:
        return several(study, objective, breakdown)

    def compute(job: Job) -> Results:
        solved = objective
        if "u_c0" in objective.parameters and not study.settings.total_cost:
            has_repairs = job.grid.count(["u_c0"]) > 1 or job.grid.fields["u_c0"].any()
            if not has_repairs and not {"u_c0", "sls_ratio"} & set(job.gradients):
                solved = objective.defining("pf_sls", 0)  # half the work
        return optimum_map(
            study.analysis,
            solved,
            job.grid,
            job.execution,
            gradients=job.gradients,
            breakdown=breakdown,
            error=_error_name(study),
        )

    reads = (*(name for name in objective.parameters if name != "p"), *curve_parameters(study))
    return Step(reads, compute, 5, objective.defaults, has_gradients=True)


def net_benefit(study: Study) -> Step:
    """The terms come from the first step. This adds Z = b/γ − T."""
    if study.settings.objective in ("life-cycle", "upgrade"):  # a finite life has no b/γ
        return Step((), lambda _: {}, 3)
    require_objective(study, "costs", "renewal", "serviceability", one_p=False)

    def compute(job: Job) -> Results:
        fields = job.grid.fields
        return {"net_benefit": fields["benefit"] / fields["gamma"] - job.results["cost_opt"]}

    return Step(("benefit", "gamma"), compute, 5)


def error_estimate(study: Study) -> Step:
    """The first step gives it."""
    require_objective(study, "error", "renewal", "serviceability", "none")
    if study.settings.method != "exact":
        raise InputError('outputs: "error" needs method = "exact". With "sampling", see pf_cov.')
    return Step((), lambda _: {}, 1)


def _error_name(study: Study) -> str | None:
    is_wanted = "error" in study.settings.outputs and study.settings.method == "exact"
    return "pf_cov" if study.analysis.is_sampled else "pf_error" if is_wanted else None


def solver_of(study: Study) -> Step:
    return reliability(study) if study.settings.objective == "none" else optimum(study)


def with_method(study: Study, method: str) -> Study:
    return replace(study, settings=study.settings.model_copy(update={"method": method}))

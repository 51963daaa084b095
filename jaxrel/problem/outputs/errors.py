"""The outputs "error" and "form-error": a method's own estimate of its error, and FORM's error."""

from dataclasses import replace

from jaxrel.engine.batches import Results
from jaxrel.errors import InputError
from jaxrel.problem.objectives.none import NONE
from jaxrel.problem.problem import Output, Problem, has_one_period
from jaxrel.problem.solving import optimum_stage
from jaxrel.problem.stage import Job, Stage, at_design, joint_status
from jaxrel.reliability.methods.form import FORM


def _own_error(problem: Problem) -> Stage:
    """The first stage gives it."""
    if not problem.analysis.method.estimates_error:
        raise InputError('outputs: "error" needs method = "exact". With "sampling", see pf_cov.')
    return Stage((), lambda job: {}, ())


def _form_error(problem: Problem) -> Stage:
    if problem.analysis.method is FORM:
        raise InputError('outputs: "form-error" needs a method to hold FORM to, such as "exact".')
    by_form = replace(problem, analysis=replace(problem.analysis, method=FORM), outputs=())
    is_at_design = problem.objective.finds == "design"  # FORM's own would have the same β
    stage = ((NONE if is_at_design else problem.objective).solve or optimum_stage)(by_form)
    beta, pf = problem.objective.index, problem.objective.index.replace("beta", "pf")

    def compute(job: Job) -> Results:
        found = stage.compute(
            job._replace(grid=at_design(job) if is_at_design else job.grid, gradients=())
        )
        return {
            "beta_form": found[beta],
            "form_error": found[beta] - job.results[beta],
            "form_pf_ratio": found[pf] / job.results[pf],
            "status": joint_status(job.results["status"], found["status"]),
        }

    return Stage((), compute, ["beta_form", "form_error", "form_pf_ratio"])


ERROR = Output("error", _own_error, has_one_period)
FORM_ERROR = Output("form-error", _form_error, has_one_period, needs_one_p=False)

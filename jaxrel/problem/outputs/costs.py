"""The output "costs". The terms come from the first stage, and this adds Z = b/γ − T."""

from jaxrel.engine.batches import Results
from jaxrel.problem.problem import Output, Problem
from jaxrel.problem.stage import Job, Stage


def _stage(problem: Problem) -> Stage:
    if problem.objective.is_over_years:  # a finite life has no b/γ
        return Stage((), lambda job: {}, ())

    def compute(job: Job) -> Results:
        fields = job.grid.fields
        return {"net_benefit": fields["benefit"] / fields["gamma"] - job.results["cost_opt"]}

    return Stage(("benefit", "gamma"), compute, ["net_benefit"])


COSTS = Output("costs", _stage, lambda objective: objective.finds == "optimum", needs_one_p=False)

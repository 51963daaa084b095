"""The objective "none": the reliability of a given design."""

from jaxrel.economics.costs import Costs
from jaxrel.engine.batches import Results
from jaxrel.engine.maps import reliability_map
from jaxrel.problem.problem import Objective, Problem
from jaxrel.problem.solving import error_name
from jaxrel.problem.stage import Job, Stage


def _stage(problem: Problem) -> Stage:
    error = error_name(problem)

    def compute(job: Job) -> Results:
        return reliability_map(problem.analysis, job.grid, job.execution, job.gradients, error)

    return Stage(problem.model.parameters, compute, ["beta", "pf", *filter(None, [error])])


NONE = Objective(
    "none", Costs(()), "reliability", _stage, refuses=("total_cost", "construction_cost", "design")
)

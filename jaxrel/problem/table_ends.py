"""The stage that fails a cell whose design point lies beyond the table of a variable."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from jax import Array

from jaxrel.engine.batches import Results
from jaxrel.engine.cells import CellSolver, cell_map
from jaxrel.formulas import Values
from jaxrel.problem.problem import Problem
from jaxrel.problem.stage import Job, Stage, at_design, has_values, joint_status
from jaxrel.reliability.design_points.locate import Effort, batch_size, efforts, locate
from jaxrel.reliability.model import Model
from jaxrel.reliability.tabulated import has_tables, status_in_tables, tabulated_variables


def table_stages(problem: Problem) -> list[Stage]:
    """One, if the model has a table."""
    model, case = problem.model, problem.analysis.of_case.model
    if not has_tables(model):
        return []
    # The quick search seldom settles on the corner of a variable's table.
    tried = efforts(case)[-2:] if tabulated_variables(model) else efforts(case)
    solvers = [CellSolver(_Solver(model, each), batch_size(case, each)) for each in tried]

    def compute(job: Job) -> Results:
        found = cell_map(solvers, at_design(job).only(model.parameters), job.execution)
        status = joint_status(job.results["status"], found["status"])
        is_lost = has_values(job.results["status"]) & ~has_values(status)
        kept = {k: np.where(is_lost, np.nan, v) for k, v in job.results.items() if k != "status"}
        return kept | {"status": status}

    return [Stage((), compute, ())]


@dataclass(frozen=True)
class _Solver:
    model: Model
    effort: Effort

    def __call__(self, values: Values) -> dict[str, Array]:
        return {"status": status_in_tables(self.model, partial(locate, effort=self.effort), values)}

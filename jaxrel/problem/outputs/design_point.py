"""The output "design-point": FORM's design point and sensitivity factors in every cell."""

from dataclasses import dataclass
from functools import partial

from jax import Array

from jaxrel.engine.batches import Results
from jaxrel.engine.cells import CellSolver, cell_map
from jaxrel.formulas import Values
from jaxrel.problem.problem import Output, Problem, has_one_period
from jaxrel.problem.stage import Job, Stage, at_design, joint_status
from jaxrel.reliability.design_points.locate import Effort, batch_size, efforts, locate
from jaxrel.reliability.model import Model
from jaxrel.reliability.processes.turkstra import check_has_design_point, likeliest_design_point


def _stage(problem: Problem) -> Stage:
    model = problem.model
    check_has_design_point(model)
    case = problem.analysis.of_case.model
    tried = [Effort.THOROUGH] if problem.analysis.thorough else efforts(case)
    solvers = [CellSolver(_Solver(model, effort), batch_size(case, effort)) for effort in tried]

    def compute(job: Job) -> Results:
        found = cell_map(solvers, at_design(job).only(model.parameters), job.execution)
        return found | {"status": joint_status(job.results["status"], found["status"])}

    names = [f"{name}_{part}" for name, _ in model.variables for part in ("design", "alpha")]
    return Stage((), compute, names)


@dataclass(frozen=True)
class _Solver:
    model: Model
    effort: Effort

    def __call__(self, values: Values) -> dict[str, Array]:
        point = likeliest_design_point(self.model, partial(locate, effort=self.effort), values)
        return {
            **{f"{name}_design": value for name, value in point.x.items()},
            **{f"{name}_alpha": value for name, value in point.alpha.items()},
            "status": point.status,
        }


DESIGN_POINT = Output("design-point", _stage, has_one_period, needs_one_p=False)

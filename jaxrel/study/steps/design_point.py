"""The output "design-point": FORM's design point and sensitivity factors in every cell."""

from dataclasses import dataclass

from jax import Array

from jaxrel.engine.batches import Results
from jaxrel.engine.cells import CellSolver, cell_map
from jaxrel.formulas import Values
from jaxrel.reliability import design_point as reliability
from jaxrel.reliability.form import Effort, batch_size, efforts, locate
from jaxrel.reliability.model import Model
from jaxrel.study.steps.step import Job, Step, at_design, joint_status, require_objective
from jaxrel.study.study import Study


def design_point(study: Study) -> Step:
    require_objective(study, "design-point", "renewal", "serviceability", "none", one_p=False)
    model = study.model
    tried = [Effort.THOROUGH] if study.analysis.thorough else efforts(model)
    solvers = [CellSolver(_Solver(model, effort), batch_size(model, effort)) for effort in tried]

    def compute(job: Job) -> Results:
        found = cell_map(solvers, at_design(job).only(model.parameters), job.execution)
        return found | {"status": joint_status(job.results["status"], found["status"])}

    return Step((), compute, 2 * len(model.variables))


@dataclass(frozen=True)
class _Solver:
    model: Model
    effort: Effort

    def __call__(self, values: Values) -> dict[str, Array]:
        point = reliability.design_point(
            self.model, values, locate(self.model, values, self.effort)
        )
        return {
            **{f"{name}_design": value for name, value in point.x.items()},
            **{f"{name}_alpha": value for name, value in point.alpha.items()},
            "status": point.status,
        }

"""The optimum over several design parameters, as a `[design]` table asks for it."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.economics.assessment import indices_at
from jaxrel.economics.design import Design
from jaxrel.economics.objective import Objective
from jaxrel.economics.optimum import Optimum
from jaxrel.economics.several import optimum_of_several
from jaxrel.engine.batches import Results
from jaxrel.engine.cells import CellSolver, cell_map
from jaxrel.engine.maps import flag_missing_gradients
from jaxrel.errors import InputError
from jaxrel.formulas import Values
from jaxrel.reliability.methods import Analysis
from jaxrel.reliability.system import system_of
from jaxrel.study.design import checked_design, guides
from jaxrel.study.steps.step import Job, Step
from jaxrel.study.study import Study


def several(study: Study, objective: Objective, breakdown: bool) -> Step:
    analysis = study.analysis
    design = checked_design(analysis, objective, study.settings.design or {})
    if both := [name for name in design.names if name in study.parameters]:
        raise InputError(f"{both[0]} is both under design and a parameter. Remove one.")
    names = (*design.objective.parameters, *study.model.parameters)
    reads = tuple(name for name in dict.fromkeys(names) if name not in design.names)

    is_slow = analysis.is_costly or bool(design.walls) or system_of(study.model) is None

    def compute(job: Job) -> Results:
        solvers = [
            CellSolver(
                _Solver(design, analysis, k, job.gradients, breakdown), 1 if k or is_slow else 16
            )
            for k in range(len(guides(analysis)))
        ]
        return flag_missing_gradients(cell_map(solvers, job.grid.only(reads), job.execution))

    corners = [{k: np.asarray(v) for k, v in corner.items()} for corner in design.extremes]
    variables = 4 + len(design.names)
    return Step(reads, compute, variables, objective.defaults, True, lambda _: corners)


@dataclass(frozen=True)
class _Solver:
    design: Design
    analysis: Analysis
    guide: int
    gradients: tuple[str, ...]
    breakdown: bool

    def __call__(self, values: Values) -> dict[str, Array]:
        judge, guide = self.analysis, guides(self.analysis)[self.guide]

        def beta(chosen: Values) -> tuple[Array, Optimum]:
            found = optimum_of_several(self.design, guide, judge, {**values, **chosen})
            return found.beta, found

        chosen = {name: values[name] for name in self.gradients}
        rates, found = jax.jacfwd(beta, has_aux=True)(chosen) if chosen else ({}, beta({})[1])
        results = {f"{name}_opt": value for name, value in found.p.items()}
        results |= {f"dbeta_opt_d_{name}": rate for name, rate in rates.items()}
        results |= {"beta_opt": found.beta, "pf_opt": found.pf, "cost_opt": found.cost}
        if self.breakdown:
            given = {**values, **found.p}
            readings = indices_at(self.design.objective, judge, given).probabilities
            terms = self.design.objective.breakdown(given, readings)
            results |= {k: jnp.where(jnp.isnan(found.cost), jnp.nan, v) for k, v in terms.items()}
        return results | {"status": found.status}

"""The output "components": the β of each component of a system, and which of them governs."""

from dataclasses import replace

import numpy as np

from jaxrel.engine.batches import Results
from jaxrel.engine.curves import with_certainties
from jaxrel.engine.maps import index_map
from jaxrel.errors import InputError
from jaxrel.reliability.system import COMPONENT, MOST_COMPONENTS, component_model, system_of
from jaxrel.status import Status
from jaxrel.study.steps.step import Job, Step, at_design, joint_status, require_objective
from jaxrel.study.study import Study


def components(study: Study) -> Step:
    require_objective(study, "components", "renewal", "serviceability", "none", one_p=False)
    system = system_of(study.model)
    if system is None or system.size == 1:
        raise InputError(
            f'outputs: "components" needs a system of 2 to {MOST_COMPONENTS} smooth limit states, '
            "joined with min or max."
        )
    size = system.size

    def compute(job: Job) -> Results:
        analysis = replace(study.analysis, model=component_model(study.model))
        grid, betas, status = at_design(job), [], job.results["status"]
        for number in range(size):
            numbered = grid.adding(COMPONENT, np.full((1,) * status.ndim, float(number)), ())
            found = index_map(analysis, numbered, job.execution)
            beta = with_certainties(found["beta"][..., 0], found["status"])
            status = joint_status(status, np.where(np.isnan(beta), found["status"], Status.OK))
            betas.append(beta)
        stacked = np.array(betas)
        governing = np.where(np.isnan(stacked).any(axis=0), 0, system.governing(stacked) + 1)
        results = {f"beta_component_{k}": beta for k, beta in enumerate(betas, 1)}
        return results | {"governing_component": governing.astype(np.int8), "status": status}

    return Step((), compute, size + 1)

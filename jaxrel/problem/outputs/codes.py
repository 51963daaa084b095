"""The output "codes": each cell's classes, and the target that the tables give for them."""

import numpy as np

from jaxrel import standards
from jaxrel.engine.batches import Results
from jaxrel.problem.problem import Output, Problem
from jaxrel.problem.stage import Job, Stage
from jaxrel.quantities import RESULTS


def _stage(problem: Problem) -> Stage:
    """The table of JCSS and ISO 2394 for collapse, and that of Way et al. for serviceability."""
    is_collapse = problem.objective.tabled_as == "collapse"
    reads = ("c1_c0", "h_c0" if is_collapse else "cf_c0")
    classify = standards.classify if is_collapse else standards.classify_serviceability

    def compute(job: Job) -> Results:
        fischer = classify(*job.grid.only(reads).values(), limits="fischer")
        steenbergen = classify(*job.grid.only(reads).values(), limits="steenbergen")
        classes = {
            "consequence_class": fischer.consequence_class,
            "cost_class": fischer.cost_class,
            "cost_class_steenbergen": steenbergen.cost_class,
        }
        return {
            "beta_code": fischer.beta.values,
            "beta_code_steenbergen": steenbergen.beta.values,
            **{name: _as_flags(name, found.values) for name, found in classes.items()},
        }

    classes = ["consequence_class", "cost_class", "cost_class_steenbergen"]
    return Stage(reads, compute, ["beta_code", "beta_code_steenbergen", *classes])


def _as_flags(name: str, classes: np.ndarray) -> np.ndarray:
    present, positions = np.unique(classes, return_inverse=True)
    flags = np.array([RESULTS[name].flags.index(label) for label in present], np.int8)
    return np.asarray(flags[positions]).reshape(classes.shape)


CODES = Output("codes", _stage, lambda each: bool(each.tabled_as) and not each.is_over_years)

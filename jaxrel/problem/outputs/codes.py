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
    has_victims = is_collapse and "n_victims" in problem.given
    classify = standards.classify if is_collapse else standards.classify_serviceability

    def compute(job: Job) -> Results:
        fischer = classify(*job.grid.only(reads).values(), limits="fischer")
        steenbergen = classify(*job.grid.only(reads).values(), limits="steenbergen")
        classes = {
            "consequence_class": fischer.consequence_class,
            "cost_class": fischer.cost_class,
            "cost_class_steenbergen": steenbergen.cost_class,
        }
        targets = {"beta_code": fischer.beta, "beta_code_steenbergen": steenbergen.beta}
        if has_victims:
            by_victims = standards.classify_by_victims(
                *job.grid.only(["c1_c0", "n_victims"]).values()
            )
            targets["beta_code_victims"], classes["iso_class"] = (
                by_victims.beta,
                by_victims.iso_class,
            )
        flags = {name: _as_flags(name, found.values) for name, found in classes.items()}
        return {name: found.values for name, found in targets.items()} | flags

    names = ["beta_code", "beta_code_steenbergen"]
    names += ["consequence_class", "cost_class", "cost_class_steenbergen"]
    if has_victims:
        return Stage((*reads, "n_victims"), compute, [*names, "beta_code_victims", "iso_class"])
    return Stage(reads, compute, names)


def _as_flags(name: str, classes: np.ndarray) -> np.ndarray:
    present, positions = np.unique(classes, return_inverse=True)
    flags = np.array([RESULTS[name].flags.index(label) for label in present], np.int8)
    return np.asarray(flags[positions]).reshape(classes.shape)


CODES = Output("codes", _stage, lambda each: bool(each.tabled_as) and not each.is_over_years)

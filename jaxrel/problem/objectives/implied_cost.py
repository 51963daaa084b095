"""The objective "implied-cost": which cost of a serviceability failure makes a given β optimal?"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.economics.costs import Costs
from jaxrel.engine.batches import Results
from jaxrel.engine.inverse import design_map
from jaxrel.engine.maps import optimum_map, reliability_map
from jaxrel.formulas import Values
from jaxrel.problem.objectives.serviceability import SERVICEABILITY
from jaxrel.problem.problem import Problem
from jaxrel.problem.stage import Job, Stage, joint_status
from jaxrel.standards.periods import event_index
from jaxrel.status import Status


def _stage(problem: Problem) -> Stage:
    analysis, costs = problem.analysis, problem.costs
    others = tuple(name for name in costs.parameters if name not in ("p", "cf_c0"))
    agreement = 3 * analysis.precision if analysis.is_sampled else 1e-4

    def compute(job: Job) -> Results:
        grid, load_rate = job.grid, job.grid.fields.get("load_rate", 1)
        if problem.counts_events:  # the given index is annual, as the codes' are
            of_one_event = event_index(grid.fields["beta_given"], load_rate)
            grid = grid.adding("beta_given", of_one_event, ["beta_given", "load_rate"])
        beta = grid.fields["beta_given"]
        design = design_map(analysis, grid, "beta_given", job.execution)
        grid = grid.adding("p", design["p"], ["beta_given", *problem.curve_parameters])
        slope = reliability_map(analysis, grid, job.execution, gradients=("p",))["dbeta_d_p"]
        pf_slope = -np.exp(-(beta**2) / 2) / np.sqrt(2 * np.pi) * slope * load_rate
        cf_c0 = (
            _price_of_safety(costs, grid.only(["p", *others])) * grid.fields["gamma"] / -pf_slope
        )

        # That makes the cost stationary there. It may still be least elsewhere.
        best = optimum_map(analysis, costs, grid.adding("cf_c0", cf_c0), job.execution)
        is_optimal = (np.abs(best["beta_opt"] - beta) < agreement) & (design["status"] == Status.OK)
        status = joint_status(joint_status(design["status"], best["status"]), _unless(is_optimal))
        found = {"cf_c0": cf_c0, "p_opt": design["p"], "cost_opt": best["cost_opt"]}
        return {k: np.where(is_optimal, v, np.nan) for k, v in found.items()} | {"status": status}

    reads = ("beta_given", *others, *problem.curve_parameters)
    return Stage(reads, compute, ["cf_c0", "p_opt", "cost_opt"])


def _unless(is_optimal: np.ndarray) -> np.ndarray:
    return np.where(is_optimal, Status.OK, Status.UNREACHABLE)


def _price_of_safety(costs: Costs, fields: dict[str, np.ndarray]) -> np.ndarray:
    """∂T/∂p without the risk."""

    def price(*arguments: Array) -> Array:
        values: Values = dict(zip(fields, arguments, strict=True)) | {"cf_c0": 0.0}
        return jnp.asarray(jax.grad(costs.without_risk)(values)["p"])

    with jax.enable_x64():
        return np.asarray(jax.jit(jnp.vectorize(price))(*fields.values()))


IMPLIED_COST = replace(
    SERVICEABILITY,
    name="implied-cost",
    finds="cost",
    solve=_stage,
    tabled_as=None,
    refuses=("total_cost", "design"),
)

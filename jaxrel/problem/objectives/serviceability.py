"""Way, McLeod and Viljoen: one limit state, whose failure costs C_F and no rebuilding."""

from jax import Array

from jaxrel.economics.costs import Costs
from jaxrel.problem.objectives.renewal import obsolescence
from jaxrel.problem.problem import Objective


def failure(pf: Array, cf_c0: Array, gamma: Array) -> Array:
    return cf_c0 / gamma * pf


_COSTS = Costs.summing(
    cost_construction="construction", cost_obsolescence=obsolescence, cost_failure=failure
)
SERVICEABILITY = Objective(
    "serviceability", _COSTS, tabled_as="serviceability", due_at_each_event="cost_failure"
)

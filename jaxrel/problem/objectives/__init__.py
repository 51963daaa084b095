"""The objectives. A new one is a file with an `Objective`, and a line here."""

from jaxrel.problem.objectives.implied_cost import IMPLIED_COST
from jaxrel.problem.objectives.life_cycle import LIFE_CYCLE
from jaxrel.problem.objectives.none import NONE
from jaxrel.problem.objectives.renewal import RENEWAL
from jaxrel.problem.objectives.required import REQUIRED
from jaxrel.problem.objectives.serviceability import SERVICEABILITY
from jaxrel.problem.objectives.upgrade import UPGRADE

OBJECTIVES = {
    objective.name: objective
    for objective in (RENEWAL, SERVICEABILITY, LIFE_CYCLE, UPGRADE, IMPLIED_COST, REQUIRED, NONE)
}

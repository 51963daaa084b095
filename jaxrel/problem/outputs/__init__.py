"""The outputs of a sweep, in the order in which they run.

A new one is a file with an `Output`, and a line here.
"""

from jaxrel.problem.outputs.codes import CODES
from jaxrel.problem.outputs.components import COMPONENTS
from jaxrel.problem.outputs.costs import COSTS
from jaxrel.problem.outputs.design_point import DESIGN_POINT
from jaxrel.problem.outputs.errors import ERROR, FORM_ERROR
from jaxrel.problem.outputs.factors import FACTORS
from jaxrel.problem.outputs.life_safety import LIFE_SAFETY
from jaxrel.problem.outputs.life_safety_rules import LIFE_SAFETY_RULES
from jaxrel.problem.outputs.lifetime import LIFETIME
from jaxrel.problem.outputs.proof import PROOF_TEST
from jaxrel.problem.outputs.turkstra import TURKSTRA
from jaxrel.problem.outputs.yearly import YEARLY

OUTPUTS = {
    output.name: output
    for output in (
        COSTS,
        DESIGN_POINT,
        FACTORS,
        COMPONENTS,
        ERROR,
        FORM_ERROR,
        LIFETIME,
        TURKSTRA,
        PROOF_TEST,
        YEARLY,
        LIFE_SAFETY,
        LIFE_SAFETY_RULES,
        CODES,
    )
}

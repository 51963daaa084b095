"""The objectives and the groups of outputs, by their names in a study."""

from collections.abc import Callable

from jaxrel.errors import InputError, suggestion
from jaxrel.study.steps.ageing import optimum_over_the_years
from jaxrel.study.steps.annual import annual, reports_per_event
from jaxrel.study.steps.codes import codes
from jaxrel.study.steps.components import components
from jaxrel.study.steps.design_point import design_point
from jaxrel.study.steps.form_error import form_error
from jaxrel.study.steps.implied_cost import implied_cost
from jaxrel.study.steps.life_safety import life_safety, life_safety_rules
from jaxrel.study.steps.lifetime import lifetime
from jaxrel.study.steps.solving import error_estimate, net_benefit, optimum, reliability
from jaxrel.study.steps.step import Step
from jaxrel.study.steps.upgrade import decision
from jaxrel.study.steps.yearly import yearly
from jaxrel.study.study import Study

OBJECTIVES: dict[str, Callable[[Study], Step]] = {
    "renewal": optimum,
    "serviceability": optimum,
    "life-cycle": optimum_over_the_years,
    "upgrade": optimum_over_the_years,
    "implied-cost": implied_cost,
    "none": reliability,
}

# In the order in which they run.
OUTPUTS: dict[str, Callable[[Study], Step]] = {
    "costs": net_benefit,
    "design-point": design_point,
    "components": components,
    "error": error_estimate,
    "form-error": form_error,
    "lifetime": lifetime,
    "yearly": yearly,
    "life-safety": life_safety,
    "life-safety-rules": life_safety_rules,
    "codes": codes,
}


def steps_of(study: Study) -> tuple[Step, ...]:
    objective, outputs = study.settings.objective, set(study.settings.outputs)
    if objective not in OBJECTIVES:
        raise InputError(f"objective {objective!r} is unknown. {suggestion(objective, OBJECTIVES)}")
    for output in outputs - set(OUTPUTS):
        raise InputError(f"outputs: {output!r} is unknown. {suggestion(output, OUTPUTS)}")
    if "life-safety-rules" in outputs:
        outputs.add("life-safety")
    makers = [OBJECTIVES[objective], *(make for name, make in OUTPUTS.items() if name in outputs)]
    if objective == "upgrade":  # last, since life safety is a floor under it
        makers.append(decision)
    if reports_per_event(study):
        makers.append(annual)
    if study.settings.resistance_left is not None and "loss_rate" not in study.parameters:
        raise InputError(
            "resistance_left needs the parameter loss_rate. Give it, or remove the key."
        )
    return tuple(make(study) for make in makers)

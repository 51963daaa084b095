"""What a `load_rate` other than 1 changes in a study, whose Pf is then that of one load event."""

from dataclasses import replace
from functools import cache

from jaxrel.economics.objective import Objective
from jaxrel.errors import InputError
from jaxrel.formulas import Formula, FormulaLike, formula
from jaxrel.reliability.model import Model, Variable
from jaxrel.study.study import Study


def has_load_rate(study: Study) -> bool:
    """Whether it may differ from 1. Other studies do not read it, and pay nothing for it."""
    given = study.parameters.get("load_rate")
    return given is not None and (
        isinstance(given.value, Formula) or bool((given.value != 1).any())
    )


def at_load_rate(objective: Objective, term: str) -> Objective:
    """The objective in which a term is due at each load event, and not once a year."""
    terms = dict(objective.terms)
    objective = objective.defining("risk_of_one_event", terms[term])
    terms[term] = formula("load_rate * risk_of_one_event")
    return replace(objective, terms=tuple(terms.items()))


@cache
def with_annual_load(model: Model) -> Model:
    """The model in which the load that renews is the largest of a year's events: F^λ."""

    def annual(name: str, load: Variable) -> Variable:
        numbers: dict[str, FormulaLike] = dict(load.numbers)
        in_one_event = formula(numbers.pop("maximum_of", 1)).source
        if callable(in_one_event):
            raise InputError(f"with a load_rate, write the maximum_of of {name} as an expression.")
        return Variable(
            load.dist, renews=True, maximum_of=f"load_rate * ({in_one_event})", **numbers
        )

    variables = {k: annual(k, each) if each.renews else each for k, each in model.variables}
    return Model(model.limit_state, variables, dict(model.correlation))

"""Expected cost and its minimum, as differentiable functions."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrel.economics import optimum as economics
from jaxrel.economics.assessment import cost_and_beta
from jaxrel.economics.design import Design
from jaxrel.economics.objective import Objective
from jaxrel.economics.objectives import as_objective
from jaxrel.economics.optimum import Optimum
from jaxrel.economics.several import optimum_of_several
from jaxrel.errors import InputError
from jaxrel.formulas import FormulaLike, Values
from jaxrel.functions.cases import for_each_case, is_traced, values_for
from jaxrel.reliability.ageing.sources import LifeCycle
from jaxrel.reliability.ageing.survival import Ageing
from jaxrel.reliability.builtin import as_model
from jaxrel.reliability.curve import curve
from jaxrel.reliability.methods import Analysis
from jaxrel.reliability.model import Model, defaults
from jaxrel.reliability.source import Source
from jaxrel.study import over_years
from jaxrel.study.design import checked_design, guides

_LONGEST_TRACED_LIFE = 1024


class _Problem(NamedTuple):
    source: Source
    objective: Objective
    given: Mapping[str, ArrayLike]
    defaults: Mapping[str, ArrayLike]

    def values(self, *also: str, sought: tuple[str, ...] = ()) -> dict[str, Array]:
        names = (*self.source.parameters, *self.objective.parameters, *also)
        return values_for((k for k in names if k not in sought), self.given, self.defaults)


def expected_cost(model: str | Model = "lognormal", **arguments: Any) -> Array:
    """The expected total cost T of the design `p`, in units of C0.

    The keywords are parameters, and a study's keys `objective`, `method`, `total_cost`,
    `construction_cost`, `resistance_left`, `precision` and `seed`.
    """
    problem = _problem(as_model(model), **arguments)
    return for_each_case(_cost, problem.source, problem.objective, values=problem.values())


def optimum(
    model: str | Model = "lognormal",
    *,
    design: Mapping[str, Any] | None = None,
    **arguments: Any,
) -> Optimum:
    """The design of least expected cost: the global minimum over p, or within `design`'s bounds.

    The other keywords are those of `expected_cost`.

    >>> import jax
    >>> round(float(jax.grad(lambda h_c0: optimum(h_c0=h_c0).beta)(3.0)), 4)
    0.0236
    """
    problem = _problem(as_model(model), **arguments)
    source = problem.source
    if design:
        if not isinstance(source, Analysis):
            raise InputError("an objective over the years has the one design parameter p.")
        several = checked_design(source, problem.objective, design)
        values = problem._replace(objective=several.objective).values(sought=several.names)
        return for_each_case(_optimum_of_several, source, several, values=values)
    if "p" not in source.parameters:
        raise InputError("the model does not read the design parameter p. Use p in it.")
    values = problem.values("p_min", "p_max", sought=("p",))
    return for_each_case(_optimum, source, problem.objective, values=values)


def _problem(
    model: Model,
    *,
    objective: str = "renewal",
    method: str = "form",
    total_cost: FormulaLike | None = None,
    construction_cost: FormulaLike | None = None,
    resistance_left: FormulaLike | None = None,
    precision: float = 0.01,
    seed: int = 0,
    **given: ArrayLike,
) -> _Problem:
    costs = as_objective(objective, total_cost, construction_cost)
    own: dict[str, ArrayLike] = {**defaults(model), **costs.defaults}
    if objective not in over_years.OVER_THE_YEARS:
        if resistance_left is not None:
            raise InputError(f'resistance_left has no use with the objective "{objective}".')
        return _Problem(Analysis(model, method, precision, seed), costs, given, own)

    over_years.check_method(objective, method)
    over_years.check_load_of(model, given)
    life = given.get("life", 1)
    years = _LONGEST_TRACED_LIFE if is_traced(life) else over_years.room_for(np.asarray(life))
    deterioration = over_years.deterioration_for(given, resistance_left)
    ageing = Ageing(model, deterioration, years, is_renewed=objective == "upgrade")
    own |= over_years.law_defaults(ageing)
    if ageing.is_renewed and "p0" in given:
        own["p_min"] = given["p0"]
    costs = over_years.without_needless_repairs(costs, ageing)
    return _Problem(LifeCycle(ageing), costs, given, own)


def _cost(source: Source, objective: Objective, values: Values) -> Array:
    return cost_and_beta(objective, source, values)[0]


def _optimum(source: Source, objective: Objective, values: Values) -> Optimum:
    return economics.optimum(objective, partial(curve, source), values)


def _optimum_of_several(analysis: Analysis, design: Design, values: Values) -> Optimum:
    return optimum_of_several(design, guides(analysis)[0], analysis, values)

"""Reliability, as differentiable functions."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel.formulas import FormulaLike, Values
from jaxrel.functions.cases import for_each_case, values_for
from jaxrel.numerics import normal
from jaxrel.quantities import describe
from jaxrel.reliability import design_point as reliability
from jaxrel.reliability.ageing.lifetime import over_life
from jaxrel.reliability.ageing.sources import YearByYear, resolved
from jaxrel.reliability.ageing.survival import Ageing
from jaxrel.reliability.builtin import as_model, is_built_in
from jaxrel.reliability.design_point import DesignPoint
from jaxrel.reliability.form import Effort, locate, locate_surely
from jaxrel.reliability.methods import Analysis
from jaxrel.reliability.model import Model, defaults
from jaxrel.reliability.source import Source
from jaxrel.study.over_years import check_load_of, deterioration_for, law_defaults


class YearlyIndices(NamedTuple):
    """Along a last dimension of years. An index beyond ±8 is not resolved, and is infinite."""

    annual: Array
    cumulative: Array


def reliability_index(
    model: str | Model = "lognormal",
    *,
    method: str = "form",
    precision: float = 0.01,
    seed: int = 0,
    **parameters: ArrayLike,
) -> Array:
    """β = −Φ⁻¹(Pf).

    >>> round(float(reliability_index(p=4.861968)), 4)
    3.8093
    """
    return _index(Analysis(as_model(model), method, precision, seed), parameters)


def failure_probability(model: str | Model = "lognormal", **arguments: Any) -> Array:
    """Pf, with the arguments of `reliability_index`."""
    return normal.cdf(-reliability_index(model, **arguments))


def lifetime_index(
    model: str | Model = "lognormal",
    *,
    life: ArrayLike,
    method: str = "form",
    precision: float = 0.01,
    seed: int = 0,
    **parameters: ArrayLike,
) -> Array:
    """β over `life` years without ageing, with the dependence between the years."""
    annual = Analysis(as_model(model), method, precision, seed)
    check_load_of(annual.model, parameters)
    return _index(over_life(annual), {**parameters, "life": life})


def yearly_indices(
    model: str | Model = "lognormal",
    *,
    years: int,
    resistance_left: FormulaLike | None = None,
    **parameters: ArrayLike,
) -> YearlyIndices:
    """The annual and the cumulative β of the next `years` years, with any ageing."""
    describe("life").check(years, "years")
    ageing = Ageing(as_model(model), deterioration_for(parameters, resistance_left), int(years))
    check_load_of(ageing.model, parameters)
    own = defaults(ageing.model) | law_defaults(ageing)
    values = values_for(ageing.parameters, {**parameters, "life": ageing.years}, own)
    beta = for_each_case(_beta, YearByYear(ageing), values=values)
    return YearlyIndices(*jnp.split(resolved(beta), 3, axis=-1)[:2])


def design_point(model: str | Model = "lognormal", **parameters: ArrayLike) -> DesignPoint:
    """FORM's β, the design point and the sensitivity factors α."""
    model = as_model(model)
    values = values_for(model.parameters, parameters, defaults(model))
    return for_each_case(_design_point, model, values=values)


def _index(analysis: Analysis, parameters: Values) -> Array:
    values = values_for(analysis.parameters, parameters, defaults(analysis.model))
    return for_each_case(_beta, analysis, values=values)


def _beta(source: Source, values: Values) -> Array:
    return source(values).beta


def _design_point(model: Model, values: Values) -> DesignPoint:
    is_plain = is_built_in(model)
    located = locate(model, values, Effort.WIDE) if is_plain else locate_surely(model, values)
    return reliability.design_point(model, values, located)

"""Reliability over a life without ageing: the load is the largest of its annual maxima."""

from dataclasses import replace
from functools import cache

from jaxrel.errors import InputError
from jaxrel.reliability.analysis import Analysis
from jaxrel.reliability.methods.exact import EXACT
from jaxrel.reliability.model import Model, random_variables, with_lifetime_loads


def renewing_load(model: Model) -> str:
    names = [name for name, variable in model.variables if variable.renews]
    if not names:
        raise InputError(
            "no variable of the model renews each year. Give its annual load `renews = true`."
        )
    if len(names) > 1:
        raise InputError(
            f"{' and '.join(names)} all renew each year, but only one variable may. "
            "Model the annual maximum of their joint effect as one variable."
        )
    if any(names[0] in pair for pair, _ in model.correlation):
        raise InputError(f"{names[0]} renews each year, so it cannot be correlated with another.")
    if names[0] not in random_variables(model):
        raise InputError(f"{names[0]} renews each year, but is constant or not in the limit state.")
    return names[0]


@cache
def over_life(analysis: Analysis) -> Analysis:
    """The same analysis for `life` years. Where a year's β is in closed form, this one is exact."""
    renewing_load(analysis.model)
    longer = with_lifetime_loads(analysis.model)
    return replace(analysis, model=longer, method=EXACT if analysis.is_linear else analysis.method)

"""Time in a model: a limit state or a variable's numbers that read `year`.

A study may also have a parameter of that name. So where `year` means time, it is renamed to `YEAR`.
"""

from collections.abc import Collection

from jaxrel.errors import InputError
from jaxrel.formulas import FormulaLike, formula
from jaxrel.reliability.conditional import rewritten
from jaxrel.reliability.model import Model, defaults
from jaxrel.reliability.remaking import written_in

YEAR = "_year_of_the_life"  # since construction, at the end of the year in question
WHOLE_YEAR = "_whole_year_of_the_life"  # the same, but rounded up in a last year that is cut short


def with_time(model: Model, given: Collection[str]) -> Model:
    """The model with `YEAR` in place of `year`, unless `year` is a parameter that is `given`."""
    if "year" not in model.parameters or "year" in {*given, *defaults(model)}:
        return model
    for (first, second), rho in model.correlation:
        if "year" in rho.names:
            raise InputError(f"model.correlation of {first} and {second} cannot change with year.")
    for name, variable in model.variables:
        for key in (key for key, number in variable.in_time if "year" in number.names):
            raise InputError(
                f"model.variables.{name}.{key} cannot read year. For a load that comes more and "
                'more often, write its draws a year as maximum_of = "100 * 1.02**year".'
            )
    return written_in(model, (("year", formula(YEAR)),))


def reads_year(model: Model) -> bool:
    return YEAR in model.parameters


def in_year(model: Model, year: FormulaLike) -> Model:
    """The ordinary model of one year."""
    return rewritten(model, ((YEAR, formula(year)),)) if reads_year(model) else model

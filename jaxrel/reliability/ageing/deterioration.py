"""Loss of resistance, repairs, and a trend in the load. These laws are jaxrel's own.

The loss and the trend are formulas in the year, which `aged` writes into a model. From there on, it
is like any model of the user's that reads `year`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from jaxrel.formulas import Formula, Values, formula
from jaxrel.formulas.substitution import derived, substituted
from jaxrel.memory import remembered
from jaxrel.numerics import normal
from jaxrel.numerics.control import computed_once
from jaxrel.numerics.roots import value_and_slope
from jaxrel.probability.families.lognormal import log_std
from jaxrel.reliability.ageing.year import WHOLE_YEAR
from jaxrel.reliability.loads import loads_of
from jaxrel.reliability.model import Model
from jaxrel.reliability.remaking import on_variables

# What the loss reads of each structure: its K, and the year in which it was last as new.
RATE, RESTORED = "_rate_of_loss", "_year_of_the_last_repair"
_NEVER = 1e9  # years; finite, so that the arithmetic on cycles gives no NaN
_MARGIN = 1e-9  # keeps a loss that is exactly at the threshold from passing it by rounding


class Wear(NamedTuple):
    """How each structure wears: its rate of loss K, and the years from one repair to the next."""

    rate: Float[Array, "*structure"]
    cycle: Float[Array, "*structure"]
    log_weight: Float[Array, "*structure"]  # 0, but with a derivative: see `_keeping_its_due_date`
    # With listed visits, in place of the cycle: the year of the last repair after each visit, or 0.
    last_repairs: Float[Array, "*structure visit"] | None = None

    def years_into_cycle(self, age: Array) -> Array:
        """Whole years since the last repair; the half keeps rounding from changing them."""
        if self.last_repairs is not None:
            is_past = self.last_repairs < jnp.expand_dims(age, -1) + 0.5
            return age - jnp.where(is_past, self.last_repairs, 0).max(axis=-1)
        return age - self.cycle * jnp.floor((age + 0.5) / self.cycle)

    def is_due(self, age: Array) -> Array:
        return self.years_into_cycle(age) == 0


@dataclass(frozen=True)
class Deterioration:
    """The loss is K·(years since the last repair − protected_years)^B, with K lognormal.

    A visit restores a structure whose loss is past the threshold. There is one in each of the
    `visit_years`, which count from construction, or else one every `visit_interval` years.
    """

    has_loss: bool = False
    has_repairs: bool = False
    resistance_left: Formula = formula("1 - loss")  # noqa: RUF009 - frozen
    visit_years: tuple[int, ...] = ()

    @property
    def parameters(self) -> tuple[str, ...]:
        law = (name for name in self.resistance_left.names if name != "loss")
        loss = ("loss_rate", "v_k", "loss_exponent", "protected_years", *law) * self.has_loss
        visits = () if self.visit_years else ("visit_interval",)
        return (*loss, *(*visits, "repair_threshold") * self.has_repairs)

    def wear(self, values: Values, u: Array) -> Wear:
        """The wear of the structures whose K has the standard normal value u."""
        never = jnp.full_like(u, _NEVER)
        if not self.has_loss:
            return Wear(jnp.zeros_like(u), never, jnp.zeros_like(u))
        sigma = log_std(values["v_k"])
        rate = jnp.exp(sigma * (u - sigma / 2)) * values["loss_rate"]
        if not self.has_repairs:
            return Wear(rate, never, jnp.zeros_like(u))

        to_threshold = (values["repair_threshold"] / rate) ** (1 / values["loss_exponent"])
        due = lax.stop_gradient(jnp.minimum(values["protected_years"] + to_threshold, _NEVER))
        moved, log_weight = _keeping_its_due_date(values, u, due)
        rate = jnp.exp(sigma * (moved - sigma / 2)) * values["loss_rate"]
        if self.visit_years:
            return Wear(rate, never, log_weight, _last_repairs(self.visit_years, due))
        visits_passed = jnp.floor(due / values["visit_interval"] + _MARGIN)
        return Wear(rate, (visits_passed + 1) * values["visit_interval"], log_weight)

    def in_year(self, wear: Wear, year: Array, built: ArrayLike = 0.0) -> Values:
        """What the laws read in a structure's `year`. A replacement is `built` after year 0."""
        since_repair = wear.years_into_cycle(year - 1) + 1 if self.has_repairs else year
        return {WHOLE_YEAR: built + year, RATE: wear.rate, RESTORED: built + year - since_repair}

    @cached_property
    def share_left(self) -> Formula:
        """The share of p left at the end of a year, which is what that year's load meets."""
        if not self.has_loss:
            return formula(1)
        loss = derived(_loss, WHOLE_YEAR, RESTORED, RATE, "protected_years", "loss_exponent")
        return substituted(self.resistance_left, {"loss": loss})


def _loss(year: Array, restored: Array, rate: Array, protected: Array, exponent: Array) -> Array:
    exposed = year - restored - protected
    growth = jnp.exp(exponent * jnp.log(jnp.where(exposed > 0, exposed, 1)))
    return jnp.where(exposed > 0, rate * growth, 0)


def _worn(p: Array, share_left: Array) -> Array:
    """What is left of p. It stays above 0, where the model is sure to be defined."""
    return computed_once(p * jnp.maximum(share_left, 1e-9))


def _with_trend(load: Array, year: Array, trend: Array) -> Array:
    return load * jnp.exp((year - 1) * jnp.log1p(trend))


@remembered
def aged(model: Model, deterioration: Deterioration) -> Model:
    """The model with what is left of p in place of p, and with the trend on each load."""
    loads = loads_of(model)
    worn = {"p": derived(_worn, "p", deterioration.share_left)} if deterioration.has_loss else {}
    grown = {name: derived(_with_trend, name, WHOLE_YEAR, "load_trend") for name in loads}
    variables = dict(model.variables)
    for name, variable in model.variables:
        numbers = {key: substituted(each, worn) for key, each in variable.numbers}
        # A load that depends on the design does not wear with it.
        if name not in loads and numbers != dict(variable.numbers):
            variables[name] = variable.changed(**numbers)
    return on_variables(model, variables, substituted(model.limit_state, worn | grown))


def _last_repairs(visit_years: tuple[int, ...], due: Array) -> Array:
    """The year of the last repair after each visit, if one is `due` so many years after another."""

    def visit(last: Array, year: Array) -> tuple[Array, Array]:
        last = jnp.where(year - last > due + _MARGIN, year, last)
        return last, last

    after_each = lax.scan(visit, jnp.zeros_like(due), jnp.array(visit_years, float))[1]
    return jnp.moveaxis(after_each, 0, -1)


def _keeping_its_due_date(values: Values, u: Array, due: Array) -> tuple[Array, Array]:
    """u and a log weight of 0, with derivatives that keep the threshold's date fixed at `due`.

    The outcome jumps where a repair slips to the next visit, and autodiff is blind to a jump that
    moves. After this change of variable the jumps stand still, and the weight carries its Jacobian.
    """
    applies = (due < _NEVER) & (due > values["protected_years"]) & jnp.greater(values["v_k"], 0)
    safe = {name: jnp.where(applies, value, 1.0) for name, value in values.items()}
    sigma = log_std(safe["v_k"])

    def u_at(due: Array) -> Array:
        growth = safe["loss_exponent"] * jnp.log(due - safe["protected_years"])
        return (jnp.log(safe["repair_threshold"] / safe["loss_rate"]) - growth) / sigma + sigma / 2

    def change(value: Array) -> Array:
        return jnp.where(applies, value - lax.stop_gradient(value), 0)

    moving, slope = value_and_slope(u_at, jnp.where(applies, due, 2.0))
    moved = u + change(moving)
    return moved, change(normal.log_pdf(moved) + jnp.log(-slope))

"""A hazard curve: the annual `rates` at which a load exceeds its `values`, straight in log–log.

Exceedances are Poisson events, so the annual maximum has F = exp(−rate), and its standard Gumbel
variable is −ln(rate). Rates of 0 at the end of the table are left out.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.probability.extremes import standard_gumbel
from jaxrel.probability.family import Marginal, Parametrisation, rising, row_by_row
from jaxrel.probability.polyline import polyline


def from_table(values: Array, rates: Array) -> Marginal:
    log_value = polyline(-jnp.log(jnp.where(rates > 0, rates, 1)), jnp.log(values), rates > 0)
    return lambda u: jnp.exp(log_value(standard_gumbel(u)))


def extent(values: Array, rates: Array) -> tuple[Array, Array]:
    return values[..., 0], jnp.where(rates > 0, values, 0).max(axis=-1)


_RULES = (
    row_by_row("values", lambda value, _: value > 0, "a log–log curve needs values above 0."),
    rising("values"),
    row_by_row("rates", lambda rate, _: rate >= 0, "a rate cannot be negative."),
    row_by_row(
        "rates",
        lambda rate, before: ~(rate >= before) | (rate == 0),
        "a hazard curve must fall, and the one before it is {before:g}. Give the rates at which "
        "each value is exceeded, not return periods or densities, and leave out a level stretch.",
    ),
    row_by_row(
        "rates",
        lambda rate, _: (rate > 0) | (np.arange(rate.shape[-1]) > 1),
        "a curve needs at least two rates above 0.",
    ),
)

FAMILY = (Parametrisation(("values", "rates"), from_table, _RULES, extent=extent),)

"""The chance of surviving a year, given the variables that stay the same from year to year.

For one annual load it is the load's distribution function at the largest load that the structure
can bear. A load that lasts longer joins its years into a spell, and only spells are independent.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.numerics import normal
from jaxrel.probability.families.lognormal import log_std
from jaxrel.reliability.builtin import LOGNORMAL, is_built_in
from jaxrel.reliability.loads import is_process, loads_of, without_proof
from jaxrel.reliability.processes.lasting import Structures
from jaxrel.reliability.processes.nested import Exposure, Loads, Margin, Rule

_LOG_ZERO = -700.0  # ln P of certain failure: finite, and exp(−700) does not yet underflow


class Conditions(NamedTuple):
    """Of a year that is counted from 1 at the structure's start."""

    share_left: Callable[[Array], Array]  # of each structure's resistance
    load_factor: Callable[[Array], Array]
    do_change: Array | bool


# From a year, and the share of it that is lived, to ln P of each structure's surviving the spell
# that far, and whether the spell began with that year.
LogSurvival = Callable[[Array, Array], tuple[Array, Array | bool]]


def log_survival(structures: Structures, conditions: Conditions) -> LogSurvival:
    model = without_proof(structures.model)
    if is_built_in(structures.model):
        of_year = _of_built_in(structures, conditions)
    elif is_process(model) or len(loads_of(model)) > 1:
        return _of_process(structures, conditions)
    else:
        loads = Loads.of(model, structures.values)

        def of_year(year: Array) -> Array:
            return -Exposure(loads, loads.draws(1)).hazard(_margin(structures, conditions, year))

    return lambda year, lived: (lived * of_year(year), True)


def _of_built_in(structures: Structures, conditions: Conditions) -> Callable[[Array], Array]:
    """The load's distribution function at R·d − G."""
    values, x = structures.values, structures.known
    mean, v_s = jnp.asarray(values.get("chi", 1.0)), jnp.asarray(values["v_s"])

    def log_cdf(capacity: Array) -> Array:
        if structures.model == LOGNORMAL:
            spread = log_std(v_s)
            return normal.log_cdf(jnp.log(jnp.maximum(capacity, 1e-300)) / spread + spread / 2)
        reduced = (capacity - mean) * (np.pi / np.sqrt(6) / (mean * v_s)) + np.euler_gamma
        return -jnp.exp(-jnp.maximum(reduced, -6.0))  # at −6, P is already e⁻⁴⁰³

    def of_year(year: Array) -> Array:
        share, factor = conditions.share_left(year), conditions.load_factor(year)
        log_chance = log_cdf((x["R"] * share - x.get("G", 0.0)) * (1 / factor))
        return jnp.where(share <= 0, _LOG_ZERO, jnp.maximum(log_chance, _LOG_ZERO))

    return of_year


def _margin(structures: Structures, conditions: Conditions, year: Array) -> Margin:
    worn, factor = structures.worn(conditions.share_left(year)), conditions.load_factor(year)
    return lambda loads: worn({name: factor * load for name, load in loads.items()})


def _of_process(structures: Structures, conditions: Conditions) -> LogSurvival:
    """A spell is the slowest load's interval, in whole years.

    Its hazard so far is its share of the hazard of all the time since the start, had that been
    like the spell. So without ageing, the spells add up to the formula for the whole time.
    """
    loads, count = Loads.of(structures.model, structures.values), structures.u.shape[1]
    spell = jnp.ceil(1 / jnp.maximum(loads.rates[0], 1e-9) - 1e-6).clip(1)
    rule = Rule(32 if len(loads.names) < 3 else 24, np.arange(count) >= count // 2)

    def so_far(year: Array, lived: Array) -> tuple[Array, Array]:
        start, time = spell * jnp.floor((year - 0.5) / spell), year - 1 + lived
        # Where all years are alike, the middle one has their mean derivative in the trend.
        first = jnp.where(conditions.do_change, start + 1, (start + 1 + year) / 2)
        states = jnp.where(conditions.do_change, jnp.round(year - start), 1).astype(int)
        exposure = Exposure(loads, loads.draws(time), rule)
        hazard = exposure.hazard_while(states, lambda k: _margin(structures, conditions, first + k))
        return -(1 - start / time) * hazard, year - start < 1.5

    return so_far

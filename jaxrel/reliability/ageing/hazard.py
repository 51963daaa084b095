"""The chance of surviving a year, given the variables that stay the same from year to year.

For one annual load it is the load's distribution function at the largest load that the structure
can bear. A load that lasts longer joins its years into a spell, and only spells are independent.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.formulas import Values
from jaxrel.numerics.roots import value_and_slope
from jaxrel.probability.family import WithLogCdf
from jaxrel.reliability.ageing.year import YEAR
from jaxrel.reliability.dependence import is_linear_in
from jaxrel.reliability.loads import is_intermittent, is_process, loads_of, one_draw, without_proof
from jaxrel.reliability.model import Model
from jaxrel.reliability.processes.lasting import Structures, lasting_size
from jaxrel.reliability.processes.nested import Exposure, Rule, State
from jaxrel.reliability.processes.tables import Loads
from jaxrel.reliability.space import marginal_of

LOG_ZERO = -700.0  # ln P of certain failure: finite, and exp(−700) does not yet underflow
_SAMPLES = np.array([0.0, -2.0, 2.0])


class Conditions(NamedTuple):
    """The model that changes with the years, and what it reads in each, counted from 1."""

    model: Model
    year: Callable[..., Values]  # from its number, and the share of it that is lived
    do_change: Array | bool

    def of(self, structures: Structures, year: Values) -> Structures:
        """The structures as they are in a year."""
        return replace(structures, model=self.model).changed(year)


# From a year, and the share of it that is lived, to ln P of each structure's surviving the spell
# that far, and whether the spell began with that year.
LogSurvival = Callable[[Array, Array], tuple[Array, Array | bool]]


def log_survival(structures: Structures, conditions: Conditions) -> LogSurvival:
    model = without_proof(structures.model)
    if is_process(model) or len(loads_of(model)) > 1:
        return _of_process(structures, conditions)

    def of_year(number: Array, lived: Array) -> tuple[Array, bool]:
        now = conditions.of(structures, conditions.year(number, lived))
        return (lived * _under_annual_load(model, now) if loads_of(model) else _unloaded(now)), True

    return of_year


def _unloaded(structures: Structures) -> Array:
    return _certain(structures.margin({}))


def _certain(margin: Array) -> Array:
    """ln P of survival where the margin has no scatter."""
    return jnp.where(margin >= 0, 0.0, jnp.where(margin < 0, LOG_ZERO, jnp.nan))


def _under_annual_load(model: Model, structures: Structures) -> Array:
    """The load's ln F at the largest load that each structure bears.

    That takes a search in a table of the load, unless g is linear in it and F has a closed form.
    """
    (name,) = loads_of(model)
    law = marginal_of(dict(model.variables)[name], structures.known)
    if not (isinstance(law, WithLogCdf) and is_linear_in(one_draw(model), (name,))):
        loads = Loads.of(model, structures.known)
        return -Exposure(loads, loads.draws(1)).hazard(structures.margin)
    unloaded, slope = value_and_slope(lambda load: structures.margin({name: load}), jnp.zeros(()))
    log_chance = law.log_cdf(-unloaded / jnp.where(slope < 0, slope, -1))
    # A rare structure may take no harm from the load, as when a factor on it is below 0.
    unharmed = _certain(unloaded + slope * law(jnp.zeros(())))
    return jnp.where(slope < 0, jnp.maximum(log_chance, LOG_ZERO), unharmed)


def _of_process(structures: Structures, conditions: Conditions) -> LogSurvival:
    """The `LogSurvival` under loads in time. A spell is the slowest one's interval in whole years.

    A spell's hazard so far is its share of the hazard of all the time since the start, had all that
    time been like the spell. So without ageing, the spells add up to the formula for the whole
    time.
    """
    loads, count = Loads.of(structures.model, structures.values), structures.u.shape[1]
    spell = jnp.ceil(1 / jnp.maximum(loads.rates[0], 1e-9) - 1e-6).clip(1)
    rule = Rule(32 if len(loads.names) < 3 else 24, np.arange(count) >= count // 2)
    variables = dict(structures.model.variables)
    do_drift = any(YEAR in each.names for k in loads.names for _, each in variables[k].numbers)

    def so_far(year: Array, lived: Array) -> tuple[Array, Array]:
        start, time = spell * jnp.floor((year - 0.5) / spell), year - 1 + lived
        # Where all years are alike, the middle one has their mean derivative in the trend.
        first = jnp.where(conditions.do_change, start + 1, (start + 1 + year) / 2)
        states = jnp.where(conditions.do_change, jnp.round(year - start), 1).astype(int)
        exposure = Exposure(loads, loads.draws(time), rule)

        def state(k: Array) -> State:
            own = conditions.year(first + k, jnp.where(k == states - 1, lived, 1))
            now = conditions.of(structures, own)
            return State(now.margin, Loads.of(structures.model, now.known) if do_drift else loads)

        hazard = exposure.hazard_while(states, state)
        return -(1 - start / time) * hazard, year - start < 1.5

    return so_far


def are_loads_fixed(model: Model, values: Values) -> Array:
    """Whether no load's draw makes any difference, as with χ = 0."""
    if not loads_of(model):
        return jnp.array(True)
    values, variables = lax.stop_gradient(values), dict(model.variables)
    # Three structures, each under low draws and under high ones.
    structures = Structures.at(model, values, jnp.tile(_SAMPLES, (lasting_size(model), 1)))
    loads = {}
    for name in loads_of(model):
        low_and_high = marginal_of(variables[name], values)(jnp.array([[-3.0], [9.0]]))
        loads[name] = low_and_high.at[0].multiply(not is_intermittent(variables[name]))
    low, high = structures.margin(loads)
    return jnp.equal(low, high).all()

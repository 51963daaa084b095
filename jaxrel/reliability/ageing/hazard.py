"""The chance of surviving a year, given the variables that stay the same from year to year.

For one annual load it is the load's distribution function at the largest load that the structure
can bear. A load that lasts longer joins its years into a spell, and only spells are independent.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.formulas import Values
from jaxrel.numerics import normal
from jaxrel.numerics.roots import Bracket, bracketed_newton, implicit_roots, value_and_slope
from jaxrel.probability.families.lognormal import log_std
from jaxrel.reliability.builtin import LOGNORMAL, is_built_in
from jaxrel.reliability.loads import is_intermittent, is_process, loads_of, without_proof
from jaxrel.reliability.model import Model
from jaxrel.reliability.processes.lasting import Structures, lasting_size, towards_failure, unit
from jaxrel.reliability.processes.nested import Exposure, Rule
from jaxrel.reliability.processes.tables import Loads, Margin
from jaxrel.reliability.space import marginal_of

_LOG_ZERO = -700.0  # ln P of certain failure: finite, and exp(−700) does not yet underflow
_FAR = 9.0  # in t; Φ(−9) is 1e-19
_SAMPLES = np.array([0.0, -2.0, 2.0])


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


def are_loads_fixed(model: Model, values: Values) -> Array:
    """Whether no load's draw makes any difference, as with χ = 0."""
    if is_built_in(model):
        return jnp.equal(values["v_s"] * values.get("chi", 1), 0)
    values, variables = lax.stop_gradient(values), dict(model.variables)
    # Three structures, each under low draws and under high ones.
    structures = Structures.at(model, values, jnp.tile(_SAMPLES, (lasting_size(model), 1)))
    loads = {}
    for name in loads_of(model):
        low_and_high = marginal_of(variables[name], values)(jnp.array([[-3.0], [9.0]]))
        loads[name] = low_and_high.at[0].multiply(not is_intermittent(variables[name]))
    low, high = structures.margin(loads)
    return jnp.equal(low, high).all()


def log_survival_on_lines(structures: Structures, conditions: Conditions) -> LogSurvival:
    """For fixed loads. Each structure stands for all on its line towards failure.

    Of those, the ones before the line's crossing stand. The whole life is one spell.
    """
    model, values = structures.model, structures.values
    direction = unit(towards_failure(model, values).sum(axis=0))[:, None]
    offsets = structures.u - direction * (direction * structures.u).sum(axis=0)

    def margin_along(values: Values, share: Array, factor: Array, t: Array) -> Array:
        moved = Structures.at(model, values, offsets + direction * t)
        return moved.worn(share)({name: factor * moved.known[name] for name in loads_of(model)})

    def so_far(year: Array, _: Array) -> tuple[Array, Array]:
        given = values, conditions.share_left(year), conditions.load_factor(year)
        frozen, far = partial(margin_along, *lax.stop_gradient(given)), 0 * offsets[0] + _FAR
        safest, weakest = lax.map(frozen, jnp.stack([-far, far]))
        crosses = (safest >= 0) & (weakest < 0)
        bracket = Bracket(0 * far + 2, -far, far, jnp.where(crosses, 2 * far, 0), crosses & False)
        t = bracketed_newton(partial(value_and_slope, frozen), bracket, far < 0, 1e-4).x
        moving = partial(margin_along, *given)
        t = implicit_roots(lambda x: jnp.where(crosses, moving(x), x - t), t)
        # A line that fails only at its safe end is not monotone, and gets NaN.
        beyond = jnp.select([(safest < 0) & (weakest < 0), safest >= 0], [_LOG_ZERO, 0.0], jnp.nan)
        return jnp.where(crosses, normal.log_cdf(t), beyond), year < 1.5

    return so_far

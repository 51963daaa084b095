"""The chance of survival where no load varies, as in fatigue.

A structure then either stands or fails in a year, and a mean over such steps converges slowly. So
each node represents a whole line of structures towards failure, and those before the line's
crossing of g = 0 survive. The crossing that comes first in any year so far decides, also where g
recovers later.
"""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.formulas import Values
from jaxrel.numerics import normal
from jaxrel.numerics.roots import Bracket, bracketed_newton, implicit_roots, value_and_slope
from jaxrel.reliability.ageing.hazard import LOG_ZERO, Conditions, LogSurvival
from jaxrel.reliability.dependence import non_monotone_variables
from jaxrel.reliability.loads import one_draw
from jaxrel.reliability.processes.lasting import Structures, unit
from jaxrel.reliability.system import is_smooth
from jaxrel.threads import scipy

_FAR = 9.0  # in t; Φ(−9) is 1e-19


def log_survival_on_lines(
    structures: Structures, conditions: Conditions, alphas: Array
) -> LogSurvival:
    """The `LogSurvival` of each line, with the whole life as one spell.

    `alphas` has each component's direction towards failure.
    """
    model, values = structures.model, structures.values
    direction = unit(alphas.sum(axis=0))[:, None]
    offsets = structures.u - direction * (direction * structures.u).sum(axis=0)
    is_plain = is_smooth(one_draw(model)) and not non_monotone_variables(one_draw(model))
    probes = np.linspace(-_FAR, _FAR, 7 if is_plain else 37)

    def margin_along(values: Values, year: Values, t: Array) -> Array:
        return conditions.of(Structures.at(model, values, offsets + direction * t), year).margin({})

    def so_far(number: Array, lived: Array) -> tuple[Array, Array]:
        given = values, conditions.year(number, lived)
        frozen = partial(margin_along, *lax.stop_gradient(given))
        margins = lax.map(frozen, jnp.asarray(probes))
        is_crossing = (margins[:-1] >= 0) & (margins[1:] < 0)
        crosses, place = is_crossing.any(axis=0), is_crossing.argmax(axis=0)
        lower, upper = (jnp.asarray(probes)[place + k] for k in (0, 1))
        width = jnp.where(crosses, upper - lower, 0)
        bracket = Bracket((lower + upper) / 2, lower, upper, width, crosses & False)
        t = bracketed_newton(partial(value_and_slope, frozen), bracket, crosses & False, 1e-4).x
        moving = partial(margin_along, *given)
        t = implicit_roots(lambda x: jnp.where(crosses, moving(x), x - t), t)
        stands = margins[-1] >= 0
        log_chance = jnp.where(crosses, normal.log_cdf(t), jnp.where(stands, 0.0, LOG_ZERO))
        end = jnp.where(crosses, t, jnp.where(stands, jnp.inf, -jnp.inf))
        return _with_doubt(log_chance, probes, margins, lax.stop_gradient(end)), number < 1.5

    return so_far


def _with_doubt(log_chance: Array, probes: np.ndarray, margins: Array, crossing: Array) -> Array:
    """The log chance, shifted where a probe fails before the crossing or stands beyond it.

    The first rule then takes the better chance that this allows, and the second the worse. So they
    disagree if such lines matter.
    """
    edges = np.abs(probes) - (probes[1] - probes[0])
    masses, is_before = scipy.special.ndtr(-edges), probes[:, None] < crossing
    better = masses @ (~is_before & ~(margins < 0))
    worse = masses @ (is_before & ~(margins >= 0))
    doubt = jnp.where(np.arange(crossing.size) < crossing.size // 2, better, -worse)
    changed = jnp.log((jnp.exp(log_chance) + doubt).clip(np.exp(LOG_ZERO), 1))
    return jnp.where(jnp.abs(doubt) > 1e-14, changed, log_chance)

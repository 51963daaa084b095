"""One year's chance of survival, given the variables that stay the same from year to year.

It is the load's distribution function at the largest load that the structure can bear.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.formulas import Values
from jaxrel.numerics import normal
from jaxrel.numerics.control import computed_once
from jaxrel.probability.families.lognormal import log_std
from jaxrel.reliability.ageing.lifetime import renewing_load
from jaxrel.reliability.builtin import LOGNORMAL, is_built_in
from jaxrel.reliability.model import Model, random_variables
from jaxrel.reliability.space import from_standard, marginal_of

# From each structure's share of resistance left, and the factor on the load, to its ln P.
LogSurvival = Callable[[Array, Array], Array]

_LOG_ZERO = -700.0  # ln P of certain failure: finite, and exp(−700) does not yet underflow
_HALVINGS = 10  # the table's step is then 0.018 in u, and g is taken as linear within it
_LEVELS = np.linspace(-9, 9, 2**_HALVINGS + 1)  # the load's u; Φ(−9) is 1e-19


def log_survival(model: Model, values: Values, lasting: Array) -> LogSurvival:
    """`lasting` has a row for each structure: its other variables, in standard normal space."""
    return (_of_built_in if is_built_in(model) else _of_any)(model, values, lasting)


def with_load(model: Model, lasting: Array) -> Array:
    """The point of the whole standard normal space that has the load at its median."""
    return jnp.insert(lasting, random_variables(model).index(renewing_load(model)), 0.0)


def _of_built_in(model: Model, values: Values, lasting: Array) -> LogSurvival:
    """The load's distribution function at R·d − G."""
    realise = from_standard(model, values)
    mean, v_s = jnp.asarray(values.get("chi", 1.0)), jnp.asarray(values["v_s"])

    def log_cdf(capacity: Array) -> Array:
        if model == LOGNORMAL:
            spread = log_std(v_s)
            return normal.log_cdf(jnp.log(jnp.maximum(capacity, 1e-300)) / spread + spread / 2)
        reduced = (capacity - mean) * (np.pi / np.sqrt(6) / (mean * v_s)) + np.euler_gamma
        return -jnp.exp(-jnp.maximum(reduced, -6.0))  # at −6, P is already e⁻⁴⁰³

    x = computed_once(jax.vmap(lambda u: realise(with_load(model, u)))(lasting))
    return lambda share, factor: _unless_gone(
        share, log_cdf((x["R"] * share - x.get("G", 0.0)) * (1 / factor))
    )


def _of_any(model: Model, values: Values, lasting: Array) -> LogSurvival:
    """Finds the load that each structure can just bear, in a table of the load's quantiles.

    It bisects the table rather than use `numerics.roots`, so that the quantiles are computed once.
    """
    load = renewing_load(model)
    loads = marginal_of(dict(model.variables)[load], values)(jnp.asarray(_LEVELS))

    def survives(lasting: Array, share: Array, factor: Array) -> Array:
        worn = dict(values)
        if "p" in worn:
            worn["p"] = worn["p"] * jnp.maximum(share, 1e-9)
        known = worn | from_standard(model, worn)(with_load(model, lasting))

        def margin(level: Array) -> Array:
            return model.limit_state(known | {load: factor * loads[level]})

        level = jnp.zeros((), int)
        for halving in reversed(range(_HALVINGS)):
            level += jnp.where(margin(level + 2**halving) < 0, 0, 2**halving)
        below, above = margin(level), margin(level + 1)
        is_between = (below >= 0) & (above < 0)
        part = below / jnp.where(is_between, below - above, 1)
        u = _LEVELS[0] + (level + jnp.where(is_between, part, 0)) * (_LEVELS[1] - _LEVELS[0])
        certain = jnp.select([below < 0, above >= 0], [_LOG_ZERO, 0.0], jnp.nan)
        return _unless_gone(share, jnp.where(is_between, normal.log_cdf(u), certain))

    return partial(jax.vmap(survives, (0, 0, None)), lasting)


def _unless_gone(share: Array, log_chance: Array) -> Array:
    return jnp.where(share <= 0, _LOG_ZERO, jnp.maximum(log_chance, _LOG_ZERO))

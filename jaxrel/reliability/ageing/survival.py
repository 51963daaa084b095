"""Survival from year to year: the mean of ∏ F_S over the lasting variables.

F_S is one year's chance of survival, given those variables (`hazard`). The mean is taken by two
shifted copies of a lattice or of Sobol's points, which are doubled until they agree. Their nodes do
not depend on the year, so the work grows in step with the years.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.formulas import Values
from jaxrel.numerics.control import nan_gradient_unless
from jaxrel.numerics.doubling import Doubling, doubled, summed
from jaxrel.numerics.jacobians import differenced
from jaxrel.reliability.ageing.chunk import resolving_chunks, sums_over_chunk
from jaxrel.reliability.ageing.hazard import are_loads_fixed
from jaxrel.reliability.ageing.history import History, Sums
from jaxrel.reliability.ageing.setting import USUAL_CHUNK, Ageing
from jaxrel.threads import scipy

_FEW_CHUNKS = 32
_SHARES = (np.arange(8192) + 0.5) / 8192  # K's quantiles are at these; 1/8192 is the resolution


def survival(
    ageing: Ageing, values: Values, misfit: Callable[[History, History], Array]
) -> tuple[History, Array]:
    """The history, and the `misfit` of the two rules, which is at most 1 if it has converged."""
    given = lax.stop_gradient(values) if ageing.has_steps else values
    due, is_fixed = _chances_of_being_due(ageing, given), are_loads_fixed(ageing.model, given)
    is_suited = ageing.on_lines is None or is_fixed == ageing.on_lines
    # On a step, two rules with few nodes may agree by chance.
    on_step = 32 * USUAL_CHUNK // ageing.chunk_size
    otherwise = 4 if ageing.has_steps else resolving_chunks(ageing, given)
    fewest = jnp.where(is_fixed & (not ageing.on_lines), on_step, otherwise)
    sums, chunks, error = settled_sums(
        ageing, given, lambda sums: misfit(*_histories(sums, due)), jnp.where(is_suited, fewest, 0)
    )
    history = _mean(sums, due)
    if ageing.has_steps:
        return differenced(history, partial(_from_chunks, ageing), chunks, values), error
    has_gradient = bool(ageing.on_lines) | ~is_fixed
    return History(*(nan_gradient_unless(has_gradient, each) for each in history)), error


def _from_chunks(ageing: Ageing, chunks: Array, values: Values) -> History:
    return _mean(sums_from(ageing, chunks, values), _chances_of_being_due(ageing, values))


def sums_from(ageing: Ageing, chunks: Array, values: Values) -> Sums:
    """The sums over a fixed number of chunks, which are smooth enough to take differences of."""
    sums: Sums = summed(partial(sums_over_chunk, ageing, values), _no_sums(ageing), 0, chunks)
    return sums


def settled_sums(
    ageing: Ageing, values: Values, misfit: Callable[[Sums], Array], fewest: Array | int
) -> Doubling:
    """The sums once their `misfit` is at most 1. That misfit is their error.

    It takes at least the `fewest` chunks. With 0 it takes none, and the misfit is infinite. Rules
    of a few small chunks may agree by chance, so they must agree ten times as well.
    """

    def error_of(before: Doubling, sums: Sums, chunks: Array) -> Array:
        if ageing.suits_lattice:
            are_few = (ageing.chunk_size < USUAL_CHUNK) & (chunks <= _FEW_CHUNKS)
            return misfit(sums) * jnp.where(are_few, 10, 1)
        # Two copies of Sobol's points often agree by chance, so the old and new points must too.
        error = jax.vmap(misfit)(jax.tree.map(by_copy_and_by_age, before.sums, sums)).max()
        return jnp.where(before.chunks > 0, error, jnp.inf)

    def by_copy_and_by_age(before: Array, now: Array) -> Array:
        return jnp.stack([now, jnp.stack([before.sum(axis=0), (now - before).sum(axis=0)])])

    def needs_more(state: Doubling) -> Array:
        may_go_on = state.chunks < (fewest > 0) * ageing.most_chunks
        return (state.chunks < fewest) | ((state.error > 1) & may_go_on)

    start = Doubling.start(_no_sums(ageing), jnp.full((), jnp.inf))
    return doubled(partial(sums_over_chunk, ageing, values), start, error_of, needs_more)


def _no_sums(ageing: Ageing) -> Sums:
    by_year = jnp.zeros((2, ageing.years))
    return Sums(History(by_year, by_year, by_year), by_year, *jnp.zeros((3, 2, 1)))


def _histories(sums: Sums, due: Array) -> list[History]:
    # The rules give only the share of those due that still stand, which is mostly near 1.
    share = sums.history.repaired / jnp.where(sums.due > 0, sums.due, 1)
    repaired = jnp.where(sums.due > 0, share * sums.total, sums.history.standing) * due
    both = [part / sums.survived for part in sums.history._replace(repaired=repaired)]
    return [History(*(part[rule] for part in both)) for rule in (0, 1)]


def _mean(sums: Sums, due: Array) -> History:
    return History(*((a + b) / 2 for a, b in zip(*_histories(sums, due), strict=True)))


def _chances_of_being_due(ageing: Ageing, values: Values) -> Array:
    """The chance that a repair is due in each year.

    It depends on K alone, so one fine rule gives it, and it is the same at every p.
    """
    if not ageing.deterioration.has_repairs:
        return jnp.zeros(ageing.years)
    wear = ageing.deterioration.wear(values, jnp.asarray(scipy.special.ndtri(_SHARES)))
    weights, age = jnp.exp(wear.log_weight) / _SHARES.size, lax.stop_gradient(values["age"])
    years = jnp.arange(1, ageing.years + 1)
    due = lax.map(lambda k: jnp.where(wear.is_due(age + k), weights, 0).sum(), years)
    return jnp.where(years < values["life"], due, 0)

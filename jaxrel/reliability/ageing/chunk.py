"""One chunk of structures, each followed through its years."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxrel.formulas import Values
from jaxrel.numerics.quadrature import embedded_lattice
from jaxrel.reliability.ageing.deterioration import Wear
from jaxrel.reliability.ageing.hazard import LOG_ZERO, Conditions, log_survival
from jaxrel.reliability.ageing.history import History, Sums
from jaxrel.reliability.ageing.lines import log_survival_on_lines
from jaxrel.reliability.ageing.setting import USUAL_CHUNK, Ageing, horizon
from jaxrel.reliability.ageing.year import YEAR, reads_year
from jaxrel.reliability.loads import one_draw
from jaxrel.reliability.model import Model
from jaxrel.reliability.processes.lasting import (
    Structures,
    lasting_rows,
    sobol_nodes,
    towards_failure,
)
from jaxrel.reliability.processes.nested import Odds
from jaxrel.reliability.space import standardised

_ACROSS_FALL = 2.5  # the least α·√nodes; with less, one case in a few hundred misses the tolerance


class _Living(NamedTuple):
    standing: Float[Array, " structure"]  # weights
    in_spell: Float[Array, " structure"]  # ln P of surviving the present spell so far
    until_now: Float[Array, " structure"]
    sums: Float[Array, "4 rule year"]


def _at_the_end(values: Values) -> Values:
    """The values in the last year. Most structures fail late, so the nodes are laid for then."""
    return {**values, YEAR: values["age"] + horizon(values)}


def _lasting_alpha(model: Model, values: Values) -> Array:
    """The α of the lasting variables, at the origin."""
    g = standardised(one_draw(model), lax.stop_gradient(_at_the_end(values)))
    slopes = jax.grad(g)(jnp.zeros(g.size))
    return jnp.nan_to_num(-slopes / jnp.linalg.norm(slopes))[lasting_rows(model)]


def resolving_chunks(ageing: Ageing, values: Values) -> Array | int:
    """The fewest chunks whose two rules can be trusted to disagree where they are wrong.

    Survival falls from 1 to 0 over a distance in u that is about the α of the loads. Nodes that lie
    further apart than that may miss the fall alike in both rules.
    """
    if ageing.chunk_size == USUAL_CHUNK:
        return 1
    if ageing.on_lines:
        return 2
    of_loads = 1 - jnp.square(_lasting_alpha(ageing.model, values)).sum()  # the square of their α
    return jnp.minimum(_ACROSS_FALL**2 / of_loads.clip(1e-9), USUAL_CHUNK) / ageing.chunk_size


def _nodes(ageing: Ageing, values: Values, chunk: Array) -> tuple[Structures, Wear, Array]:
    """The structures, their wear and their weights, for one chunk of both rules.

    This is importance sampling: shifted towards failure, and wide enough to cover both the likely
    structures and those that fail, in any year.
    """
    model, has_loss = ageing.model, ageing.deterioration.has_loss
    if ageing.suits_lattice:
        alpha, rows = _lasting_alpha(model, values), lasting_rows(model)
        z = embedded_lattice(chunk, ageing.chunk_size, has_loss + rows.size).T
        spare, z = z[0], z[int(has_loss) :]
        alpha *= not ageing.on_lines  # the lines reach the tail by themselves
        u = 2 * alpha[:, None] + (1.6 + jnp.abs(alpha[:, None])) * z
        log_weights = (z**2 - u**2).sum(axis=0) / 2
    else:
        u, spare, log_weights = sobol_nodes(
            towards_failure(model, _at_the_end(values)), chunk, has_spare=has_loss
        )
    of_loss = 1.2 + 2.2 * spare
    log_weights += (spare**2 - of_loss**2) / 2 if has_loss else 0
    wear = ageing.deterioration.wear(values, of_loss)
    return Structures.at(model, values, u), wear, jnp.exp(log_weights + wear.log_weight)


def sums_over_chunk(ageing: Ageing, values: Values, chunk: Array) -> Sums:
    (structures, wear, weights), deterioration = _nodes(ageing, values, chunk), ageing.deterioration
    age, life = lax.stop_gradient(values["age"]), horizon(values)
    past = 0 if ageing.is_renewed else jnp.round(age).astype(int)
    begun = age - past

    def year(number: Array, lived: Array | float = 1.0) -> Values:
        return {YEAR: begun + number - 1 + lived, **deterioration.in_year(wear, number, begun)}

    def share_left(number: Array) -> Array:
        return deterioration.share_left({**values, **year(number)})

    model, has_trend = ageing.model, jnp.not_equal(values["load_trend"], 0)
    do_change = deterioration.has_loss | reads_year(model) | has_trend
    conditions = Conditions(ageing.aged, year, do_change)
    if ageing.on_lines:
        alphas = towards_failure(model, _at_the_end(values), on_surface=True)
        chance = log_survival_on_lines(structures, conditions, alphas)
    else:
        chance = log_survival(structures, conditions)
    passes: Array | float = 1.0
    if ageing.is_tested:
        now = jnp.maximum(age, 1)
        passes = structures.changed(year(now)).passes_proof(jnp.where(past > 0, share_left(now), 1))

    def by_rule(terms: Array) -> Array:
        return terms.reshape(2, -1).sum(axis=1, keepdims=True)

    def live_through(k: Array, state: _Living) -> _Living:
        """Add the year k from now. A past year, with k < 0, only changes what stands now."""
        so_far, begins_spell = chance(past + k + 1.0, jnp.where(life <= k + 1, life - k, 1))
        if deterioration.has_loss:  # with nothing left, a structure fails under any load
            so_far = jnp.where(share_left(past + k + 1.0) <= 0, LOG_ZERO, so_far)
        before = 0 if begins_spell is True else ~begins_spell * state.in_spell
        so_far = jnp.where(so_far > before, before, so_far)  # a repair revives nothing
        failing = state.standing * Odds.of(before - so_far).failing
        terms = [failing, standing := state.standing - failing]
        if deterioration.has_repairs:
            is_due = wear.is_due(age + k + 1)
            terms += [jnp.where(is_due, standing, 0), jnp.where(is_due, weights, 0)]
        of_year = jnp.stack([by_rule(term * passes)[:, 0] for term in terms]) * (k >= 0)
        sums = lax.dynamic_update_index_in_dim(state.sums, of_year, jnp.maximum(k, 0), axis=2)
        return _Living(standing, so_far, jnp.where(k < 0, standing, state.until_now), sums)

    years = jnp.ceil(lax.stop_gradient(life)).astype(int)
    first = _Living(weights, 0 * weights, weights, jnp.zeros((4, 2, ageing.years)))
    *_, until_now, sums = lax.fori_loop(-past, years, live_through, first)
    tested = (
        by_rule(each) for each in (until_now * passes, weights * passes, until_now * (1 - passes))
    )
    return Sums(History(*sums[:3]), sums[3], *tested)

"""Survival from year to year: the mean of ∏ F_S over the lasting variables.

F_S is one year's chance of survival, given those variables (`hazard`). The mean is taken by two
shifted copies of a lattice or of Sobol's points, which are doubled until they agree. Their nodes do
not depend on the year, so the work grows in step with the years.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array, lax
from jaxtyping import Float

from jaxrel.errors import InputError
from jaxrel.formulas import Values
from jaxrel.numerics import normal
from jaxrel.numerics.control import computed_once, nan_gradient_unless
from jaxrel.numerics.quadrature import EMBEDDED_DIMENSIONS, embedded_lattice
from jaxrel.reliability.ageing.deterioration import Deterioration, Wear, load_factor
from jaxrel.reliability.ageing.hazard import (
    Conditions,
    are_loads_fixed,
    log_survival,
    log_survival_on_lines,
)
from jaxrel.reliability.ageing.lifetime import check_renewing
from jaxrel.reliability.loads import has_proof, is_intermittent, loads_of, one_draw
from jaxrel.reliability.model import Model, defaults
from jaxrel.reliability.processes.differences import with_differences
from jaxrel.reliability.processes.exact import check_integrable
from jaxrel.reliability.processes.lasting import (
    Structures,
    lasting_rows,
    sobol_nodes,
    towards_failure,
)
from jaxrel.reliability.space import standardised

_CHUNK, _MOST_CHUNKS = 2048, 128  # nodes; together the 2¹⁸ that the lattice has
_TOLERANCE = 1e-3  # of β, between the two rules
_SHARES = (np.arange(8192) + 0.5) / 8192  # K's quantiles are at these; 1/8192 is the resolution
_FLOOR = 1e-19  # keeps an index finite, and makes it level off where the nodes no longer reach
_ALL_GONE = 1e-4  # with a smaller share standing, too few nodes are left, and all count as failed


@dataclass(frozen=True)
class Ageing:
    """A model over at most `years` years from now.

    One that `is_renewed` starts afresh now, and only the load's trend remembers its `age`. It
    is `on_lines` where no load varies, so that a lasting variable must smooth each year's step.
    """

    model: Model
    deterioration: Deterioration
    years: int
    is_renewed: bool = False
    on_lines: bool = False

    def __post_init__(self) -> None:
        check_renewing(self.model)
        check_integrable(self.model)
        if self.deterioration.has_loss and "p" not in self.model.parameters:
            raise InputError("a loss of resistance scales p, so the model must multiply by p.")

    @property
    def suits_lattice(self) -> bool:
        """Sobol's points converge more slowly, but take any number of variables."""
        return 0 < lasting_rows(self.model).size < EMBEDDED_DIMENSIONS

    @property
    def most_chunks(self) -> int:
        """It bounds the time, which each further load multiplies by about 30."""
        most = _MOST_CHUNKS if len(loads_of(self.model)) == 1 else _MOST_CHUNKS // 4
        return most if self.suits_lattice else 4 * most

    @property
    def may_need_lines(self) -> bool:
        """The points alone resolve a step that stays in place, or is in one lasting variable."""
        is_hard = self.deterioration.has_loss and lasting_rows(self.model).size > 1
        return is_hard and not self.is_tested

    @property
    def is_tested(self) -> bool:
        return has_proof(self.model) and not self.is_renewed

    @property
    def has_steps(self) -> bool:
        """Whether a structure's survival may jump with its lasting variables."""
        return self.is_tested or any(is_intermittent(each) for _, each in self.model.variables)

    @property
    def parameters(self) -> tuple[str, ...]:
        own = ("life", "age", "load_trend", *self.deterioration.parameters)
        return tuple(dict.fromkeys((*self.model.parameters, *own)))

    @property
    def defaults(self) -> dict[str, float]:
        """The default arguments of the user's functions."""
        return {**defaults(self.model), **self.deterioration.resistance_left.defaults}


class History(NamedTuple):
    """Probabilities for each year from now, given survival until now. All are 0 after the life."""

    failing: Float[Array, "*rule year"]  # for the first time, in that year
    standing: Float[Array, "*rule year"]  # at the year's end
    repaired: Float[Array, "*rule year"]  # at the year's end

    @property
    def annual_odds(self) -> Array:
        """Two rows: of failing in each year, having survived until then, and of standing."""
        is_gone = (self.failing + self.standing < _ALL_GONE) & (jnp.cumsum(self.failing) > 0.5)
        return jnp.stack(
            [jnp.where(is_gone, 1, self.failing), jnp.where(is_gone, 0, self.standing)]
        )


class Sums(NamedTuple):
    """Of weights, with a row for each rule."""

    history: History
    due: Float[Array, "rule year"]  # for a repair in each year, standing or not
    survived: Float[Array, "rule 1"]  # until now
    total: Float[Array, "rule 1"]
    broken: Float[Array, "rule 1"]  # by a proof test now; the other sums are of those that pass it


class _Living(NamedTuple):
    standing: Float[Array, " structure"]  # weights
    in_spell: Float[Array, " structure"]  # ln P of surviving the present spell so far
    until_now: Float[Array, " structure"]
    sums: Float[Array, "4 rule year"]


def index(failing: Array, standing: Array) -> Array:
    """β of the odds of failing to standing. It is slow to compile, so pass all odds at once."""
    return -normal.quantile_from_log(-jnp.log1p((standing + _FLOOR) / (failing + _FLOOR)))


def disagreement(first: Array, second: Array, standing: Array | float = 1.0) -> Array:
    """The gap between two sets of indices, as a multiple of the tolerance.

    The tolerance widens where few nodes count: fourfold for each unit of β beyond 4.5, and as a
    sampling error would once under 1% still stand.
    """
    in_tail = 4 ** jnp.maximum(jnp.minimum(jnp.abs(first), jnp.abs(second)) - 4.5, 0)
    among_few = jnp.sqrt(0.01 / jnp.clip(standing, _ALL_GONE, 0.01))
    return jnp.abs(first - second) / (_TOLERANCE * in_tail * among_few)


def survival(
    ageing: Ageing, values: Values, misfit: Callable[[History, History], Array]
) -> tuple[History, Array]:
    """The history, and the `misfit` of the two rules, which is at most 1 if it has converged."""
    given = lax.stop_gradient(values) if ageing.has_steps else values
    due, is_fixed = _chances_of_being_due(ageing, given), are_loads_fixed(ageing.model, given)
    # Each way to the hazard leaves to the other the cases that suit it better.
    is_suited = is_fixed == ageing.on_lines if ageing.may_need_lines else True
    sums, error, chunks = doubled(
        ageing, given, lambda sums: misfit(*_histories(sums, due)), is_wanted=is_suited
    )
    history = _mean(sums, due)
    if ageing.has_steps:
        return with_differences(history, partial(_from_chunks, ageing), values, chunks), error
    return History(*(nan_gradient_unless(ageing.on_lines | ~is_fixed, x) for x in history)), error


def _from_chunks(ageing: Ageing, values: Values, chunks: Array) -> History:
    sums = _added(ageing, values, _no_sums(ageing), 0, chunks)
    return _mean(sums, _chances_of_being_due(ageing, values))


def doubled(
    ageing: Ageing, values: Values, misfit: Callable[[Sums], Array], is_wanted: Array | bool = True
) -> tuple[Sums, Array, Array]:
    """The sums once their `misfit` is at most 1, that misfit, and the number of chunks."""

    def double(state: tuple[Sums, Array, Array]) -> tuple[Sums, Array, Array]:
        before, _, chunks = state
        sums = _added(ageing, values, before, chunks, more := jnp.maximum(2 * chunks, 1))
        if ageing.suits_lattice:
            return sums, lax.stop_gradient(misfit(sums)), more
        # Two copies of Sobol's points often agree by chance, so the old and new points must too.
        splits = jax.tree.map(by_copy_and_by_age, before, sums)
        error = jax.vmap(misfit)(lax.stop_gradient(splits)).max()
        return sums, jnp.where(chunks > 0, lax.stop_gradient(error), jnp.inf), more

    def by_copy_and_by_age(before: Array, now: Array) -> Array:
        return jnp.stack([now, jnp.stack([before.sum(axis=0), (now - before).sum(axis=0)])])

    return lax.while_loop(
        lambda state: is_wanted & (state[2] < ageing.most_chunks) & (state[1] > 1),
        double,
        (_no_sums(ageing), jnp.full((), jnp.inf), jnp.zeros((), int)),
    )


def _no_sums(ageing: Ageing) -> Sums:
    by_year = jnp.zeros((2, ageing.years))
    return Sums(History(by_year, by_year, by_year), by_year, *jnp.zeros((3, 2, 1)))


def _added(ageing: Ageing, values: Values, sums: Sums, first: Array | int, end: Array) -> Sums:
    def add_chunk(chunk: Array, sums: Sums) -> Sums:
        added: Sums = jax.tree.map(jnp.add, sums, _sums_over_chunk(ageing, values, chunk))
        return added

    total: Sums = lax.fori_loop(first, end, add_chunk, sums)
    return total


def _histories(sums: Sums, due: Array) -> list[History]:
    # The rules give only the share of those due that still stand, which is mostly near 1.
    share = sums.history.repaired / jnp.where(sums.due > 0, sums.due, 1)
    repaired = jnp.where(sums.due > 0, share * sums.total, sums.history.standing) * due
    both = [part / sums.survived for part in sums.history._replace(repaired=repaired)]
    return [History(*(part[rule] for part in both)) for rule in (0, 1)]


def _mean(sums: Sums, due: Array) -> History:
    return History(*((a + b) / 2 for a, b in zip(*_histories(sums, due), strict=True)))


def _chances_of_being_due(ageing: Ageing, values: Values) -> Array:
    """They depend on K alone, so a fine rule gives them, the same at every p."""
    if not ageing.deterioration.has_repairs:
        return jnp.zeros(ageing.years)
    wear = ageing.deterioration.wear(values, jnp.asarray(scipy.special.ndtri(_SHARES)))
    weights, age = jnp.exp(wear.log_weight) / _SHARES.size, lax.stop_gradient(values["age"])
    years = jnp.arange(1, ageing.years + 1)
    due = lax.map(lambda k: jnp.where(wear.is_due(age + k), weights, 0).sum(), years)
    return jnp.where(years < values["life"], due, 0)


def _nodes(ageing: Ageing, values: Values, chunk: Array) -> tuple[Structures, Wear, Array]:
    """The structures, their wear and their weights, for one chunk of both rules.

    This is importance sampling: shifted towards failure, and wide enough to cover both the likely
    structures and those that fail, in any year.
    """
    model, has_loss = ageing.model, ageing.deterioration.has_loss
    if ageing.suits_lattice:
        g, rows = standardised(one_draw(model), lax.stop_gradient(values)), lasting_rows(model)
        slopes = jax.grad(g)(jnp.zeros(g.size))
        alpha = jnp.nan_to_num(-slopes / jnp.linalg.norm(slopes))[rows]
        z = embedded_lattice(chunk, _CHUNK, has_loss + rows.size).T
        spare, z = z[0], z[int(has_loss) :]
        u = 2 * alpha[:, None] + (1.6 + jnp.abs(alpha[:, None])) * z
        log_weights = (z**2 - u**2).sum(axis=0) / 2
    else:
        u, spare, log_weights = sobol_nodes(
            towards_failure(model, values), chunk, has_spare=has_loss
        )
    of_loss = 1.2 + 2.2 * spare
    log_weights += (spare**2 - of_loss**2) / 2 if has_loss else 0
    wear = ageing.deterioration.wear(values, of_loss)
    return Structures.at(model, values, u), wear, jnp.exp(log_weights + wear.log_weight)


def _sums_over_chunk(ageing: Ageing, values: Values, chunk: Array) -> Sums:
    (structures, wear, weights), deterioration = _nodes(ageing, values, chunk), ageing.deterioration
    age, life = lax.stop_gradient(values["age"]), values["life"]
    past = 0 if ageing.is_renewed else jnp.round(age).astype(int)
    begun = age - past

    def share_left(year: Array) -> Array:
        """A year's load meets the loss at its end."""
        since_repair = wear.years_into_cycle(year - 1) + 1
        return computed_once(deterioration.share_left(values, wear.rate, since_repair))

    do_change = deterioration.has_loss | jnp.not_equal(values["load_trend"], 0)
    conditions = Conditions(share_left, lambda year: load_factor(values, begun + year), do_change)
    chance = (log_survival_on_lines if ageing.on_lines else log_survival)(structures, conditions)
    passes = jnp.ones(())
    if ageing.is_tested:
        passes = structures.passes_proof(jnp.where(past > 0, share_left(jnp.maximum(age, 1)), 1))

    def by_rule(terms: Array) -> Array:
        return terms.reshape(2, -1).sum(axis=1, keepdims=True)

    def live_through(k: Array, state: _Living) -> _Living:
        """The year k from now. The past ones count only for what stands at the end of them."""
        so_far, begins_spell = chance(past + k + 1.0, jnp.where(life <= k + 1, life - k, 1))
        before = 0 if begins_spell is True else ~begins_spell * state.in_spell
        so_far = jnp.where(so_far > before, before, so_far)  # a repair revives nothing
        failing = computed_once(-state.standing * jnp.expm1(so_far - before))
        standing, is_due = state.standing - failing, wear.is_due(age + k + 1)
        terms = (failing, standing, jnp.where(is_due, standing, 0), jnp.where(is_due, weights, 0))
        of_year = jnp.stack([by_rule(term * passes)[:, 0] for term in terms]) * (k >= 0)
        sums = state.sums.at[..., jnp.maximum(k, 0)].set(of_year)
        return _Living(standing, so_far, jnp.where(k < 0, standing, state.until_now), sums)

    years = jnp.ceil(lax.stop_gradient(life)).astype(int)
    first = _Living(weights, 0 * weights, weights, jnp.zeros((4, 2, ageing.years)))
    *_, until_now, sums = lax.fori_loop(-past, years, live_through, first)
    tested = (
        by_rule(each) for each in (until_now * passes, weights * passes, until_now * (1 - passes))
    )
    return Sums(History(*sums[:3]), sums[3], *tested)

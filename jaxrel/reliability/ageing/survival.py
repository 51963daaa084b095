"""Survival from year to year: the mean of ∏ F_S over the lasting variables.

Given those variables, the years are independent, and F_S is one year's chance of survival
(`hazard`). The mean is taken by two shifted copies of a lattice rule, which are doubled until they
agree. Their nodes do not depend on the year, so the work grows in step with the years.
"""

from collections.abc import Callable
from dataclasses import dataclass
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
from jaxrel.numerics.control import computed_once
from jaxrel.numerics.quadrature import EMBEDDED_DIMENSIONS, embedded_lattice
from jaxrel.reliability.ageing.deterioration import Deterioration, Wear, load_factor
from jaxrel.reliability.ageing.hazard import log_survival, with_load
from jaxrel.reliability.ageing.lifetime import renewing_load
from jaxrel.reliability.model import Model, defaults, random_variables
from jaxrel.reliability.space import standardised

_CHUNK, _MOST_CHUNKS = 2048, 128  # nodes; together the 2¹⁸ that the lattice has
_TOLERANCE = 1e-3  # of β, between the two rules
_SHARES = (np.arange(8192) + 0.5) / 8192  # K's quantiles are at these; 1/8192 is the resolution
_FLOOR = 1e-19  # keeps an index finite, and makes it level off where the nodes no longer reach
_ALL_GONE = 1e-4  # with a smaller share standing, too few nodes are left, and all count as failed


@dataclass(frozen=True)
class Ageing:
    """A model over at most `years` years from now.

    One that `is_renewed` starts afresh now, and only the load's trend remembers its `age`.
    """

    model: Model
    deterioration: Deterioration
    years: int
    is_renewed: bool = False

    def __post_init__(self) -> None:
        renewing_load(self.model)
        if len(random_variables(self.model)) > EMBEDDED_DIMENSIONS:
            raise InputError(
                f"reliability year by year takes at most {EMBEDDED_DIMENSIONS} random variables, "
                f"and this model has {len(random_variables(self.model))}."
            )
        if self.deterioration.has_loss and "p" not in self.model.parameters:
            raise InputError("a loss of resistance scales p, so the model must multiply by p.")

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


class _Sums(NamedTuple):
    """Of weights, with a row for each rule."""

    history: History
    due: Float[Array, "rule year"]  # for a repair in each year, standing or not
    survived: Float[Array, "rule 1"]  # until now
    total: Float[Array, "rule 1"]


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

    due = _chances_of_being_due(ageing, values)

    def histories(sums: _Sums) -> list[History]:
        # The rules give only the share of those due that still stand, which is mostly near 1.
        share = sums.history.repaired / jnp.where(sums.due > 0, sums.due, 1)
        repaired = jnp.where(sums.due > 0, share * sums.total, sums.history.standing) * due
        both = [part / sums.survived for part in sums.history._replace(repaired=repaired)]
        return [History(*(part[rule] for part in both)) for rule in (0, 1)]

    def double(state: tuple[Array, _Sums, Array]) -> tuple[Array, _Sums, Array]:
        chunks, sums, _ = state

        def add_chunk(chunk: Array, sums: _Sums) -> _Sums:
            added: _Sums = jax.tree.map(jnp.add, sums, _sums_over_chunk(ageing, values, chunk))
            return added

        more = jnp.maximum(2 * chunks, 1)
        sums = lax.fori_loop(chunks, more, add_chunk, sums)
        return more, sums, lax.stop_gradient(misfit(*histories(sums)))

    by_year = jnp.zeros((2, ageing.years))
    nothing = _Sums(History(by_year, by_year, by_year), by_year, *jnp.zeros((2, 2, 1)))
    _, sums, error = lax.while_loop(
        lambda state: (state[0] < _MOST_CHUNKS) & (state[2] > 1),
        double,
        (jnp.zeros((), int), nothing, jnp.full((), jnp.inf)),
    )
    return jax.tree.map(lambda a, b: (a + b) / 2, *histories(sums)), error


def _chances_of_being_due(ageing: Ageing, values: Values) -> Array:
    """They depend on K alone, so a fine rule gives them, the same at every p."""
    if not ageing.deterioration.has_repairs:
        return jnp.zeros(ageing.years)
    wear = ageing.deterioration.wear(values, jnp.asarray(scipy.special.ndtri(_SHARES)))
    weights, age = jnp.exp(wear.log_weight) / _SHARES.size, lax.stop_gradient(values["age"])
    years = jnp.arange(1, ageing.years + 1)
    due = lax.map(lambda k: jnp.where(wear.is_due(age + k), weights, 0).sum(), years)
    return jnp.where(years < values["life"], due, 0)


def _nodes(ageing: Ageing, values: Values, chunk: Array) -> tuple[Array, Wear, Array]:
    """The lasting variables, the wear and the weights of one chunk of both rules."""
    model, has_loss = ageing.model, ageing.deterioration.has_loss
    names = random_variables(model)
    g = standardised(model, lax.stop_gradient(values))
    slopes = jax.grad(g)(with_load(model, jnp.zeros(len(names) - 1)))
    towards_failure = jnp.nan_to_num(-slopes / jnp.linalg.norm(slopes))
    towards_failure = jnp.delete(towards_failure, names.index(renewing_load(model)))
    # Importance sampling: shifted towards failure, and wide enough to cover both the likely
    # structures and those that fail, in any year. A poorer choice needs more nodes.
    centres, widths = 2 * towards_failure, 1.6 + jnp.abs(towards_failure)
    if has_loss:
        centres, widths = jnp.append(1.2, centres), jnp.append(2.2, widths)

    z = embedded_lattice(chunk, _CHUNK, centres.size)
    u = centres + widths * z
    log_weights = (z**2 - u**2).sum(axis=1) / 2
    wear = ageing.deterioration.wear(values, u[:, 0] if has_loss else log_weights)
    return u[:, int(has_loss) :], wear, jnp.exp(log_weights + wear.log_weight)


def _sums_over_chunk(ageing: Ageing, values: Values, chunk: Array) -> _Sums:
    lasting, wear, weights = _nodes(ageing, values, chunk)
    chance, deterioration = log_survival(ageing.model, values, lasting), ageing.deterioration
    age, life = lax.stop_gradient(values["age"]), values["life"]
    begun = age if ageing.is_renewed else 0

    def log_chances(year: Array) -> Array:
        """Of a year counted from 1 at construction. Its load meets the loss at its end."""
        since_repair = wear.years_into_cycle(year - begun - 1) + 1
        shares = computed_once(deterioration.share_left(values, wear.rate, since_repair))
        return chance(shares, load_factor(values, year))

    def by_rule(terms: Array) -> Array:
        return terms.reshape(2, -1).sum(axis=1, keepdims=True)

    def live_through(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        standing, sums = state
        year = age + k + 1
        exposure = jnp.where(life <= k + 1, life - k, 1)
        failing = computed_once(-standing * jnp.expm1(exposure * log_chances(year)))
        standing -= failing
        is_due = wear.is_due(year)
        terms = (failing, standing, jnp.where(is_due, standing, 0), jnp.where(is_due, weights, 0))
        return standing, sums.at[..., k].set(jnp.stack([by_rule(term)[:, 0] for term in terms]))

    past = 0 if ageing.is_renewed else jnp.round(age).astype(int)
    survived = lax.fori_loop(0, past, lambda k, w: w * jnp.exp(log_chances(k + 1.0)), weights)
    years = jnp.ceil(lax.stop_gradient(life)).astype(int)
    _, sums = lax.fori_loop(0, years, live_through, (survived, jnp.zeros((4, 2, ageing.years))))
    return _Sums(History(*sums[:3]), sums[3], by_rule(survived), by_rule(weights))

"""The probabilities of each year, and the indices that are read from them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxrel.numerics import normal

_TOLERANCE = 1e-3  # of β, between the two rules
_FLOOR = 1e-19  # keeps an index finite, and makes it level off where the nodes no longer reach
_ALL_GONE = 1e-4  # with a smaller share standing, too few nodes are left, and all count as failed


class History(NamedTuple):
    """Probabilities for each year from now, given survival until now. All are 0 after the life."""

    failing: Float[Array, "*rule year"]  # for the first time, in that year
    standing: Float[Array, "*rule year"]  # at the year's end
    repaired: Float[Array, "*rule year"]  # at the year's end

    @property
    def annual_odds(self) -> Array:
        """Two rows, in the ratio of failing to standing in each year, given survival until then."""
        is_gone = (self.failing + self.standing < _ALL_GONE) & (jnp.cumsum(self.failing) > 0.5)
        return jnp.stack(
            [jnp.where(is_gone, 1, self.failing), jnp.where(is_gone, 0, self.standing)]
        )


class Sums(NamedTuple):
    """Sums of the structures' weights, with a row for each rule."""

    history: History
    due: Float[Array, "rule year"]  # for a repair in each year, standing or not
    survived: Float[Array, "rule 1"]  # until now
    total: Float[Array, "rule 1"]
    broken: Float[Array, "rule 1"]  # by a proof test now; the other sums are of those that pass it


def odds_of_standing(failing: Array, standing: Array) -> Array:
    return (standing + _FLOOR) / (failing + _FLOOR)


def index(failing: Array, standing: Array) -> Array:
    """β from the odds of failing to standing. It is slow to compile, so pass all odds at once."""
    return -normal.quantile_from_log(-jnp.log1p(odds_of_standing(failing, standing)))


def disagreement(first: Array, second: Array, standing: Array | float = 1.0) -> Array:
    """The gap between two sets of indices, as a multiple of the tolerance.

    The tolerance widens where few nodes count: fourfold for each unit of β beyond 4.5, and as a
    sampling error would once under 1% still stand.
    """
    in_tail = 4 ** jnp.maximum(jnp.minimum(jnp.abs(first), jnp.abs(second)) - 4.5, 0)
    among_few = jnp.sqrt(0.01 / jnp.clip(standing, _ALL_GONE, 0.01))
    return jnp.abs(first - second) / (_TOLERANCE * in_tail * among_few)

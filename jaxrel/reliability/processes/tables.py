"""The loads of one case as tables of their quantiles, and the draw that a structure just bears."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxrel.formulas import Values
from jaxrel.numerics.control import computed_once
from jaxrel.reliability.dependence import is_linear_in
from jaxrel.reliability.loads import loads_of, one_draw, presence_of, rate_of
from jaxrel.reliability.model import Model
from jaxrel.reliability.space import marginal_of

Margin = Callable[[dict[str, Array]], Array]  # each structure's limit state under the named loads

_HALVINGS = 10
_STEP = 18 / 2**_HALVINGS  # in u; g is taken as linear within it
_MEDIAN = 400
_LEVELS = _STEP * (np.arange(2**_HALVINGS + 1) - _MEDIAN)  # a draw's u, from −7 to 11
_BEYOND = 30.0  # the u of a capacity that is off the table
_RARELY = 1e-6  # the share of the probability that `lowest` and `highest` may leave out

# XLA vectorises no loop that looks a table up, so lookups and arithmetic are kept apart.
stored: Callable[[Any], Any] = lax.optimization_barrier


@dataclass(frozen=True)
class Loads:
    """The loads of one case, the slowest first. Their order may vary from case to case."""

    names: tuple[str, ...]
    ranks: Sequence[Any]  # each name's place in that order
    rates: Float[Array, " load"]
    present: Float[Array, " load"] | None
    quantiles: Float[Array, "load level"]
    are_linear: bool  # whether the limit state is linear in each load by itself
    are_monotone: bool  # whether g falls with each load, as it always does with the fastest

    @classmethod
    def of(cls, model: Model, values: Values) -> "Loads":
        # Of two with the same rate, the later counts as the faster.
        names = sorted(loads_of(model), key=lambda name: name not in model.drawn_with_others)
        loads = [dict(model.variables)[name] for name in names]
        rates = jnp.stack([rate_of(load)(values) for load in loads])
        order = jnp.argsort(rates) if len(loads) > 1 else np.zeros(1, int)
        levels = lax.optimization_barrier(jnp.asarray(_LEVELS))
        quantiles = jnp.stack([marginal_of(load, values)(levels) for load in loads])
        present = jnp.stack([presence_of(load)(values) for load in loads])
        is_any_absent = any(key == "present" for load in loads for key, _ in load.in_time)
        return cls(
            tuple(names),
            list(order.argsort()),
            rates[order],
            present[order] if is_any_absent else None,
            computed_once(quantiles[order]),
            is_linear_in(one_draw(model), tuple(names)),
            not model.drawn_with_others,
        )

    def named(self, by_rank: Sequence[Array]) -> dict[str, Array]:
        def of_rank(rank: Array) -> Array:
            chosen = by_rank[0]
            for k in range(1, len(by_rank)):
                chosen = jnp.where(rank == k, by_rank[k], chosen)
            return chosen

        return {name: of_rank(rank) for name, rank in zip(self.names, self.ranks, strict=True)}

    def by_rank(self, named: dict[str, Array]) -> list[Array]:
        """The inverse of `named`."""
        first, *others = self.names
        by_rank = [named[first]] * len(self.names)
        for name, rank in zip(others, self.ranks[1:], strict=True):
            by_rank = [jnp.where(rank == k, named[name], x) for k, x in enumerate(by_rank)]
        return by_rank

    def draws(self, years: Array | float) -> Array:
        """Each load's draws in one interval of the next slower, and the slowest's in `years`.

        A time that is shorter than a load's interval still has one draw of it.
        """
        in_all = jnp.maximum(self.rates * years, 1)
        return in_all / jnp.append(1, in_all[:-1])

    def tabled(self, rank: int, level: Array) -> Array:
        table = self.quantiles[rank]
        return table.at[level].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def quantile(self, rank: int, u: Array) -> Array:
        place = jnp.clip((u - _LEVELS[0]) / _STEP, 0, _LEVELS.size - 1.001)
        level = place.astype(jnp.int32)
        below, above = self.tabled(rank, level), self.tabled(rank, level + 1)
        return below + (place - level) * (above - below)

    def lowest(self, rank: int, draws: Array) -> Array:
        """A value that the largest of so many draws almost surely reaches."""
        present = 1 if self.present is None else self.present[rank]
        below = _RARELY ** (1 / draws)
        shares = jnp.stack([below - 1 + present, below]) / present  # with 0 below it, and without
        u = jax.scipy.special.ndtri(lax.stop_gradient(shares).clip(1e-30, 1 - 1e-16))
        above_zero, below_zero = self.quantile(rank, u)
        return jnp.where((shares[0] > 0) & (above_zero > 0), above_zero, jnp.minimum(below_zero, 0))

    def highest(self, rank: int, fatal: Array, draws: Array) -> Array:
        """A value that so many draws exceed with a probability far below Φ(−fatal)."""
        u = jnp.sqrt(fatal.clip(0) ** 2 + 2 * jnp.log(draws / _RARELY))
        draw = self.quantile(rank, lax.stop_gradient(u))
        return (
            draw if self.present is None else jnp.where(self.present[rank] < 1, draw.clip(0), draw)
        )

    def capacity(self, margin: Margin, slower: Sequence[Array], faster: Sequence[Array]) -> Array:
        """The u of the largest draw that each structure bears.

        It bisects the table rather than use `numerics.roots`, so that no marginal is computed.
        """
        rank = len(slower)

        def under(load: Array) -> Array:
            return margin(self.named([*slower, load, *faster]))

        if self.are_linear:
            median = self.quantiles[rank, _MEDIAN]
            unloaded, scale = under(jnp.zeros(())), jnp.where(median == 0, 1, median)
            unloaded, slope = stored((unloaded, (under(scale) - unloaded) / scale))

        def at(level: Array) -> Array:
            load = self.tabled(rank, level)
            return unloaded + slope * load if self.are_linear else under(load)

        level = jnp.zeros((), jnp.int32)
        for halving in reversed(range(_HALVINGS)):
            level += (at(level + 2**halving) >= 0).astype(jnp.int32) << halving
        level = stored(level)
        below, above = stored((at(level), at(level + 1)))
        is_between = (below >= 0) & (above < 0)
        u = _LEVELS[0] + _STEP * (level + below / jnp.where(is_between, below - above, 1))
        beyond = jnp.where(below < 0, -_BEYOND, jnp.where(above >= 0, _BEYOND, jnp.nan))
        return computed_once(jnp.where(is_between, u, beyond))

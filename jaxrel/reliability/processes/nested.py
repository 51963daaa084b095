"""The chance that given structures survive the loads of a period.

Load k has m_k draws within each interval of the next slower one. With the slower loads given,

    P_k(survival) = (E[P_k+1(survival)])^m_k,

where the mean is over one draw of load k. For the fastest load that mean is its distribution
function at the largest value that the structure bears. For the others it is a Gauss–Legendre rule
between the draw that is surely borne and the one that surely is not. So the rule resolves the step
between the two, however weak the faster loads are. That choice of limits is jaxrel's own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxrel.formulas import Values
from jaxrel.numerics import normal
from jaxrel.numerics.control import computed_once, traced_once
from jaxrel.numerics.logarithm import log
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
_WINDOW = (-4.75, 9.3)  # of the rule, in u. Below it lies 1e-6 of the draws, and above it 7e-21.
_RARELY = 1e-6  # a share of the probability that the limits of the rule may leave out
_SMALL = 1e-5  # below it, two terms of a series are right to 1e-10
_LEAST_SURVIVAL = 1e-40  # keeps a hazard and its derivatives finite

# XLA vectorises no loop that looks a table up, so lookups and arithmetic are kept apart.
_stored = lax.optimization_barrier


class Odds(NamedTuple):
    """Both are carried, so that each keeps its precision where it is small."""

    failing: Array
    standing: Array

    @classmethod
    def of(cls, hazard: Array) -> "Odds":
        standing = jnp.exp(-hazard)  # expm1 and log1p would take most of the time
        return cls(jnp.where(hazard < _SMALL, hazard * (1 - hazard / 2), 1 - standing), standing)

    @property
    def hazard(self) -> Array:
        """−ln P(survival)."""
        odds = self.failing / (self.standing + _LEAST_SURVIVAL)
        return jnp.where(odds < _SMALL, odds * (1 - odds / 2), log(1 + odds))


class Rule(NamedTuple):
    """Gauss–Legendre rules on [0, 1]. Some structures get the coarser, to show its error."""

    order: int
    is_coarse: Bool[np.ndarray, " structure"]

    def node(self, k: Array, narrowness: Array) -> tuple[Array, Array]:
        """With its weight. The narrower the limits, from 0 to 1, the steeper the end at 1."""
        fine, coarse = jnp.asarray(_legendre(self.order))[..., k, None]
        (node, weight), bend = jnp.where(self.is_coarse, coarse, fine), 0.9 * narrowness
        return node * (1 + bend * (1 - node)), weight * (1 + bend * (1 - 2 * node))


@cache
def _legendre(order: int) -> np.ndarray:
    rules = (np.polynomial.legendre.leggauss(n) for n in (order, order - order // 6))
    return np.array([np.pad([(x + 1) / 2, w / 2], ((0, 0), (0, order - x.size))) for x, w in rules])


@dataclass(frozen=True)
class Loads:
    """The loads of one case, the slowest first. Which that is may vary from case to case."""

    names: tuple[str, ...]
    ranks: Sequence[Any]  # of each name
    rates: Float[Array, " load"]
    present: Float[Array, " load"] | None
    quantiles: Float[Array, "load level"]
    are_linear: bool  # whether the limit state is, in each load by itself

    @classmethod
    def of(cls, model: Model, values: Values) -> "Loads":
        names = loads_of(model)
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
        )

    def named(self, by_rank: Sequence[Array]) -> dict[str, Array]:
        def of_rank(rank: Array) -> Array:
            chosen = by_rank[0]
            for k in range(1, len(by_rank)):
                chosen = jnp.where(rank == k, by_rank[k], chosen)
            return chosen

        return {name: of_rank(rank) for name, rank in zip(self.names, self.ranks, strict=True)}

    def draws(self, years: Array | float) -> Array:
        """Of each load, within an interval of the one before. A shorter time still has one."""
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
        """What the largest of so many draws almost surely reaches."""
        present = 1 if self.present is None else self.present[rank]
        below = _RARELY ** (1 / draws)
        shares = jnp.stack([below - 1 + present, below]) / present  # with 0 below it, and without
        u = jax.scipy.special.ndtri(lax.stop_gradient(shares).clip(1e-30, 1 - 1e-16))
        above_zero, below_zero = self.quantile(rank, u)
        return jnp.where((shares[0] > 0) & (above_zero > 0), above_zero, jnp.minimum(below_zero, 0))

    def highest(self, rank: int, fatal: Array, draws: Array) -> Array:
        """What so many draws pass far more rarely than a standard normal variable does `fatal`."""
        u = jnp.sqrt(fatal.clip(0) ** 2 + 2 * jnp.log(draws / _RARELY))
        draw = self.quantile(rank, lax.stop_gradient(u))
        return (
            draw if self.present is None else jnp.where(self.present[rank] < 1, draw.clip(0), draw)
        )


class _States(NamedTuple):
    """The states that the structures pass through, each for an equal time."""

    margin_in: Callable[[Array], Margin]
    count: Array | None = None  # None is one, with no loop

    def least(self, of_state: Callable[[Margin], Array]) -> Array:
        return self._joined(of_state, jnp.minimum, jnp.inf)

    def mean(self, of_state: Callable[[Margin], Array]) -> Array:
        return self._joined(of_state, jnp.add, 0.0) / (1 if self.count is None else self.count)

    def _joined(
        self, of_state: Callable[[Margin], Array], join: Callable[..., Array], first: float
    ) -> Array:
        if self.count is None:
            return of_state(self.margin_in(jnp.zeros((), int)))
        of_kth = traced_once(lambda k: of_state(self.margin_in(k)))
        start = jnp.full(of_kth.eval_shape(self.count).shape, first)  # type: ignore[attr-defined]
        joined: Array = lax.fori_loop(0, self.count, lambda k, x: join(x, of_kth(k)), start)
        return joined


@dataclass(frozen=True)
class Exposure:
    """The loads of one period. A hazard is −ln P(survival), and NaN where the limit state is."""

    loads: Loads
    draws: Float[Array, " load"]
    rule: Rule | None = None  # one load needs none

    def hazard(self, margin: Margin) -> Array:
        return self._hazard((), _States(lambda _: margin))

    def hazard_while(self, states: Array, margin_in: Callable[[Array], Margin]) -> Array:
        """Of structures that pass through some states while the slowest load lasts."""
        return self._hazard((), _States(margin_in, states))

    def _hazard(self, slower: tuple[Array, ...], states: _States) -> Array:
        is_fastest = len(slower) == len(self.loads.names) - 1
        odds = (self._of_fastest if is_fastest else self._over_draws)(slower, states)
        return self.draws[len(slower)] * odds.hazard

    def _of_fastest(self, slower: tuple[Array, ...], states: _States) -> Odds:
        u = states.least(lambda margin: self._capacity(margin, slower, ()))
        tail = normal.cdf(jnp.where(u > 0, -u, u))
        odds = Odds(jnp.where(u > 0, tail, 1 - tail), jnp.where(u > 0, 1 - tail, tail))
        if self.loads.present is None:
            return odds
        absent, present = self.loads.named([*slower, jnp.zeros(())]), self.loads.present[-1]
        is_lost = states.least(lambda margin: margin(absent)) < 0
        return Odds(
            present * odds.failing + (1 - present) * is_lost,
            present * odds.standing + (1 - present) * ~is_lost,
        )

    def _over_draws(self, slower: tuple[Array, ...], states: _States) -> Odds:
        """The mean over one draw of a load that is not the fastest."""
        loads, rank, rule = self.loads, len(slower), self.rule
        assert rule
        borne, fatal = self._limits(slower, states)
        start, end = jnp.clip(borne, *_WINDOW), jnp.clip(fatal, *_WINDOW)
        narrowness = lax.stop_gradient(1 - (end - start) / np.ptp(_WINDOW))
        present = 1 if loads.present is None else loads.present[rank]

        def add_node(k: Array, sums: Odds) -> Odds:
            share, weight = rule.node(jnp.minimum(k, rule.order - 1), narrowness)
            u = start + share * (end - start)
            weight *= present * (end - start) * jnp.exp(normal.log_pdf(u))
            is_there = k < rule.order  # one more node stands for the load's absence
            weight = jnp.where(is_there, weight, 1 - present)
            given = (*slower, _stored(jnp.where(is_there, loads.quantile(rank, _stored(u)), 0)))
            hazard = states.mean(lambda margin: self._hazard(given, _States(lambda _: margin)))
            odds = Odds.of(computed_once(hazard))
            return Odds(*(total + weight * part for total, part in zip(sums, odds, strict=True)))

        outside = Odds(*present * normal.cdf(jnp.stack([-fatal, borne])))
        sums: Odds = lax.fori_loop(0, rule.order + (loads.present is not None), add_node, outside)
        return sums

    def _limits(self, slower: tuple[Array, ...], states: _States) -> tuple[Array, Array]:
        """The u of a draw that is all but surely borne, and of one that all but surely is not."""
        loads, faster = self.loads, range(len(slower) + 1, len(self.loads.names))
        draws = self.draws.at[faster[0]].divide(1 if states.count is None else states.count)
        lowest = jnp.stack([loads.lowest(k, draws[k]) for k in faster])

        def capacity(others: Array, _: None) -> tuple[Array, Array]:
            u = states.least(lambda margin: self._capacity(margin, slower, list(others)))
            in_all = self.draws[faster[0] :].prod()
            return jnp.stack([loads.highest(k, u, in_all) for k in faster]), u

        assert self.rule
        first = lowest[:, None] + jnp.zeros(self.rule.is_coarse.size)
        fatal, borne = lax.scan(capacity, first, length=2)[1]
        return borne, fatal

    def _capacity(self, margin: Margin, slower: Sequence[Array], faster: Sequence[Array]) -> Array:
        """The u of the largest draw that each structure bears.

        It bisects the table rather than use `numerics.roots`, so that no marginal is computed.
        """
        loads, rank = self.loads, len(slower)

        def under(load: Array) -> Array:
            return margin(loads.named([*slower, load, *faster]))

        if loads.are_linear:
            median = loads.quantiles[rank, _MEDIAN]
            unloaded, scale = under(jnp.zeros(())), jnp.where(median == 0, 1, median)
            unloaded, slope = _stored((unloaded, (under(scale) - unloaded) / scale))

        def at(level: Array) -> Array:
            load = loads.tabled(rank, level)
            return unloaded + slope * load if loads.are_linear else under(load)

        level = jnp.zeros((), jnp.int32)
        for halving in reversed(range(_HALVINGS)):
            level += (at(level + 2**halving) >= 0).astype(jnp.int32) << halving
        level = _stored(level)
        below, above = _stored((at(level), at(level + 1)))
        is_between = (below >= 0) & (above < 0)
        u = _LEVELS[0] + _STEP * (level + below / jnp.where(is_between, below - above, 1))
        beyond = jnp.where(below < 0, -_BEYOND, jnp.where(above >= 0, _BEYOND, jnp.nan))
        return computed_once(jnp.where(is_between, u, beyond))

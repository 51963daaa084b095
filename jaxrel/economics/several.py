"""The cost-optimal design of one case with several design parameters.

Newton's method descends from the best of many trials, on a guide to β that is quick and smooth.
Steps of the cost are walls that a descent stays within, so it has a start in each region that
looks good. Every combination of listed values gets a search of its own.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.economics.assessment import Indices, Reliability, indices_at
from jaxrel.economics.objective import Objective
from jaxrel.economics.optimum import Optimum, concluded
from jaxrel.economics.walls import position
from jaxrel.formulas import Values
from jaxrel.formulas.graph import Node
from jaxrel.numerics import box
from jaxrel.numerics.newton import Minimum, minimise
from jaxrel.numerics.roots import implicit_root

Bounds = tuple[tuple[str, float, float], ...]
Lists = tuple[tuple[str, tuple[float, ...]], ...]

_STARTS, _TRIALS_PER_START = 6, 16
_STARTS_AMONG_WALLS, _TRIALS_AMONG_WALLS = 16, 512
_ZOOMS = (1.0, 0.3, 0.1)  # of the box in which the trials among walls lie, around the best so far
_SOFTNESS = 10.0 ** -np.arange(1, 7)  # in β, of a system's kink
_BARRIER = 1e-3  # its weight in the cost, over the softness
_SOFTNESS_OF_A_SUM = 0.25  # about 1/β, at which the components' probabilities add up
_CORRECTIONS = 12


class Design(NamedTuple):
    """An objective over named design parameters: some within bounds, and some from lists."""

    objective: Objective
    bounds: Bounds
    lists: Lists = ()
    walls: tuple[Node, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(entry[0] for entry in (*self.bounds, *self.lists))

    @property
    def extremes(self) -> list[dict[str, float]]:
        ends = {name: (lower, upper) for name, lower, upper in self.bounds} | dict(self.lists)
        return [{name: end(each) for name, each in ends.items()} for end in (min, max)]

    def at(self, z: Array) -> dict[str, Array]:
        return {
            name: box.from_angles(angle, jnp.asarray(lower), jnp.asarray(upper))
            for (name, lower, upper), angle in zip(self.bounds, z, strict=True)
        }


class Guide(NamedTuple):
    """β for the search, from the parameters and the softness of a system's kink.

    It may overrate β away from the optimum, and the method must confirm it there. If it `differs`
    from the method by up to some noise, it is corrected until the two agree in value and slope.
    """

    beta: Callable[[Values, Array], tuple[Array, ...]]
    has_kinks: bool = False
    differs: float = 0.0


def optimum_of_several(design: Design, guide: Guide, judge: Reliability, values: Values) -> Optimum:
    """The lowest of the minima that were found. `p` is a dict by name."""
    fixed, names = lax.stop_gradient(values), [name for name, _ in design.lists]
    choices = jnp.array(list(product(*(listed for _, listed in design.lists))))

    def listed(choice: Array) -> dict[str, Array]:
        return dict(zip(names, choice, strict=True))

    ends = lax.map(
        lambda choice: _search(design, guide, judge, {**fixed, **listed(choice)}), choices
    )
    best = jnp.nanargmin(ends.value)
    (z, lowest, is_minimum), chosen = (part[best] for part in ends), listed(choices[best])
    values = {**values, **chosen}

    if design.bounds:
        smooth = Guide(lambda values, _: judge(values)) if guide.differs else guide
        z = implicit_root(jax.grad(lambda z: _cost(design, smooth, values, z, _SOFTNESS[-1])[0]), z)
    given = {**values, **design.at(z)}
    indices = indices_at(design.objective, judge, given)
    total = design.objective.total(given, indices.probabilities)
    is_exact = not (guide.has_kinks or guide.differs or design.walls)
    is_minimum &= jnp.abs(jnp.arcsinh(total) - lowest) < (
        1e-8 if is_exact else 1e-6 + guide.differs
    )
    at_ends = [
        (chosen[k] == min(each)) | (chosen[k] == max(each))
        for k, each in design.lists
        if len(each) > 2
    ]
    at_bound = jnp.concatenate([box.is_on_bound(z), jnp.array(at_ends, bool)]).any()
    return concluded(design.at(z) | chosen, total, indices, is_minimum, at_bound)


def _cost(
    design: Design,
    guide: Guide,
    values: Values,
    z: Array,
    softness: Array,
    shift: Array | float = 0.0,
) -> tuple[Array, Array]:
    """With the walls' barrier, and the region. arcsinh tames the cliff where failure is likely."""
    given, objective = {**values, **design.at(z)}, design.objective
    indices = _indices(design, guide, given, softness)
    probabilities = indices._replace(betas=indices.betas + shift).probabilities
    known = given | dict(zip(objective.readings, probabilities, strict=True))
    region, barrier = position(design.walls, known)
    return jnp.arcsinh(
        objective.total(given, probabilities)
    ) + _BARRIER * softness * barrier, region


def _indices(design: Design, guide: Guide, given: Values, softness: Array) -> Indices:
    rounding = jnp.asarray(_SOFTNESS_OF_A_SUM) if guide.differs else softness
    return indices_at(design.objective, lambda values: guide.beta(values, rounding), given)


def _search(design: Design, guide: Guide, judge: Reliability, values: Values) -> Minimum:
    """Over the parameters that have bounds."""
    size = len(design.bounds)
    stages = jnp.asarray(_SOFTNESS if guide.has_kinks or design.walls else _SOFTNESS[-1:])
    if not size:
        chosen = Guide(lambda values, _: judge(values)) if guide.differs else guide
        plain = design._replace(walls=())
        return Minimum(
            jnp.zeros(0), _cost(plain, chosen, values, jnp.zeros(0), stages[-1])[0], jnp.array(True)
        )

    def descend(start: Array, shift: Callable[[Array], Array | float] = lambda z: 0.0) -> Minimum:
        def cost(z: Array, softness: Array) -> tuple[Array, Array]:
            return _cost(design, guide, values, z, softness, shift(z))

        def walled(z: Array, softness: Array) -> Array:
            total, region = cost(z, softness)
            return jnp.where((region == home).all(), total, jnp.inf) if design.walls else total

        home = cost(start, stages[0])[1]
        return minimise(walled, start, stages)

    def from_trials(best: Minimum, zoom: Array) -> tuple[Minimum, Minimum]:
        count = _TRIALS_AMONG_WALLS if design.walls else _STARTS * _TRIALS_PER_START
        centre = jnp.sin(best.x).clip(zoom - 1, 1 - zoom)
        trials = jnp.arcsin(0.999 * (centre + zoom * _spread(count, size)))
        costs, regions = jax.vmap(lambda z: _cost(design, guide, values, z, stages[-1]))(trials)
        ends = jax.vmap(descend)(
            trials[_starts(jnp.nan_to_num(costs, nan=jnp.inf), regions, bool(design.walls))]
        )
        both = jax.tree.map(lambda old, new: jnp.concatenate([old[None], new]), best, ends)
        return _lowest(both), ends

    nothing = Minimum(jnp.zeros(size), jnp.full((), jnp.inf), jnp.array(False))
    best, ends = lax.scan(from_trials, nothing, jnp.array(_ZOOMS if design.walls else _ZOOMS[:1]))
    if not guide.differs:
        return best

    def correct(state: tuple[Minimum, Array, Array]) -> tuple[Minimum, Array, Array]:
        def gap(z: Array) -> tuple[Array, Array]:
            given = {**values, **design.at(z)}
            found = indices_at(design.objective, judge, given).betas
            return (found - _indices(design, guide, given, stages[-1]).betas,) * 2

        # In sin z, which is linear in the design, also on a bound.
        x = jnp.sin(state[0].x).clip(-1 + 1e-9, 1 - 1e-9)
        slopes, shift = jax.jacfwd(lambda x: gap(jnp.arcsin(x)), has_aux=True)(x)
        end = descend(state[0].x, lambda z: shift + slopes @ (jnp.sin(z) - x))
        return end, jnp.abs(jnp.sin(end.x) - x).max(), state[2] + 1

    def corrected(start: Minimum, is_wanted: Array) -> Minimum:
        first = (
            start._replace(value=jnp.where(is_wanted, start.value, jnp.inf)),
            is_wanted * 1.0,
            jnp.zeros((), int),
        )
        end, moved, _ = lax.while_loop(
            lambda s: (s[1] > guide.differs) & (s[2] < _CORRECTIONS), correct, first
        )
        return end._replace(converged=end.converged & (moved <= guide.differs))

    # The method may rank the minima otherwise than the guide, so the next best are corrected too.
    ends = jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:]), ends)
    chosen = _starts(jnp.nan_to_num(ends.value, nan=jnp.inf), jnp.sin(ends.x).round(3), True)[:4]
    is_new = (chosen != chosen[0]).at[0].set(True)
    rivals = jax.tree.map(lambda part: part[chosen], ends)
    return _lowest(lax.map(lambda each: corrected(*each), (rivals, is_new)))


def _lowest(ends: Minimum) -> Minimum:
    """Of two that differ only by rounding, the one that has converged."""
    best = jnp.nanargmin(ends.value - 1e-11 * ends.converged)
    return Minimum(*(part[best] for part in ends))


def _starts(costs: Array, regions: Array, by_region: bool) -> Array:
    """The best trial of each group; or of each of the best regions, and then the first again."""
    if not by_region:
        return costs.reshape(_STARTS, -1).argmin(axis=1) + _TRIALS_PER_START * jnp.arange(_STARTS)

    def take_best(left: Array, _: None) -> tuple[Array, Array]:
        best = jnp.where(left.min() < jnp.inf, left.argmin(), costs.argmin())
        return jnp.where((regions == regions[best]).all(axis=1), jnp.inf, left), best

    return lax.scan(take_best, costs, length=_STARTS_AMONG_WALLS)[1]


def _spread(count: int, size: int) -> np.ndarray:
    """Points that fill the box from −1 to 1 evenly, by Roberts' additive recurrence."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    shares = (0.5 + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, size + 1))) % 1
    return np.asarray(2 * shares - 1)

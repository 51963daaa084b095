"""The cost-optimal design of one case with several design parameters.

Newton's method descends from the best of many trials, on a guide to β that is quick and smooth.
Steps of the cost are walls that a descent stays within, so it has a start in each region that
looks good. A logarithmic barrier keeps it off them (Fiacco and McCormick 1968). Every combination
of listed values gets a search of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.economics.assessment import Indices, Reliability, indices_at
from jaxrel.economics.design import Design, Guide, position
from jaxrel.economics.optimum import Optimum, concluded
from jaxrel.formulas import Values
from jaxrel.numerics import box
from jaxrel.numerics.directions import spread
from jaxrel.numerics.newton import Minimum, minimise
from jaxrel.numerics.roots import implicit_root

# More starts and trials find narrower basins, at a cost in proportion.
_STARTS, _TRIALS_PER_START = 6, 16
_STARTS_AMONG_WALLS, _TRIALS_AMONG_WALLS = 16, 512
_ZOOMS = (1.0, 0.3, 0.1)  # of the box in which the trials among walls lie, around the best so far
_SOFTNESS = 10.0 ** -np.arange(1, 7)  # in β: how far a system's kink is rounded, stage by stage
_BARRIER = 1e-3  # times the softness: the weight of the logarithmic barrier at the walls
_SOFTNESS_OF_A_SUM = 0.25  # about 1/β, at which the components' probabilities add up
_CORRECTIONS, _RIVALS = 12, 4  # the most rounds of `_corrected`, and the minima that get them


def optimum_of_several(
    design: Design, guide: Guide, method: Reliability, values: Values
) -> Optimum:
    """The lowest of the minima that were found. `p` is a dict by name."""
    fixed, names = lax.stop_gradient(values), [name for name, _ in design.lists]
    choices = jnp.array(list(product(*(listed for _, listed in design.lists))))
    final_guide = Guide(lambda values, _: method(values)) if guide.differs else guide

    def listed(choice: Array) -> dict[str, Array]:
        return dict(zip(names, choice, strict=True))

    def search(choice: Array) -> Minimum:
        given, none = {**fixed, **listed(choice)}, jnp.zeros(0)
        if design.bounds:
            return _search(_Landscape(design, guide, given), method)
        landscape = _Landscape(design._replace(walls=()), final_guide, given)
        return Minimum(none, landscape.cost(none)[0], jnp.array(True))

    ends = lax.map(search, choices)
    best = jnp.nanargmin(ends.value)
    (z, lowest, is_minimum), chosen = (part[best] for part in ends), listed(choices[best])
    values = {**values, **chosen}

    if design.bounds:
        landscape = _Landscape(design, final_guide, values)
        z = implicit_root(jax.grad(lambda z: landscape.cost(z)[0]), z)
    given = {**values, **design.at(z)}
    indices = indices_at(design.costs, method, given)
    total = design.costs.total(given, indices.probabilities)
    is_exact = not (guide.has_kinks or guide.differs or design.walls)
    tolerance = 1e-8 if is_exact else 1e-6 + guide.differs
    is_minimum &= jnp.abs(jnp.arcsinh(total) - lowest) < tolerance
    at_ends = [
        (chosen[k] == min(each)) | (chosen[k] == max(each))
        for k, each in design.lists
        if len(each) > 2
    ]
    at_bound = jnp.concatenate([box.is_on_bound(z), jnp.array(at_ends, bool)]).any()
    return concluded(design.at(z) | chosen, total, indices, is_minimum, at_bound)


@dataclass(frozen=True)
class _Landscape:
    """The cost over the design parameters that have bounds, as angles z."""

    design: Design
    guide: Guide
    values: Values

    def indices(self, z: Array, softness: Array | float = _SOFTNESS[-1]) -> Indices:
        rounding = jnp.asarray(_SOFTNESS_OF_A_SUM if self.guide.differs else softness)
        given = {**self.values, **self.design.at(z)}
        return indices_at(self.design.costs, lambda at: self.guide.beta(at, rounding), given)

    def cost(
        self, z: Array, softness: Array | float = _SOFTNESS[-1], shift: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """With the walls' barrier; and the region. arcsinh tames the cliff of likely failure."""
        given, costs = {**self.values, **self.design.at(z)}, self.design.costs
        indices = self.indices(z, softness)
        probabilities = indices._replace(betas=indices.betas + shift).probabilities
        known = given | dict(zip(costs.readings, probabilities, strict=True))
        region, barrier = position(self.design.walls, known)
        total = jnp.arcsinh(costs.total(given, probabilities))
        return total + _BARRIER * softness * barrier, region

    def descend(
        self, start: Array, shift: Callable[[Array], Array | float] = lambda z: 0.0
    ) -> Minimum:
        """Within the start's region. `shift` is added to the guide's β."""
        walls = self.design.walls
        stages = jnp.asarray(_SOFTNESS if self.guide.has_kinks or walls else _SOFTNESS[-1:])
        home = self.cost(start, stages[0], shift(start))[1]

        def walled(z: Array, softness: Array) -> Array:
            total, region = self.cost(z, softness, shift(z))
            return jnp.where((region == home).all(), total, jnp.inf) if walls else total

        return minimise(walled, start, stages)


def _search(landscape: _Landscape, method: Reliability) -> Minimum:
    size, has_walls = len(landscape.design.bounds), bool(landscape.design.walls)
    count = _TRIALS_AMONG_WALLS if has_walls else _STARTS * _TRIALS_PER_START

    def from_trials(best: Minimum, zoom: Array) -> tuple[Minimum, Minimum]:
        centre = jnp.sin(best.x).clip(zoom - 1, 1 - zoom)
        trials = jnp.arcsin(0.999 * (centre + zoom * spread(count, size)))
        totals, regions = jax.vmap(landscape.cost)(trials)
        starts = _starts(jnp.nan_to_num(totals, nan=jnp.inf), regions, has_walls)
        ends = jax.vmap(landscape.descend)(trials[starts])
        both = jax.tree.map(lambda old, new: jnp.concatenate([old[None], new]), best, ends)
        return _lowest(both), ends

    nothing = Minimum(jnp.zeros(size), jnp.full((), jnp.inf), jnp.array(False))
    best, ends = lax.scan(from_trials, nothing, jnp.array(_ZOOMS if has_walls else _ZOOMS[:1]))
    if not landscape.guide.differs:
        return best

    # The method may rank the minima otherwise than the guide, so the next best are corrected too.
    ends = jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:]), ends)
    totals, places = jnp.nan_to_num(ends.value, nan=jnp.inf), jnp.sin(ends.x).round(3)
    chosen = _starts(totals, places, by_region=True)[:_RIVALS]
    rivals = jax.tree.map(lambda part: part[chosen], ends), (chosen != chosen[0]).at[0].set(True)
    return _lowest(lax.map(lambda rival: _corrected(landscape, method, *rival), rivals))


def _corrected(
    landscape: _Landscape, method: Reliability, start: Minimum, is_wanted: Array
) -> Minimum:
    """Descends again and again, with the guide shifted to the method's value and slope."""
    design, tolerance = landscape.design, landscape.guide.differs

    def gap(x: Array) -> tuple[Array, Array]:
        z = jnp.arcsin(x)
        found = indices_at(design.costs, method, {**landscape.values, **design.at(z)})
        return (found.betas - landscape.indices(z).betas,) * 2

    def correct(state: tuple[Minimum, Array, Array]) -> tuple[Minimum, Array, Array]:
        last, _, rounds = state
        x = jnp.sin(last.x).clip(-1 + 1e-9, 1 - 1e-9)  # linear in the design, also on a bound
        slopes, shift = jax.jacfwd(gap, has_aux=True)(x)
        end = landscape.descend(last.x, lambda z: shift + slopes @ (jnp.sin(z) - x))
        return end, jnp.abs(jnp.sin(end.x) - x).max(), rounds + 1

    def unfinished(state: tuple[Minimum, Array, Array]) -> Array:
        return (state[1] > tolerance) & (state[2] < _CORRECTIONS)

    start = start._replace(value=jnp.where(is_wanted, start.value, jnp.inf))
    first = start, is_wanted * 1.0, jnp.zeros((), int)
    end, moved, _ = lax.while_loop(unfinished, correct, first)
    return end._replace(converged=end.converged & (moved <= tolerance))


def _lowest(ends: Minimum) -> Minimum:
    """Of two that differ only by rounding, the one that has converged."""
    best = jnp.nanargmin(ends.value - 1e-11 * ends.converged)
    return Minimum(*(part[best] for part in ends))


def _starts(totals: Array, regions: Array, by_region: bool) -> Array:
    """The best trial of each group; or of each of the best regions, and then the first again."""
    if not by_region:
        return totals.reshape(_STARTS, -1).argmin(axis=1) + _TRIALS_PER_START * jnp.arange(_STARTS)

    def take_best(left: Array, _: None) -> tuple[Array, Array]:
        best = jnp.where(left.min() < jnp.inf, left.argmin(), totals.argmin())
        return jnp.where((regions == regions[best]).all(axis=1), jnp.inf, left), best

    return lax.scan(take_best, totals, length=_STARTS_AMONG_WALLS)[1]

"""The one β with the least mean cost over many samples, if each of them is designed to it.

The mean cost is read on a lattice of β, which is refined around its lowest node until a parabola
fits there. The lattice is the same for all cells, so that those on a curve share its designs.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxrel.economics.costs import Costs
from jaxrel.economics.roughness import is_rough
from jaxrel.engine.batches import Columns, Rows, in_batches, kernel, take
from jaxrel.engine.curves import CurveSpec, SurveyedCurves
from jaxrel.engine.inverse import find_root, root_tolerance
from jaxrel.formulas import Values
from jaxrel.numerics import normal
from jaxrel.status import Status

# Steps of the lattice, in β. A rough cost may have many dips, so its first lattice is a fine one.
_FIRST, _FIRST_IF_ROUGH, _FOR_A_PARABOLA, _FINEST = 2.0**-2, 2.0**-8, 2.0**-6, 2.0**-16
_ZOOM = 4
_AROUND = np.arange(-2, 3)
_SCAN_NODES = 41
_TOLERANCE = 1e-6  # of β on a curve
_ROOTS_AT_ONCE, _ROWS_PER_BATCH = 2**14, 32


class Samples(NamedTuple):
    """The samples of some cells. Cells that differ only in costs have the same family of curves.

    Attributes:
        curves: The parameters of the curves, flat, family by family.
        family: The number of each cell's family.
        width: The number of curves in a family. If that is 1, the curve serves all samples.
        costs: The costs' parameters, in shapes that broadcast to (cell, curve, sample on it).
        weights: The weights of a cell's samples in each independent estimate of the mean cost.
    """

    curves: Columns
    family: Int[np.ndarray, " cell"]
    width: int
    costs: Columns
    weights: Float[np.ndarray, "curve sample replicate"]


class Robust(NamedTuple):
    """Each cell's robust β, with each replicate's own β and cost. NaN where a search failed."""

    beta: Float[np.ndarray, " cell"]
    beta_of_replicates: Float[np.ndarray, "cell replicate"]
    cost_of_replicates: Float[np.ndarray, "cell replicate"]


def robust_index(
    spec: CurveSpec, costs: Costs, samples: Samples, lowest: np.ndarray, highest: np.ndarray
) -> Robust:
    """Each cell's robust β, which lies between the `lowest` and the `highest` of its optima."""
    curves = SurveyedCurves(spec, samples.curves, (int(samples.family.max()) + 1) * samples.width)
    designs = _Designs(curves)

    def mean_cost(cells: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The mean cost at a row of levels in each cell, as (cell, level, replicate)."""
        pairs, pair = np.unique(samples.family[cells, None] + 1j * levels, return_inverse=True)
        on = pairs.real.astype(int)[:, None] * samples.width + np.arange(samples.width)
        p, beta = designs.at(on.ravel(), np.repeat(pairs.imag, samples.width))
        p, beta = p.reshape(*on.shape, 1), beta.reshape(*on.shape, 1, -1)
        cell, pair = np.repeat(cells, levels.shape[1]), pair.ravel()
        own = {name: column for name, column in samples.costs.items() if len(column) > 1}

        def compute(rows: Rows) -> Array:
            values = {**samples.costs, **take(own, cell[rows]), "p": p[pair[rows]]}
            return _mean_cost(costs, samples.weights, values, beta[pair[rows]])

        return np.reshape(in_batches(compute, cell.size, _ROWS_PER_BATCH), (*levels.shape, -1))

    first = _FIRST_IF_ROUGH if is_rough(costs) else _FIRST
    return _least(mean_cost, lowest, highest, first, samples.weights.shape[-1])


@kernel("costs")
def _mean_cost(costs: Costs, weights: Array, values: Values, beta: Array) -> Array:
    cost = costs.total(values, list(normal.cdf(-jnp.moveaxis(beta, -1, 0))))
    return jnp.tensordot(jnp.broadcast_to(cost, (len(beta), *weights.shape[:2])), weights)


class _Designs:
    """The least design that reaches a level of β on a curve, or else the bound nearest to it."""

    def __init__(self, curves: SurveyedCurves) -> None:
        self._curves, every = curves, np.arange(curves.count)
        self._nodes = curves.scan_nodes(every, _SCAN_NODES)
        # No series is good enough for an index with kinks, so the method is asked every time.
        self._of_series = -np.inf if curves.spec.has_kinks else _TOLERANCE
        beta = curves.beta_at(every, self._nodes, self._of_series, skips_tail=True).beta[:, 0]
        self._reached = np.fmax.accumulate(beta, axis=1)
        by_method = root_tolerance(curves.spec.evaluator)
        self._tolerance = np.where(curves.are_known(self._of_series), _TOLERANCE / 100, by_method)

    def at(self, curves: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """p, and a row of the indices that the costs read there."""
        parts = [slice(k, k + _ROOTS_AT_ONCE) for k in range(0, curves.size, _ROOTS_AT_ONCE)]
        found = [self._at(curves[part], levels[part]) for part in parts]
        p, beta = map(np.concatenate, zip(*found, strict=True))
        return p, beta

    def _at(self, curves: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        beta = np.full((curves.size, self._curves.spec.noise.size), np.nan)
        p = np.full(curves.size, np.nan)

        def excess(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
            """β less the level. It stores each trial, since a row's last trial is its design."""
            found = self._curves.beta_at(curves[rows], np.log(trial)[:, None], self._of_series)
            p[rows], beta[rows] = trial, found.beta[..., 0]
            return np.asarray(beta[rows, 0] - levels[rows])

        below = (~(self._reached[curves] >= levels[:, None])).sum(axis=1)
        # The scan has not solved the tail, where it takes β as ∞. A bracket there ends at p_max.
        above = below.clip(max=_SCAN_NODES - 1)
        above[(below > 0) & np.isinf(self._reached[curves, above])] = _SCAN_NODES - 1
        lower, upper = (np.exp(self._nodes[curves, k]) for k in ((below - 1).clip(0), above))
        root = find_root(excess, lower, upper, self._tolerance[curves])
        is_open = root["status"] == Status.NOT_CONVERGED
        if (at_jump := np.flatnonzero(root["status"] == Status.NO_GRADIENT)).size:
            # Where β jumps over the level, the search has closed in on the jump. Take its far side.
            is_open[at_jump] = ~(excess(at_jump, root["p"][at_jump] * (1 + 1e-6)) >= 0)
        beta[is_open] = np.nan
        return p, beta


def _least(
    mean_cost: Callable[[np.ndarray, np.ndarray], np.ndarray],
    lowest: np.ndarray,
    highest: np.ndarray,
    step: float,
    replicates: int,
) -> Robust:
    """Finds each cell's least mean cost, on lattices that begin with `step` and grow finer."""
    found = Robust(*(np.full((lowest.size, *n), np.nan) for n in ((), [replicates], [replicates])))
    cells, nodes = np.arange(lowest.size), np.floor(lowest / step)[:, None]
    last = np.ceil(highest / step)[:, None]
    nodes = np.minimum(nodes + np.arange((last - nodes).max() + 1), last)
    while cells.size:
        costs = mean_cost(cells, nodes * step)
        mean, rows = costs.mean(axis=-1), np.arange(cells.size)[:, None]
        best, is_open = _last_lowest(mean)[:, None], ~np.isnan(mean).any(axis=1)
        centre = nodes[rows, best]
        if step <= _FOR_A_PARABOLA:
            around = (best + _AROUND).clip(0, nodes.shape[1] - 1)
            is_inside = (nodes[rows, around] == centre + _AROUND).all(axis=1)
            is_smooth = is_inside & _is_smooth(mean[rows, around])
            shifts, cost = _vertex(costs[rows, around], is_smooth)
            found.beta[cells] = (centre[:, 0] + shifts.mean(axis=1)) * step
            found.cost_of_replicates[cells] = cost
            # The scatter is judged on the first such lattice, since finer ones are too narrow.
            own = np.where(is_smooth[:, None], centre + shifts, nodes[rows, _last_lowest(costs)])
            is_first = np.isnan(found.beta_of_replicates[cells, 0])
            found.beta_of_replicates[cells[is_first]] = own[is_first] * step
            for result in found:
                result[cells[~is_open]] = np.nan
            is_open &= ~is_smooth & (step > _FINEST)
        cells, step = cells[is_open], step / _ZOOM
        nodes = _ZOOM * centre[is_open] + np.arange(-_ZOOM, _ZOOM + 1)
    own = found.beta_of_replicates.clip(lowest[:, None], highest[:, None])
    return Robust(found.beta.clip(lowest, highest), own, found.cost_of_replicates)


def _last_lowest(costs: np.ndarray) -> np.ndarray:
    """The place of the last minimum along axis 1. Costs tie while all designs are on p_min."""
    return np.asarray(costs.shape[1] - 1 - costs[:, ::-1].argmin(axis=1))


def _is_smooth(cost: np.ndarray) -> np.ndarray:
    """Whether the curvature is much the same at the three inner of five nodes."""
    bends = np.diff(cost, 2)
    return np.asarray(np.ptp(bends, axis=1) < 0.3 * bends[:, 1])


def _vertex(near: np.ndarray, is_smooth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each replicate's minimum, in steps from the middle of five nodes, and the costs near it.

    The costs are those at the mean of the steps. Where the cost is not smooth, the step is 0.
    """
    far_left, left, middle, right, far_right = near.swapaxes(0, 1)
    slope = (8 * (right - left) - (far_right - far_left)) / 12
    bend = left - 2 * middle + right
    shifts = np.where(is_smooth[:, None], -slope / bend.mean(axis=-1, keepdims=True), 0)
    shift = shifts.mean(axis=-1, keepdims=True)
    return shifts, middle + shift * (slope + shift * bend / 2)

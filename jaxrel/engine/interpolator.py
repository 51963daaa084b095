"""Indices at a different p in every cell, read off curves that the cells share.

The axis ln p is cut into fixed stretches. A curve gets a `BetaSeries` on one when a cell first
needs it. Where that fails its check, the cells get a finer one or are solved directly. Unlike a
survey, this needs no bounds on p, and a kink in β spoils only its own stretch.
"""

import numpy as np

from jaxrel.engine.batches import Columns, take
from jaxrel.engine.blocks import Block
from jaxrel.engine.curves import with_certainties
from jaxrel.engine.grid import Grid
from jaxrel.engine.points import Points, solve_on_curves, solve_points
from jaxrel.reliability.evaluator import BetaEvaluator
from jaxrel.reliability.series import BetaSeries, nodes_between
from jaxrel.reliability.together import noise_without_kinks
from jaxrel.status import Status

_WIDTH, _NODES = 0.25, 8  # in ln p: narrow enough for 8 terms to meet the tolerance, as a rule
_FINER = 16  # the parts into which a costly method's stretch is cut where it fails its check
_STRETCHES = 2**16  # to either side of p = 1: all that float64 can hold
_TOLERANCE = 1e-7  # of β, as that of a root in `inverse.py`
_SHARED = 48  # with this many cells to a curve, a few stretches of 8 nodes are less work


def curve_names(evaluator: BetaEvaluator) -> set[str]:
    return set(evaluator.parameters) - {"p"}


def is_shared(evaluator: BetaEvaluator, grid: Grid, names: set[str]) -> bool:
    """Whether a map over `names` has enough cells to each curve for interpolation to pay."""
    return not evaluator.is_linear and grid.count(names) >= _SHARED * grid.count(
        curve_names(evaluator)
    )


def _indices(points: Points) -> np.ndarray:
    return with_certainties(points.beta.reshape(points.status.size, -1), points.status)


class BetaInterpolator:
    """Reads indices in a block whose groups are curves: from series, or by solving each cell."""

    def __init__(
        self, evaluator: BetaEvaluator, block: Block, *, interpolates: bool, width: float = _WIDTH
    ) -> None:
        self._evaluator, self._interpolates, self._width = evaluator, interpolates, width
        self._finer: BetaInterpolator | None = None
        if interpolates and evaluator.is_costly and width == _WIDTH:
            finer = width / _FINER
            self._finer = BetaInterpolator(evaluator, block, interpolates=True, width=finer)
        self._cells_per_curve = block.cells_per_group
        self._columns: Columns = block.per_group(curve_names(evaluator))
        self._keys, no_ends = np.zeros(0, int), np.zeros(0)
        self._series = BetaSeries(no_ends, no_ends, np.zeros((0, len(evaluator.noise), _NODES)))

    def read(self, cells: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The indices, a row for each cell, and the status. A NaN in p gives NaN."""
        curves = cells // self._cells_per_curve
        beta = np.full((cells.size, len(self._evaluator.noise)), np.nan)
        status = np.full(cells.size, Status.OK, np.int8)
        wanted = np.flatnonzero(p > 0 if self._interpolates else ~np.isnan(p))
        if self._interpolates and wanted.size:
            beta[wanted] = self._interpolate(curves[wanted], np.log(p[wanted]))
            wanted = np.flatnonzero(np.isnan(beta[:, 0]) & ~np.isnan(p))
        if wanted.size:
            beta[wanted], status[wanted] = (
                self._finer.read(cells[wanted], p[wanted])
                if self._finer
                else self._solve(curves[wanted], p[wanted])
            )
        status[np.isnan(p)] = Status.NOT_CONVERGED
        return beta, status

    def _solve(self, curves: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Solves each distinct point once. In a march, a curve's cells often ask for the same p."""
        same: np.ndarray | slice = slice(None)
        if self._cells_per_curve > 1 and not self._evaluator.is_linear:
            _, first, same = np.unique(curves + 1j * p, return_index=True, return_inverse=True)
            curves, p = curves[first], p[first]
        points = solve_points(self._evaluator, take(self._columns, curves) | {"p": p}, p.size)
        return _indices(points)[same], points.status[same]

    def _interpolate(self, curves: np.ndarray, log_p: np.ndarray) -> np.ndarray:
        keys = (2 * curves + 1) * _STRETCHES + (log_p // self._width).astype(int)
        if (new := np.setdiff1d(keys, self._keys)).size:
            self._keys, order = np.unique(np.concatenate([self._keys, new]), return_index=True)
            parts = zip(self._series, self._fit(new), strict=True)
            self._series = BetaSeries(*(np.concatenate(both)[order] for both in parts))
        return self._series.at(np.searchsorted(self._keys, keys), log_p[:, None])[..., 0]

    def _fit(self, keys: np.ndarray) -> BetaSeries:
        """The series on these stretches. Its terms are NaN wherever it fails its check."""
        curves, stretch = np.divmod(keys, 2 * _STRETCHES)
        first = self._width * (stretch - _STRETCHES)
        nodes = nodes_between(first, first + self._width, _NODES)
        at = np.repeat(curves, _NODES), np.exp(nodes).ravel()
        beta = _indices(solve_on_curves(self._evaluator, self._columns, *at))
        beta = beta.reshape(keys.size, _NODES, -1).swapaxes(1, 2)
        series = BetaSeries.through(first, first + self._width, beta)
        # Over so short a range the terms fall quickly, and `error` would be far too cautious.
        is_exact = (np.abs(series.terms[..., -2:]) * [0.2, 1]).max(axis=-1) <= _TOLERANCE
        noise = np.array(noise_without_kinks(self._evaluator)) * self._evaluator.is_costly
        series.terms[~(is_exact | (series.error <= noise)).all(axis=1)] = np.nan
        return series

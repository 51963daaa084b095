"""The design parameter at which a curve reaches a given β.

The root finder is regula falsi in the Illinois form (Dowell and Jarratt 1971). It is in NumPy and
needs no slope, since each of its steps is a pass of compiled kernels over the cells still open.
"""

from collections.abc import Callable

import numpy as np

from jaxrel.engine.batches import Results
from jaxrel.engine.blocks import Block
from jaxrel.engine.grid import Execution, Grid, map_blocks
from jaxrel.engine.interpolator import BetaInterpolator, curve_names, is_shared
from jaxrel.reliability.evaluator import BetaEvaluator
from jaxrel.status import Status

_MOST_STEPS = 60
_BEYOND = 50.0  # stands for an infinite excess


def design_map(evaluator: BetaEvaluator, grid: Grid, target: str, execution: Execution) -> Results:
    """`p` at which β is the parameter `target`, with the statuses of `find_root`."""
    names = {*curve_names(evaluator), "p_min", "p_max", target}
    interpolates = is_shared(evaluator, grid, names)

    def solve(block: Block) -> Results:
        own = block.per_cell(["p_min", "p_max", target]).values()
        lower, upper, beta = (np.broadcast_to(column, block.cells) for column in own)
        interpolator = BetaInterpolator(evaluator, block, interpolates=interpolates)

        def excess(cells: np.ndarray, p: np.ndarray) -> np.ndarray:
            return np.asarray(interpolator.read(cells, p)[0][:, 0] - beta[cells])

        return find_root(excess, lower, upper, root_tolerance(evaluator))

    batch = evaluator.attempts[0].batch
    return map_blocks(solve, grid.only(names), curve_names(evaluator), 4 * batch, execution)


def root_tolerance(evaluator: BetaEvaluator) -> float:
    """In β. A noisy curve may jump over any level that is finer than its noise."""
    return evaluator.noise[0] / 2 if evaluator.is_costly and evaluator.noise[0] else 1e-7


def find_root(
    excess: Callable[[np.ndarray, np.ndarray], np.ndarray],
    lower: np.ndarray,
    upper: np.ndarray,
    tolerance: float | np.ndarray,
) -> Results:
    """The `p` at which a rising `excess(cells, p)` is 0, between the bounds.

    The `status` is AT_BOUND if the lower bound has an excess already, and UNREACHABLE if the
    upper one has none. An end where the method fails is taken to be on its usual side.
    """

    def limited(cells: np.ndarray, log_p: np.ndarray, unknown: float) -> np.ndarray:
        found = excess(cells, np.exp(log_p)).clip(-_BEYOND, _BEYOND)
        return np.where(np.isnan(found), unknown, found)

    every, old, new = np.arange(lower.size), np.log(lower), np.log(upper)
    old_excess, new_excess = limited(every, old, -_BEYOND), limited(every, new, _BEYOND)
    is_met, is_unreachable = old_excess >= 0, new_excess < 0
    for _ in range(_MOST_STEPS):
        cells = np.flatnonzero(~is_met & ~is_unreachable & (np.abs(new_excess) > tolerance))
        if not cells.size:
            break
        share = new_excess[cells] / (new_excess[cells] - old_excess[cells])
        trial = new[cells] + share * (old[cells] - new[cells])
        trial_excess = limited(cells, trial, np.nan)
        has_crossed = trial_excess * new_excess[cells] < 0
        old[cells] = np.where(has_crossed, new[cells], old[cells])
        old_excess[cells] = np.where(has_crossed, new_excess[cells], old_excess[cells] / 2)
        new[cells], new_excess[cells] = trial, trial_excess

    outcomes = [is_met, np.abs(new_excess) <= tolerance, is_unreachable]
    statuses = [Status.AT_BOUND, Status.OK, Status.UNREACHABLE]
    return {
        "p": np.select(outcomes[:2], [lower, np.exp(new)], np.nan),
        "status": np.select(outcomes, statuses, Status.NOT_CONVERGED).astype(np.int8),
    }

"""A map of the least design that reaches a given β, also where β does not rise with p."""

import numpy as np

from jaxrel.engine.batches import Results, put
from jaxrel.engine.blocks import Block
from jaxrel.engine.grid import Execution, Grid, map_blocks
from jaxrel.engine.interpolator import BetaInterpolator, curve_names, is_shared
from jaxrel.engine.inverse import root_tolerance
from jaxrel.engine.points import solve_points
from jaxrel.numerics import crossing
from jaxrel.reliability.evaluator import BetaEvaluator
from jaxrel.status import Status


def least_design_map(
    evaluator: BetaEvaluator, index: int, grid: Grid, level: str, steps: int, execution: Execution
) -> Results:
    """The least `p` at which one of the evaluator's indices reaches the parameter `level`.

    The statuses are those of a `Crossing`, whose march takes `steps` from p_min to p_max.
    """
    names = {*curve_names(evaluator), "p_min", "p_max", level}
    interpolates, noise = is_shared(evaluator, grid, names), root_tolerance(evaluator)

    def solve(block: Block) -> Results:
        own = block.per_cell(["p_min", "p_max", level]).values()
        p_min, p_max, wanted = (np.broadcast_to(column, block.cells) for column in own)
        interpolator = BetaInterpolator(evaluator, block, interpolates=interpolates)

        def read(cells: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The cells of a curve march together, so each of its points is solved once."""
            if interpolates or evaluator.is_linear or block.cells_per_group == 1:
                return interpolator.read(cells, p)
            points = cells // block.cells_per_group + 1j * p
            _, first, same = np.unique(points, return_index=True, return_inverse=True)
            beta, status = interpolator.read(cells[first], p[first])
            return beta[same], status[same]

        lower, upper = np.log(p_min), np.log(p_max)
        search, step = (
            crossing.Crossing(*map(np.array, crossing.begin(lower))),
            (upper - lower) / steps,
        )
        for _ in range(crossing.MOST_STEPS):
            if not (cells := np.flatnonzero(search.status == Status.NOT_COMPUTED)).size:
                break
            old = crossing.Crossing(*(part[cells] for part in search))
            beta, status = read(cells, np.exp(old.x))
            excess = beta[:, index] - wanted[cells]
            put(
                search,
                cells,
                crossing.advance(old, excess, status, upper[cells], step[cells], noise),
            )
        log_p, status = crossing.answer(search)
        return {"p": np.where(status == Status.AT_BOUND, p_min, np.exp(log_p)), "status": status}

    batch = evaluator.attempts[0].batch
    return map_blocks(solve, grid.only(names), curve_names(evaluator), 16 * batch, execution)


def slope_map(
    evaluator: BetaEvaluator, index: int, grid: Grid, names: tuple[str, ...], execution: Execution
) -> Results:
    """The derivatives of one of the evaluator's indices at the grid's p, in each of `names`."""
    reads = evaluator.parameters

    def solve(block: Block) -> Results:
        rates = solve_points(evaluator, block.per_cell(reads), block.groups, names).gradients
        return dict(
            zip(names, rates.reshape(block.groups, -1, len(names))[:, index].T, strict=True)
        )

    return map_blocks(solve, grid.only(reads), reads, 16 * evaluator.attempts[0].batch, execution)

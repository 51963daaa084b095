"""Whole maps, from the fields of their parameters."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from jaxrel.economics.costs import Costs
from jaxrel.engine.batches import Results
from jaxrel.engine.blocks import Block
from jaxrel.engine.curves import Curves, CurveSpec
from jaxrel.engine.grid import Execution, Grid, map_blocks
from jaxrel.engine.interpolator import BetaInterpolator, curve_names, is_shared
from jaxrel.engine.optima.newton import OptimumTask
from jaxrel.engine.optima.search import solve_optima
from jaxrel.engine.points import solve_points
from jaxrel.reliability.analysis import Analysis
from jaxrel.reliability.builtin import built_in_basis
from jaxrel.reliability.evaluator import BetaEvaluator
from jaxrel.status import Status, is_solved

_FEW_CURVES = 8  # so few that a dense survey takes no time
_INDICES_AT_ONCE = 2**16
_SMALL_BATCH, _LARGE_BATCH = 2**13, 2**16
_MANY_CURVES = 2000
_SHARED = 16  # cells to a curve


def optimum_map(
    evaluator: BetaEvaluator,
    costs: Costs,
    grid: Grid,
    execution: Execution,
    gradients: tuple[str, ...] = (),
    breakdown: bool = False,
    error: str | None = None,
) -> Results:
    curve_gradients = tuple(name for name in gradients if name in evaluator.parameters)
    spec = CurveSpec(evaluator, costs.ratios, curve_gradients)
    cell_parameters = {*costs.parameters, "p_min", "p_max"} - {"p"}
    fields = grid.only(spec.parameters | cell_parameters)
    curves, cells = grid.count(spec.parameters), grid.count(fields)
    are_shared = cells >= _SHARED * curves
    spec = replace(
        spec,
        are_shared=are_shared,
        are_dense=isinstance(evaluator, Analysis)
        and not built_in_basis(evaluator.model)
        and (evaluator.thorough or curves <= _FEW_CURVES),
        # The last dip may lie anywhere, so the tail is spared only where it is too dear.
        pilot=evaluator.pilot if evaluator.is_costly or not costs.rightmost else None,
        are_many=curves >= _MANY_CURVES and not are_shared,
    )
    batch = _LARGE_BATCH if are_shared and cells > _LARGE_BATCH else _SMALL_BATCH
    task = OptimumTask(costs, batch, gradients, curve_gradients, breakdown, error)

    def solve(block: Block) -> Results:
        curves = Curves(spec, block.per_group(spec.parameters), block.groups)
        values = block.per_cell(cell_parameters)
        return flag_missing_gradients(
            solve_optima(task, curves, values, block.each, block.allocate)
        )

    most_curves = (
        min(_SMALL_BATCH, 16 * evaluator.attempts[0].batch)
        if evaluator.attempts[0].batch > 1
        else 1
    )
    return map_blocks(solve, fields, spec.parameters, most_curves, execution)


def reliability_map(
    analysis: Analysis,
    grid: Grid,
    execution: Execution,
    gradients: tuple[str, ...] = (),
    error: str | None = None,
) -> Results:
    names = analysis.parameters

    def solve(block: Block) -> Results:
        points = solve_points(analysis, block.per_cell(names), block.groups, gradients)
        results = {"beta": points.beta, "pf": ndtr(-points.beta), "status": points.status}
        if error:
            results[error] = np.where(points.status == Status.OK, points.error, np.nan)
        for name, rate in zip(gradients, points.gradients.T, strict=True):
            results[f"dbeta_d_{name}"] = rate
        return flag_missing_gradients(results)

    return map_blocks(solve, grid.only(names), names, analysis.attempts[0].batch * 16, execution)


def index_map(evaluator: BetaEvaluator, grid: Grid, execution: Execution) -> Results:
    """A source's indices at the grid's p, in a last dimension of `beta`, and a `status`."""
    names = set(evaluator.parameters)
    interpolates = "p" in names and is_shared(evaluator, grid, names)

    def solve(block: Block) -> Results:
        cells = np.arange(block.groups * block.each)
        p = np.broadcast_to(block.per_cell(["p"])["p"] if "p" in names else 1.0, cells.size)
        interpolator = BetaInterpolator(evaluator, block, interpolates=interpolates)
        parts = np.array_split(cells, -(-cells.size * len(evaluator.noise) // _INDICES_AT_ONCE))
        found = [interpolator.read(part, p[part]) for part in parts if part.size]
        beta, status = map(np.concatenate, zip(*found, strict=True))
        return {"status": status} | {str(place): column for place, column in enumerate(beta.T)}

    batch = evaluator.attempts[0].batch
    found = map_blocks(solve, grid.only(names), curve_names(evaluator), 4 * batch, execution)
    return {"status": found.pop("status"), "beta": np.stack(list(found.values()), axis=-1)}


def flag_missing_gradients(results: Results) -> Results:
    for name, column in results.items():
        if name.startswith("dbeta") and not np.isfinite(column.sum()):
            is_missing = ~np.isfinite(column) & is_solved(results["status"])
            results["status"][is_missing] = Status.NO_GRADIENT
    return results

"""Whole maps: of optima, and of indices at a given p. `inverse.py` has that of p at a given β."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jaxrel.economics.costs import Costs
from jaxrel.economics.roughness import cost_graph
from jaxrel.engine.batches import Results, take, with_retries
from jaxrel.engine.blocks import Block, Fields
from jaxrel.engine.curves import CurveSpec
from jaxrel.engine.dense import ERROR, HAS_RIVAL, dense_axes, interpolated
from jaxrel.engine.grid import Execution, Grid, map_blocks
from jaxrel.engine.interpolator import BetaInterpolator, curve_names, is_shared
from jaxrel.engine.optima.newton import OptimumTask
from jaxrel.engine.optima.search import optima_by_survey
from jaxrel.engine.optima.unshared import is_direct, optima_directly
from jaxrel.engine.points import flag_missing_gradients, solve_on_curves, solve_points, solve_rows
from jaxrel.formulas.plainness import is_plain
from jaxrel.limits import cores
from jaxrel.quantities import gradient_name
from jaxrel.reliability.analysis import reads_design_point
from jaxrel.reliability.evaluator import Attempt, BetaEvaluator
from jaxrel.reliability.together import shared_curve
from jaxrel.status import Status, is_solved
from jaxrel.threads import scipy

_SHARED = 16  # with this many cells to a curve, a survey is less work than solving each cell
# These change only the speed.
LARGE_BATCH, _MOST_CURVES, _INDICES_AT_ONCE, _MANY_ROWS = 2**16, 2**13, 2**16, 2**14
_FEW_CURVES = 64  # fewer curves than this are not worth a core of their own
# An interpolated gradient or term of the cost may be this many times less accurate than β.
_SLACK = 100.0

_Solve = Callable[[Grid, Execution], Results]


def optimum_map(
    evaluator: BetaEvaluator,
    costs: Costs,
    grid: Grid,
    execution: Execution,
    gradients: tuple[str, ...] = (),
    breakdown: bool = False,
    error: str | None = None,
) -> Results:
    """The optimum along p in every cell. The last three arguments are those of `OptimumTask`."""
    evaluator, ratios = shared_curve(evaluator)
    curve_gradients = tuple(name for name in gradients if name in evaluator.parameters)
    own_error = ERROR if error or evaluator.noise[0] else None  # an interpolation needs it too
    task = OptimumTask(costs, ratios, gradients, curve_gradients, breakdown, own_error)
    needs_first = bool(gradients) or 0 in costs.decisive
    spec = CurveSpec(evaluator, ratios, curve_gradients, needs_first=needs_first)
    grid = grid.reading(spec.parameters | task.parameters)

    cells = grid.count(grid.fields)
    spec = replace(
        spec,
        are_shared=cells >= _SHARED * grid.count(spec.parameters),
        are_few=cells < _SHARED,
        # The last dip may lie anywhere, so its search skips the tail only for a costly method.
        pilot=evaluator.pilot if evaluator.is_costly or not costs.rightmost else None,
    )
    goes_directly = not spec.are_shared and is_direct(evaluator, costs)
    if goes_directly and not grid.dense and cells >= _MANY_ROWS:
        task = replace(task, chunks=8)
    if cells > LARGE_BATCH:  # a small map has one width, and so one kernel
        task = replace(task, row_widths=(1, 16, 256))
        task = replace(task, batch=LARGE_BATCH) if spec.are_shared else task

    # Only the direct search shows that no other design point is about to take over.
    is_smooth = goes_directly or not reads_design_point(evaluator)
    axes = dense_axes(evaluator, grid, grid.dense) if is_smooth else ()
    moving = {name for name, field in grid.fields.items() if _varies(field, axes)}
    if axes and not is_plain(cost_graph(costs), {*moving, "p", *costs.readings}):
        axes = ()

    first = evaluator.attempts[0]
    is_slow = first.batch == 1 and not (first.solve_along or goes_directly)
    most_curves = first.in_turn if is_slow else min(_MOST_CURVES, 16 * first.batch)
    of_block = partial(optima_directly if goes_directly else optima_by_survey, task, spec)

    def solve(grid: Grid, execution: Execution) -> Results:
        curves = math.prod(np.broadcast_shapes(*(grid.fields[k].shape for k in spec.parameters)))
        for_each_core = max(min(first.batch, _FEW_CURVES), -(-curves // cores()))
        most = min(most_curves, for_each_core) if goes_directly or first.batch == 1 else most_curves
        found = map_blocks(of_block, grid.fields, spec.parameters, most, execution)
        if axes:
            found[HAS_RIVAL] |= is_near_bound(found["p_opt"], grid.fields)
        return found

    slack = {name: _SLACK for name in task.results if name not in ("cost_opt", "beta_life")}
    slack |= {"p_opt": 2.0, "beta_opt": np.inf if spec.has_kinks else 1.0}
    indices = {"pf_opt": "beta_opt", "pf_life": "beta_life"}
    found = _mapped(solve, evaluator, grid, axes, execution, indices, slack, error)
    return _with_index_afresh(found, evaluator, grid, execution) if spec.has_kinks else found


def _with_index_afresh(
    optima: Results, evaluator: BetaEvaluator, grid: Grid, execution: Execution
) -> Results:
    """The optima with the β and Pf that the method gives at their designs."""
    has_design = is_solved(optima["status"]) | (optima["status"] == Status.NO_GRADIENT)
    at_optima = grid.adding("p", np.where(has_design, optima["p_opt"], np.nan), grid.fields)
    found = index_map(evaluator, at_optima, execution)
    beta = np.where(has_design, found["beta"][..., 0], optima["beta_opt"])
    results = optima | {"beta_opt": beta, "pf_opt": scipy.special.ndtr(-beta)}
    is_lost = has_design & (found["status"] != Status.OK)
    status = np.where(is_lost, found["status"], results.pop("status"))
    return {k: np.where(is_lost, np.nan, each) for k, each in results.items()} | {"status": status}


def is_near_bound(p: np.ndarray, fields: Fields) -> np.ndarray:
    """Whether p is within 1% of a bound, which may then bind between an interpolation's nodes."""
    return np.asarray((p < 1.01 * fields["p_min"]) | (p > 0.99 * fields["p_max"]))


def _varies(field: np.ndarray, axes: tuple[int, ...]) -> bool:
    return field.ndim > 0 and any(field.shape[axis] > 1 for axis in axes)


def _mapped(
    solve: _Solve,
    evaluator: BetaEvaluator,
    grid: Grid,
    axes: tuple[int, ...],
    execution: Execution,
    indices: dict[str, str],
    slack: dict[str, float],
    error: str | None = None,
) -> Results:
    """The results of `solve`, interpolated along `axes`.

    `indices` names the β of each probability, which is interpolated in that probability's place.
    """

    def without_probabilities(grid: Grid, execution: Execution) -> Results:
        found = solve(grid, execution)
        ordered = sorted(found, key=lambda name: name not in indices.values())
        return {name: found[name] for name in ordered if not (axes and name in indices)}

    noise = min(evaluator.noise) * evaluator.is_costly
    found = interpolated(without_probabilities, grid, axes, execution, noise, slack)
    for probability, index in indices.items():
        if index in found and probability not in found:
            found[probability] = scipy.special.ndtr(-found[index])
    found.pop(HAS_RIVAL, None)
    errors = found.pop(ERROR, None)
    return found | {error: errors} if error and errors is not None else found


def reliability_map(
    evaluator: BetaEvaluator,
    grid: Grid,
    execution: Execution,
    gradients: tuple[str, ...] = (),
    error: str | None = None,
) -> Results:
    """β and Pf in every cell, for an evaluator of one index."""
    slopes = [gradient_name("beta", name) for name in gradients]
    names, of_curves, first = evaluator.parameters, curve_names(evaluator), evaluator.attempts[0]
    by_curve = first.solve_along and grid.count(names) >= _SHARED * grid.count(of_curves)

    def of_block(block: Block) -> Results:
        if by_curve:
            curves, p = np.arange(block.cells) // block.cells_per_group, block.per_cell(["p"])["p"]
            points = solve_on_curves(evaluator, block.per_group(of_curves), curves, p, gradients)
        else:
            points = solve_points(evaluator, block.per_cell(names), block.groups, gradients)
        results = {"beta": points.beta, "status": points.status}
        results[ERROR] = np.where(points.status == Status.OK, points.error, np.nan)
        results |= dict(zip(slopes, points.gradients.T, strict=True))
        return flag_missing_gradients(results, slopes)

    def solve(grid: Grid, execution: Execution) -> Results:
        shared = of_curves if by_curve else names
        return map_blocks(of_block, grid.fields, shared, first.batch * 16, execution)

    grid, slack = grid.reading(names), dict.fromkeys(slopes, _SLACK)
    axes = _integrated_axes(evaluator, grid)
    return _mapped(solve, evaluator, grid, axes, execution, {"pf": "beta"}, slack, error)


def index_map(evaluator: BetaEvaluator, grid: Grid, execution: Execution) -> Results:
    """An evaluator's indices at the grid's p, in a last dimension of `beta`, and a `status`."""
    names = set(evaluator.parameters)
    interpolates = "p" in names and is_shared(evaluator, grid, names)

    def of_block(block: Block) -> Results:
        cells = np.arange(block.cells)
        p = np.broadcast_to(block.per_cell(["p"])["p"] if "p" in names else 1.0, cells.size)
        interpolator = BetaInterpolator(evaluator, block, interpolates=interpolates)
        parts = np.array_split(cells, -(-cells.size * len(evaluator.noise) // _INDICES_AT_ONCE))
        found = [interpolator.read(part, p[part]) for part in parts if part.size]
        beta, status = map(np.concatenate, zip(*found, strict=True))
        return {"status": status} | {str(place): column for place, column in enumerate(beta.T)}

    def solve(grid: Grid, execution: Execution) -> Results:
        first = evaluator.attempts[0]
        most_curves = max(4 * first.batch, first.in_turn)
        found = map_blocks(of_block, grid.fields, curve_names(evaluator), most_curves, execution)
        return {"status": found.pop("status"), "beta": np.stack(list(found.values()), axis=-1)}

    return dense_map(solve, evaluator, grid.reading(names), execution)


def slope_map(
    evaluator: BetaEvaluator, grid: Grid, execution: Execution, gradients: tuple[str, ...]
) -> Results:
    """The derivatives of the indices of `index_map`, for each of the parameters in `gradients`."""
    names, count = evaluator.parameters, len(evaluator.noise)

    def of_block(block: Block) -> Results:
        columns = {k: np.broadcast_to(v, block.cells) for k, v in block.per_cell(names).items()}
        slopes = np.full((block.cells, count * len(gradients)), np.nan)
        status = np.full(block.cells, Status.NOT_COMPUTED, np.int8)
        # A cell without a design would go through every attempt, and have each compiled.
        if (rows := np.flatnonzero(~np.isnan(sum(columns.values())))).size:
            points = solve_points(evaluator, take(columns, rows), rows.size, gradients)
            slopes[rows], status[rows] = points.gradients.reshape(rows.size, -1), points.status
        slopes[status != Status.OK] = np.nan
        return {"status": status} | {str(place): column for place, column in enumerate(slopes.T)}

    def solve(grid: Grid, execution: Execution) -> Results:
        found = map_blocks(
            of_block, grid.fields, names, 16 * evaluator.attempts[0].batch, execution
        )
        return {"status": found.pop("status"), "slopes": np.stack(list(found.values()), axis=-1)}

    slopes = dense_map(solve, evaluator, grid.reading(names), execution, slopes=_SLACK)["slopes"]
    return {name: slopes[..., place :: len(gradients)] for place, name in enumerate(gradients)}


def dense_map(
    solve: _Solve, evaluator: BetaEvaluator, grid: Grid, execution: Execution, **slack: float
) -> Results:
    """The results of `solve`, interpolated along the dense axes unless β is a design point's."""
    return _mapped(solve, evaluator, grid, _integrated_axes(evaluator, grid), execution, {}, slack)


def _integrated_axes(evaluator: BetaEvaluator, grid: Grid) -> tuple[int, ...]:
    """The grid's dense axes, unless β is a design point's, from which another might take over."""
    return () if reads_design_point(evaluator) else dense_axes(evaluator, grid, grid.dense)


def cell_map(attempts: Sequence[Attempt], fields: Fields, execution: Execution) -> Results:
    """Solves cells that share nothing. Each attempt gets the cells that are still unsolved."""
    in_turn: list[Callable[..., Results]] = [partial(solve_rows, each) for each in attempts]

    def solve(block: Block) -> Results:
        columns = block.per_cell(fields)
        return with_retries(in_turn, columns, block.groups, lambda r, _: ~is_solved(r["status"]))

    return map_blocks(solve, fields, fields, 8 * attempts[0].batch, execution)

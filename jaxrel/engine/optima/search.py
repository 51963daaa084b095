"""The optima of one block: quickly for cells with one clear dip, carefully for the rest."""

import numpy as np

from jaxrel.economics.assessment import misfits
from jaxrel.economics.roughness import is_rough
from jaxrel.engine.batches import Allocate, Columns, Results, put, take
from jaxrel.engine.curves import Curves
from jaxrel.engine.optima import careful
from jaxrel.engine.optima.careful import failed, table_of
from jaxrel.engine.optima.newton import OptimumTask, polish
from jaxrel.engine.optima.pieces import Windows, fit_pieces
from jaxrel.engine.optima.scan import UNCLEAR, ScanTable, scan_for_one_dip
from jaxrel.status import Status

_QUICK_NODES, _CAREFUL_NODES = 41, 401
_QUICK_TOLERANCE = 3e-3  # of β at the nodes
_QUICK_STEPS = 3
_COARSEST = 0.75  # in β from node to node; a dip is wider than that
_CAREFUL_CELLS = 2**15  # at once, which bounds the memory of their scans


def solve_optima(
    task: OptimumTask, curves: Curves, values: Columns, cells_per_curve: int, allocate: Allocate
) -> Results:
    """Each curve serves `cells_per_curve` cells in a row."""
    every = np.arange(curves.count)
    nodes = curves.scan_nodes(every, _QUICK_NODES)
    table = table_of(curves, every, nodes, _QUICK_TOLERANCE, spares_tail=True)
    if is_rough(task.costs):
        results = failed(task.results, curves.count * cells_per_curve, Status.NOT_COMPUTED)
        is_unclear = np.ones(curves.count * cells_per_curve, bool)
    else:
        results, is_unclear = _quickly(task, curves, table, values, cells_per_curve, allocate)
    if (results["status"] == Status.OK).all():
        return results

    # One clear dip needs no finer scan, and a costly curve can afford none but from its series.
    rest = np.flatnonzero(results["status"] == Status.NOT_COMPUTED)
    is_fine = is_unclear[rest]
    if curves.spec.evaluator.is_costly:
        is_fine &= (
            is_rough(task.costs) & curves.are_known(careful.TOLERANCE)[rest // cells_per_curve]
        )
    for group, is_finer in ((rest[~is_fine], False), (rest[is_fine], True)):
        for first in range(0, group.size, _CAREFUL_CELLS):
            cells = group[first : first + _CAREFUL_CELLS]
            which, row_of_cell = np.unique(cells // cells_per_curve, return_inverse=True)
            own = ScanTable(*(part[which] for part in table))
            if is_finer:
                nodes = curves.scan_nodes(which, _CAREFUL_NODES)
                own = table_of(curves, which, nodes, careful.TOLERANCE, spares_tail=True)
            solved, found = careful.search(task, curves, own, row_of_cell, take(values, cells))
            put(results, cells, failed(results, cells.size, Status.UNDEFINED))
            if solved.size:
                found["status"][found["status"] == Status.NOT_COMPUTED] = Status.NOT_CONVERGED
                put(results, cells[solved], found)

    on_bound = np.flatnonzero(results["status"] == Status.AT_BOUND)
    if on_bound.size and not task.costs.rightmost:
        wrong = on_bound[misfits(results["beta_opt"][on_bound], results["p_opt"][on_bound])]
        put(results, wrong, failed(results, wrong.size, Status.BAD_BOUNDS))

    # Where nothing or all fails, the design and its cost stand, but there is no index.
    status = results["status"]
    has_no_index = (status == Status.NEVER_FAILS) | (status == Status.ALWAYS_FAILS)
    for name, column in results.items() if has_no_index.any() else ():
        if name.startswith(("beta", "pf", "dbeta")):
            column[has_no_index] = np.nan
    return results


def _quickly(
    task: OptimumTask,
    curves: Curves,
    table: ScanTable,
    values: Columns,
    cells_per_curve: int,
    allocate: Allocate,
) -> tuple[Results, np.ndarray]:
    """The results, and which cells have no one clear dip."""
    every = np.arange(curves.count)
    lowest = scan_for_one_dip(task.costs, table, values, cells_per_curve)
    rises = np.diff(table.beta[:, task.costs.decisive].clip(-5, 5))
    is_coarse = np.abs(rises).max(axis=(1, 2)) > _COARSEST
    lowest[is_coarse | curves.are_wavy] = UNCLEAR
    is_unclear = (lowest == UNCLEAR).ravel()

    # Cells whose lowest node is the same share a piece. Unclear ones ride along on another's.
    last = lowest.max(axis=1, keepdims=True).clip(0)
    first = np.minimum(lowest.view(np.uint32).min(axis=1, keepdims=True), last).astype(np.int32)
    is_used = (first <= np.arange(_QUICK_NODES)) & (np.arange(_QUICK_NODES) <= last)
    windows = Windows.around(every, table.log_p, *np.nonzero(is_used))
    offsets = np.cumsum(last - first + 1, axis=0, dtype=np.int32) - 1 - last
    piece_of_cell = (np.maximum(lowest, first) + offsets).ravel()
    pieces, _ = fit_pieces(curves, windows)
    results = polish(task, pieces, piece_of_cell, values, _QUICK_STEPS, allocate)
    results["status"][is_unclear] = Status.NOT_COMPUTED
    return results, is_unclear

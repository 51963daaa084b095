"""The optima of one block: quickly for cells with one clear dip, carefully for the rest."""

import numpy as np

from jaxrel.economics.assessment import misfits
from jaxrel.economics.roughness import is_rough
from jaxrel.engine import careful
from jaxrel.engine.batches import Columns, Results, Room, put, take
from jaxrel.engine.careful import failed, table_of
from jaxrel.engine.curves import Curves
from jaxrel.engine.pieces import Windows, fit_pieces
from jaxrel.engine.polish import Request, polish
from jaxrel.engine.scan import UNCLEAR, Table, scan_for_one_dip
from jaxrel.status import Status

_QUICK_NODES, _CAREFUL_NODES = 41, 401
_QUICK_TOLERANCE = 3e-3  # of β at the nodes
_QUICK_STEPS = 3
_COARSEST = 0.75  # in β from node to node; a dip is wider than that
_CAREFUL_CELLS = 2**15  # at once, which bounds the memory of their scans


def solve_optima(
    request: Request, curves: Curves, values: Columns, each: int, room: Room
) -> Results:
    """Each curve serves `each` cells in a row."""
    every = np.arange(curves.count)
    nodes = curves.scan_nodes(every, _QUICK_NODES)
    table = table_of(curves, every, nodes, _QUICK_TOLERANCE, spares_tail=True)
    if is_rough(request.objective):
        results = failed(request.results, curves.count * each, Status.NOT_COMPUTED)
        is_unclear = np.ones(curves.count * each, bool)
    else:
        results, is_unclear = _quickly(request, curves, table, values, each, room)
    if (results["status"] == Status.OK).all():
        return results

    # One clear dip needs no finer scan, and a costly curve can afford none but from its series.
    rest = np.flatnonzero(results["status"] == Status.NOT_COMPUTED)
    is_fine = is_unclear[rest]
    if curves.spec.source.is_costly:
        is_fine &= is_rough(request.objective) & curves.are_known(careful.TOLERANCE)[rest // each]
    for group, is_finer in ((rest[~is_fine], False), (rest[is_fine], True)):
        for first in range(0, group.size, _CAREFUL_CELLS):
            cells = group[first : first + _CAREFUL_CELLS]
            which, row_of_cell = np.unique(cells // each, return_inverse=True)
            own = Table(*(part[which] for part in table))
            if is_finer:
                nodes = curves.scan_nodes(which, _CAREFUL_NODES)
                own = table_of(curves, which, nodes, careful.TOLERANCE, spares_tail=True)
            solved, found = careful.search(request, curves, own, row_of_cell, take(values, cells))
            put(results, cells, failed(results, cells.size, Status.UNDEFINED))
            if solved.size:
                found["status"][found["status"] == Status.NOT_COMPUTED] = Status.NOT_CONVERGED
                put(results, cells[solved], found)

    on_bound = np.flatnonzero(results["status"] == Status.AT_BOUND)
    if on_bound.size and not request.objective.rightmost:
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
    request: Request, curves: Curves, table: Table, values: Columns, each: int, room: Room
) -> tuple[Results, np.ndarray]:
    """The results, and which cells have no one clear dip."""
    every = np.arange(curves.count)
    lowest = scan_for_one_dip(request.objective, table, values, each)
    rises = np.diff(table.beta[:, request.objective.decisive].clip(-5, 5))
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
    results = polish(request, pieces, piece_of_cell, values, _QUICK_STEPS, room)
    results["status"][is_unclear] = Status.NOT_COMPUTED
    return results, is_unclear

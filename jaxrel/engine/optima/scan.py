"""Scans of the cost over nodes of ln p, which say where to look for the minimum.

β at the nodes is known from the curves, so a scan costs only the arithmetic of the cost. A dip is a
local minimum among the nodes. There are two scans:

- `scan_for_one_dip` follows the slope, and gives up unless the cost clearly has one minimum.
- `scan_for_dips` gives every dip that may be the lowest, also of a cost with steps or kinks.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxrel.economics.costs import Costs
from jaxrel.economics.dips import windows_of
from jaxrel.engine.batches import (
    Columns,
    Rows,
    batch_for,
    in_batches,
    kernel,
    suiting_any_axes,
    take,
    varying,
)
from jaxrel.engine.blocks import Block
from jaxrel.engine.optima.newton import OptimumTask
from jaxrel.formulas import Values
from jaxrel.numerics import normal

UNCLEAR = -1

_CELLS_PER_BATCH = 2**17
_MARGIN = 0.05  # of the price of safety; a cost that changes by less counts as level
# A node's window is packed into one byte, so that little comes back from the kernel. The digits
# say whether it has one, whether that is rough, and the offsets of its lower, start and upper node.
_PACKING = (2, 2, 2, 4, 4)


class ScanTable(NamedTuple):
    """β at the nodes of a scan. A row is one curve, or a window on one."""

    curve: Int[np.ndarray, " row"]
    log_p: Float[np.ndarray, "row node"]
    beta: Float[np.ndarray, "row reading node"]


class Dips(NamedTuple):
    """Runs of nodes that may hold a cell's minimum. A cell may have many."""

    cell: Int[np.ndarray, " dip"]
    lower: Int[np.ndarray, " dip"]
    start: Int[np.ndarray, " dip"]
    upper: Int[np.ndarray, " dip"]
    lowest_cost: Float[np.ndarray, " dip"]  # the least cost of its cell at any node
    is_rough: Bool[np.ndarray, " dip"]  # whether the cost has a step, a kink or a steep rise there
    has_rival: Bool[np.ndarray, " dip"]  # whether its cell has two dips of nearly equal depth


def scan_for_one_dip(task: OptimumTask, table: ScanTable, block: Block) -> np.ndarray:
    """The lowest node of each cell whose cost clearly falls and then clearly rises; else UNCLEAR.

    The table has a row for each curve, and the result has the shape (curve, cell).
    """
    cells = block.cells_per_group
    width = max(width for width in task.row_widths if width <= cells or width == task.row_widths[0])
    curve_of_row = np.repeat(np.arange(block.groups), -(-cells // width))
    values = suiting_any_axes(block.in_rows(task.parameters, width), (curve_of_row.size, width))

    def compute(rows: Rows) -> Array:
        log_p, beta = (part[curve_of_row[rows]] for part in table[1:])
        return _one_dip.suiting_the_work()(task.costs, width, log_p, beta, take(values, rows))

    size = batch_for(min(_CELLS_PER_BATCH // width, 1024), curve_of_row.size)
    lowest = np.asarray(in_batches(compute, curve_of_row.size, size)).reshape(block.groups, -1)
    if cells > width:  # this undoes the last row's overlap
        lowest[:, cells - width : cells] = lowest[:, -width:]
    return lowest[:, :cells]


@kernel("costs", "width")
def _one_dip(costs: Costs, width: int, log_p: Array, beta: Array, values: Values) -> Array:
    def scan_cell(middles: Array, changes: Array, values: Values) -> Array:
        def totals(point: Array) -> tuple[Array, Array]:
            design = {**values, "p": point[0]}
            return costs.total(design, list(point[1:])), costs.without_risk(design)

        def visit(lowest: Array, step: tuple[Array, Array, Array]) -> tuple[Array, None]:
            node, middle, change = step
            # The rise to the next node, from the slope midway: half the work of a difference.
            rise, price = jax.jvp(totals, (middle,), (change,))[1]
            # While the cost falls, `lowest` advances with `node`. It may then be level once, at the
            # bottom, and after that must rise. Anything else could hide a dip, and is UNCLEAR.
            margin = _MARGIN * jnp.abs(price)
            if_descending = jnp.where(rise < -margin, lowest + 1, lowest)
            if_not_rising = jnp.where(lowest == node, if_descending, UNCLEAR)
            return jnp.where(rise > margin, lowest, if_not_rising), None

        steps = (jnp.arange(float(len(middles))), middles, changes)
        # Unrolled, the cells' parameters are fetched once for several nodes.
        return lax.scan(visit, jnp.zeros(()), steps, unroll=4)[0].astype(jnp.int8)

    scan_row = jax.vmap(scan_cell, (None, None, varying(values)), axis_size=width)
    points = jnp.concatenate([jnp.exp(log_p)[:, None], normal.cdf(-beta)], axis=1).swapaxes(1, 2)
    middles, changes = (points[:, 1:] + points[:, :-1]) / 2, jnp.diff(points, axis=1)
    return jax.vmap(scan_row, (0, 0, varying(values)))(middles, changes, values)


def scan_for_dips(
    costs: Costs, table: ScanTable, row_of_cell: np.ndarray, values: Columns, ceiling: np.ndarray
) -> Dips:
    """All the dips and rough stretches of each cell that may go below its `ceiling`."""

    def compute(rows: Rows) -> Any:
        log_p, beta = (part[row_of_cell[rows]] for part in table[1:])
        chosen = {name: np.broadcast_to(v, len(log_p)) for name, v in take(values, rows).items()}
        return _dips(costs, log_p, beta, chosen, ceiling[rows])

    batch = batch_for(128 if table.log_p.shape[1] > 100 else 1024, row_of_cell.size)
    packed, lowest, has_rival = map(np.asarray, in_batches(compute, row_of_cell.size, batch))
    cells, nodes = np.nonzero(packed)
    _, is_rough, *offsets = np.unravel_index(packed[cells, nodes], _PACKING)
    lower, start, upper = (nodes - 1 + offset for offset in offsets)
    return Dips(cells, lower, start, upper, lowest[cells], is_rough > 0, has_rival[cells])


@kernel("costs")
def _dips(costs: Costs, log_p: Array, beta: Array, values: Values, ceiling: Array) -> Any:
    def scan_cell(log_p: Array, beta: Array, values: Values, ceiling: Array) -> Any:
        found = windows_of(costs, log_p, beta, values, ceiling)
        offsets = (end + 1 - jnp.arange(log_p.size) for end in found[1:4])
        packed = jnp.ravel_multi_index((1, found.is_rough * 1, *offsets), _PACKING, mode="clip")
        return (packed * found.is_candidate).astype(jnp.uint8), found.totals.min(), found.has_rival

    return jax.vmap(scan_cell)(log_p, beta, values, ceiling)

"""The scan of a rough cost, which finds its steps, kinks and steep rises as well as its dips.

A stretch between two nodes is rough if the cost changes over it by other than its slopes say. Two
steps that cancel, or a narrow dip, do not show so; interval arithmetic on the formula finds those.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.economics.objective import Objective
from jaxrel.economics.roughness import cost_graph
from jaxrel.engine.batches import Columns, kernel
from jaxrel.engine.scan import Dips, Table, scan_cells
from jaxrel.formulas import Values, graph
from jaxrel.numerics import normal
from jaxrel.numerics.interval import COMPARISONS, STAIRS, Interval

_MISMATCH = 1e-3  # of the terms' changes over a stretch; a smooth cost stays below it
_ROUNDING = 1e-13
_NARROW = 1e-3  # in ln p. A stretch this narrow that shows a step is taken to hide no other.

# What a scan notes at each node, as bits. All but the first are of the stretch that follows it.
_DIP, _CANDIDATE, _ROUGH, _FALLS = 1, 2, 4, 8


def scan_for_steps(
    objective: Objective,
    table: Table,
    row_of_cell: np.ndarray,
    values: Columns,
    ceiling: np.ndarray,
) -> Dips:
    """Every dip and every rough stretch that may go below the lowest node, and below `ceiling`."""
    given = {**values, "the ceiling": ceiling}
    notes, lowest = scan_cells(partial(_notes, objective), table, row_of_cell, given)
    cells, nodes = np.nonzero(notes & (_DIP | _CANDIDATE))
    last, own = notes.shape[1] - 1, notes[cells, nodes]
    is_rough = own & _CANDIDATE > 0
    # A rough stretch takes its smooth neighbours along, whose dips it may have masked.
    before, after = np.maximum(nodes - 1, 0), np.minimum(nodes + 1, last)
    lower = np.where(is_rough & (notes[cells, before] & _CANDIDATE > 0), nodes, before)
    goes_on = is_rough & (notes[cells, after] & _CANDIDATE == 0)
    upper = np.minimum(after + goes_on, last)
    # The start is a node away from a step, so that no rounding can put it on the dear side.
    start = np.where(is_rough, np.where(own & _FALLS, upper, lower), nodes)
    is_rough |= (own | notes[cells, before]) & _ROUGH > 0
    return Dips(cells, lower, start, upper, lowest[cells], is_rough)


@kernel("objective")
def _notes(objective: Objective, log_p: Array, beta: Array, values: Values) -> tuple[Array, Array]:
    return jax.vmap(partial(_notes_of_cell, objective))(log_p, beta, values)


def _notes_of_cell(
    objective: Objective, log_p: Array, beta: Array, values: Values
) -> tuple[Array, Array]:
    def cost(point: list[Array]) -> Array:
        return objective.total({**values, "p": point[0]}, point[1:])

    points = [jnp.exp(log_p), *normal.cdf(-beta)]
    costs, slopes = jax.vmap(jax.value_and_grad(cost))(points)
    changes = [(s[1:] + s[:-1]) / 2 * jnp.diff(x) for s, x in zip(slopes, points, strict=True)]
    size, rounding = sum(map(jnp.abs, changes)), _ROUNDING * jnp.abs(costs[1:])
    shows = ~(jnp.abs(jnp.diff(costs) - sum(changes)) <= _MISMATCH * size + rounding)

    # No cost falls as a probability rises, so the safer end's gives a bound at either p.
    safer = [jnp.minimum(pf[1:], pf[:-1]) for pf in points[1:]]
    at_ends = jnp.minimum(*(jax.vmap(cost)([p, *safer]) for p in (points[0][1:], points[0][:-1])))
    bound, switches = _by_intervals(objective, values, points)
    hides = switches | (bound < at_ends - 4 * size - rounding)
    is_rough = shows | hides
    is_seen = shows & (jnp.diff(log_p) < _NARROW)
    bound = jnp.where(is_seen | ~jnp.isfinite(bound), at_ends - jnp.nan_to_num(size), bound)

    lowest = costs.min()
    ceiling = jnp.minimum(lowest, values["the ceiling"]) + rounding.min()
    is_candidate = is_rough & (bound <= ceiling)
    padded = jnp.pad(costs, 1, constant_values=jnp.inf)
    is_dip = (costs < padded[:-2]) & (costs <= padded[2:])
    # Between nodes a dip goes deeper by less than it rises to its higher neighbour.
    edged = jnp.pad(costs, 1, mode="edge")
    is_dip &= 2 * costs - jnp.maximum(edged[:-2], edged[2:]) <= ceiling
    is_dip &= ~jnp.pad(is_candidate, (1, 0)) & ~jnp.pad(is_candidate, (0, 1))
    of_stretch = _CANDIDATE * is_candidate + _ROUGH * is_rough + _FALLS * (jnp.diff(costs) < 0)
    notes = (_DIP * is_dip + jnp.pad(of_stretch, (0, 1))) * ~jnp.isnan(lowest)
    return notes.astype(jnp.int8), lowest


def _by_intervals(objective: Objective, values: Values, points: list[Array]) -> tuple[Array, Array]:
    """A bound on the cost over each stretch, and whether a comparison may turn within it."""
    result, switches = cost_graph(objective), [jnp.zeros(len(points[0]) - 1, bool)]
    if result is None:
        return jnp.full(switches[0].shape, jnp.nan), switches[0]

    def apply(node: graph.Node, *operands: Any) -> Any:
        found = graph.on_intervals(node, *operands)
        if isinstance(found, Interval) and node.operation in COMPARISONS | STAIRS:
            switches.append(found.lower != found.upper)
        return found

    ranges = (Interval(jnp.minimum(x[1:], x[:-1]), jnp.maximum(x[1:], x[:-1])) for x in points)
    known = {**values, **dict(zip(("p", *objective.readings), ranges, strict=True))}
    return graph.evaluate(result, known, apply).lower, jnp.stack(switches).any(axis=0)

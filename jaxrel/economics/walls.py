"""The steps and kinks of formulas in the design parameters, as walls between smooth regions."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrel.formulas import Values, graph
from jaxrel.formulas.graph import Node
from jaxrel.numerics.interval import COMPARISONS, STAIRS

_TWO_SIDED = COMPARISONS - {"eq", "ne"} | {"min", "max"}


class Position(NamedTuple):
    region: Array  # for each wall, on which side of it
    barrier: Array  # which grows without bound towards any of them


def walls_in(
    result: Node | None, moving: Collection[str], random: Collection[str] = ()
) -> list[Node]:
    """The operations that switch with the `moving` names, and that read no `random` one."""
    return [
        node
        for node in (graph.in_order(result) if result else ())
        if node.operation in _TWO_SIDED | STAIRS | {"abs"}
        and not node.inputs.isdisjoint(moving)
        and node.inputs.isdisjoint(random)
    ]


def position(walls: Sequence[Node], values: Values) -> Position:
    sides, gaps = [jnp.zeros(())], [jnp.ones(())]
    for wall in walls:
        operands: list[Any] = [graph.evaluate(operand, values) for operand in wall.operands]
        gap = operands[0] - operands[1] if wall.operation in _TWO_SIDED else operands[0]
        if wall.operation in ("floor", "ceil", "round"):  # a wall at every whole number, or half
            gap -= 0.5 * (wall.operation == "round")
            sides.append(jnp.floor(gap))
            gaps.append(jnp.sin(jnp.pi * gap))
        else:
            sides.append(jnp.sign(gap))
            gaps.append(gap)
    return Position(jnp.stack(sides), -jnp.log(jnp.abs(jnp.stack(gaps))).sum())

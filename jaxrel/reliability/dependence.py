"""How a limit state depends on each random variable, as far as its formula alone shows."""

from enum import IntEnum
from functools import cache

import numpy as np

from jaxrel.formulas import graph
from jaxrel.formulas.graph import Node
from jaxrel.reliability.model import Model, random_variables
from jaxrel.reliability.system import Setting, graph_of, live_nodes, live_operands, system_of


class _Use(IntEnum):
    """How a node depends on one variable, whatever the others are."""

    LINEAR = 1
    MONOTONE = 2
    ANY = 3


@cache
def suspects(model: Model) -> tuple[str, ...]:
    """The variables in which the formula alone does not show each component to be monotone."""
    system, names = system_of(model), random_variables(model)
    if system is None:
        return tuple(names)
    uses = [_uses(system.result, setting, set(names)) for setting in system.settings]
    return tuple(name for name in names if any(use.get(name) is _Use.ANY for use in uses))


def _uses(result: Node, setting: Setting, random: set[str]) -> dict[str, _Use]:
    uses: dict[Node, dict[str, _Use]] = {}
    for node in live_nodes(result, setting):
        operands = [uses[operand] for operand in live_operands(node, setting)]
        uses[node] = {
            name: _use(node, [operand.get(name) for operand in operands])
            for name in node.inputs & random
            if not operands or any(name in operand for operand in operands)
        }
    return uses[result]


_LINEAR = {"input", "add", "add_any", "sub", "neg", "convert_element_type", "copy", "stop_gradient"}
_LINEAR |= {"min", "max", "abs"}  # within a component, a switch is set


def _use(node: Node, operands: list[_Use | None]) -> _Use:
    present, name = [use for use in operands if use], node.operation
    worst = max(present, default=_Use.LINEAR)
    if name == "select_n":
        return worst
    if len(present) > 1:
        quotient = _Use.MONOTONE if name == "div" else _Use.ANY
        return _Use.ANY if worst > _Use.LINEAR else worst if name in _LINEAR else quotient
    if name in _LINEAR or name == "mul" or (name == "div" and operands[0]):
        return worst
    return _Use.ANY if _is_even_power(node) else max(worst, _Use.MONOTONE)


def _is_even_power(node: Node) -> bool:
    if node.operation == "mul":
        return node.operands[0] is node.operands[1]
    # A power that is no whole number here may still be one when it runs.
    is_even = node.operation == "integer_pow" and not node.value % 2
    return is_even or node.operation in ("square", "pow")


@cache
def peaks(model: Model) -> tuple[Node, ...]:
    """The bases of even powers that make a peak where they are 0, as in exp(−x²) or 1/(a + x²)."""
    system, random = system_of(model), set(random_variables(model))
    assert system
    sharpened: set[Node] = set()
    nodes = graph.in_order(system.result)
    for node in reversed(nodes):
        name = node.operation
        sharpens = name in ("exp", "expm1", "exp2", "log", "rsqrt", "pow", "tanh", "logistic")
        if node in sharpened or sharpens or (name == "integer_pow" and node.value < 0):
            sharpened.update(node.operands)
        elif name == "div":
            sharpened.add(node.operands[1])
    turning = (n for n in nodes if n in sharpened and (_is_even_power(n) or n.operation == "abs"))
    return tuple(node.operands[0] for node in turning if node.operands[0].inputs & random)


@cache
def terms(model: Model) -> np.ndarray:
    """Flags of the variables in each term of a sum that has several, such as a load's factors."""
    result, names = graph_of(model), random_variables(model)
    assert result
    sums = {node: None for node in graph.in_order(result) if node.operation in ("add", "sub")}
    parts = (part for node in sums for part in node.operands if part not in sums)
    rows = dict.fromkeys(tuple(name in part.inputs for name in names) for part in parts)
    products = [row for row in rows if 1 < sum(row) < len(names)]
    return np.array(products, float).reshape(-1, len(names))

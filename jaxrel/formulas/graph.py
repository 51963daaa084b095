"""A formula as a graph of scalar operations, which can be inspected and evaluated in other ways.

It is read from the jaxpr, so expressions and Python functions are alike here. Arrays inside a
function are taken apart into their elements.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core

from jaxrel.formulas.fractile import OPAQUE_CALL
from jaxrel.formulas.outside.black_box import BLACK_BOX
from jaxrel.formulas.outside.response import RESPONSE_TABLE
from jaxrel.numerics import interval

OUTSIDE = frozenset({BLACK_BOX, RESPONSE_TABLE})  # operations of which only values can be had


@dataclass(frozen=True, eq=False)
class Node:
    """One scalar operation: a JAX primitive by its name, or "input" or "constant".

    `value` is an input's name, a constant's number, or the exponent of "integer_pow".
    """

    operation: str
    operands: tuple["Node", ...] = ()
    value: Any = None
    function: Callable[..., Array] | None = field(default=None, repr=False)
    inputs: frozenset[str] = frozenset()  # the names that it depends on

    def apply(self, *operands: Any) -> Array:
        assert self.function
        return self.function(*jnp.broadcast_arrays(*operands))


class UnreadableError(Exception):
    """The function has a loop, a table or another step that is not a scalar operation."""


def read(
    function: Callable[[dict[str, Array]], Any],
    names: Iterable[str],
    *,
    allows_outside: bool = False,
) -> Node:
    """The graph of a function from named scalars to a scalar. Intervals cannot bound `OUTSIDE`."""
    names = sorted(names)  # the order in which JAX flattens a dict
    with jax.enable_x64():
        traced = jax.make_jaxpr(function)(dict.fromkeys(names, np.float64(1)))
        inputs = [np.array(Node("input", value=k, inputs=frozenset([k]))) for k in names]
        result: Node = _read(traced, inputs)[0].item()
    if not allows_outside and any(node.operation in OUTSIDE for node in in_order(result)):
        raise UnreadableError("a black box or a table of results")
    return result


def in_order(result: Node, operands: Callable[[Node], Sequence[Node]] | None = None) -> list[Node]:
    """Each node after its operands. There is no recursion, since a long sum is a deep graph."""
    done: dict[Node, None] = {}
    pending = [result]
    while pending:
        node = pending[-1]
        needed = operands(node) if operands else node.operands
        if missing := [operand for operand in needed if operand not in done]:
            pending.extend(reversed(missing))
        else:
            done[pending.pop()] = None
    return list(done)


def evaluate(
    result: Node, values: Mapping[str, Any], apply: Callable[..., Any] = Node.apply
) -> Any:
    """Elementwise. `apply(node, *operands)` may give the operations another meaning."""
    known: dict[Node, Any] = {}
    for node in in_order(result):
        if node.operands:
            known[node] = apply(node, *(known[operand] for operand in node.operands))
        else:
            known[node] = values[node.value] if node.operation == "input" else node.value
    return known[result]


def on_intervals(node: Node, *operands: Any) -> Any:
    """For `evaluate`, where some of the values are intervals."""
    return interval.bounds(node.operation, node.apply, node.value, *operands)


_CALLS = {"jit", "pjit", "closed_call"}
_REARRANGING = {"broadcast_in_dim", "concatenate", "reshape", "rev", "slice", "split", "squeeze"}
_REARRANGING |= {"pad", "stack", "transpose", "unstack"}
_REDUCING = {"reduce_sum": lax.add, "reduce_prod": lax.mul}
_REDUCING |= {"reduce_min": lax.min, "reduce_max": lax.max}
_ELEMENTWISE = interval.RISING | interval.FALLING | interval.COMPARISONS | interval.STAIRS
_ELEMENTWISE |= {"sub", "mul", "div", "pow", "integer_pow", "square", "abs"}
_ELEMENTWISE |= {"sin", "cos", "tan", "asin", "acos", "atan2", "cosh", "lgamma"}
_ELEMENTWISE |= {"and", "or", "not", "is_finite", "select_n"}


def _read(traced: Any, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Runs a closed jaxpr on arrays of nodes."""
    jaxpr = traced.jaxpr
    known = dict(zip(jaxpr.constvars, map(_constants, traced.consts), strict=True))
    known |= dict(zip(jaxpr.invars, arguments, strict=True))

    def nodes(atom: Any) -> np.ndarray:
        is_literal = isinstance(atom, core.Literal)
        return _constants(np.asarray(atom.val, atom.aval.dtype)) if is_literal else known[atom]

    for equation in jaxpr.eqns:
        results = _step(equation.primitive, equation.params, list(map(nodes, equation.invars)))
        known |= {k: np.asarray(v, object) for k, v in zip(equation.outvars, results, strict=True)}
    return list(map(nodes, jaxpr.outvars))


def _step(primitive: Any, params: dict[str, Any], operands: list[np.ndarray]) -> Sequence[Any]:
    name = primitive.name
    is_opaque = name in _CALLS and params.get("name") in {OPAQUE_CALL, *OUTSIDE}
    if is_opaque and not any(x.ndim for x in operands):
        whole = jnp.vectorize(lambda *scalars: primitive.bind(*scalars, **params)[0])
        return [_node(params["name"], whole, *(operand.item() for operand in operands))]
    if name in _CALLS:
        return _read(params.get("jaxpr") or params["call_jaxpr"], operands)
    if name in _ELEMENTWISE:
        build = partial(_node, name, partial(primitive.bind, **params), value=params.get("y"))
        return [np.frompyfunc(build, len(operands), 1)(*operands)]
    if name in _REDUCING:
        return [_reduced(name, operands[0], params["axes"])]
    if name in _REARRANGING:
        return _rearranged(primitive, params, operands)
    if name == "dot_general" and not params["dimension_numbers"][1][0]:
        (left, right), (first, second) = params["dimension_numbers"][0], operands
        if len(left) == 1:
            first, second = np.moveaxis(first, left[0], -1), np.moveaxis(second, right[0], -1)
            first = np.expand_dims(first, tuple(range(-second.ndim, -1)))
            products = np.frompyfunc(partial(_node, "mul", jnp.multiply), 2, 1)(first, second)
            return [_reduced("reduce_sum", products, [products.ndim - 1])]
    raise UnreadableError(name)


def _node(name: str, function: Callable[..., Array], *operands: Node, value: Any = None) -> Node:
    inputs = frozenset[str]().union(*(operand.inputs for operand in operands))
    return Node(name, operands, value, function, inputs)


def _constants(array: Any) -> np.ndarray:
    try:
        numbers = np.asarray(array)
    except TypeError:  # the function closes over a tracer or a random key
        raise UnreadableError("a constant that is no number") from None
    nodes = [Node("constant", value=number) for number in numbers.flat]
    return np.array(nodes, object).reshape(numbers.shape)


def _reduced(name: str, array: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    operation = {"sum": "add", "prod": "mul"}.get(name[7:], name[7:])
    pair = np.frompyfunc(partial(_node, operation, _REDUCING[name]), 2, 1)
    return reduce(lambda part, axis: np.asarray(pair.reduce(part, axis)), sorted(axes)[::-1], array)


def _rearranged(primitive: Any, params: dict[str, Any], operands: list[np.ndarray]) -> list[Any]:
    """The primitive itself moves the nodes' positions, and so says where each goes."""
    nodes = np.concatenate([operand.ravel() for operand in operands])
    is_repeated = nodes.size == 1 and primitive.name in ("broadcast_in_dim", "reshape")
    if is_repeated:  # which spares a compilation
        return [np.full(params.get("shape", params.get("new_sizes")), nodes[0], object)]
    ends = np.cumsum([operand.size for operand in operands])
    positions = [
        np.arange(end - operand.size, end).reshape(operand.shape)
        for operand, end in zip(operands, ends, strict=True)
    ]
    with jax.ensure_compile_time_eval():
        moved = primitive.bind(*positions, **params)
    return [nodes[np.asarray(part)] for part in (moved if primitive.multiple_results else [moved])]

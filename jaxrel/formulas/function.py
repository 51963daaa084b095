"""A user's Python function as a term, tried once so that its faults show before a sweep starts."""

import hashlib
import inspect
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, errors
from jax.extend import core

from jaxrel.errors import InputError
from jaxrel.formulas.terms import Arrays

# A subclass comes before its base.
_REMEDIES = {
    errors.TracerBoolConversionError: (
        "it decides in Python (if, while, and, or, min, max), which JAX cannot trace. "
        "Use jnp.where(condition, a, b), jnp.minimum and jnp.maximum, from jax.numpy."
    ),
    errors.TracerArrayConversionError: (
        "it calls NumPy or SciPy, which JAX cannot trace. "
        "Use jax.numpy (jnp.exp for np.exp) or jax.scipy."
    ),
    errors.ConcretizationTypeError: (
        "it needs a plain number, as float() and the math module do, which JAX cannot trace. "
        "Drop float() and use jax.numpy (jnp.sqrt for math.sqrt)."
    ),
}


@dataclass(frozen=True)
class Function:
    """`names` leaves out arguments whose default is not a number. Those keep their default."""

    function: Callable[..., Any]
    signature: inspect.Signature
    names: tuple[str, ...]
    defaults: dict[str, float]

    def evaluate(self, values: Arrays, xp: ModuleType = jnp) -> Any:
        if not self.names:
            return self.of_scalars()
        # It is only ever given scalars, or jnp.min(jnp.array([a, b])) would mix the cells.
        return jnp.vectorize(self.of_scalars)(*(values[name] for name in self.names))

    def of_scalars(self, *scalars: Array) -> Any:
        bound = self.signature.bind_partial()
        bound.arguments.update(zip(self.names, scalars, strict=True))
        bound.apply_defaults()
        return self.function(*bound.args, **bound.kwargs)


def wrap(function: Callable[..., Any]) -> tuple[Function, str | None]:
    """The term, and a digest of what it computes with the globals and tables that it has now."""
    label = f"the function {getattr(function, '__name__', type(function).__name__)}"
    signature = _signature(function, label)
    given = {name: argument.default for name, argument in signature.parameters.items()}
    defaults = {name: float(value) for name, value in given.items() if _is_number(value)}
    names = tuple(name for name in given if name in defaults or given[name] is signature.empty)
    wrapped = Function(function, signature, names, defaults)
    return wrapped, _digest(_try_out(wrapped, label))


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _signature(function: Callable[..., Any], label: str) -> inspect.Signature:
    remedy = "Name each variable and parameter that it reads, as in lambda p, R, S: p * R - S."
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        raise InputError(f"{label} does not tell the names of its arguments. {remedy}") from None
    for argument in signature.parameters.values():
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            raise InputError(f"{label} takes {argument}, which names nothing. {remedy}")
    return signature


def _try_out(wrapped: Function, label: str) -> core.ClosedJaxpr:
    def checked(*scalars: Array) -> Any:
        _check_result(result := wrapped.of_scalars(*scalars), label)
        return result

    try:
        with jax.enable_x64():
            return jax.make_jaxpr(checked)(*(1.0 for _ in wrapped.names))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{label}{_line(wrapped.function, error)}: {_cause(error)}") from error


def _digest(traced: core.ClosedJaxpr) -> str | None:
    """None if it closes over what has no value to compare, such as a tracer."""
    digest = hashlib.sha256(str(traced).encode())
    try:
        for constant in _constants(traced):  # the text leaves tables out
            digest.update(np.asarray(constant).tobytes())
    except TypeError:
        return None
    return digest.hexdigest()


def _constants(traced: Any) -> Iterator[Any]:
    yield from getattr(traced, "consts", ())
    for equation in traced.eqns:
        yield from (atom.val for atom in equation.invars if isinstance(atom, core.Literal))
        for inner in jax.tree.leaves(list(equation.params.values())):
            if isinstance(inner, core.Jaxpr | core.ClosedJaxpr):
                yield from _constants(inner)


def _check_result(result: object, label: str) -> None:
    if not isinstance(result, Real) and not hasattr(result, "shape"):
        found = "nothing" if result is None else f"a {type(result).__name__}"
    elif shape := getattr(result, "shape", ()):
        found = f"an array of shape {shape}"
    elif jnp.iscomplexobj(result):
        found = "a complex number"
    else:
        return
    raise InputError(
        f"{label} returns {found}, but it must return one real number. "
        "Several modes of failure are joined with jnp.minimum or jnp.maximum."
    )


def _cause(error: Exception) -> str:
    for kind, remedy in _REMEDIES.items():
        if isinstance(error, kind) or isinstance(error.__cause__, kind):
            return remedy
    first_line = str(error).partition("\n")[0].rstrip(".")
    return (
        f"it raised {type(error).__name__}: {first_line}. "
        "It must work with jax.numpy on one float for each argument, which cannot be a count."
    )


def _line(function: Callable[..., Any], error: Exception) -> str:
    """The last line of the function's own file that ran."""
    file = getattr(getattr(function, "__code__", None), "co_filename", None)
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f", line {own[-1].lineno}" if own else ""

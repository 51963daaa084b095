"""A model made anew with one thing changed: its variables, its draws, or some of its parameters."""

from collections.abc import Mapping
from typing import Any, NoReturn

import jax

from jaxrel.errors import InputError
from jaxrel.formulas import Formula
from jaxrel.formulas.substitution import substituted
from jaxrel.memory import remembered
from jaxrel.reliability.model import Model, own_functions
from jaxrel.reliability.variable import Variable


def with_variables(model: Model, changed: Mapping[str, Variable]) -> Model:
    """The model made anew from its sources, with the `changed` variables replaced."""
    variables = dict(model.variables) | dict(changed)
    correlation = {pair: rho.source for pair, rho in model.correlation}
    states = {name: part.source for name, part in model.limit_states}
    return Model(model.limit_state.source, variables, correlation, own_functions(model), states)


def read_afresh(model: Model) -> Model:
    """The model with its Python functions read again. It is equal unless one has changed."""
    if not any(part.is_python for _, part in model.formulas):
        return model
    variables = dict(model.variables)
    for name, each in model.variables:
        if any(number.is_python for _, number in each.formulas):
            variables[name] = each.changed()
    fresh = with_variables(model, variables)
    for _, part in fresh.formulas:
        if part.may_hold_tracer:
            _refuse_gradient(part(dict.fromkeys(part.names, 1.0)))
    return fresh


@jax.custom_jvp
def _refuse_gradient(value: jax.Array) -> jax.Array:
    """The value, whose differentiation raises an InputError.

    The searches give β derivatives only in the parameters. Any other would come out as 0.
    """
    return value


@_refuse_gradient.defjvp
def _(primals: Any, tangents: Any) -> NoReturn:
    raise InputError(
        "a function of the model reads a value from outside that is being differentiated. "
        "Make it an argument of the function, and give it as a parameter."
    )


def with_largest_loads(model: Model, count: str, *, renew: bool) -> Model:
    """The model in which each renewing load is the largest of `count` draws, a parameter."""
    variables = dict(model.variables)
    for name, load in model.variables:
        if load.renews:
            if callable(draws := load.written.get("maximum_of", 1)):
                raise InputError(f"{name} renews, so write its maximum_of as an expression.")
            variables[name] = load.changed(renews=renew, maximum_of=f"{count} * ({draws})")
    return on_variables(model, variables)


def on_variables(
    model: Model, variables: Mapping[str, Variable], limit_state: Formula | None = None
) -> Model:
    """The model with other variables of the same names. Its limit state is not read again."""
    changed = Model(limit_state or model.limit_state, variables, dict(model.correlation))
    for name in ("stated", "drawn_with_others"):
        object.__setattr__(changed, name, getattr(model, name))
    return changed


@remembered  # a Python function must stay the same object, or it is compiled anew
def written_in(model: Model, parts: tuple[tuple[str, Formula], ...]) -> Model:
    """The model with formulas in the place of some of its parameters."""
    if dict(parts).keys().isdisjoint(model.parameters):
        return model

    def changed(written: Any) -> Any:
        if isinstance(written, dict):
            return {key: each if key == "dist" else changed(each) for key, each in written.items()}
        if isinstance(written, list):
            return list(map(changed, written))
        is_formula = isinstance(written, str | Formula) or callable(written)
        return substituted(written, dict(parts)) if is_formula else written

    variables = dict(model.variables)
    for name, each in model.variables:
        if any(not dict(parts).keys().isdisjoint(part.names) for _, part in each.formulas):
            variables[name] = Variable(**changed(each.written))
    correlation = {pair: changed(rho) for pair, rho in model.correlation}
    return Model(changed(model.limit_state), variables, correlation)


def with_lifetime_loads(model: Model) -> Model:
    return with_largest_loads(model, "life", renew=False)

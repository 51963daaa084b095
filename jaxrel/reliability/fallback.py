"""Several attempts as one differentiable function, in which a later one runs only if needed."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxrel.formulas import Values
from jaxrel.numerics.control import replace_if
from jaxrel.reliability.estimate import Estimate, deserves_retry

# To β, or to any tree of its derivatives, and the estimate that it came from.
_Solver = Callable[[Values], tuple[Any, Estimate]]


def through_jacobians(solvers: Sequence[Callable[[Values], Estimate]], values: Values) -> Estimate:
    """The first success, differentiable in both modes if the solvers are in forward mode."""

    def split(solve: Callable[[Values], Estimate], values: Values) -> tuple[Array, Estimate]:
        found = solve(values)
        return found.beta, found

    beta, found = _chain(tuple(partial(split, solve) for solve in solvers), values)
    return found._replace(beta=beta)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _chain(solvers: tuple[_Solver, ...], values: Values) -> tuple[Any, Estimate]:
    outcome = solvers[0](values)
    for solve in solvers[1:]:
        outcome = replace_if(deserves_retry(outcome[1].status), partial(solve, values), outcome)
    return outcome


@partial(_chain.defjvp, symbolic_zeros=True)
def _chain_jvp(
    solvers: tuple[_Solver, ...], primals: tuple[Values], tangents: tuple[Values]
) -> tuple[tuple[Any, Estimate], tuple[Any, Estimate]]:
    """A loop has no reverse derivative, so the chain is run on the solvers' Jacobians."""
    moving = {
        k: change for k, change in tangents[0].items() if not isinstance(change, SymbolicZero)
    }

    def with_jacobian(solve: _Solver, values: Values) -> tuple[Any, Estimate]:
        def twice(chosen: Values) -> tuple[Any, tuple[Any, Estimate]]:
            outcome = solve({**values, **chosen})
            return outcome[0], outcome

        jacobian, (result, found) = jax.jacfwd(twice, has_aux=True)({k: values[k] for k in moving})
        return (result, jacobian), found

    (result, jacobian), found = _chain(tuple(partial(with_jacobian, s) for s in solvers), *primals)

    def change(_: Array, rates: Values) -> Any:
        return sum(rates[name] * tangent for name, tangent in moving.items())

    unchanged = jax.tree.map(jax.custom_derivatives.zero_from_primal, found)
    return (result, found), (jax.tree.map(change, result, jacobian), unchanged)

"""Several attempts as one differentiable function, in which a later one runs only if needed.

The attempts contain loops, which JAX can differentiate only in forward mode. So the derivative rule
runs the same chain on each attempt's Jacobian, and multiplies by that, which works in both modes.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from jaxrel.formulas import Values
from jaxrel.numerics.control import moving_only, replace_if
from jaxrel.reliability.evaluator import Attempt, Estimate

# Relative, for central differences; a smaller one would magnify the quadrature's noise.
_STEP = 0.01


class _Solver(NamedTuple):
    """`solve` gives β, or any tree of its derivatives, and the estimate that it came from."""

    solve: Callable[[Values], tuple[Any, Estimate]]
    derivatives: float  # how many more of them autodiff gets right
    is_due: Callable[[Array], Array]


def through_jacobians(attempts: Sequence[Attempt], values: Values) -> Estimate:
    """The first success, differentiable in both modes if the attempts are in forward mode."""

    def solver(attempt: Attempt) -> _Solver:
        def solve(values: Values) -> tuple[Array, Estimate]:
            found = attempt.solve(values)
            return found.beta, found

        return _Solver(solve, 1 if attempt.has_edges else math.inf, attempt.is_due)

    beta, found = _chain(tuple(map(solver, attempts)), values)
    return found._replace(beta=beta)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _chain(solvers: tuple[_Solver, ...], values: Values) -> tuple[Any, Estimate]:
    # Each case has its own thousands of points, so memory is bounded only if they take turns.
    outcome: tuple[Any, Estimate] = sequential_vmap(solvers[0].solve)(values)
    for solver in solvers[1:]:
        outcome = replace_if(solver.is_due(outcome[1].status), solver.solve, values, outcome)
    return outcome


@partial(_chain.defjvp, symbolic_zeros=True)
def _chain_jvp(
    solvers: tuple[_Solver, ...], primals: tuple[Values], tangents: tuple[Values]
) -> tuple[tuple[Any, Estimate], tuple[Any, Estimate]]:
    """A loop has no reverse derivative, so the chain is run on the solvers' Jacobians."""
    moving = moving_only(tangents[0])

    def with_jacobian(solver: _Solver, values: Values) -> tuple[Any, Estimate]:
        if solver.derivatives < 1:
            return _with_differences(solver, values, list(moving))

        def twice(chosen: Values) -> tuple[Any, tuple[Any, Estimate]]:
            outcome = solver.solve({**values, **chosen})
            return outcome[0], outcome

        jacobian, (result, found) = jax.jacfwd(twice, has_aux=True)({k: values[k] for k in moving})
        return (result, jacobian), found

    further = tuple(
        _Solver(partial(with_jacobian, each), each.derivatives - 1, each.is_due) for each in solvers
    )
    (result, jacobian), found = _chain(further, *primals)

    def change(_: Array, rates: Values) -> Any:
        return sum(rates[name] * tangent for name, tangent in moving.items())

    unchanged = jax.tree.map(jax.custom_derivatives.zero_from_primal, found)
    return (result, found), (jax.tree.map(change, result, jacobian), unchanged)


def _with_differences(solver: _Solver, values: Values, names: list[str]) -> tuple[Any, Estimate]:
    """The result and its Jacobian, by central differences."""
    steps = _STEP * jnp.stack([jnp.where(values[k] == 0, 1, jnp.abs(values[k])) for k in names])

    def moved(changes: Array) -> tuple[Any, Estimate]:
        return solver.solve(
            {**values, **{k: values[k] + dx for k, dx in zip(names, changes, strict=True)}}
        )

    def rates(results: Array) -> Values:
        up, down = jnp.split(results[1:], 2)
        return {name: (up[k] - down[k]) / (2 * steps[k]) for k, name in enumerate(names)}

    outcomes = lax.map(moved, jnp.vstack([0 * steps, jnp.diag(steps), -jnp.diag(steps)]))
    result, found = jax.tree.map(lambda part: part[0], outcomes)
    return (result, jax.tree.map(rates, outcomes[0])), found

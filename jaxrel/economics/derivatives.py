"""The derivatives of a member's optimum in its parameters, by the implicit function theorem.

The unknowns are the design and the multipliers. As the parameters move, the slope of the Lagrangian
stays 0, and every bound, constraint and kink that holds the optimum goes on holding it.
"""

from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.economics.landscape import Landscape
from jaxrel.economics.starts import End, Search, as_column, of_column
from jaxrel.formulas import Values
from jaxrel.numerics.control import Inputs, nan_unless, with_derivatives_of
from jaxrel.numerics.hinges import Least, Multipliers, plain_lagrangian
from jaxrel.numerics.jacobians import Keys, Solve, by_jacobians, with_jacobian
from jaxrel.numerics.newton import solve_downhill
from jaxrel.numerics.roots import implicit_root

Results = tuple[Any, Array, Array, Array]  # the design, indices, cost and prices

_GIVE = 1e-9  # a little slack in each hinge, or two identical ones would make the matrix singular
_LEVEL = 1e-5  # a curvature of the scaled cost that is lost in rounding
_UNKNOWNS = "the unknowns"  # their key among the parameters, none of whose names has a blank


def with_derivatives(search: Search, end: End, values: Values, results: Results) -> Results:
    """The results at the end of one case's search, with derivatives of any order in `values`."""
    moving, _ = by_jacobians(partial(_of_orders, search), (), values, (results, end))
    found: Results = jax.tree.map(with_derivatives_of, moving, results)
    return found


def is_on_bound(x: Array) -> Array:
    return (x <= 0) | (x >= 1)


def _of_orders(search: Search, orders: tuple[Keys, ...], fixed: tuple[Results, End]) -> Solve:
    results, end = fixed
    if not orders:  # only the derivatives are used
        return lambda values: (results, None)
    first: Solve = partial(_with_first_derivatives, search, end, orders)
    return reduce(with_jacobian, orders[1:], first)


def _with_first_derivatives(
    search: Search, end: End, orders: tuple[Keys, ...], values: Inputs
) -> tuple[tuple[Results, Any], None]:
    """The results, and their Jacobian in the parameters of the first order.

    One pass gives every partial derivative, since each further pass would compile the guides again.
    """
    conditions, size = partial(_conditions, search, end), end.descent.x.size
    unknowns = jnp.concatenate([end.descent.x, *end.descent.multipliers])
    if size and len(orders) > 1:  # only a higher derivative needs the unknowns to move
        unknowns = implicit_root(lambda at: conditions({**values, _UNKNOWNS: at})[0][0], unknowns)
    linearised = with_jacobian(conditions, (_UNKNOWNS, *orders[0]))
    ((_, results), (of_conditions, of_results)), _ = linearised({**values, _UNKNOWNS: unknowns})
    in_unknowns, in_values = jnp.split(of_conditions, [unknowns.size], axis=1)

    moves, is_unique = jnp.zeros_like(in_values), jnp.array(True)
    if size:  # a design from lists alone does not move
        has_curvature = jnp.array(all(guide.has_curvature for guide in search.final))
        moves = nan_unless(has_curvature, -jnp.linalg.solve(in_unknowns, in_values))
        is_unique = _curves_up(lax.stop_gradient(in_unknowns), size)

    def total(rates: Array) -> Array:
        return rates[..., : unknowns.size] @ moves + rates[..., unknowns.size :]

    design, *others = jax.tree.map(total, of_results)
    design |= {name: nan_unless(is_unique, design[name]) for name in design.keys() - end.listed}
    return (results, (design, *others)), None


def _conditions(search: Search, end: End, inputs: Inputs) -> tuple[tuple[Array, Results], None]:
    """What stays 0 at the optimum, and the results, from the parameters and the unknowns."""
    member, (found, region, _) = search.member, as_column(end)
    scales, start, (kinks, margins) = found.scales, end.descent.x, end.descent.multipliers
    unknowns, values = inputs[_UNKNOWNS], {k: v for k, v in inputs.items() if k != _UNKNOWNS}
    landscape = Landscape(member, search.final, search.walls, as_column(values | end.listed))
    x, slopes = jnp.split(unknowns, [start.size])
    multipliers = Multipliers(*jnp.split(slopes[:, None], [kinks.size]))

    def lagrangian(x: Array) -> tuple[Array, tuple[Any, ...]]:
        modes, seen = landscape.modes(x[:, None], found.memory)[0], []

        def scaled(x: Array, least: Least) -> tuple[Array, Array]:
            known = member.known(landscape.given(x), betas := landscape.betas(x, modes, least))
            cost, margins = search.walls.cost_and_margins(known, region, landscape.noise)
            seen.extend([betas, cost])
            return cost / scales.cost_unit, margins / scales.margin_units

        value, excesses = plain_lagrangian(scaled, x[:, None], multipliers)
        return value[0], of_column((jnp.concatenate(excesses), *seen))

    if start.size:
        gradient, (excesses, betas, cost) = jax.jacfwd(lagrangian, has_aux=True)(x)
    else:
        gradient, (excesses, betas, cost) = jnp.zeros(0), lagrangian(x)[1]
    is_held = jnp.concatenate([is_on_bound(start), (kinks == 0) | (kinks == 1), margins == 0])
    conditions = jnp.where(is_held, unknowns, jnp.append(gradient, excesses - _GIVE * slopes))
    prices = slopes[kinks.size :] * of_column(scales.cost_unit / scales.margin_units)
    design = member.design.at(x, values) | end.listed
    return (conditions, (design, betas, cost, prices[: len(member.constraints)])), None


def _curves_up(jacobian: Array, size: int) -> Array:
    """Whether the cost curves upwards in every direction that the hinges leave free.

    In a level valley the design is one of many, and has no derivative.
    """
    of_hinges = jacobian[size:, :size] / jnp.diag(jacobian)[size:, None]
    hessian = jacobian[:size, :size] - jacobian[:size, size:] @ of_hinges
    return solve_downhill(*as_column((hessian, jnp.zeros(size))))[1][0] > _LEVEL

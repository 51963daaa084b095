"""A member's optimum, from the end of its search: confirmed by the method, and differentiable."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.economics.assessment import Indices
from jaxrel.economics.design import ALONG_P, Member
from jaxrel.economics.landscape import Landscape
from jaxrel.economics.optimum import Optimum, concluded
from jaxrel.economics.starts import End, Search
from jaxrel.formulas import Values
from jaxrel.formulas.ratios import at_ratio
from jaxrel.numerics.control import Inputs, Tree, nan_unless, with_derivatives_of
from jaxrel.numerics.hinges import Least, Multipliers, plain_lagrangian
from jaxrel.numerics.jacobians import Keys, Solve, by_jacobians, with_jacobian
from jaxrel.numerics.newton import solve_downhill
from jaxrel.numerics.normal import CERTAIN
from jaxrel.numerics.roots import implicit_root
from jaxrel.status import Status

_Method = Callable[[Values], Any]  # from parameters to an estimate of β

_GIVE = 1e-9  # a little slack in each hinge, or two identical ones would make the matrix singular
_LEVEL = 1e-5  # a curvature of the scaled cost that is lost in rounding
_OUT_OF_PLAY = 12.0  # two indices beyond this β need not agree
_UNKNOWNS = "the unknowns"  # their key among the parameters, none of whose names has a blank


class Solved(NamedTuple):
    """A member's optimum, whose `p` is a dict by name, unless the design is `ALONG_P`.

    Attributes:
        optimum: The design, its first index and its cost.
        betas: Each of the member's indices.
        prices: The price of each constraint.
        shortfalls: How far the nearest design misses each constraint, if none meets all. Else 0.
    """

    optimum: Optimum
    betas: Array
    prices: Array
    shortfalls: Array


def as_column(one_case: Tree) -> Tree:
    column: Tree = jax.tree.map(lambda part: jnp.asarray(part)[..., None], one_case)
    return column


def of_column(column: Tree) -> Tree:
    one_case: Tree = jax.tree.map(lambda part: part[..., 0], column)
    return one_case


def solved_at(search: Search, methods: Sequence[_Method], end: End, values: Values) -> Solved:
    """One case's optimum at the end of its search, confirmed and with its derivatives.

    `methods` has the evaluator of each of the member's sources.
    """
    member, found = search.member, end.descent
    design, count = member.design, len(member.constraints)
    given = lax.stop_gradient(dict(values)) | end.listed
    landscape = Landscape(member, search.final, search.walls, as_column(given))
    given |= design.at(found.x, given)

    indices, slack = _by_method(member, methods, given), 1e-6 + 5 * landscape.noise
    betas = indices.extended.clip(-CERTAIN, CERTAIN)
    cost = member.cost(member.known(given, jnp.nan_to_num(betas)))
    x = as_column(found.x)
    expected = of_column(landscape.betas(x, as_column(found.model).at(x)))
    gaps = betas.clip(-_OUT_OF_PLAY, _OUT_OF_PLAY) - expected.clip(-_OUT_OF_PLAY, _OUT_OF_PLAY)
    is_confirmed = found.converged & (jnp.abs(gaps) < slack).all()
    is_confirmed &= jnp.abs(cost - found.cost) <= 10 * slack * jnp.abs(cost)

    prices = (found.multipliers.margins * found.scales.price_units(found.cost))[:count]
    numbers = {name: given[name] for name in design.names}, betas, cost, prices
    moving, _ = by_jacobians(partial(_moving, search), (), values, (numbers, end))
    p, betas, cost, prices = jax.tree.map(with_derivatives_of, moving, numbers)

    at_ends = [
        (end.listed[name] == min(each)) | (end.listed[name] == max(each))
        for name, each in design.lists
        if len(each) > 2
    ]
    at_bound = jnp.concatenate([_is_on_bound(found.x), jnp.array(at_ends, bool)]).any()
    indices = indices._replace(betas=nan_unless(indices.statuses == Status.OK, betas))
    p = p["p"] if design == ALONG_P else p
    optimum = concluded(p, cost, indices, is_confirmed & found.is_feasible, at_bound)
    is_out_of_reach = is_confirmed & ~found.is_feasible & indices.are_known
    status = jnp.where(is_out_of_reach, Status.UNREACHABLE, optimum.status).astype(jnp.int8)
    stands = ~jnp.isnan(optimum.cost)
    return Solved(
        optimum._replace(status=status),
        nan_unless(stands, indices.extended),
        nan_unless(stands, prices),
        jnp.where(is_out_of_reach, found.shortfalls[:count], 0),
    )


def _by_method(member: Member, methods: Sequence[_Method], given: Values) -> Indices:
    of_source, found = dict(zip(member.sources, methods, strict=True)), {}
    for method in dict.fromkeys(methods):
        sources = [source for source, own in of_source.items() if own == method]
        found |= zip(sources, _at_ratios(method, given, [k.ratio for k in sources]), strict=True)
    betas = [jnp.ravel(found[each.source].beta)[each.place] for each in member.indices]
    statuses = [found[each.source].status for each in member.indices]
    return Indices(jnp.stack(betas), jnp.stack(statuses))


def _at_ratios(method: _Method, given: Values, ratios: Sequence[str | None]) -> list[Any]:
    """The method's estimate at each ratio, from a loop, so that it is compiled once."""
    if len(ratios) == 1:
        return [method(at_ratio(given, ratios[0]))]
    designs = jnp.stack([at_ratio(given, ratio)["p"] for ratio in ratios])
    found = lax.map(lambda p: method({**given, "p": p}), designs)
    return [jax.tree.map(itemgetter(place), found) for place in range(len(ratios))]


def _is_on_bound(x: Array) -> Array:
    return (x <= 0) | (x >= 1)


def _moving(search: Search, orders: tuple[Keys, ...], fixed: tuple[Any, End]) -> Solve:
    """The design, the indices, the cost and the prices, as the parameters move them.

    The slope of the Lagrangian stays 0, and every bound, constraint and kink that holds the optimum
    goes on holding it.
    """
    numbers, end = fixed
    if not orders:  # only the derivatives are used
        return lambda values: (numbers, None)
    member, (found, region, _) = search.member, as_column(end)
    scales, start, (kinks, margins) = found.scales, end.descent.x, end.descent.multipliers
    at_end = jnp.concatenate([start, kinks, margins])
    is_held = jnp.concatenate([_is_on_bound(start), (kinks == 0) | (kinks == 1), margins == 0])

    def conditions(inputs: Inputs) -> tuple[tuple[Array, Any], None]:
        """What stays 0 at the optimum, and the results, in the parameters and the unknowns."""
        values = {name: each for name, each in inputs.items() if name != _UNKNOWNS}
        landscape = Landscape(member, search.final, search.walls, as_column(values | end.listed))
        x, slopes = jnp.split(unknowns := inputs[_UNKNOWNS], [start.size])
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
            gradient, (excesses, betas, cost) = x, lagrangian(x)[1]
        zeros = jnp.where(is_held, unknowns, jnp.append(gradient, excesses - _GIVE * slopes))
        prices = slopes[kinks.size :] * of_column(scales.cost_unit / scales.margin_units)
        design = member.design.at(x, values) | end.listed
        return (zeros, (design, betas, cost, prices[: len(member.constraints)])), None

    def with_first_rates(values: Inputs) -> tuple[Any, None]:
        """The results and their Jacobian, from one pass, since each compiles the guides anew."""

        def zeros(unknowns: Array) -> Array:
            return conditions({**values, _UNKNOWNS: unknowns})[0][0]

        # Only a higher derivative needs the unknowns to move with the parameters.
        unknowns = implicit_root(zeros, at_end) if start.size and orders[1:] else at_end
        linearised = with_jacobian(conditions, (_UNKNOWNS, *orders[0]))
        ((_, results), (of_zeros, of_results)), _ = linearised({**values, _UNKNOWNS: unknowns})
        if not start.size:
            return (
                results,
                jax.tree.map(lambda rates: rates[..., at_end.size :], of_results),
            ), None
        in_unknowns, in_values = jnp.split(of_zeros, [at_end.size], axis=1)
        moves = -jnp.linalg.solve(in_unknowns, in_values)
        moves = nan_unless(jnp.array(all(each.has_curvature for each in search.final)), moves)
        design, *others = jax.tree.map(partial(_total_rates, moves), of_results)
        is_unique = _curves_up(lax.stop_gradient(in_unknowns), start.size)
        design |= {name: nan_unless(is_unique, design[name]) for name, *_ in member.design.bounds}
        return (results, (design, *others)), None

    first: Solve = with_first_rates
    return reduce(with_jacobian, orders[1:], first)


def _total_rates(moves: Array, rates: Array) -> Array:
    """The derivatives in the parameters, from the partial ones in the unknowns and in them."""
    in_unknowns, in_values = jnp.split(rates, [len(moves)], axis=-1)
    return in_unknowns @ moves + in_values


def _curves_up(jacobian: Array, size: int) -> Array:
    """Whether the cost curves upwards in every direction that the hinges leave free.

    In a level valley the design is one of many, and has no derivative.
    """
    of_hinges = jacobian[size:, :size] / jnp.diag(jacobian)[size:, None]
    hessian = jacobian[:size, :size] - jacobian[:size, size:] @ of_hinges
    return solve_downhill(*as_column((hessian, jnp.zeros(size))))[1][0] > _LEVEL

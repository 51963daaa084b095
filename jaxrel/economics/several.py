"""A member's optimum, from the end of its search: confirmed by the method, and differentiable."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.economics.assessment import Indices
from jaxrel.economics.derivatives import is_on_bound, with_derivatives
from jaxrel.economics.design import ALONG_P, Index, Member
from jaxrel.economics.landscape import Landscape
from jaxrel.economics.optimum import Optimum, concluded
from jaxrel.economics.starts import End, Search, as_column, of_column
from jaxrel.formulas import Values
from jaxrel.formulas.ratios import at_ratio
from jaxrel.numerics.control import nan_unless
from jaxrel.numerics.normal import CERTAIN
from jaxrel.status import Status

_Method = Callable[[Values], Any]  # from parameters to an estimate of β

_OUT_OF_PLAY = 12.0  # two indices beyond this β need not agree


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
    results = {name: given[name] for name in design.names}, betas, cost, prices
    p, betas, cost, prices = with_derivatives(search, end, values, results)

    at_ends = [
        (end.listed[name] == min(each)) | (end.listed[name] == max(each))
        for name, each in design.lists
        if len(each) > 2
    ]
    at_bound = jnp.concatenate([is_on_bound(found.x), jnp.array(at_ends, bool)]).any()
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
    of_source = dict(zip(member.sources, methods, strict=True))
    found: dict[Index, Any] = {}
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

"""The cost-optimal design of one case, as one differentiable program.

Repeated scans of the cost's values locate the global minimum in ln p. Newton's method then settles
it, and the implicit function theorem gives it its derivatives. A grid has a search of its own, in
`engine/optima/`, which shares the curves between its cells.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.economics.assessment import Indices, bounds_misfit, with_gaps_filled
from jaxrel.economics.costs import Costs
from jaxrel.economics.dips import NodeWindows, windows_of
from jaxrel.economics.roughness import is_rough
from jaxrel.formulas import Values
from jaxrel.formulas.ratios import Ratios, divisors
from jaxrel.numerics import normal
from jaxrel.numerics.control import nan_unless, opened
from jaxrel.numerics.minimise import Bounded, moving_minimum, settle_minimum
from jaxrel.status import Status

# A curve takes the parameters, and returns a function from p to β, its status, and perhaps more.
Curve = Callable[[Values], Callable[[Array], tuple[Array, ...]]]
_IndicesAt = Callable[[Array], Indices]
_Pair = tuple[Array, Array]

_NODES = 32  # in each window
# The windows that are followed, and the rounds. Each narrows a window ten times or more, so that a
# step is placed to about 1e-8 in ln p. A cost with more steps in play is not_converged.
_IF_PLAIN, _IF_ROUGH = (4, 5), (16, 7)
_NEAR = 0.05  # in ln p; far more than noise can move a minimum


class Optimum(NamedTuple):
    """The design of least expected cost. What could not be computed is NaN.

    All four values are valid if `status` is ok or at_bound. `p` and `cost` are also valid if it is
    never_fails or always_fails.

    Attributes:
        p: The design parameter; with `design`, a dict of them by name.
        beta: The reliability index there.
        pf: The probability of failure there.
        cost: The expected total cost there, in units of C0.
        status: A `Status`, as an integer.

    Example:
        >>> import jaxrel
        >>> jaxrel.Status(int(jaxrel.optimum(p_max=3).status)).label
        'at_bound'
    """

    p: Any
    beta: Array
    pf: Array
    cost: Array
    status: Array


def _along_p(curve: Curve, ratios: Ratios, values: Values) -> tuple[_IndicesAt, _IndicesAt]:
    """The indices as a function of p: with their derivatives in the parameters, and without.

    Both come from one curve, since making it may take many runs of the method.
    """
    at, each = jax.vmap(curve(values)), jnp.array(divisors(values, ratios))
    program, closed_over = opened(lambda p: Indices.of_calls(*at(p / each)[:2]), jnp.ones(()))
    return partial(program, closed_over), partial(program, lax.stop_gradient(closed_over))


def _posed(costs: Costs, indices_at: _IndicesAt, values: Values) -> Bounded:
    """The cost against ln p, with the indices that it comes from."""

    def cost(log_p: Array) -> tuple[Array, Array, Array]:
        indices = indices_at(p := jnp.exp(log_p))
        return costs.total({**values, "p": p}, indices.probabilities), *indices

    return Bounded(cost, jnp.log(values["p_min"]), jnp.log(values["p_max"]))


def optimum(
    costs: Costs, curve: Curve, ratios: Ratios, values: Values, known: _Pair | None = None
) -> Optimum:
    """The global minimum over p_min ≤ p ≤ p_max, with its derivatives in every parameter.

    The costs read the curve at each of the `ratios`. The minimum's ln p may be `known` already,
    together with the indices that the curve must confirm there.
    """
    fixed = lax.stop_gradient(values)
    indices_at, fixed_indices_at = _along_p(curve, ratios, values)

    _, lower, upper = posed = _posed(costs, fixed_indices_at, fixed)
    if known:
        log_p, is_complete = jnp.where(jnp.isnan(known[0]), lower, known[0]), jnp.array(True)
    else:
        log_p, is_complete = _locate(costs, fixed_indices_at, fixed)
    is_defined = ~jnp.isnan(log_p)
    minimum = settle_minimum(posed, jnp.where(is_defined, log_p, lower))

    log_p, *there = moving_minimum(_posed(costs, indices_at, values), minimum)
    p, indices = jnp.exp(log_p), Indices(*there)
    total = costs.total({**values, "p": p}, indices.probabilities)
    is_minimum = (lower < upper) & is_complete & is_defined
    if known:
        is_minimum &= (jnp.abs(indices.betas - known[1]) < 1e-5).all()
    found = concluded(p, total, indices, is_minimum, minimum.at_bound)
    status = jnp.where(is_defined, found.status, Status.UNDEFINED)
    return found._replace(status=status.astype(jnp.int8))


def around_optimum(costs: Costs, curve: Curve, ratios: Ratios, values: Values) -> Values:
    """The values with `p_min` and `p_max` drawn in around the global minimum, if it has one."""
    fixed = lax.stop_gradient(values)
    log_p, _ = _locate(costs, _along_p(curve, ratios, fixed)[0], fixed, rounds=2)
    lower, upper = jnp.exp(log_p - _NEAR), jnp.exp(log_p + _NEAR)
    bounds = jnp.fmax(values["p_min"], lower), jnp.fmin(values["p_max"], upper)
    return {**values, "p_min": bounds[0], "p_max": bounds[1]}


def _locate(
    costs: Costs, indices_at: _IndicesAt, values: Values, rounds: int = 0
) -> tuple[Array, Array]:
    """ln p at the minimum, and whether every step of the cost could be followed."""
    count, usual_rounds = _IF_ROUGH if is_rough(costs) else _IF_PLAIN
    lower, upper = jnp.log(values["p_min"]), jnp.log(values["p_max"])

    def betas(log_p: Array) -> Array:
        order = jnp.argsort(log_p)  # a gap is filled from its neighbours along p
        found = jax.vmap(lambda p: indices_at(p).extended, 0, 1)(jnp.exp(log_p[order]))
        return jnp.empty_like(found).at[:, order].set(with_gaps_filled(found))

    def windows(nodes: Array, beta: Array, ceiling: Array) -> NodeWindows:
        return windows_of(costs, nodes, beta, values, ceiling)

    def rescan(state: _Pair, _: None) -> tuple[_Pair, _Pair]:
        ends, is_used = state
        nodes = jnp.linspace(ends[0], ends[1], _NODES, axis=1)
        beta = betas(nodes.ravel()).reshape(-1, *nodes.shape).swapaxes(0, 1)
        scan = jax.vmap(windows, (0, 0, None))
        lowest = scan(nodes, beta, jnp.full((), jnp.inf)).totals.min()
        found = scan(nodes, beta, lowest)
        is_candidate = found.is_candidate & is_used[:, None]
        bounds = jnp.where(is_candidate, found.bound, jnp.inf).ravel()
        chosen = jnp.argsort(bounds)[:count]
        is_used = bounds[chosen] < jnp.inf
        chosen = jnp.sort(jnp.where(is_used, chosen, chosen[0]))  # spare ones repeat the best

        def at(rows: Array, node: Array) -> Array:
            return jnp.take_along_axis(rows, node, axis=1).ravel()[chosen]

        best = at(nodes, found.start)[jnp.argmin(at(found.totals, found.start))]
        best = nan_unless(jnp.isfinite(lowest), best)
        ends = jnp.stack([at(nodes, found.lower), at(nodes, found.upper)])
        is_followed = (is_candidate & found.is_rough).sum() <= count
        return (ends, jnp.diff(chosen, prepend=-1) > 0), (best, is_followed)

    edges = jnp.linspace(lower, upper, count + 1)
    first = jnp.stack([edges[:-1], edges[1:]]), jnp.ones(count, bool)
    best, is_followed = lax.scan(rescan, first, length=rounds or usual_rounds)[1]
    return nan_unless(jnp.isfinite(best).all(), best[-1]), is_followed.all()


def concluded(p: Any, cost: Array, indices: Indices, is_minimum: Array, at_bound: Array) -> Optimum:
    """The `Optimum` at a minimum, with its status. It counts only if every Pf there is known."""
    betas, statuses = indices
    is_known = (statuses == Status.NEVER_FAILS) | (statuses == Status.ALWAYS_FAILS)
    failure = jnp.where(is_known, Status.OK, statuses).max()
    status = jnp.where(at_bound, Status.AT_BOUND, Status.OK)
    is_misfit = bounds_misfit(betas[0], jnp.nan if isinstance(p, dict) else p)
    status = jnp.where(at_bound & is_misfit, Status.BAD_BOUNDS, status)
    status = jnp.where(statuses[0] == Status.OK, status, statuses[0])
    status = jnp.where(jnp.isfinite(cost) & is_minimum, status, Status.NOT_CONVERGED)
    status = jnp.where(indices.are_known, status, failure).astype(jnp.int8)

    # Where nothing or all fails, the design and its cost stand, but there is no index.
    has_index = (status == Status.OK) | (status == Status.AT_BOUND)
    stands = has_index | (status == Status.NEVER_FAILS) | (status == Status.ALWAYS_FAILS)
    p, cost = jax.tree.map(lambda result: nan_unless(stands, result), (p, cost))
    beta = nan_unless(has_index, betas[0])
    return Optimum(p, beta, normal.cdf(-beta), cost, status)

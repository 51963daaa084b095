"""Finding the nearest design point, with the least effort that leaves no doubt.

`Effort` lists the three searches, and `locate` runs one of them. `along_curve` follows the design
point as p rises, which is quicker than searching afresh at each p.
"""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Float

from jaxrel.formulas import Values
from jaxrel.numerics.control import replace_if
from jaxrel.numerics.vector import case_by_case
from jaxrel.reliability.builtin import has_one_design_point, is_built_in
from jaxrel.reliability.design_points.components import (
    governing,
    is_governing,
    iterate_components,
    search_components_widely,
)
from jaxrel.reliability.design_points.hlrf import Candidate
from jaxrel.reliability.design_points.rays import search_everywhere
from jaxrel.reliability.design_points.search import (
    SearchResult,
    is_entered,
    search_once,
    search_widely,
)
from jaxrel.reliability.evaluator import Estimate, deserves_retry, side_of_origin
from jaxrel.reliability.model import Model, random_variables
from jaxrel.reliability.space import LimitState, Space, cases_of, standardised
from jaxrel.reliability.system import is_smooth, system_of
from jaxrel.status import Status

_QUICK_STEPS = 32  # a batch waits for its slowest case, so slower ones go to the wide search


class Effort(Enum):
    """The searches. Each gives up where it is not sure, and leaves the case to the next."""

    QUICK = auto()  # one descent, and probes
    WIDE = auto()  # a descent from every axis
    THOROUGH = auto()  # the full search, in `rays`; the only one for jumps, sin and cos


class Located(NamedTuple):
    """A search's result, without derivatives. It is for `side * g`, whose origin is safe."""

    side: Float[Array, "*case"]
    search: SearchResult

    @property
    def status(self) -> Array:
        is_inverted = (self.search.status == Status.NEVER_FAILS) & (self.side < 0)
        return jnp.where(is_inverted, Status.ALWAYS_FAILS, self.search.status)


def efforts(model: Model) -> list[Effort]:
    if system_of(model) is None:
        return [Effort.THOROUGH]
    return list(Effort)


def batch_size(model: Model, effort: Effort) -> int:
    """How many searches for a design point fit the processor's cache together."""
    size = len(random_variables(model))
    if effort is Effort.THOROUGH:
        return max(1, 8 // max(1, size // 8) ** 2)
    quick = max(8, 2 ** int(np.log2(6144 / max(size, 3))))
    return quick if effort is Effort.QUICK else max(2, min(quick // 4, 128))


def locate(model: Model, values: Values, effort: Effort, reach: float = 0.0) -> Located:
    """For one case or several. A wide search rules out narrow features to `reach` beyond it."""
    values = lax.stop_gradient(values)
    if effort is Effort.THOROUGH and (cases := cases_of(values)):
        return case_by_case(partial(locate, model, effort=effort), cases)(values)
    g = standardised(model, values)
    if effort is Effort.QUICK:
        components = iterate_components(g, _at_origin(g), _QUICK_STEPS)
        return _located(governing(g, components), _is_sound(g, components))
    g = g.safe_at_origin()
    if effort is Effort.THOROUGH:
        has_corners = not is_smooth(model) or model.limit_state.calls_black_box
        found = search_everywhere(g, has_corners=has_corners)
    elif is_built_in(model):
        found = search_once(g, _at_origin(g)[0])
        found = found.unless(~has_one_design_point(g.side * found.distance, values["v_r"]))
    else:
        found = (search_widely if is_smooth(model) else search_components_widely)(g, reach)
    return Located(jnp.asarray(g.side), found)


def locate_surely(model: Model, values: Values) -> Located:
    """For one case within one program: the wide search, and the full one only if it is needed."""
    located: Located = _locate_surely(model, lax.stop_gradient(dict(values)))
    return located


@partial(jax.jit, static_argnames="model")  # traced once, for all the places that need it
def _locate_surely(model: Model, values: Values) -> Located:
    def nearest_only(effort: Effort, values: Values) -> Located:
        """Without the other points, so that both searches give arrays of one shape."""
        side, found = locate(model, values, effort)
        one = SearchResult.of_one(Candidate(found.u, found.distance, found.status == Status.OK))
        kept = one._replace(status=found.status, is_corner=found.is_corner, rival=found.rival)
        return Located(side, kept)

    thorough = partial(nearest_only, Effort.THOROUGH)
    if system_of(model) is None:
        return Located(*sequential_vmap(thorough)(values))
    wide = nearest_only(Effort.WIDE, values)
    return replace_if(deserves_retry(wide.status), thorough, values, wide)


def _at_origin(g: LimitState) -> Array:
    return jnp.zeros((g.system.size, g.size, *g.cases))


def _is_sound(g: LimitState, components: Candidate) -> Array:
    if is_built_in(g.space.model):
        return has_one_design_point(components.distance[0], g.space.values["v_r"])
    return is_governing(g, components)


def _located(end: Candidate, is_sound: Array) -> Located:
    return Located(side_of_origin(end.distance), SearchResult.of_one(end).unless(~is_sound))


# FORM, SORM or a quadrature: from one case's design point to its β.
Approximation = Callable[[Model, Values, Located], Estimate]
_Previous = tuple[Array, Array, Array]  # the last design points, their slopes in ln p, and their p


def at_design_point(
    method: Approximation, model: Model, values: Values, effort: Effort, reach: float = 0.0
) -> Estimate:
    """Search, and apply the method to the result. For one case or several."""
    return _applied(method, model, values, locate(model, values, effort, reach))


def along_curve(method: Approximation, model: Model, values: Values) -> Estimate:
    """β at a short row of rising p for each case. Each start is extrapolated from those before.

    Only the ends are probed. A nearer design point that came and went between them would make β too
    high there, so such a row serves to find the optimum, and a narrow one to settle it.
    """
    p = jnp.asarray(values["p"]).T
    frozen = lax.stop_gradient({**values, "p": p[0]})
    first = Space.of(model, frozen)

    def at(p: Array) -> LimitState:
        return LimitState(Space.of(model, {**frozen, "p": lax.stop_gradient(p)}, first))

    def follow(previous: _Previous, p: Array) -> tuple[_Previous, Candidate]:
        (u, slope, before), g = previous, at(p)
        step = jnp.log(p / before)
        ends = iterate_components(g, u + slope * step, _QUICK_STEPS)
        found = jnp.where(ends.converged[:, None], ends.u, 0)
        # Over a shorter step in ln p, the iteration's error of 1e-6 would spoil the slope.
        can_extrapolate = ends.converged[:, None] & (step > 1e-4) & u.any(axis=1, keepdims=True)
        return (found, jnp.where(can_extrapolate, (found - u) / step, 0), p), ends

    origin, rising = _at_origin(at(p[0])), lax.stop_gradient(p)
    components = lax.scan(follow, (origin, origin, rising[0]), rising)[1]
    at_ends = jax.tree.map(lambda part: part[:: len(p) - 1], (p, components))
    is_sound = lax.map(lambda end: _is_sound(at(end[0]), end[1]), at_ends).all(axis=0)

    def conclude(p: Array, components: Candidate) -> Estimate:
        g = at(p)
        end = governing(g, components)
        # Only a probe can tell that a component which did not converge is of no account.
        stands = is_sound & components.converged.all(axis=0)
        if g.system.size > 1:  # there may be a corner between the ends
            stands &= is_entered(g, end.u, end.distance)
        return _applied(method, model, {**values, "p": p}, _located(end, stands))

    return Estimate(*(part.T for part in lax.map(lambda each: conclude(*each), (p, components))))


def _applied(method: Approximation, model: Model, values: Values, located: Located) -> Estimate:
    return case_by_case(partial(method, model), cases_of(values))(values, located)

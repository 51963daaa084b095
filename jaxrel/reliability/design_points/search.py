"""The nearest design point of a smooth limit state or component. Here the origin is safe.

A limit state that is monotone in every variable can still have several design points, about one
for each variable or product that can lead. So the searches set out from each of those. The quick
one descends once and only probes from there; the wide one descends from them all.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.numerics.control import choose, computed_once
from jaxrel.numerics.directions import scattered, tilted_axes
from jaxrel.numerics.vector import Vector, for_all, total
from jaxrel.reliability.dependence import leads, non_monotone_variables
from jaxrel.reliability.design_points.features import shape_within
from jaxrel.reliability.design_points.hlrf import Candidate, descend
from jaxrel.reliability.evaluator import ok_if, side_of_origin
from jaxrel.reliability.space import LimitState
from jaxrel.status import Status

FARTHEST = 38.0  # beyond it a probability is 0
SLACK = 1e-5  # in distance, for rounding and for the descents' tolerance

_SINGLE_STEPS, _WIDE_STEPS = 32, 100
_QUICK_STRETCHES, _WIDE_STRETCHES = 8, 32
_LEAST_HOPS, _MEAN_HOPS = 3, 4.5  # of a probe; a case that needs more gets the wide search
_CLOSING = 0.75  # of the way that is left; where it is slower, a second design point may be near


class SearchResult(NamedTuple):
    """The nearest design point, and all the points that the search ended at, a row each."""

    u: Array
    distance: Array
    status: Array
    is_corner: Array
    points: Array
    is_design_point: Array
    is_failure: Array
    rival: Array  # the distance of the nearest other design point that it found

    @classmethod
    def of_one(cls, end: Candidate) -> "SearchResult":
        found, no = end.converged[None], jnp.zeros_like(end.converged)
        return cls(
            end.u,
            jnp.abs(end.distance),
            ok_if(end.converged),
            no,
            end.u[None],
            found,
            found,
            jnp.full_like(end.distance, jnp.inf),
        )

    @classmethod
    def of_many(cls, ends: Candidate, is_corner: Array, is_failure: Array) -> "SearchResult":
        """It has not converged if it has seen failure nearer than its best design point."""
        distances = jnp.where(ends.converged, ends.distance, jnp.inf)
        best, distance = jnp.argmin(distances, axis=0), distances.min(axis=0)
        is_failure |= ends.converged
        nearest = jnp.where(is_failure, lengths(ends.u), jnp.inf).min(axis=0)
        doubt = jnp.where(nearest > FARTHEST, Status.NEVER_FAILS, Status.NOT_CONVERGED)
        status = ok_if((distance <= nearest + SLACK) & ends.converged.any(axis=0), doubt)
        u, is_corner = row_of(ends.u, best), row_of(is_corner, best)
        rival = jnp.where(lengths(ends.u - u) > 0.5, distances, jnp.inf).min(axis=0)
        return cls(u, distance, status, is_corner, ends.u, ends.converged, is_failure, rival)

    def unless(self, is_doubtful: Array) -> "SearchResult":
        return self._replace(status=jnp.where(is_doubtful, Status.NOT_CONVERGED, self.status))


def search_once(g: LimitState, start: Array) -> SearchResult:
    return SearchResult.of_one(descend(g, start, _SINGLE_STEPS))


def is_nearest(g: LimitState, design_point: Array, beta: Array) -> Array:
    """Whether probes find no reason to doubt a design point. The origin may be on either side."""
    safe_at_origin = replace(g, side=side_of_origin(beta))
    return is_entered(g, design_point, beta) & is_clear(safe_at_origin, design_point, jnp.abs(beta))


def is_entered(g: LimitState, u: Array, beta: Array) -> Array:
    """Whether g has β's sign at the origin and just before u, and the other just beyond it."""
    step = jnp.minimum(1e-4 / jnp.abs(beta), 1)
    shares = jnp.stack([0 * step, 1 - step, 1 + 1e-4 / jnp.abs(beta)])
    at_origin, before, beyond = side_of_origin(beta) * lax.map(lambda share: g(u * share), shares)
    is_crossing: Array = (at_origin >= 0) & (before >= 0) & (beyond < 0)
    return is_crossing | (jnp.abs(beta) < 1e-9)


class _Probing(NamedTuple):
    """Each case goes through the probes at its own pace, so that a slow one may take more hops."""

    u: Vector
    probe: Array
    hops: Array  # of that probe
    is_safe: Array
    turns: Array


def is_clear(g: LimitState, design_point: Array, radius: Array) -> Array:
    """Whether nothing fails within `radius`, as far as probes on that sphere can tell.

    Each hops to where its tangent plane is lowest on the sphere. It must meet no failure, and
    either close in on the design point or come to rest where g is well above 0.
    """
    target = Vector.of(design_point)
    target = target * (radius / (target.length + 1e-300))
    starts = jax.vmap(lambda start: start.on_sphere(design_point, radius))(_starts(g, widely=False))

    def is_open(state: _Probing) -> Array:
        return state.is_safe & (state.probe < len(starts))

    def hop(state: _Probing) -> _Probing:
        u = state.u
        value, gradient = g.linearised(u)
        slope = gradient.length
        landing = gradient * (-radius / slope)
        before, after = u - target, landing - target
        slack = (SLACK * jnp.maximum(radius, 0.1)) ** 2
        closes_in = after @ after <= _CLOSING**2 * (before @ before) + slack
        fall = gradient @ u + radius * slope
        is_at_rest = (value > 0.2 * slope) & (value > 10 * fall)

        is_settled = (closes_in | is_at_rest) & (state.hops + 1 >= _LEAST_HOPS)
        probe = computed_once(state.probe + 1.0 * is_settled)
        is_next = probe > state.probe
        following = Vector.of(row_of(starts, jnp.minimum(probe, len(starts) - 1).astype(int)))
        is_safe = state.is_safe & ((value > -SLACK * slope) | ~is_open(state))
        hops = jnp.where(is_next, 0, state.hops + 1)
        return _Probing(choose(is_next, following, landing), probe, hops, is_safe, state.turns + 1)

    def unfinished(state: _Probing) -> Array:
        return is_open(state).any() & (state.turns < _MEAN_HOPS * len(starts))

    shape, none = shape_within(g, radius, _QUICK_STRETCHES), jnp.zeros(g.cases)
    is_regular = jnp.broadcast_to(shape.is_resolved & shape.is_monotone, g.cases)
    first = _Probing(Vector.of(starts[0]), none, none, is_regular, jnp.zeros((), int))
    last = lax.while_loop(unfinished, hop, first)
    return last.is_safe & ~is_open(last)


def search_widely(g: LimitState, reach: float = 0.0) -> SearchResult:
    """Descents from the origin and from every lead. It vouches for `reach` beyond its result."""
    starts = _starts(g, widely=True)

    def from_start(nearest: Candidate, start: _Start) -> tuple[Candidate, Candidate]:
        radius = jnp.where(nearest.converged, jnp.maximum(nearest.distance, 1), 3.0)
        is_first = (start.direction == starts.direction[0]).all()

        # A descent from far off g = 0 may overshoot into another basin. A hop stays in its own.
        def hop(_: int, u: Vector) -> Vector:
            gradient = g.linearised(u)[1]
            landing = gradient * (-radius / gradient.length)
            return choose(jnp.isfinite(landing @ landing), landing, u)

        u = Vector.of(start.on_sphere(nearest.u, radius))
        u = lax.fori_loop(0, jnp.where(start.is_lead, _LEAST_HOPS, 0), hop, u).array
        end = descend(g, u, _WIDE_STEPS, jnp.where(nearest.converged, nearest.u, jnp.nan))
        is_nearer = end.converged & ~(nearest.converged & (nearest.distance <= end.distance))
        return choose(is_nearer | is_first, end, nearest), end

    nothing = Candidate(jnp.zeros((g.size, *g.cases)), jnp.zeros(g.cases), jnp.zeros(g.cases, bool))
    nearest, ends = lax.scan(from_start, nothing, starts)
    # Where g is monotone, nothing fails unless the worst corner of the box does.
    worst = FARTHEST * _towards(nearest.u)
    beyond = jnp.where(
        ends.converged[:, None], _just_beyond(ends.u, ends.distance[:, None]), ends.u
    )
    margins = lax.map(g, jnp.concatenate([beyond, worst[None]]))
    fails = margins[:-1] < 0
    ends = ends._replace(converged=ends.converged & (fails | (jnp.abs(ends.distance) < 0.01)))
    found = SearchResult.of_many(ends, fails & False, fails)
    radius = jnp.minimum(jnp.hypot(found.distance, reach), 10)
    shape = shape_within(g, radius, _WIDE_STRETCHES)
    is_safe = shape.is_monotone & (margins[-1] > 0)
    is_unsure = (found.status == Status.NEVER_FAILS) & ~(is_safe & ~found.is_failure.any(axis=0))
    return found.unless(is_unsure | ~shape.is_resolved)


def is_crossed(g: LimitState, u: Array, distance: Array) -> Array:
    """Whether failure lies just beyond: g may only touch zero, or round to it in a far tail."""
    return (g(_just_beyond(u, distance)) < 0) | (jnp.abs(distance) < 0.01)


def distinct_points(points: Array, is_wanted: Array, count: int) -> tuple[Array, Array]:
    """Of one case: the nearest that lie well apart, and their distances (∞ for spare rows)."""

    def take_nearest(distances: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        nearest = jnp.argmin(distances)
        is_covered = lengths(points - points[nearest]) < 1
        return jnp.where(is_covered, jnp.inf, distances), (points[nearest], distances[nearest])

    return lax.scan(take_nearest, jnp.where(is_wanted, lengths(points), jnp.inf), length=count)[1]


def joined(*several: Candidate) -> Candidate:
    return Candidate(*map(jnp.concatenate, zip(*several, strict=True)))


def lengths(points: Array) -> Array:
    return jnp.sqrt(total(jnp.square(points).swapaxes(0, 1)))


def row_of(rows: Array, chosen: Array) -> Array:
    """Each case's own choice from the first axis."""
    places = jnp.broadcast_to(chosen, (1, *rows.shape[1:]))
    return jnp.take_along_axis(rows, places, axis=0, mode="promise_in_bounds")[0]


def _just_beyond(u: Array, distance: Array) -> Array:
    return u * (1 + 1e-4 / distance)


def _towards(u: Array) -> Array:
    return jnp.where(u < 0, -1.0, 1.0)


class _Start(NamedTuple):
    """A direction, whose signs count from the orthant of a design point; or a row for each."""

    direction: Any
    is_lead: Any  # whether it flags variables that lead together, in their ratios at that point

    def on_sphere(self, design_point: Array, radius: Array) -> Array:
        u = for_all(self.direction, radius.shape) * _towards(design_point)
        led = u * (jnp.abs(design_point) + 1e-100)
        return jnp.where(self.is_lead, led / lengths(led[None])[0], u) * radius


def _starts(g: LimitState, *, widely: bool) -> _Start:
    """Each variable or term in the lead; and the opposite diagonal, where two signs flip."""
    leading = leads(g.space.model)
    others = -np.ones((1, g.size)) / np.sqrt(g.size)
    if widely and non_monotone_variables(g.space.model):  # it may fail on either side of them
        others = np.concatenate([tilted_axes(g.size), scattered(4, g.size)])
    # A descent first starts just off the origin, which is on every plane of symmetry.
    origin = 0.003 * scattered(1, g.size) if widely else np.zeros((0, g.size))
    is_lead = np.repeat([False, True, False], [len(origin), len(leading), len(others)])
    return _Start(np.concatenate([origin, leading, others]), is_lead)

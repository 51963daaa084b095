"""Hasofer, Lind, Rackwitz and Fiessler's iteration, to a design point: g = 0 and |u| least.

`iterate` is quick and may go astray, so its answer needs checking. `descend` has a line search,
and costs three times as much.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.numerics.control import choose, computed_once
from jaxrel.numerics.vector import Vector
from jaxrel.reliability.space import LimitState

TOLERANCE = 1e-6  # of the last step; the distance is then right to its square
_LONGEST_STEP = 6.0
_SHORTEST_SHARE = 1e-9
_SAME_POINT = 0.1  # two design points so close differ by less than 1e-5 in distance


class Candidate(NamedTuple):
    u: Array
    distance: Array
    converged: Array


class _Iterate(NamedTuple):
    u: Vector
    plain: Vector  # where plain HL-RF went last
    step: Vector  # and from how far
    squared_step: Array
    beta: Array
    steps: Array


def iterate(g: LimitState, start: Array, most_steps: int, axis: str | None = None) -> Candidate:
    """HL-RF with Anderson's acceleration. The distance is negative where g is at the origin.

    The cases along a named `vmap` axis step together: to hold back those that are done costs more.
    """

    def advance(state: _Iterate) -> _Iterate:
        u = state.u
        value, gradient = g.linearised(u)
        flatness = computed_once(1 / (gradient @ gradient))
        multiplier = computed_once((value - gradient @ u) * flatness)
        plain = gradient * -multiplier
        step = plain - u
        change, squared_step = step - state.step, computed_once(step @ step)
        # Where the steps grow it is leaving a saddle, and extrapolating would lead back to it.
        back = (step @ change) / (change @ change)
        back = jnp.where((state.steps > 0) & (squared_step < 1) & (back < 0.9), back.clip(-8), 0)
        is_open = state.squared_step > TOLERANCE**2
        # A case that is done stays as it is, so that its result does not depend on the others.
        share = jnp.where(squared_step > TOLERANCE**2, 1.0, 0.0) * is_open
        share *= jnp.sqrt(jnp.minimum(1, jnp.maximum(_LONGEST_STEP**2, u @ u) / squared_step))
        share, back = computed_once((share, back))
        moved = u + (step - (plain - state.plain) * back) * share
        beta = jnp.where(is_open, multiplier / jnp.sqrt(flatness), state.beta)
        squared_step = jnp.where(is_open, squared_step, state.squared_step)
        return _Iterate(moved, plain, step, squared_step, beta, state.steps + 1)

    def unfinished(state: _Iterate) -> Array:
        own = (state.squared_step > TOLERANCE**2).any().astype(int)
        is_open = jnp.asarray(lax.pmax(own, axis) if axis else own) > 0
        return is_open & (state.steps < most_steps)

    u, ones = Vector.of(start), jnp.ones(start.shape[1:])
    last = lax.while_loop(unfinished, advance, _Iterate(u, u, u, ones, ones, jnp.zeros((), int)))
    return Candidate(last.u.array, last.beta, last.squared_step <= TOLERANCE**2)


class _Tangent(NamedTuple):
    """The limit state, linearised at u. Lengths are kept as squares, which saves the roots."""

    u: Vector
    g: Array
    gradient: Vector
    flatness: Array  # 1/|∇g|²
    multiplier: Array
    squared_residual: Array

    @classmethod
    def of(cls, g: LimitState, u: Vector) -> "_Tangent":
        value, gradient = g.linearised(u)
        flatness = 1 / (gradient @ gradient)
        multiplier = (value - gradient @ u) * flatness
        residual = u + gradient * multiplier
        return cls(u, value, gradient, flatness, multiplier, residual @ residual)

    @property
    def plain_step(self) -> Vector:
        """To the plane's point nearest the origin, where plain HL-RF would go."""
        return self.gradient * -self.multiplier - self.u

    def along(self, step: Vector) -> Vector:
        """The part of a step that lies in the plane."""
        return step - self.gradient * ((step @ self.gradient) * self.flatness)

    def merit(self, point: "_Tangent") -> Array:
        """The augmented Lagrangian, free of g's scale. Being smooth, it takes full last steps."""
        return point.u @ point.u / 2 + point.g * (self.multiplier + point.g * self.flatness)

    def yields_to(self, trial: "_Tangent") -> Array:
        # Far out the multiplier, and so the merit, is a poor guess; close in, rounding swamps it.
        is_far = self.g**2 * self.flatness > self.squared_residual / 2
        is_on_its_way = is_far & (jnp.abs(trial.g) < jnp.abs(self.g) / 2)
        is_close = self.squared_residual < 1e-6
        is_closing_in = is_close & (trial.squared_residual < self.squared_residual / 4)
        is_better = (self.merit(trial) < self.merit(self)) | is_on_its_way | is_closing_in
        return is_better & jnp.isfinite(trial.squared_residual)  # step back from NaN


class _State(NamedTuple):
    at: _Tangent
    step: Vector
    share: Array
    steps: Array


def descend(
    g: LimitState,
    start: Array,
    most_steps: int,
    known: Array | None = None,
    *,
    with_hessian: bool = False,
) -> Candidate:
    """Each step evaluates g and its gradient once, whether it moves on or backtracks.

    A descent that comes close to a `known` design point stops there, unconverged.
    """

    def is_open(state: _State) -> Array:
        goes_on = (state.share > _SHORTEST_SHARE) & (state.at.squared_residual > TOLERANCE**2)
        if known is None:
            return goes_on
        gap = state.at.u - Vector.of(known)
        return goes_on & ~(gap @ gap < _SAME_POINT**2)

    def advance(state: _State) -> _State:
        at, step = state.at, state.step
        squared_reach = jnp.maximum(_LONGEST_STEP**2, at.u @ at.u)
        share = state.share * jnp.sqrt(jnp.minimum(1, squared_reach / (step @ step)))
        trial = _Tangent.of(g, at.u + step * share)
        moves = (at.yields_to(trial) | (state.steps == 0)) & is_open(state)
        moves = computed_once(moves.astype(float)) > 0
        return _State(
            choose(moves, trial, at),
            choose(moves, _newton_step(g, trial) if with_hessian else _next_step(at, trial), step),
            jnp.where(moves, 1.0, state.share / 3),
            state.steps + 1,
        )

    # The first step has no length, and only linearises: g then stands once in the program.
    u, ones = Vector.of(start), jnp.ones(start.shape[1:])
    first = _State(_Tangent(u, ones, u, ones, ones, ones), u * 0, ones, jnp.zeros((), int))
    last = lax.while_loop(lambda s: is_open(s).any() & (s.steps < most_steps), advance, first).at
    distance = last.multiplier * last.gradient.length
    # A negative distance is the far side of a failure region: a nearer point exists.
    converged = (last.squared_residual <= TOLERANCE**2) & (distance > -TOLERANCE)
    return Candidate(last.u.array, jnp.where(converged, distance, last.u.length), converged)


def _next_step(before: _Tangent, at: _Tangent) -> Vector:
    """HL-RF's step, bent by the curvature that the last step revealed (a one-pair BFGS).

    Plain HL-RF takes the surface to be flat: it crawls on concave ones and rings on convex ones.
    """
    plain, moved = at.plain_step, at.u - before.u
    s = at.along(moved)
    y = at.along(moved + (at.gradient - before.gradient) * at.multiplier)
    s, y = computed_once((s, y))
    sy = s @ y
    is_telling = (s @ s > moved @ moved / 2) & (sy > 0.02 * (s @ s))
    across = jnp.where(is_telling, (s @ plain) / sy, 0)
    onward = jnp.where(is_telling, across + (across * (y @ y) - y @ plain) / sy, 0)
    across, onward = computed_once((across, onward))
    return plain + s * onward - y * across


def _newton_step(g: LimitState, at: _Tangent) -> Vector:
    """HL-RF's step with the whole curvature, for columns of points of one case."""

    def of_one(u: Array, plain: Array, normal: Array, multiplier: Array) -> Array:
        across = jnp.eye(u.size) - jnp.outer(normal, normal)
        bent = jnp.eye(u.size) + multiplier * across @ jax.hessian(g)(u) @ across
        curvatures, axes = jnp.linalg.eigh(bent)
        return jnp.dot(axes, plain @ axes / jnp.maximum(jnp.abs(curvatures), 0.1))

    normal = at.gradient * jnp.sqrt(at.flatness)
    return Vector.of(
        jax.vmap(of_one, -1, -1)(at.u.array, at.plain_step.array, normal.array, at.multiplier)
    )

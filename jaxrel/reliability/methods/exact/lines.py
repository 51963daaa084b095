"""Parallel lines through standard normal space, and the probability of failure on each.

That probability follows exactly from where g changes sign. It is carried times the line's weight,
which also holds a common scale, so that nothing underflows.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.numerics import normal
from jaxrel.numerics.control import computed_once
from jaxrel.numerics.roots import (
    Bracket,
    Function,
    bracketed_newton,
    implicit_roots,
    value_and_slope,
)
from jaxrel.reliability.space import LimitState

_MOST_CROSSINGS = 6
_LAST_STEP = 1e-5  # on a slope, what is left is its square
_FAR = 1e3


class Margins(NamedTuple):
    """The limit state with its derivatives in the parameters, and without them for the loops."""

    moving: LimitState
    frozen: LimitState


class Lines(NamedTuple):
    """The lines `offset + t * direction`, with a column of `offsets` for each."""

    direction: Array
    offsets: Array
    log_weights: Array

    def at(self, t: Array) -> Array:
        return self.offsets + self.direction[:, None] * t

    def along(self, g: LimitState) -> Function:
        return lambda t: g(self.at(t))

    def beyond(self, t: Array) -> Array:
        return normal.scaled_cdf(-t, self.log_weights)


class Failure(NamedTuple):
    """Weighted probabilities, an element for each line."""

    found: Array
    doubtful: Array  # of what may have been missed or misplaced
    undefined: Array  # of NaN
    at_jumps: Array  # of what lies beyond a jump of g, whose slope says nothing of how it moves


def beyond_one_crossing(
    g: Margins, lines: Lines, start: Array, shares: Array, tolerance: float
) -> tuple[Array, Array]:
    """The probability found, and the doubtful one, where each line runs into failure once.

    Newton's method goes on until the lines that matter, by their `shares`, have settled.
    """

    def advance(state: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        steps, t, _ = state
        value, slope = value_and_slope(lines.along(g.frozen), t)
        step = computed_once(jnp.clip(value / jnp.abs(slope), -3, 3))
        return steps + 1, t + step, step

    def unfinished(state: tuple[int, Array, Array]) -> Array:
        return (state[0] < 12) & (shares @ state[2] ** 2 > tolerance)

    _, t, step = lax.while_loop(unfinished, advance, (0, start, jnp.ones_like(start)))
    scan = lines.along(g.frozen)
    is_alone = (scan(jnp.sqrt(jnp.maximum(t, 0) ** 2 + 30)) < 0) & (scan(jnp.minimum(t, 0) - 4) > 0)
    doubtful = lines.beyond(t - jnp.abs(step)) * jnp.where(is_alone, jnp.minimum(step**2, 1), 1)
    return lines.beyond(implicit_roots(lines.along(g.moving), t)), doubtful


def over_all_crossings(g: Margins, lines: Lines, ladder: Array, components: int = 0) -> Failure:
    """Every change of sign between two rungs is followed up. `ladder` has a row of t for each.

    Between two rungs a system may fail and recover unseen, as one of its `components` fails and
    another recovers. There, each component's change of sign is followed up instead.
    """
    ladder = jnp.broadcast_to(ladder, (len(ladder), len(lines.log_weights)))
    values = lax.map(lambda t: _faces(g.frozen, lines.at(t), components), ladder)
    fails, faces = values < 0, components + 1
    enters, leaves = fails[1:] & ~fails[:-1], fails[:-1] & ~fails[1:]
    is_mixed = enters[:, :-1].any(axis=1) & leaves[:, :-1].any(axis=1)
    is_followed = is_mixed[:, None] == (np.arange(faces) < components)[:, None]
    values = values.reshape(-1, values.shape[-1])

    def at(rows: Array, row: Array) -> Array:
        return jnp.take_along_axis(rows, row[None], axis=0)[0]

    # The count starts next to t = 0, so that far crossings can be left out.
    middle = (ladder[1:-1] <= 0).sum(axis=0)

    def add_crossing(state: _Sums) -> _Sums:
        row, exists = jnp.argmin(state.remaining, axis=0), state.remaining.min(axis=0) < _FAR
        rung, face = jnp.divmod(row, faces)
        lower, upper = ((at(ladder, rung + k), at(values, row + k * faces)) for k in (0, 1))
        own = Margins(*(_Face(each.space, face, each.side) for each in g)) if components else g
        t, jumps = _crossing(own, lines, lower, upper, exists)
        if components:  # a component's crossing counts where it is the one that governs
            there = _faces(g.frozen, lines.at(lax.stop_gradient(t) + 1e-7), components)
            exists &= (face == components) | (face == jnp.abs(there - there[-1]).argmin(axis=0))
        # A crossing into failure adds all beyond it, and one out of it takes that away. Where
        # that is most of the line, the whole and the small rest are counted apart.
        sign, outwards = jnp.where(lower[1] < 0, -1.0, 1.0) * exists, jnp.where(t < 0, -1.0, 1.0)
        tail = jnp.where(exists, lines.beyond(outwards * t), 0)
        return _Sums(
            state.crossings + 1,
            jnp.where(jnp.arange(len(state.remaining))[:, None] == row, _FAR, state.remaining),
            state.wholes + sign * ((t < 0) & (rung == middle)),
            state.tails + sign * outwards * tail,
            state.at_jumps + jnp.where(jumps, tail, 0),
        )

    def unfinished(state: _Sums) -> Array:
        return (state.crossings < _MOST_CROSSINGS + components) & (state.remaining.min() < _FAR)

    nearness = jnp.maximum(jnp.maximum(ladder[:-1], -ladder[1:]), 0)[:, None]
    remaining = jnp.where((enters | leaves) & is_followed, nearness, _FAR)
    nothing, wholes = 0 * ladder[0], at(fails[:, -1], middle) * 1.0
    first = _Sums(jnp.zeros((), int), remaining.reshape(-1, wholes.size), wholes, nothing, nothing)
    last = lax.while_loop(unfinished, add_crossing, first)
    nearest_nan = jnp.where(jnp.isnan(values[components::faces]), jnp.abs(ladder), _FAR).min(axis=0)
    found = jnp.where(last.wholes != 0, jnp.exp(lines.log_weights), 0) + last.tails
    doubtful = lines.beyond(last.remaining.min(axis=0))
    return Failure(found, doubtful, lines.beyond(nearest_nan), last.at_jumps)


class _Sums(NamedTuple):
    crossings: Array
    remaining: Array  # how near to t = 0 each crossing may be, by rung and face
    wholes: Array
    tails: Array
    at_jumps: Array


def _faces(g: LimitState, u: Array, components: int) -> Array:
    """A row for each component's margin, and a last one for g itself."""
    x = g.space.at(g.space.correlated(u))
    whole = g.margin(x)[None]
    if not components:
        return whole
    parts = jax.vmap(lambda number: g.of_component(number).margin(x))(jnp.arange(components))
    return jnp.concatenate([parts, whole])


class _Face(LimitState):
    """On each line, one of the rows of `_faces`."""

    def margin(self, x: dict[str, Array]) -> Array:
        whole = LimitState(self.space, None, self.side).margin(x)
        return jnp.where(self.component == self.system.size, whole, super().margin(x))


def _crossing(
    g: Margins, lines: Lines, lower: tuple[Array, Array], upper: tuple[Array, Array], exists: Array
) -> tuple[Array, Array]:
    """Where g changes sign between two rungs (t, g), and whether it does so by a jump."""

    def linearised(t: Array) -> tuple[Array, Array]:
        return g.frozen.with_slope(lines.at(t), lines.direction[:, None])

    width, share = upper[0] - lower[0], lower[1] / (lower[1] - upper[1])
    start = lower[0] + width * jnp.where((share >= 0) & (share <= 1), share, 0.5)
    bracket = Bracket(start, lower[0], upper[0], jnp.where(exists, 2 * width, 0), exists & False)
    t, *_, is_on_slope = bracketed_newton(linearised, bracket, lower[1] < 0, _LAST_STEP)
    moving = lines.along(g.moving)
    root = implicit_roots(lambda x: jnp.where(is_on_slope, moving(x), x - t), t)
    return root, exists & ~is_on_slope


def basis_across(direction: Array) -> Array:
    """Orthonormal columns at right angles to a unit vector, from Householder's reflection."""
    mirror = direction.at[0].add(jnp.where(direction[0] < 0, -1, 1))
    return (jnp.eye(direction.size) - 2 * jnp.outer(mirror, mirror) / (mirror @ mirror))[:, 1:]


def principal_axes(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues, those farthest from 1 first, and their vectors in columns.

    The vectors' signs are fixed, so that a rule on them does not jump from one p to the next.
    """
    values, vectors = jnp.linalg.eigh(matrix)
    order = jnp.argsort(-jnp.abs(jnp.log(jnp.maximum(values, 1e-30))))
    signs = jnp.where(jnp.sqrt(jnp.arange(2, len(matrix) + 2)) @ vectors < 0, -1, 1)
    return values[order], (vectors * signs)[:, order]

"""β of a process itself: the mean, over the lasting variables, of each structure's `nested` hazard.

A smooth limit state gets lines towards failure, on a sparse grid that is fitted to the integrand.
Any other, and any case whose error estimate is too large, gets Sobol points.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.errors import InputError
from jaxrel.formulas import Values
from jaxrel.numerics import directions, normal
from jaxrel.numerics.control import choose
from jaxrel.numerics.frames import basis_across, principal_axes
from jaxrel.numerics.quadrature import (
    SOBOL_COPIES,
    sparse_rule,
)
from jaxrel.reliability.dependence import non_monotone_variables
from jaxrel.reliability.evaluator import Attempt, Estimate, estimate, ok_if
from jaxrel.reliability.loads import has_proof, loads_of, one_draw
from jaxrel.reliability.model import Model
from jaxrel.reliability.processes.differences import with_differences
from jaxrel.reliability.processes.lasting import (
    Structures,
    lasting_size,
    sobol_nodes,
    towards_failure,
    unit,
)
from jaxrel.reliability.processes.nested import Exposure, Loads, Odds, Rule
from jaxrel.reliability.system import is_smooth
from jaxrel.status import Status

MOST_LOADS = 4  # each one more takes about 25 times as long
LARGEST_INDEX = 8.0  # the rules do not resolve a probability below 1e-15, or as near to 1
TOLERANCE = 5e-4  # of β
NOISE = 0.3 * TOLERANCE

_SCAN = np.linspace(-9, 9, 48)  # t along the first line
_STENCIL_STEP = 0.3  # wide enough to pass over the kinks of the loads' tables
_ALONG = 21  # nodes on each line; odd, so that every second one is a coarser rule
_SPARSE_LEVEL = 3.1
_MOST_FOR_LINES = 24  # lasting variables
_MOST_CHUNKS = 512

Hazard = Callable[[Array, np.ndarray], Array]  # of structures, of which some get the coarser rule


def check_integrable(model: Model, *, is_sampled: bool = False) -> None:
    if is_sampled:
        raise InputError(
            'sampling takes one load in time, always present and without a proof. Use "exact".'
        )
    if any(variable.companion for _, variable in model.variables):
        raise InputError(
            "a load's companion is for Turkstra's cases alone, by FORM or SORM and for one period. "
            "Remove it, and give each load its draws a year, as in renews = 12."
        )
    if (count := len(loads_of(model))) > MOST_LOADS:
        raise InputError(
            f"the process has {count} loads, and the quadrature takes at most {MOST_LOADS}. "
            "Join those of one rate into one variable, or use FORM for one period."
        )


@cache
def process_attempts(model: Model) -> tuple[Attempt, ...]:
    general = Attempt(partial(_by_sobol, model), 1)
    instant = one_draw(model)
    is_plain = is_smooth(instant) and not non_monotone_variables(instant) and not has_proof(model)
    if not is_plain or lasting_size(model) > _MOST_FOR_LINES:
        return (general,)
    on_lines = Attempt(partial(_on_lines, model), 1, has_edges=True)
    return on_lines, general._replace(mends=Status.IMPRECISE)


def _hazard_of(model: Model, values: Values, order: int) -> Hazard:
    loads = Loads.of(model, values)

    def hazard(u: Array, is_coarse: np.ndarray) -> Array:
        exposure = Exposure(loads, loads.draws(1), Rule(order, is_coarse))
        return exposure.hazard(Structures.at(model, values, u).margin)

    return hazard


class _Frame(NamedTuple):
    """What is known of the integrand, along the line from the origin in `direction`."""

    direction: Array
    log_density: Array  # of the rarer of failure and survival, at each t of `_SCAN`
    is_failure_rare: Array
    gradient: Array  # of ln hazard, at the mean t
    hessian: Array

    @property
    def moments(self) -> tuple[Array, Array]:
        """The mean and variance of t."""
        weights = jnp.exp(self.log_density - self.log_density.max())
        mean = weights @ _SCAN / weights.sum()
        return mean, weights @ (_SCAN - mean) ** 2 / weights.sum()


def _frame(hazard: Hazard, start: Array) -> _Frame:
    """Scan a line, and take differences where the integrand is; then the same on a better line."""
    size = start.size
    pairs, steps = np.triu_indices(size, 1), _STENCIL_STEP * np.eye(size)
    stencil = np.vstack([0 * steps[0], steps, -steps, steps[pairs[0]] + steps[pairs[1]]]).T
    width = max(stencil.shape[1], _SCAN.size)

    def padded(points: np.ndarray) -> np.ndarray:
        return np.pad(points, ((0, 0), (0, width - points.shape[1])))

    def refine(step: Array, frame: _Frame) -> _Frame:
        is_scan = step % 2 == 0
        is_turned = is_scan & (jnp.linalg.norm(frame.gradient) > 1e-6)
        direction = jnp.where(is_turned, unit(frame.gradient), frame.direction)
        t = jnp.where(is_scan, padded(_SCAN[None]), frame.moments[0])
        u = direction[:, None] * t + jnp.where(is_scan, 0, padded(stencil))
        hazards = hazard(u, np.zeros(width, bool))

        both = jnp.stack(Odds.of(hazards[: _SCAN.size])) * np.exp(-(_SCAN**2) / 2)
        is_rare = both[0].sum() < both[1].sum()
        log_density = jnp.log(jnp.where(is_rare, both[0], both[1]) + 1e-300)
        scanned = frame._replace(
            direction=direction, log_density=log_density, is_failure_rare=is_rare
        )

        ends = np.cumsum([1, size, size, pairs[0].size])
        centre, up, down, across, _ = jnp.split(jnp.log(hazards + 1e-300), ends)
        mixed = jnp.zeros((size, size)).at[pairs].set(across - up[pairs[0]] - up[pairs[1]] + centre)
        hessian = (mixed + mixed.T + jnp.diag(up + down - 2 * centre)) / _STENCIL_STEP**2
        differenced = frame._replace(gradient=(up - down) / (2 * _STENCIL_STEP), hessian=hessian)
        return _Frame(*map(partial(jnp.where, is_scan), scanned, differenced))

    flat = jnp.zeros((size, size))
    first = _Frame(start, jnp.zeros(_SCAN.size), jnp.ones((), bool), flat[0], flat)
    frame: _Frame = lax.fori_loop(0, 4, refine, first)
    return frame


def _on_lines(model: Model, values: Values) -> Estimate:
    size, order = lasting_size(model), 24
    start = unit(towards_failure(model, values)[0])
    frame = _frame(_hazard_of(model, lax.stop_gradient(values), order), start)
    direction, (mean, variance) = frame.direction, frame.moments

    # A rise of ln hazard across the lines acts as a shift along them, which multiplies a line's
    # integral by exp(mean · shift). That makes the integrand across them nearly a normal density.
    slope, across = frame.gradient @ direction, basis_across(direction)
    per_slope = jnp.where(slope > 1e-6, 1 / slope, 0)
    tilt = frame.gradient @ across * per_slope
    bend = across.T @ frame.hessian @ across * per_slope
    factors, axes = principal_axes(jnp.eye(size - 1) - mean * bend)
    widths = lax.rsqrt(factors.clip(0.3, 4))
    rule, centre = sparse_rule(_SPARSE_LEVEL, 0.1, size - 1), widths * (mean * tilt @ axes)
    nodes = np.vstack([rule.nodes, np.zeros(size - 1)]).T  # the last line tests the inner rule
    v = axes * widths @ (nodes + centre[:, None])
    shifts = (tilt @ v + (v * (bend @ v)).sum(axis=0) / 2) * jnp.maximum(1 - variance, 0)

    matters = frame.log_density > frame.log_density.max() - 11
    gap = _SCAN[1] - _SCAN[0]
    first, last = (
        jnp.where(matters, _SCAN, 9).min() - gap,
        jnp.where(matters, _SCAN, -9).max() + gap,
    )
    t = jnp.linspace(first, last, _ALONG) - shifts[:, None]
    log_across = (np.square(nodes) - v**2).sum(axis=0) / 2 + jnp.log(widths).sum()
    weights = jnp.exp(normal.log_pdf(t) + log_across[:, None]) * (last - first) / (_ALONG - 1)

    probes = np.vstack([4 * directions.axes(size), 6 * directions.axes(size)]).T
    u = (across @ v)[..., None] + direction[:, None, None] * t
    u = jnp.hstack([u.reshape(size, -1), probes])
    is_coarse = np.arange(u.shape[1]) // _ALONG == len(rule.nodes)
    odds = Odds.of(_hazard_of(model, values, order)(u, is_coarse))
    chances = jnp.where(frame.is_failure_rare, *odds)
    terms = weights * chances[: t.size].reshape(t.shape)

    lines, rarer = terms[:-1].sum(axis=1), rule.weights @ terms[:-1].sum(axis=1)
    middle = np.abs(rule.nodes).sum(axis=1).argmin()
    errors = (
        jnp.abs(rule.differences @ lines).max(),
        jnp.abs(rule.weights @ terms[:-1] @ (-1.0) ** np.arange(_ALONG)),
        jnp.abs(rule.weights @ terms[:-1, [0, -1]]).sum(),
        jnp.abs(terms[-1].sum() - lines[middle]),
    )
    # A probe far from every line must not be a second way to fail.
    is_far = jnp.linalg.norm((axes / widths).T @ across.T @ probes - centre[:, None], axis=0) > 3.5
    at_probes = jnp.log(chances[t.size :] + 1e-300) - np.square(probes).sum(axis=0) / 2
    has_rival = (is_far & (at_probes > frame.log_density.max() - 7)).any()
    error = jnp.where(has_rival, jnp.inf, sum(errors) / rarer)
    found = _estimate(rarer, frame.is_failure_rare, error)
    is_settled = (found.status == Status.OK) | (~has_rival & (rarer < 1e-17))
    return found._replace(
        status=jnp.where(is_settled, found.status, Status.IMPRECISE).astype(jnp.int8)
    )


class _State(NamedTuple):
    chunks: Array
    sums: Array  # of failure and of survival, for each copy of the points
    error: Array  # relative
    at_last_net: Array  # the shares of failure and of survival, with half the points


def _by_sobol(model: Model, values: Values) -> Estimate:
    last = _summed(model, lax.stop_gradient(values), jnp.zeros((), int))
    found, chunks = (
        _judged(last),
        jnp.minimum(4 * last.chunks, _MOST_CHUNKS),
    )  # differences are noisy
    beta = with_differences(found.beta, partial(_beta_from, model), values, chunks)
    return found._replace(beta=beta)


def _beta_from(model: Model, values: Values, chunks: Array) -> Array:
    return _judged(_summed(model, values, chunks)._replace(error=jnp.zeros(()))).beta


def _summed(model: Model, values: Values, chunks: Array) -> _State:
    """Over so many chunks of points; or with 0, over as many as the tolerance needs."""
    alphas = towards_failure(model, values)
    hazard = _hazard_of(model, values, 48 if len(loads_of(model)) < 3 else 32)

    def add_chunk(state: _State) -> _State:
        u, _, log_weights = sobol_nodes(alphas, state.chunks)
        is_coarse = np.arange(u.shape[1]) >= u.shape[1] // 2  # its error then counts as spread
        weights = jnp.exp(log_weights)
        if has_proof(model):
            weights *= Structures.at(model, values, u).passes_proof()
        terms = weights * jnp.stack(Odds.of(hazard(u, is_coarse)))
        count, sums = state.chunks + 1, state.sums + terms.reshape(2, SOBOL_COPIES, -1).sum(axis=2)
        shares = sums / sums.sum(axis=0)
        mean, spread = shares.mean(axis=1), 3 * shares.std(axis=1, ddof=1) / np.sqrt(SOBOL_COPIES)
        # Four copies may agree by chance, so the result must also have settled.
        error = (jnp.maximum(spread, abs(mean - state.at_last_net)) / (mean + 1e-300))[
            mean.argmin()
        ]
        return _State(count, sums, *choose(_is_net(count), (error, mean), state[2:]))

    def unfinished(state: _State) -> Array:
        may_stop = _is_net(state.chunks) & (state.chunks >= 2)
        is_open = ~may_stop | (_judged(state).status == Status.IMPRECISE)
        return state.chunks < jnp.where(chunks > 0, chunks, is_open * _MOST_CHUNKS)

    first = _State(jnp.zeros((), int), jnp.zeros((2, SOBOL_COPIES)), jnp.zeros(()), jnp.zeros(2))
    return lax.while_loop(unfinished, add_chunk, first)


def _is_net(chunks: Array) -> Array:
    return chunks & (chunks - 1) == 0


def _judged(state: _State) -> Estimate:
    failing, standing = state.sums.sum(axis=1) / state.sums.sum()
    return _estimate(jnp.minimum(failing, standing), failing < standing, state.error)


def _estimate(rarer: Array, is_failure_rare: Array, error: Array) -> Estimate:
    """From the smaller of Pf and 1 − Pf, and its relative error."""
    size = -normal.quantile_from_log(jnp.log(jnp.maximum(rarer, 1e-300)))
    error, beta = lax.stop_gradient(error), jnp.where(is_failure_rare, size, -size)
    # Beyond any design that matters, the tolerance widens fourfold for each unit of β.
    allowed = TOLERANCE * 4 ** jnp.maximum(jnp.maximum(beta - 5.5, -2.5 - beta), 0)
    status = ok_if(error < allowed * normal.hazard(size), Status.IMPRECISE)
    certain = jnp.where(is_failure_rare, Status.NEVER_FAILS, Status.ALWAYS_FAILS)
    status = jnp.where(size > LARGEST_INDEX, certain, status)
    status = jnp.where(jnp.isnan(rarer), Status.UNDEFINED, status)
    of_pf = error * jnp.where(is_failure_rare, 1, lax.stop_gradient(rarer / (1 - rarer)))
    return estimate(beta, status, jnp.maximum(of_pf, 1e-15))

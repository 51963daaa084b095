"""The least loss within bounds, by any optax optimiser. It knows nothing of reliability."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrel.compiling import compiled
from jaxrel.engine.batches import kernel
from jaxrel.numerics import box
from jaxrel.solvers.calibration.convergence import Convergence, Sample, judge_convergence
from jaxrel.status import Status


class Bounds(NamedTuple):
    """Values with a positive lower bound move on a log scale."""

    lower: ArrayLike
    upper: ArrayLike

    @compiled()
    def values(self, z: ArrayLike) -> Array:
        scaled = box.from_angles(jnp.asarray(z), *map(self._scaled, self))
        return jnp.where(self._is_log, jnp.exp(jnp.where(self._is_log, scaled, 0)), scaled)

    @compiled()
    def slopes(self, z: ArrayLike) -> Array:
        return jnp.asarray(jax.grad(lambda z: self.values(z).sum())(z))

    @compiled()
    def angles(self, x: ArrayLike) -> Array:
        return box.to_angles(*map(self._scaled, (x, *self)))

    @property
    def _is_log(self) -> Array:
        return jnp.greater(self.lower, 0)

    def _scaled(self, x: ArrayLike) -> Array:
        return jnp.where(self._is_log, jnp.log(jnp.where(self._is_log, x, 1)), x)


# In angles, of which the whole box has π.
_FIRST_MOVE, _SMALL_MOVE, _LEAST_MOVE = 0.1, 1e-5, 1e-10
_RESTARTS = (1, 0.25, 0) * 3  # how far along Newton's step each new descent sets out

# From the free values and any data to a `Sample` without its gradient. It must be hashable.
Loss = Callable[[Array, Any], tuple[Array, Array, Array]]


class OptimiserSettings(NamedTuple):
    """`optimiser` is an optax one, or None for L-BFGS. `steps` is the most from each start."""

    optimiser: Any
    starts: int
    steps: int
    seed: int


class Fit(NamedTuple):
    """`history` has the loss at each point of `path`, which ends at the fitted values."""

    before: Sample
    path: np.ndarray
    history: np.ndarray
    convergence: Convergence

    @property
    def values(self) -> np.ndarray:
        return np.asarray(self.path[-1])


class _Begin(NamedTuple):
    z: Any
    value: Any
    gradient: Any
    scale: Any
    least_move: float


class _Trail(NamedTuple):
    angles: np.ndarray  # before each step, and after the last
    losses: np.ndarray  # before each step

    @property
    def lowest(self) -> float:
        return float(np.nan_to_num(self.losses[-1], nan=np.inf))

    def then(self, later: "_Trail") -> "_Trail":
        angles = np.concatenate([self.angles[:-1], later.angles])
        return _Trail(angles, np.concatenate([self.losses, later.losses]))


def fit(loss: Loss, data: Any, start: np.ndarray, bounds: Bounds, search: OptimiserSettings) -> Fit:
    """Descend from `start` and from random starts, and judge the lowest end. It needs float64."""

    before = sample_at(loss, data, start)

    def sample(z: np.ndarray) -> Sample:
        x = np.asarray(bounds.values(z))
        is_start = (np.abs(x - start) <= 1e-14 * np.abs(start)).all()
        found = before if is_start else sample_at(loss, data, x)
        return found._replace(gradient=found.gradient * np.asarray(bounds.slopes(z)))

    def descend(z: np.ndarray, steps: int, least_move: float) -> _Trail:
        value, _, _, gradient = sample(z)
        # Whatever the loss's unit, a step along the first gradient is then of a sensible length.
        scale = _FIRST_MOVE / np.max([np.linalg.norm(gradient), 1e-6 * abs(value), 1e-12])
        begin = _Begin(z, scale * value, scale * gradient, scale, least_move)
        ended = _descend(loss, search.optimiser, search.steps, begin, bounds, data)
        end, _, taken, losses, path = map(np.asarray, ended)
        angles = np.concatenate([path[:taken], end[None]])
        return _Trail(angles[: steps + 1], losses[: min(taken, steps)] / scale)

    # L-BFGS is far closer than its last move was long. Other optimisers may only be slow.
    least_move = _SMALL_MOVE if search.optimiser is None else _LEAST_MOVE
    best = descend(np.asarray(bounds.angles(start)), search.steps, least_move)
    margin = 1e-9 * abs(np.nan_to_num(best.losses[0]))  # among equals the user's start wins
    random = np.random.default_rng(search.seed)
    for z in np.arcsin(random.uniform(-0.8, 0.8, (search.starts - 1, start.size))):
        other = descend(z, search.steps, least_move)
        best = other if other.lowest + margin < best.lowest else best

    convergence = judge_convergence(sample, best.angles[-1])
    for share in _RESTARTS:  # an optimiser stalls on a kink, so it is restarted further along it
        steps_left = search.steps - len(best.losses)
        if convergence.is_minimum or not steps_left or np.isnan(convergence.loss):
            break
        move = convergence.step / max(1, np.abs(convergence.step).max() / _FIRST_MOVE)
        further = descend(best.angles[-1] + share * move, steps_left, _LEAST_MOVE)
        if further.lowest <= convergence.loss:
            best = best.then(further)
            convergence = judge_convergence(sample, best.angles[-1])

    path = np.array([bounds.values(z) for z in best.angles])
    nearest_bound = np.where(np.sin(best.angles[-1]) < 0, *bounds)
    path[-1] = np.where(convergence.statuses == Status.AT_BOUND, nearest_bound, path[-1])
    history = np.append(best.losses, convergence.loss)
    return Fit(before, path, history, convergence)


def begin_compiling(
    loss: Loss, data: Any, start: np.ndarray, bounds: Bounds, search: OptimiserSettings
) -> None:
    """The kernels of `fit`, side by side. Only the shapes of the first values count."""
    begin = _Begin(start, np.float64(), start, np.float64(), 0.0)
    _descend.begin_compiling(loss, search.optimiser, search.steps, begin, bounds, data)
    _sample.begin_compiling(loss, start, data)


def sample_at(loss: Loss, data: Any, x: Any) -> Sample:
    """With the gradient in the values themselves."""
    return Sample(*map(np.asarray, _sample(loss, np.asarray(x), data)))


@kernel("loss")
def _sample(loss: Loss, x: Array, data: Any) -> tuple[Array, ...]:
    return tuple(_with_gradient(loss, x, data))


@partial(jax.jit, static_argnames="loss")  # traced once, for all the places that need it
def _with_gradient(loss: Loss, x: Array, data: Any) -> tuple[Array, ...]:
    def with_rest(x: Array) -> tuple[Array, tuple[Array, ...]]:
        outcome = loss(x, data)
        return outcome[0], outcome

    gradient, outcome = jax.grad(with_rest, has_aux=True)(x)
    return *outcome, gradient


@kernel("loss", "optimiser", "steps")
def _descend(
    loss: Loss, optimiser: Any, steps: int, begin: _Begin, bounds: Bounds, data: Any
) -> box.Descent:
    @jax.custom_jvp
    def value(x: Array) -> Array:
        return jnp.asarray(_with_gradient(loss, x, data)[0])

    @value.defjvp
    def with_change(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        found, *_, gradient = _with_gradient(loss, primals[0], data)
        return found, gradient @ tangents[0]

    def scaled(z: Array) -> Array:
        return jnp.multiply(begin.scale, value(bounds.values(z)))

    known = begin.value, begin.gradient
    return box.descend(scaled, begin.z, steps, optimiser, begin.least_move, known)

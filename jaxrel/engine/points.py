"""β at many points. Only the points that one attempt leaves open go on to the next."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from jaxrel.engine.batches import (
    Columns,
    Results,
    Rows,
    batch_for,
    in_batches,
    kernel,
    meanwhile,
    put,
    take,
    with_retries,
)
from jaxrel.formulas import Values
from jaxrel.memory import remembered
from jaxrel.numerics.control import traced_once
from jaxrel.quantities import gradient_name
from jaxrel.reliability.evaluator import (
    COSTLY_SURVEY,
    Attempt,
    BetaEvaluator,
    Estimate,
    deserves_retry,
)
from jaxrel.status import Status, is_solved


class Points(NamedTuple):
    """An `Estimate` for each point, and the derivatives of β. An evaluator may give several β."""

    beta: Float[np.ndarray, " point *index"]
    status: Int[np.ndarray, " point"]
    error: Float[np.ndarray, " point"]
    gradients: Float[np.ndarray, "point *index parameter"]


def solve_points(
    evaluator: BetaEvaluator, columns: Columns, count: int, gradients: tuple[str, ...] = ()
) -> Points:
    read = {name: columns[name] for name in evaluator.parameters}
    return in_turn(evaluator.attempts, gradients, read, count)


def in_turn(
    attempts: Sequence[Attempt], gradients: tuple[str, ...], columns: Columns, count: int
) -> Points:
    """Solves rows by one attempt after another. A row goes on if any of its points is open."""

    def is_due(points: Points, number: int) -> np.ndarray:
        return np.asarray(attempts[number].is_due(points.status).reshape(count, -1).any(axis=1))

    return with_retries([partial(_points, a, gradients) for a in attempts], columns, count, is_due)


def compile_ahead(evaluator: BetaEvaluator, gradients: tuple[str, ...] = ()) -> None:
    """Compiles an evaluator's first attempt, unless that would call outside code on dummies."""
    if not evaluator.model.limit_state.calls_black_box:
        blank = dict.fromkeys(evaluator.parameters, np.ones(()))
        meanwhile(partial(in_turn, evaluator.attempts[:1], gradients, blank, 1))


def solve_curves(
    evaluator: BetaEvaluator, columns: Columns, p: np.ndarray, gradients: tuple[str, ...] = ()
) -> Points:
    """β at a row of `p` for each curve. The result lists every curve's first point first.

    Similar p need similar numbers of iterations, so they share a batch.
    """
    curves = np.tile(np.arange(len(p)), p.shape[1])
    are_many = 2 * p.shape[1] > COSTLY_SURVEY
    return solve_on_curves(evaluator, columns, curves, p.T.ravel(), gradients, are_many=are_many)


def solve_on_curves(
    evaluator: BetaEvaluator,
    columns: Columns,
    curves: np.ndarray,
    p: np.ndarray,
    gradients: tuple[str, ...] = (),
    *,
    are_many: bool = True,
) -> Points:
    """β at each p, on the curve whose number is in `curves`. The `columns` are by curve.

    If the points of a curve `are_many`, and the first attempt can share work among them, only those
    that it leaves open are solved one by one.
    """
    read = {name: columns[name] for name in evaluator.parameters if name != "p"}
    first = evaluator.attempts[0]
    if not (first.solve_along and are_many):
        return solve_points(evaluator, take(read, curves) | {"p": p}, p.size, gradients)
    order = np.argsort(curves, kind="stable")
    by_curve = np.split(order, np.flatnonzero(np.diff(curves[order])) + 1)
    runs = [run for own in by_curve for run in np.array_split(own, -(-own.size // COSTLY_SURVEY))]
    # Rows of one width share a compilation, so a short run is filled up with its own points.
    rows = np.array([np.resize(run, COSTLY_SURVEY) for run in runs])
    given = {k: np.broadcast_to(v, len(rows)) for k, v in take(read, curves[rows[:, 0]]).items()}
    along = first._replace(solve=first.solve_along)
    found = _points(along, gradients, given | {"p": p[rows]}, len(rows))
    _, places = np.unique(rows, return_index=True)
    points = Points(*(part.reshape(rows.size, *part.shape[2:])[places] for part in found))
    if (unsolved := np.flatnonzero(deserves_retry(points.status))).size:
        afresh = take(read, curves[unsolved]) | {"p": p[unsolved]}
        put(points, unsolved, solve_points(evaluator, afresh, unsolved.size, gradients))
    return points


def _points(attempt: Attempt, gradients: tuple[str, ...], columns: Columns, count: int) -> Points:
    return Points(*solve_rows(_with_gradients(attempt, gradients), columns, count))


@remembered
def _with_gradients(attempt: Attempt, gradients: tuple[str, ...]) -> Attempt:
    def solve(values: Values) -> Any:
        if not gradients:
            found = attempt.solve(values)
            return *found, jnp.zeros((*found.beta.shape, 0))

        def beta(changes: Array) -> tuple[Array, Estimate]:
            moved = {k: values[k] + change for k, change in zip(gradients, changes, strict=True)}
            found = attempt.solve({**values, **moved})
            return found.beta, found

        rates, found = jax.jacfwd(beta, has_aux=True)(jnp.zeros(len(gradients)))
        return *found, rates

    return attempt._replace(solve=solve)


def solve_rows(attempt: Attempt, columns: Columns, count: int) -> Any:
    """Whatever the attempt gives, as NumPy arrays with an element for each row."""
    solve = _solve if attempt.is_heavy else _solve.suiting_the_work()
    attempt = attempt._replace(batch=batch_for(attempt.batch, count))
    if attempt.batch > 1 or attempt.in_turn == 1:
        return in_batches(lambda rows: solve(attempt, take(columns, rows)), count, attempt.batch)

    def one_after_another(rows: Rows) -> Any:
        is_full = isinstance(rows, slice)
        used = attempt.in_turn if is_full else count % attempt.in_turn
        return _solve_in_turn(attempt, take(columns, rows), used)

    return in_batches(one_after_another, count, attempt.in_turn)


@kernel("attempt")
def _solve_in_turn(attempt: Attempt, columns: Values, used: int) -> Any:
    """Solves only the first `used` rows, so that those which fill up a batch cost nothing."""

    @traced_once
    def solve(k: Array | int) -> Any:
        return attempt.solve({name: jnp.asarray(column)[k] for name, column in columns.items()})

    def add_row(k: Array, found: Any) -> Any:
        return jax.tree.map(lambda whole, part: whole.at[k].set(part), found, solve(k))

    def blank(part: jax.ShapeDtypeStruct) -> Array:
        return jnp.zeros((attempt.in_turn, *part.shape), part.dtype)

    return lax.fori_loop(0, used, add_row, jax.tree.map(blank, jax.eval_shape(solve, used)))


@kernel("attempt")
def _solve(attempt: Attempt, columns: Values) -> Any:
    if attempt.takes_columns and columns:
        return attempt.solve(columns)
    if attempt.batch == 1:  # a loop under vmap copies its whole state at every step
        only = attempt.solve({name: jnp.asarray(column)[0] for name, column in columns.items()})
        return jax.tree.map(lambda part: part[None], only)
    return jax.vmap(attempt.solve, axis_size=attempt.batch)(columns)


def flag_missing_gradients(results: Results, gradients: Iterable[str]) -> Results:
    """A solved cell in which one of these results is not finite gets the status NO_GRADIENT."""
    for column in (results[name] for name in gradients):
        if not np.isfinite(column.sum()):
            is_missing = ~np.isfinite(column) & is_solved(results["status"])
            results["status"][is_missing] = Status.NO_GRADIENT
    return results


def with_slopes(
    solve: Callable[[Values], dict[str, Array]], gradients: tuple[str, ...], values: Values
) -> dict[str, Array]:
    """The results of one case, and the derivatives of all but its status in these parameters."""
    if not gradients:
        return solve(values)

    def numbers(moved: Values) -> tuple[dict[str, Array], dict[str, Array]]:
        found = solve({**values, **moved})
        return {name: each for name, each in found.items() if name != "status"}, found

    slopes, found = jax.jacfwd(numbers, has_aux=True)({name: values[name] for name in gradients})
    named = {gradient_name(k, name): each[name] for k, each in slopes.items() for name in gradients}
    return dict(found) | named

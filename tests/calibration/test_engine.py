"""The engine, on small losses whose minima are known."""

import jax.numpy as jnp
import numpy as np
import optax
import pytest

from jaxrel import Status
from jaxrel.solvers.calibration.convergence import Sample, judge_convergence
from jaxrel.solvers.calibration.fitting import Bounds, OptimiserSettings, fit

pytestmark = pytest.mark.usefixtures("float64")

BOUNDS = Bounds(np.array([1e-3, -5.0]), np.array([1e3, 5.0]))


def plane(x, data):
    """Least squares in (ln x₀, x₁), with a kink of any depth and a wave of any height."""
    matrix, targets, kink, wave = data
    signal = matrix @ jnp.array([jnp.log(x[0]), x[1]])
    loss = ((signal - targets) ** 2).sum() + kink * jnp.abs(jnp.log(x[0]) - 2 * x[1])
    return loss + wave * (1 - jnp.cos(2 * (x[1] - targets[1]))), signal, jnp.ones(2)


def solve(targets, matrix=((1, 0), (0, 1)), kink=0.0, wave=0.0, start=(1.0, 0.0), **search):
    data = (np.array(matrix, float), np.array(targets, float), kink, wave)
    settings = {"optimiser": None, "starts": 1, "steps": 500, "seed": 0} | search
    return fit(plane, data, np.array(start), BOUNDS, OptimiserSettings(**settings))


def test_a_minimum_inside_is_found_and_its_history_falls():
    found = solve([np.log(0.02), -3])
    assert found.convergence.status == Status.OK
    np.testing.assert_allclose(found.values, [0.02, -3], rtol=1e-6)
    assert found.history[0] == pytest.approx(np.log(0.02) ** 2 + 9)
    assert (np.diff(found.history) <= 1e-12).all()


def test_a_value_on_a_bound_is_exactly_there_and_is_flagged():
    found = solve([1, 7])
    assert found.convergence.statuses.tolist() == [Status.OK, Status.AT_BOUND]
    assert found.values[1] == 5


def test_a_start_on_a_bound_leaves_it():
    np.testing.assert_allclose(solve([0, 1], start=(1e3, -5.0)).values, [1, 1], rtol=1e-6)


def test_a_minimum_on_a_kink_is_a_minimum():
    found = solve([3, 1], kink=5.0)  # the nearest point of the line ln x₀ = 2x₁
    assert found.convergence.status == Status.OK
    np.testing.assert_allclose([np.log(found.values[0]), found.values[1]], [2.8, 1.4], atol=1e-3)


@pytest.mark.parametrize(
    ("matrix", "statuses"),
    [
        ([[1, 1], [2, 2]], [Status.INDETERMINATE] * 2),
        ([[1, 1], [1, 1.02]], [Status.INDETERMINATE] * 2),
        ([[1, 1], [1, 1.5]], [Status.OK] * 2),
        ([[1, 0], [2, 0]], [Status.OK, Status.INDETERMINATE]),
    ],
)
def test_values_that_the_data_do_not_determine_are_named(matrix, statuses):
    found = solve(np.array(matrix) @ [1, 1], matrix)
    assert found.convergence.statuses.tolist() == statuses


def walled(x, wall):
    """It is NaN just beyond its minimum, which the first steps overshoot."""
    signal = jnp.array([jnp.log(x[0]), x[1] - 0.2])
    return jnp.where(x[1] < wall, jnp.log(jnp.cosh(9 * signal)).sum(), jnp.nan), signal, jnp.ones(2)


def test_a_search_steps_back_from_where_the_loss_is_undefined_but_cannot_start_there():
    def from_start(x):
        return fit(walled, 0.25, np.array([1.0, x]), BOUNDS, OptimiserSettings(None, 1, 200, 0))

    found = from_start(-3.0)
    assert found.convergence.status == Status.OK
    np.testing.assert_allclose(found.values, [1, 0.2], atol=1e-5)
    assert from_start(1.0).convergence.status == Status.NOT_CONVERGED


def test_several_starts_find_the_lower_minimum():
    assert solve([0, 4], wave=20.0).values[1] < 2
    assert solve([0, 4], wave=20.0, starts=8).values[1] == pytest.approx(4)


def test_any_optax_optimiser_serves_and_too_few_steps_are_not_ok():
    adam = optax.adam(optax.warmup_constant_schedule(0, 0.02, 5))
    found = solve([1, 2], optimiser=adam)
    assert found.convergence.status == Status.OK
    np.testing.assert_allclose(found.values, [np.e, 2], rtol=1e-3)
    slow = solve([1, 2], [[1, 1], [1, 1.001]], optimiser=adam)
    assert slow.convergence.status == Status.NOT_CONVERGED


@pytest.mark.parametrize(
    ("gradient", "is_minimum"),
    [
        (lambda z: z, True),
        (lambda z: z * [1, -1], False),  # a saddle
        (lambda z: z + 1e-3, False),
        (lambda z: z + np.sign(z.sum()) + 0.5, True),  # a kink, at its lowest
        (lambda z: z + np.sign(z.sum()) + np.array([0.01, -0.01]), False),  # a kink that slopes
        (lambda z: np.full(2, 1e-3), False),  # a plane
    ],
)
def test_the_verdict_tells_a_minimum_from_other_places_to_stall(gradient, is_minimum):
    convergence = judge_convergence(
        lambda z: Sample(np.zeros(()), z, np.ones(2), gradient(z)), np.zeros(2)
    )
    assert convergence.is_minimum is is_minimum

"""The gradient of an optimum over a noisy quadrature is right, or is flagged."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrel
from jaxrel import Model, Variable
from jaxrel.engine.curves import CurveValues
from jaxrel.engine.optima.pieces import Windows, fit_pieces
from tests.oracles import statuses

ZIGZAG = (-1.0) ** np.arange(8)


def piece(half, of_beta=0, of_rates=0, error=0):
    """β is 3 + 3·ln p and ∂β/∂θ is −3, each with its noise. `error` is the estimated one of Pf."""

    def in_windows(_, log_p):
        beta, rates = 3 + 3 * log_p[:, None] + of_beta * ZIGZAG, -3 + of_rates * ZIGZAG
        errors, is_noisy = np.full(1, error), np.ones(1, bool)
        return CurveValues(beta, rates.reshape(1, 1, 1, 8), np.ones(1), errors, is_noisy)

    evaluator = SimpleNamespace(is_linear=False)
    spec = SimpleNamespace(evaluator=evaluator, noise=[2e-4], has_kinks=False, ignores_first=False)
    curves = SimpleNamespace(spec=spec, in_windows=in_windows, window_nodes=8, last_term=4e-7)
    curves.lower, curves.upper = np.array([[-1.0], [1.0]])
    return fit_pieces(curves, Windows(np.zeros(1, int), *np.array([[-half], [0], [half]])))[0]


@pytest.mark.parametrize("noise", [{"of_rates": 0.05}, {"of_beta": 1e-4}], ids=str)
@pytest.mark.parametrize(("half", "is_kept"), [(0.1, True), (0.005, False)])
def test_a_window_too_narrow_for_the_noise_gives_no_gradient(half, is_kept, noise):
    assert_allclose(piece(half, **noise).gradient_powers[0, 0, 0], -3 if is_kept else np.nan)


@pytest.mark.parametrize(
    ("noise", "error", "is_accepted"), [(3e-4, 3e-3, True), (3e-4, 3e-4, False), (1e-3, 0.1, False)]
)
def test_a_window_is_not_narrowed_for_noise_that_the_method_expects(noise, error, is_accepted):
    assert (piece(0.1, of_beta=noise, error=error).status == jaxrel.Status.OK) == is_accepted


@pytest.mark.slow
def test_an_old_member_that_has_passed_a_proof_test_has_its_design_but_no_gradient():
    variables = {
        "R": Variable("lognormal", mean=1, cov="v_r"),
        "S": Variable("gumbel", mean=1, cov=0.2, renews=True, proof=1.6),
    }
    result = jaxrel.sweep(
        Model("p * q * R - S", variables),
        objective="required",
        design={"p": (1.5, 12), "q": (0.5, 2)},
        construction_cost="1 + 0.02 * p * (q * q + 1)",
        **{"beta_required": 3.6, "v_r": 0.15, "age": 1, "life": 1},
        gradients="v_r",
        gradients_of="p_opt",
    )
    assert statuses(result) == {"no_gradient"}
    assert result.dp_opt_d_v_r.isnull()
    assert_allclose(result.q_opt, 1, atol=0.02)  # for any p·q, the cost goes with q + 1/q

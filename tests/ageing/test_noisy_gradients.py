"""The gradient of an optimum over a noisy quadrature is right, or is flagged."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrel.engine.curves import CurveValues
from jaxrel.engine.optima.pieces import Windows, fit_pieces


@pytest.mark.parametrize(("half", "is_kept"), [(0.1, True), (0.005, False)])
def test_a_window_too_narrow_for_the_noise_gives_no_gradient(half, is_kept):
    """β is 3 + 3·ln p, and ∂β/∂θ is −3 with a noise of 0.05."""

    def in_windows(_, log_p):
        rates = -3 + 0.05 * (-1.0) ** np.arange(8).reshape(1, 1, 1, 8)
        return CurveValues(3 + 3 * log_p[:, None], rates, np.ones(1), np.ones(1), np.ones(1, bool))

    evaluator = SimpleNamespace(is_linear=False)
    spec = SimpleNamespace(evaluator=evaluator, noise=[2e-4], has_kinks=False, ignores_first=False)
    curves = SimpleNamespace(spec=spec, in_windows=in_windows, window_nodes=8, last_term=4e-7)
    curves.lower, curves.upper = np.array([[-1.0], [1.0]])

    pieces, _ = fit_pieces(curves, Windows(np.zeros(1, int), *np.array([[-half], [0], [half]])))

    assert_allclose(pieces.gradient_powers[0, 0, 0], -3 if is_kept else np.nan)

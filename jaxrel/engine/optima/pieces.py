"""A curve over a narrow window around a minimum, as a polynomial with a checked error: a piece.

Many cells share a piece, and Newton's method on it needs no further reliability analysis.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxrel.engine.curves import Curves, CurveSpec, CurveValues
from jaxrel.numerics import chebyshev
from jaxrel.status import Status

_CERTAIN = 40.0  # Φ(−40) is 0 in float64
_DOOMED = -9.0  # and Φ(9) is 1
_WORST_NOISE = 2.5  # times a method's usual noise


class Windows(NamedTuple):
    """Stretches of ln p, each on one curve, with the best point known so far."""

    curve: Int[np.ndarray, " window"]
    lower: Float[np.ndarray, " window"]
    start: Float[np.ndarray, " window"]
    upper: Float[np.ndarray, " window"]

    @classmethod
    def around(
        cls, curves: np.ndarray, nodes: np.ndarray, rows: np.ndarray, best: np.ndarray
    ) -> "Windows":
        """The windows from the node before each `best` node to the node after it."""
        before, after = np.maximum(best - 1, 0), np.minimum(best + 1, nodes.shape[1] - 1)
        return cls(curves[rows], nodes[rows, before], nodes[rows, best], nodes[rows, after])

    def take(self, rows: np.ndarray) -> "Windows":
        return Windows(*(part[rows] for part in self))


class Pieces(NamedTuple):
    """β as polynomials in t, with ln p = middle + half·t and t from −1 to 1 over a window."""

    middle: Float[np.ndarray, " piece"]
    half: Float[np.ndarray, " piece"]
    start: Float[np.ndarray, " piece"]  # the t at which Newton's method sets out
    powers: Float[np.ndarray, "reading power piece"]
    gradient_powers: Float[np.ndarray, "parameter reading power piece"]  # of ∂β/∂θ
    is_first: Bool[np.ndarray, " piece"]  # whether it begins at p_min
    is_last: Bool[np.ndarray, " piece"]  # whether it ends at p_max
    status: Int[np.ndarray, " piece"]  # NOT_COMPUTED if it is not accurate
    error: Float[np.ndarray, " piece"]  # of Pf, relative

    @classmethod
    def blank(cls, spec: CurveSpec, nodes: int) -> "Pieces":
        """One piece of zeros, with the shapes and types that these curves' pieces have."""
        zero, powers = np.zeros(1), np.zeros((spec.noise.size, _node_count(spec, nodes), 1))
        rates, no = np.zeros((len(spec.gradients), *powers.shape)), zero > 0
        return cls(zero, zero, zero, powers, rates, no, no, zero.astype(np.int8), zero)


def _node_count(spec: CurveSpec, nodes: int) -> int:
    return 2 if spec.evaluator.is_linear else nodes


def fit_pieces(curves: Curves, windows: Windows) -> tuple[Pieces, CurveValues]:
    """A piece for each window, and the readings that it was fitted to."""
    middle, half = (windows.upper + windows.lower) / 2, (windows.upper - windows.lower) / 2
    nodes = chebyshev.nodes(_node_count(curves.spec, curves.window_nodes))
    log_p = middle[:, None] + half[:, None] * nodes
    readings = curves.in_windows(windows.curve, log_p)
    beta, rates = readings.beta, readings.gradients

    # Where a probability is 0 or 1 throughout, β is clamped to a constant. The first reading is
    # the β that is reported, so that one is clamped only if it is infinite.
    lowest, highest = beta.min(axis=-1), beta.max(axis=-1)
    is_safe, is_doomed = lowest >= _CERTAIN, highest <= _DOOMED
    is_safe[:, 0], is_doomed[:, 0] = lowest[:, 0] == np.inf, highest[:, 0] == -np.inf
    beta[is_safe], beta[is_doomed], rates[is_safe | is_doomed] = _CERTAIN, -_CERTAIN, 0

    series, gradient_series = chebyshev.fit(beta), chebyshev.fit(rates)
    if curves.spec.ignores_first:  # its kinks must not make the piece fail its check
        series[:, 0, 3:] = 0
    if readings.is_noisy.any():  # higher terms within the noise would only make false dips
        smooth = slice(int(curves.spec.has_kinks), None)
        is_lost = _is_lost_in_noise(series[:, smooth], gradient_series[:, smooth])
        gradient_series[readings.is_noisy & is_lost] = np.nan
        is_noise = (np.abs(series) < _noise(curves.spec, readings)) & (np.arange(nodes.size) > 2)
        series[is_noise] = 0
        gradient_series = np.where(is_noise[:, :, None], 0, gradient_series)

    is_accurate = _is_accurate(series, half[:, None], curves.last_term).all(axis=1)
    findings = [~is_accurate, is_safe[:, 0], is_doomed[:, 0]]
    statuses = [Status.NOT_COMPUTED, Status.NEVER_FAILS, Status.ALWAYS_FAILS]
    pieces = Pieces(
        middle,
        half,
        np.nan_to_num((windows.start - middle) / half),
        np.moveaxis(chebyshev.powers(series), 0, -1),
        chebyshev.powers(gradient_series).transpose(2, 1, 3, 0),
        windows.lower == curves.lower[windows.curve],
        windows.upper == curves.upper[windows.curve],
        np.select(findings, statuses, Status.OK).astype(np.int8),
        readings.error,
    )
    return pieces, readings


def _noise(spec: CurveSpec, readings: CurveValues) -> np.ndarray:
    """How large a term of each window's series may be from noise alone.

    Where the method estimates a large error, that is more than its usual noise. A window that
    failed its check by chance would be narrowed, and its slope would be noisier still.
    """
    usual = np.outer(readings.is_noisy, spec.noise)
    error_in_beta = np.nan_to_num(readings.error / np.abs(readings.beta[:, 0, 0]).clip(1))
    return np.asarray(np.clip(error_in_beta[:, None] / 2, usual, _WORST_NOISE * usual)[..., None])


def _is_lost_in_noise(series: np.ndarray, gradient_series: np.ndarray) -> np.ndarray:
    """Whether the noise over each window could change the optimum's gradient by a tenth.

    The optimum moves with the slope of ∂β/∂θ along p, and against the curvature of β. A narrow
    window hardly shows either.
    """
    beta, rise = np.abs(series[..., 0, None]), np.abs(series[..., 1]).max(axis=1)[:, None, None]
    allowed = np.where(beta < 6, 0.1 * rise * beta.clip(1), np.inf)
    scatter = np.abs(gradient_series[..., 3:]).max(axis=-1, initial=0)
    size = np.abs(gradient_series[..., 0]).max(axis=1, keepdims=True, initial=0)
    false_curvature = 4 * np.abs(series[..., None, 3:]).max(axis=-1, initial=0)
    is_lost = (scatter > allowed * size) | (false_curvature > allowed * rise)
    return np.asarray(is_lost.any(axis=(1, 2)))


def _is_accurate(series: np.ndarray, half: np.ndarray, share: float) -> np.ndarray:
    """Whether each series gives its slope accurately, since the optimum depends on the slope."""
    if series.shape[-1] == 2:
        return np.asarray(np.isfinite(series).all(axis=-1))
    # The last term is many times what was cut off; the one before covers for it where it vanishes.
    last_terms = np.maximum(np.abs(series[..., -1]), 0.05 * np.abs(series[..., -2]))
    slope = np.maximum(np.abs(series[..., 1]), 0.1 * half)
    return np.asarray(last_terms <= share * slope)

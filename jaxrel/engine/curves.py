"""The curves β(ln p) of one block.

Each is surveyed once: a `BetaSeries` is fitted over the whole range of p. After that, β at any p
comes from the series where its error is small enough for the purpose, and otherwise from the method
itself.

The survey may end early, where Pf has become negligible. The rest is the tail.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxrel.economics.assessment import with_gaps_filled
from jaxrel.engine.batches import Columns, put, take
from jaxrel.engine.points import Points, solve_curves
from jaxrel.formulas.ratios import Ratios
from jaxrel.reliability.analysis import may_have_bump
from jaxrel.reliability.evaluator import COSTLY_SURVEY, BetaEvaluator
from jaxrel.reliability.series import BetaSeries, nodes_between
from jaxrel.reliability.together import noise_without_kinks
from jaxrel.status import Status

NEGLIGIBLE_BETA = 8.0  # Pf is then 6e-16, and the risk is lost in the rounding of a cost near 1

_SAFE = 6.0  # a β at which a scan may take the risk as 0
_WINDOW_TOLERANCE = 5e-9  # of β; a survey of 64 terms then has its slope right to 1e-6


class CurveValues(NamedTuple):
    """β and its gradients at some rows of points, each row on one curve.

    There is one β for each probability that the costs read. It is +∞ where nothing fails, −∞ where
    everything does, and NaN where the method failed.
    """

    beta: Float[np.ndarray, "row reading point"]
    gradients: Float[np.ndarray, "row reading parameter point"]
    status: Int[np.ndarray, " row"]  # the worst
    error: Float[np.ndarray, " row"]  # of Pf, relative; the largest
    is_noisy: Bool[np.ndarray, " row"]


@dataclass(frozen=True)
class CurveSpec:
    """What curves to make. It follows from the whole map, so that all blocks agree."""

    evaluator: BetaEvaluator
    ratios: Ratios  # at which the costs read the curve
    gradients: tuple[str, ...]
    are_shared: bool = False  # whether each curve serves many cells
    are_few: bool = False  # whether they are so few that the first `WindowRule` may serve all
    pilot: BetaEvaluator | None = None
    needs_first: bool = True  # whether the cost or a gradient reads the first index

    @property
    def parameters(self) -> set[str]:
        return {*self.evaluator.parameters, *filter(None, self.ratios), "p_min", "p_max"} - {"p"}

    @property
    def noise(self) -> np.ndarray:
        """The method's noise in the β of each reading."""
        return np.tile(self.evaluator.noise, len(self.ratios))

    @property
    def has_kinks(self) -> bool:
        """Whether the first index has kinks, as the lowest annual index of a life has.

        At a kink, a long series is off by many times its last terms. So the search takes only a
        rough value from it, and that index is solved afresh at the optimum.
        """
        return self.evaluator.noise[0] > noise_without_kinks(self.evaluator)[0]

    @property
    def ignores_first(self) -> bool:
        """Whether that rough value will do, since neither the cost nor a gradient reads it."""
        return self.has_kinks and not self.needs_first

    @property
    def survey_nodes(self) -> int:
        """The nodes of a survey. With 16 it only locates a minimum; with 64 it settles it too."""
        if self.evaluator.is_linear:
            return 2
        if may_have_bump(self.evaluator):
            return 256
        if self.surveys_in_halves:
            return COSTLY_SURVEY + 1  # of an odd number, every other one is a Chebyshev node too
        return COSTLY_SURVEY if self.evaluator.is_costly else 64 if self.are_shared else 16

    @property
    def surveys_in_halves(self) -> bool:
        """Whether every other node of a survey is solved first, in case the rest are not needed."""
        evaluator = self.evaluator
        is_each_costly = evaluator.is_costly and not evaluator.attempts[0].solve_along
        needs_all = may_have_bump(evaluator) or (self.has_kinks and self.needs_first)
        return is_each_costly and not (evaluator.is_linear or needs_all)


class Curves:
    """The `count` curves of a block. `lower` and `upper` are their bounds of ln p."""

    # The nodes of a piece of a curve, and the largest share of its slope that its last term may be.
    window_nodes, last_term = 8, 4e-7

    def __init__(self, spec: CurveSpec, columns: Columns, count: int) -> None:
        self.spec, self.count, self._columns = spec, count, columns

        def logarithm(name: str | None) -> np.ndarray:
            return np.broadcast_to(np.log(columns[name]) if name else 0.0, count)

        self.lower, self.upper = logarithm("p_min"), logarithm("p_max")
        self._shifts = np.stack([logarithm(ratio) for ratio in spec.ratios], axis=1)

    def in_windows(self, curves: np.ndarray, log_p: np.ndarray) -> CurveValues:
        """Every reading with its gradients, at a narrow row of `log_p` for each of `curves`."""
        return self._by_reading(self._solve(curves, self._read_at(curves, log_p)), log_p)

    def _read_at(self, curves: np.ndarray, log_p: np.ndarray) -> np.ndarray:
        """The ln p at which the curve gives each reading, one reading after another in a row."""
        return np.reshape(log_p[:, None] - self._shifts[curves, :, None], (curves.size, -1))

    def _by_reading(self, found: CurveValues, log_p: np.ndarray) -> CurveValues:
        # An evaluator gives several indices or is read at several ratios, never both.
        rows, points = log_p.shape
        rates = found.gradients.reshape(*found.gradients.shape[:3], len(self.spec.ratios), points)
        rates = rates.swapaxes(2, 3).reshape(rows, self.spec.noise.size, -1, points)
        return found._replace(beta=found.beta.reshape(rows, -1, points), gradients=rates)

    def _points(self, curves: np.ndarray, p: np.ndarray) -> Points:
        return solve_curves(
            self.spec.evaluator, take(self._columns, curves), p, self.spec.gradients
        )

    def _solve(self, curves: np.ndarray, log_p: np.ndarray) -> CurveValues:
        (rows, points), solved = log_p.shape, self._points(curves, np.exp(log_p))
        beta = with_certainties(solved.beta.reshape(log_p.size, -1), solved.status)
        rates = solved.gradients.reshape(points, rows, beta.shape[1], len(self.spec.gradients))
        error = np.where(solved.status == Status.OK, solved.error, 0).reshape(points, rows).max(0)
        return CurveValues(
            np.moveaxis(beta.reshape(points, rows, -1), 0, -1),
            np.moveaxis(rates, 0, -1),
            solved.status.reshape(points, rows).max(axis=0),
            error,
            error > 0,
        )


class SurveyedCurves(Curves):
    """Curves that have been solved over the whole range of p."""

    def __init__(self, spec: CurveSpec, columns: Columns, count: int) -> None:
        super().__init__(spec, columns, count)
        first, last = self.lower - self._shifts.max(axis=1), self.upper - self._shifts.min(axis=1)
        if spec.pilot or spec.evaluator.is_costly:
            last = self._survey_end(first, last)
        self._last = last
        self._nodes = nodes_between(first, last, spec.survey_nodes)
        stride = 2 if spec.surveys_in_halves else 1
        self._fit(first, self._solve(np.arange(count), self._nodes[:, ::stride]))
        if spec.surveys_in_halves:
            self._complete(first)
        # Beyond the survey's end, the pilot or else the method says that the risk is negligible.
        is_safe = (self._survey.beta[..., -1] > _SAFE).all(axis=1)
        self._has_tail = (spec.pilot is not None) | (is_safe & spec.evaluator.is_costly)

    def _fit(self, first: np.ndarray, survey: CurveValues) -> None:
        """Takes this survey, and fits and judges its series."""
        self._survey, self._series = survey, BetaSeries.through(first, self._last, survey.beta)
        self._gradient_series = BetaSeries.through(first, self._last, survey.gradients)
        # A series is as good as can be once its last terms are within the method's own noise.
        last_terms = self._series.error * (not self.spec.evaluator.is_linear)
        last_terms[last_terms <= np.outer(survey.is_noisy, self.spec.evaluator.noise)] = 0
        if self.spec.ignores_first:
            last_terms[:, 0] = 0
        self._series_error = last_terms.max(axis=1)

    def _complete(self, first: np.ndarray) -> None:
        """Adds the other half of the survey: from the series, where that is good enough already."""
        half, between = self._survey, self._nodes[:, 1::2]
        needs_more = ~self.are_known(_WINDOW_TOLERANCE)
        rest = self._interpolate(np.arange(self.count), between, gradients=True)
        if needs_more.any():
            put(rest, needs_more, self._solve(np.flatnonzero(needs_more), between[needs_more]))
        places = np.arange(1, between.shape[1] + 1)
        both = (np.insert(a, places, b, axis=-1) for a, b in zip(half[:2], rest[:2], strict=True))
        self._fit(first, CurveValues(*both, *map(np.maximum, half[2:], rest[2:])))

    @property
    def are_non_monotone(self) -> np.ndarray:
        """Whether β falls anywhere as p rises. The dips of the cost can then be of any width."""
        beta = self._survey.beta[:, 0].clip(-NEGLIGIBLE_BETA, NEGLIGIBLE_BETA)
        return np.asarray((np.diff(beta) < -1e-3).any(axis=1))

    def are_known(self, tolerance: float) -> np.ndarray:
        """Whether each series gives β so well that the method need not be asked again."""
        return np.asarray(self._series_error <= tolerance)

    def in_windows(self, curves: np.ndarray, log_p: np.ndarray) -> CurveValues:
        return self.beta_at(curves, log_p, _WINDOW_TOLERANCE, gradients=True)

    def beta_at(
        self,
        curves: np.ndarray,
        log_p: np.ndarray,
        tolerance: float,
        *,
        gradients: bool = False,
        skips_tail: bool = False,
    ) -> CurveValues:
        """Every reading, to `tolerance` in β, at a row of `log_p` for each of `curves`.

        With `skips_tail`, β is +∞ in the tail, so that a cost there is a lower bound.
        """
        needs_method = ~self.are_known(tolerance)[curves]
        if gradients:
            needs_method |= np.isnan(self._gradient_series.terms[curves, ..., 0]).any(axis=(1, 2))
        at = self._read_at(curves, log_p)
        is_beyond = at > self._last[curves, None] + 1e-9
        needs_method |= gradients & is_beyond.any(axis=1)
        is_skipped = is_beyond & self._has_tail[curves, None] & skips_tail
        at = np.where(is_skipped, self._last[curves, None], at)
        if needs_method.all():
            found = self._solve(curves, at)
        else:
            found = self._interpolate(curves, at, gradients)
            if needs_method.any():
                put(found, needs_method, self._solve(curves[needs_method], at[needs_method]))
            if (is_left := is_beyond & ~is_skipped & ~needs_method[:, None]).any():
                row, point = np.nonzero(is_left)
                beyond = self._solve(curves[row], at[row, point, None])
                found.beta[row, :, point] = beyond.beta[..., 0]
        np.copyto(found.beta, np.inf, where=is_skipped[:, None])
        return self._by_reading(found, log_p)

    def is_in_tail(self, curves: np.ndarray, log_p: np.ndarray) -> np.ndarray:
        is_beyond = log_p - self._shifts[curves].min(axis=-1) > self._last[curves] + 1e-9
        return np.asarray(is_beyond & self._has_tail[curves])

    def scan_nodes(self, curves: np.ndarray, count: int) -> np.ndarray:
        """ln p from bound to bound, with four nodes in five where any reading is not negligible."""
        lower, upper = self.lower[curves], self.upper[curves]
        end = _last_below(NEGLIGIBLE_BETA, self._nodes[curves], self._survey.beta[curves, 0])
        end = (end + self._shifts[curves].max(axis=1) - lower) / (upper - lower)
        end = end.clip(1e-3, 0.8)[:, None]

        even = np.linspace(0, 1, count)
        shares = end * np.minimum(even / 0.8, 1) + (1 - end) * np.maximum(even / 0.2 - 4, 0)
        log_p = lower[:, None] + shares * (upper - lower)[:, None]
        log_p[:, -1] = upper
        return np.asarray(log_p)

    def _survey_end(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The ln p at which each survey ends. A shorter range lets few nodes describe a curve."""
        spec = self.spec
        # Few optima lie beyond these β, and there sampling is at its slowest and least precise.
        level = 6.0 if spec.evaluator.is_sampled else 7.0

        def crossing(log_p: np.ndarray) -> np.ndarray:
            p = np.exp(log_p)
            found = solve_curves(spec.pilot or spec.evaluator, self._columns, p)
            beta = with_certainties(found.beta.reshape(p.size, -1), found.status)
            beta = beta[:, 0].reshape(-1, self.count).T
            return _last_below(level, log_p, with_gaps_filled(beta) if spec.pilot else beta)

        if not spec.pilot:
            return crossing(np.linspace(first, last, 9, axis=1))
        # A second pass, since β may rise without bound just beyond, where failure ends.
        guess, step = crossing(np.linspace(first, last, 17, axis=1)), (last - first) / 16
        around = np.maximum(guess - step, first), np.minimum(guess + step, last)
        return crossing(np.linspace(*around, 17, axis=1))

    def _interpolate(self, curves: np.ndarray, log_p: np.ndarray, gradients: bool) -> CurveValues:
        beta = self._series.at(curves, log_p)
        rates = np.zeros((*beta.shape[:2], len(self.spec.gradients), beta.shape[2]))
        if gradients and rates.size:
            rates = self._gradient_series.at(curves, log_p)
        status, error = self._survey.status[curves], self._survey.error[curves]
        return CurveValues(beta, rates, status, error, np.zeros(curves.size, bool))


def _last_below(level: float, log_p: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """For each row, the ln p at which β last rises past the level, or else the last node."""
    rows, count = np.arange(len(beta)), beta.shape[1]
    after = (count - (~(beta >= level))[:, ::-1].argmax(axis=1)).clip(max=count - 1)
    share = (level - beta[rows, after - 1]) / (beta[rows, after] - beta[rows, after - 1])
    share = np.where((share > 0) & (share < 1), share, 1.0)
    return np.asarray(
        log_p[rows, after] + (share - 1) * (log_p[rows, after] - log_p[rows, after - 1])
    )


def with_certainties(beta: np.ndarray, status: np.ndarray) -> np.ndarray:
    """β, changed in place to +∞ where nothing fails, and to −∞ where all does."""
    beta[status == Status.NEVER_FAILS] = np.inf
    beta[status == Status.ALWAYS_FAILS] = -np.inf
    return beta

"""The member and the frame, as people solve them today with OpenTURNS, SciPy and NumPy."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri

from benchmarks.peers import A_C0, GAMMA, Case

OMEGA, H_C0 = 0.02, 3.0


class _Structure:
    """Limit states are symbolic, so that FORM has exact gradients and calls no Python."""

    names: tuple[str, ...]
    mechanisms: tuple[str, ...]
    p_max: float  # which keeps FORM out of the far tail

    def __init__(self) -> None:
        import openturns

        self.ot = openturns
        inputs = ["p", "a", *self.names]
        self._margins = [openturns.SymbolicFunction(inputs, [text]) for text in self.mechanisms]

    def variables(self, case: Case):
        raise NotImplementedError

    def lognormal(self, mean: float, cov: float):
        return self.ot.LogNormalMuSigma(mean, cov * mean).getDistribution()

    def _analyses(self, p: float, case: Case, variables):
        ot = self.ot
        for margin in self._margins:
            at_design = ot.ParametricFunction(margin, [0, 1], [p, case.get("a_q", 0.0)])
            outcome = ot.CompositeRandomVector(at_design, ot.RandomVector(variables))
            solver = ot.AbdoRackwitz()
            solver.setStartingPoint(variables.getMean())
            form = ot.FORM(solver, ot.ThresholdEvent(outcome, ot.Less(), 0.0))
            form.run()
            yield form.getResult()

    def beta(self, p: float, case: Case, variables=None) -> float:
        """That of the likeliest mechanism."""
        results = self._analyses(p, case, variables or self.variables(case))
        return float(-ndtri(max(result.getEventProbability() for result in results)))

    def sampled_beta(self, p: float, case: Case, precision: float = 0.01) -> float:
        """By importance sampling around the design point."""
        (form,) = self._analyses(p, case, self.variables(case))
        sampling = self.ot.PostAnalyticalImportanceSampling(form)
        sampling.setBlockSize(2000)
        sampling.setMaximumOuterSampling(1000)
        sampling.setMaximumCoefficientOfVariation(precision)
        sampling.run()
        return float(-ndtri(sampling.getResult().getProbabilityEstimate()))

    def optimum(self, case: Case) -> float:
        variables = self.variables(case)

        def cost(log_p: float) -> float:
            p = np.exp(log_p)
            return float(_cost(p, ndtr(-self.beta(p, case, variables)), case))

        best = minimize_scalar(cost, bounds=(0.0, np.log(self.p_max)), method="bounded")
        return self.beta(np.exp(best.x), case, variables)

    def optima_on_a_spline(self, curve: Case, costs: Mapping[str, np.ndarray]) -> np.ndarray:
        """FORM tabulates the curve once, and NumPy bisects ∂T/∂p for all the costs together."""
        log_p, variables = np.linspace(0, np.log(self.p_max), 20), self.variables(curve)
        beta = CubicSpline(log_p, [self.beta(np.exp(x), curve, variables) for x in log_p])
        c1_c0, h_c0, omega = (costs[name] for name in ("c1_c0", "h_c0", "omega"))
        x, step = np.full(c1_c0.shape, log_p[-1] / 2), log_p[-1] / 4
        for _ in range(18):
            index, price = beta(x), c1_c0 * np.exp(x)
            relief = (1 + price + h_c0) * np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi) * beta(x, 1)
            x -= step * np.sign(price * (GAMMA + omega + ndtr(-index)) - relief)
            step /= 2
        return beta(x)


def _cost(p: float, pf: float, case: Case) -> float:
    built = 1 + case["c1_c0"] * p
    losses = (built + A_C0) * case.get("omega", OMEGA) + (built + case.get("h_c0", H_C0)) * pf
    return built + losses / GAMMA


class Member(_Structure):
    names = ("tr", "r", "te", "g", "perm", "tq", "q")
    mechanisms = ("p * tr * r - te * ((1 - a) * (0.5 * g + 0.5 * perm) + a * tq * q)",)
    p_max = 15.0

    def variables(self, case: Case):
        ot = self.ot
        return ot.JointDistribution(
            [
                self.lognormal(1.1, case["v_theta_r"]),
                self.lognormal(1, case["v_r"]),
                self.lognormal(1, 0.1),
                ot.Normal(1, 0.05),
                ot.Normal(1, 0.1),
                self.lognormal(1, case["v_theta_q"]),
                ot.GumbelMuSigma(1, case["v_q"]).getDistribution(),
            ]
        )


class Frame(_Structure):
    names = ("m1", "m2", "m3", "m4", "m5", "h", "v")
    mechanisms = (
        "p * (m1 + m2 + m4 + m5) - 5 * h",
        "p * (m2 + 2 * m3 + m4) - 5 * v",
        "p * (m1 + 2 * m3 + 2 * m4 + m5) - 5 * h - 5 * v",
    )
    p_max = 4.0

    def variables(self, case: Case):
        ot, variance = self.ot, case["v_m"] ** 2
        correlation = ot.CorrelationMatrix(7)
        for first, second in combinations(range(5), 2):
            correlation[first, second] = np.log1p(0.3 * variance) / np.log1p(variance)
        loads = [
            ot.GumbelMuSigma(case["h_mean"], 0.4 * case["h_mean"]).getDistribution(),
            ot.GammaMuSigma(case["v_mean"], 0.2 * case["v_mean"]).getDistribution(),
        ]
        moments = [self.lognormal(150, case["v_m"])] * 5
        return ot.JointDistribution([*moments, *loads], ot.NormalCopula(correlation))

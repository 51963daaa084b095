"""A steel column with a root finder inside: how often each tool calls it. No clock is read."""

import math
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr

import jaxrel
from benchmarks.harness import Row
from benchmarks.peers import A_C0, GAMMA

EULER_STRESS = math.pi**2 * 210_000 / 80**2
H_C0, OMEGA = 3.0, 0.02
COSTS = np.geomspace(1e-3, 0.1, 1000)
SINGLE = np.linspace(0, COSTS.size - 1, 20).astype(int)


def margin(p: float, f_y: float, e0: float, S: float) -> float:
    def excess(s: float) -> float:
        return s * (1 + e0 / math.cos(math.pi / 2 * math.sqrt(s / EULER_STRESS))) - f_y

    return p * brentq(excess, 0, EULER_STRESS * (1 - 1e-12)) - S


def openturns_optimum(c1_c0: float) -> tuple[float, int]:
    """β at the optimum, and the calls. The bounds keep FORM out of the far tail."""
    import openturns as ot

    calls = 0
    variables = ot.JointDistribution(
        [
            ot.LogNormalMuSigma(400, 28).getDistribution(),
            ot.LogNormalMuSigma(0.2, 0.08).getDistribution(),
            ot.GumbelMuSigma(100, 30).getDistribution(),
        ]
    )

    def beta(p: float) -> float:
        def counted(x: list[float]) -> list[float]:
            nonlocal calls
            calls += 1
            return [margin(p, *x)]

        g = ot.CompositeRandomVector(ot.PythonFunction(3, 1, counted), ot.RandomVector(variables))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(variables.getMean())
        form = ot.FORM(solver, ot.ThresholdEvent(g, ot.Less(), 0.0))
        form.run()
        return float(form.getResult().getHasoferReliabilityIndex())

    found = {}

    def cost(log_p: float) -> float:
        built, found[log_p] = 1 + c1_c0 * math.exp(log_p), beta(math.exp(log_p))
        return built + ((built + A_C0) * OMEGA + (built + H_C0) * ndtr(-found[log_p])) / GAMMA

    best = minimize_scalar(cost, bounds=(0.0, math.log(5.0)), method="bounded")
    return found[best.x], calls


def measure() -> Iterator[Row]:
    variables = {
        "f_y": jaxrel.Variable("lognormal", mean=400, cov=0.07),
        "e0": jaxrel.Variable("lognormal", mean=0.2, cov=0.4),
        "S": jaxrel.Variable("gumbel", mean=100, cov=0.3),
    }
    model = jaxrel.Model(margin, variables)
    ours = jaxrel.sweep(model, c1_c0=COSTS, h_c0=H_C0, omega=OMEGA, u_c0=0)
    assert (ours.status == jaxrel.Status.OK).all()
    calls = ours.attrs["function_points"]
    work = "Calls of a SciPy column, for a map of 1,000 costs"
    against = "20 single optima by OpenTURNS in SciPy"
    if not find_spec("openturns"):
        yield Row(work, against, None)
        return
    betas, theirs = zip(*map(openturns_optimum, COSTS[SINGLE]), strict=True)
    gap = np.abs(ours.beta_opt.values[SINGLE] - betas).max()
    remark = f"{calls:,} calls; peer {sum(theirs):,}; agree to {gap:.0e}"
    yield Row(work, against, calls / sum(theirs), goal=1, at_most=True, remark=remark)

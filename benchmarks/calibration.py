"""The Eurocode's γ_G and γ_Q over 810 situations, against SciPy's SLSQP around other FORMs."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr

import jaxrel
from benchmarks.harness import Row, agreement, cold, is_installed, timed
from jaxrel.solvers.calibration.reading import read_calibration
from jaxrel.solvers.calibration.run import run_calibration
from jaxrel.study.bundled import bundled_studies

_STUDY = "eurocode-partial-factors"
_WORK = "Eurocode partial factors, 810 situations"
_START, _BOUNDS, _TARGET = (1.35, 1.5), ((0.5, 3), (0.5, 5)), 3.8
_V_Q = {"wind": 0.14, "snow": 0.20, "imposed": 0.26}
_STEP = 1e-6
_SAMPLE = 10  # every tenth situation

Columns = dict[str, np.ndarray]


def measure() -> list[Row]:
    first_call = cold(partial(jaxrel.calibrate, _STUDY))
    whole, _ = timed(partial(jaxrel.calibrate, _STUDY), repeats=20)
    # Like the peers, it starts with the table in memory. Unlike them, it probes its design points.
    seconds, result = timed(partial(run_calibration, read_calibration(_STUDY, {}), None), 20)
    ours = [result.gamma_g.item(), result.gamma_q.item()]
    situations = _situations()

    rows = []
    for against, linearise, goal in (
        ("SLSQP over a vectorised NumPy FORM on scipy.stats", _by_scipy(situations), 20),
        ("the same, with the distributions written out by hand", _by_differences, None),
        ("the same, with the limit state's gradient by hand too", _by_hand, None),
    ):
        form = partial(_numpy_form, linearise)
        peer, (theirs, evaluations) = timed(partial(_calibrate, form, situations))
        remark = f"{seconds * 1e3:.0f} ms against {peer:.2f} s; {agreement(ours, theirs, 1e-3)}"
        if goal:
            remark += f"; {peer / whole:.0f}× if jaxrel also reads its files; {first_call}"
        rows.append(Row(_WORK, against, peer / seconds, goal, remark=remark))

    against = "SLSQP over OpenTURNS's FORM"
    if not is_installed("openturns"):
        return [*rows, Row(_WORK, against, None)]
    sample = {name: column[::_SAMPLE] for name, column in situations.items()}
    peer, betas = timed(partial(_openturns_form, _design(sample, *ours), sample), repeats=1)
    agreed = agreement(result.beta.values[::_SAMPLE], betas, 1e-3)
    remark = (
        f"from {len(betas)} situations, scaled to SLSQP's {evaluations} evaluations; β {agreed}"
    )
    return [*rows, Row(_WORK, against, peer * _SAMPLE * evaluations / seconds, remark=remark)]


def _situations() -> Columns:
    table = pd.read_csv(bundled_studies()[_STUDY].with_name("eurocode-situations.csv"))
    table["v_q"] = table["load"].map(_V_Q)
    return {name: column.to_numpy() for name, column in table.select_dtypes("number").items()}


def _design(s: Columns, gamma_g: float, gamma_q: float) -> np.ndarray:
    permanent = (1 - s["a_q"]) * gamma_g * (s["a_g"] * s["g_k"] + 1 - s["a_g"])
    return s["gamma_m"] * (permanent + s["a_q"] * gamma_q * s["q_k"]) / s["r_k"]


def _calibrate(form: Callable[..., np.ndarray], s: Columns) -> tuple[np.ndarray, int]:
    def penalty(factors: np.ndarray) -> float:
        return np.average((form(_design(s, *factors), s) - _TARGET) ** 2, weights=s["weight"])

    found = minimize(penalty, _START, method="SLSQP", bounds=_BOUNDS, options={"ftol": 1e-8})
    return found.x, found.nfev


def _numpy_form(linearise: Callable[..., tuple], p: np.ndarray, s: Columns) -> np.ndarray:
    """HL-RF on all the situations at once, to the tolerance that jaxrel uses."""
    u = np.zeros((7, p.size))
    for _ in range(100):
        g, gradient = linearise(u, p, s)
        before, u = u, gradient * ((gradient * u).sum(0) - g) / (gradient**2).sum(0)
        if np.abs(u - before).max() < 1e-6:
            break
    return np.linalg.norm(u, axis=0)


def _by_scipy(s: Columns) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    """The textbook's way for any distributions: x = F⁻¹(Φ(u)), dx/du = φ(u)/f(x)."""

    def lognormal(mean: np.ndarray | float, cov: np.ndarray | float) -> stats.rv_continuous:
        return stats.lognorm(_log_std(cov), scale=mean / np.sqrt(1 + cov**2))

    scale = s["v_q"] * np.sqrt(6) / np.pi
    marginals = (
        lognormal(s["theta_r"], s["v_theta_r"]),
        lognormal(1, s["v_r"]),
        lognormal(1, 0.1),
        stats.norm(1, s["v_g"]),
        stats.norm(1, 0.1),
        lognormal(s["theta_q"], s["v_theta_q"]),
        stats.gumbel_r(1 - np.euler_gamma * scale, scale),
    )

    def linearise(u: np.ndarray, p: np.ndarray, s: Columns) -> tuple[np.ndarray, np.ndarray]:
        x = np.array([m.ppf(row) for m, row in zip(marginals, ndtr(u), strict=True)])
        densities = np.array([m.pdf(row) for m, row in zip(marginals, x, strict=True)])
        g = _limit_state(x, p, s)
        nudged = np.array([_limit_state(x + _STEP * e[:, None], p, s) for e in np.eye(7)])
        return g, (nudged - g) / _STEP * stats.norm.pdf(u) / densities

    return linearise


def _by_differences(u: np.ndarray, p: np.ndarray, s: Columns) -> tuple[np.ndarray, np.ndarray]:
    g = _limit_state(_variables(u, s), p, s)
    nudged = [_limit_state(_variables(u + _STEP * e[:, None], s), p, s) for e in np.eye(7)]
    return g, (np.array(nudged) - g) / _STEP


def _by_hand(u: np.ndarray, p: np.ndarray, s: Columns) -> tuple[np.ndarray, np.ndarray]:
    x = theta_r, r, theta_e, _, _, theta_q, q = _variables(u, s)
    g, resistance, log_cdf = _limit_state(x, p, s), p * theta_r * r, log_ndtr(u[6])
    gumbel_slope = np.exp(-(u[6] ** 2) / 2 - log_cdf) / -log_cdf / np.sqrt(2 * np.pi)
    permanent, variable = theta_e * (1 - s["a_q"]), theta_e * s["a_q"] * theta_q
    gradient = [
        resistance * _log_std(s["v_theta_r"]),
        resistance * _log_std(s["v_r"]),
        (g - resistance) * _log_std(0.1),
        -permanent * s["a_g"] * s["v_g"],
        -permanent * (1 - s["a_g"]) * 0.1,
        -variable * q * _log_std(s["v_theta_q"]),
        -variable * s["v_q"] * np.sqrt(6) / np.pi * gumbel_slope,
    ]
    return g, np.array(gradient)


def _log_std(cov: np.ndarray | float) -> np.ndarray:
    return np.sqrt(np.log1p(cov**2))


def _variables(u: np.ndarray, s: Columns) -> tuple[np.ndarray, ...]:
    def lognormal(u: np.ndarray, mean: np.ndarray | float, cov: np.ndarray | float) -> np.ndarray:
        spread = _log_std(cov)
        return mean * np.exp(spread * (u - spread / 2))

    return (
        lognormal(u[0], s["theta_r"], s["v_theta_r"]),
        lognormal(u[1], 1, s["v_r"]),
        lognormal(u[2], 1, 0.1),
        1 + s["v_g"] * u[3],
        1 + 0.1 * u[4],
        lognormal(u[5], s["theta_q"], s["v_theta_q"]),
        1 - s["v_q"] * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-log_ndtr(u[6]))),
    )


def _limit_state(x: Iterable[np.ndarray], p: np.ndarray, s: Columns) -> np.ndarray:
    theta_r, r, theta_e, own_weight, other, theta_q, q = x
    permanent = s["a_g"] * own_weight + (1 - s["a_g"]) * other
    return p * theta_r * r - theta_e * ((1 - s["a_q"]) * permanent + s["a_q"] * theta_q * q)


def _openturns_form(p: np.ndarray, s: Columns) -> np.ndarray:
    """With a symbolic limit state, which gives OpenTURNS exact gradients."""
    import openturns as ot

    def lognormal(mean: float, cov: float) -> "ot.Distribution":
        return ot.LogNormalMuSigma(mean, mean * cov).getDistribution()

    limit_state = ot.SymbolicFunction(
        ["TR", "R", "TE", "G", "P", "TQ", "Q", "p", "ag", "aq"],
        ["p * TR * R - TE * ((1 - aq) * (ag * G + (1 - ag) * P) + aq * TQ * Q)"],
    )
    betas = []
    for row in pd.DataFrame(s | {"p": p}).itertuples():
        joint = ot.JointDistribution(
            [
                lognormal(row.theta_r, row.v_theta_r),
                lognormal(1, row.v_r),
                lognormal(1, 0.1),
                ot.Normal(1, row.v_g),
                ot.Normal(1, 0.1),
                lognormal(row.theta_q, row.v_theta_q),
                ot.GumbelMuSigma(1, row.v_q).getDistribution(),
            ]
        )
        g = ot.ParametricFunction(limit_state, [7, 8, 9], [row.p, row.a_g, row.a_q])
        margin = ot.CompositeRandomVector(g, ot.RandomVector(joint))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(joint.getMean())
        form = ot.FORM(solver, ot.ThresholdEvent(margin, ot.Less(), 0))
        form.run()
        betas.append(form.getResult().getHasoferReliabilityIndex())
    return np.array(betas)

"""The Sobol indices of the member's optimum in five uncertain inputs, each to 0.01.

SciPy's loop needs thousands of optima. So its time for one optimum is taken from a sample,
and the number of optima that it needs from trials in which jaxrel stands in for OpenTURNS.
"""

from functools import partial

import numpy as np
import xarray as xr
from scipy import stats

import jaxrel
from benchmarks.harness import Row, agreement, cold, is_installed, timed
from benchmarks.structure_peers import Member

_WORK = "Member, Sobol indices of five uncertain inputs"
_AGAINST, _GOAL = "`scipy.stats.sobol_indices` around the loop", 1000
_PRECISION, _SAMPLE, _TRIALS = 0.01, 32, 12
_INPUTS = {
    "c1_c0": stats.lognorm(0.7, scale=0.01),
    "h_c0": stats.uniform(1, 9),
    "a_q": stats.uniform(0.2, 0.6),
    "v_r": stats.uniform(0.05, 0.2),
    "v_q": stats.uniform(0.15, 0.35),
}
_FIXED = {"v_theta_r": 0.1, "v_theta_q": 0.2}
_INDICES = [f"sobol_{kind}_{name}" for kind in ("first", "total") for name in _INPUTS]


def measure() -> list[Row]:
    first_call = cold(_ours)
    seconds, ours = timed(_ours)
    error = max(ours[f"{name}_error"].item() for name in _INDICES)
    if not error <= _PRECISION:
        raise AssertionError(f"an index is good only to {error:.3f}")
    if not is_installed("openturns"):
        return [Row(_WORK, _AGAINST, None, _GOAL)]

    points, theirs = _points_that_scipy_needs()
    optima = points * (len(_INPUTS) + 2)
    sample = np.array([law.rvs(_SAMPLE, random_state=k) for k, law in enumerate(_INPUTS.values())])
    taken, betas = timed(partial(_by_openturns, Member(), sample), repeats=1)
    peer = taken / _SAMPLE * optima
    remark = (
        f"{seconds:.2f} s, with the robust target, against {peer:.0f} s for {optima:,} optima, "
        f"scaled from {_SAMPLE} that {agreement(_by_jaxrel(sample), betas, 1e-3)}; the indices "
        f"{agreement([ours[name] for name in _INDICES], theirs, _PRECISION)}; {first_call}"
    )
    return [Row(_WORK, _AGAINST, peer / seconds, _GOAL, remark=remark)]


def _ours() -> xr.Dataset:
    return jaxrel.run("member", uncertain=_INPUTS, **_FIXED)


def _points_that_scipy_needs() -> tuple[int, np.ndarray]:
    """The fewest with which each index is within the precision 19 times in 20, and their mean."""
    points, laws = 256, list(_INPUTS.values())
    while True:
        trials = [
            stats.sobol_indices(func=_by_jaxrel, n=points, dists=laws, rng=seed)
            for seed in range(_TRIALS)
        ]
        indices = np.array([[*each.first_order, *each.total_order] for each in trials])
        if 1.96 * indices.std(axis=0, ddof=1).max() <= _PRECISION:
            return points, indices.mean(axis=0)
        points *= 2


def _by_jaxrel(inputs: np.ndarray) -> np.ndarray:
    cases = dict(zip(_INPUTS, inputs, strict=True))
    return jaxrel.run("member", cases=cases, **_FIXED).beta_opt.values


def _by_openturns(member: Member, inputs: np.ndarray) -> list[float]:
    return [member.optimum(dict(zip(_INPUTS, case, strict=True)) | _FIXED) for case in inputs.T]

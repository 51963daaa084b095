"""Partial factors and ψ from the design points of 1,000 situations, against Pystra's.

The situations vary Sørensen's (2004) example: a permanent load and two variable ones.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import jaxrel
from benchmarks.harness import Row, agreement, cold, is_installed, timed

_WORK, _AGAINST, _GOAL = "Factors from design points, 1,000 situations", "Pystra 2.0", 500
_COUNT, _SAMPLE, _TARGET = 1000, 50, 4.3  # Pystra gets every fiftieth
_RANGES = {"v_r": (0.08, 0.25), "a_g": (0.2, 0.6), "a_1": (0.4, 0.8), "a_2": (0.2, 0.5)}
_LOADS = {"Q1": (0.2, 0.89), "Q2": (0.4, 0.77)}  # σ, and the mean as a companion
_FRACTILES = {"R": 0.05, "G": 0.5, "Q1": 0.98, "Q2": 0.98}
_COMPARED = (
    *(f"{name}_leading_{load}" for name in ("p", "R_factor", "G_factor") for load in _LOADS),
    *(f"{load}_{part}" for part in ("factor", "psi") for load in _LOADS),
)


def measure() -> list[Row]:
    situations = _situations()
    first_call = cold(partial(_ours, situations))
    seconds, ours = timed(partial(_ours, situations), repeats=10)
    if not is_installed("pystra.calibration"):
        return [Row(_WORK, _AGAINST, None, _GOAL)]
    sample = situations[::_SAMPLE]
    # The quicker of its two ways to a design counts.
    peer, theirs, way = min(
        (*timed(partial(_pystra, sample, way), repeats=1), way) for way in ("root", "alpha")
    )
    # Pystra's FORM stops early. Where the two differ most, SciPy agrees with jaxrel to 1e-6.
    remark = (
        f"{seconds * 1e3:.0f} ms against {peer * _SAMPLE:.0f} s, scaled from {len(sample)} "
        f"situations by its method {way}; {agreement(ours[::_SAMPLE], theirs, 2e-3)}; {first_call}"
    )
    return [Row(_WORK, _AGAINST, peer * _SAMPLE / seconds, _GOAL, remark=remark)]


def _situations() -> pd.DataFrame:
    random = np.random.default_rng(0)
    return pd.DataFrame({name: random.uniform(*ends, _COUNT) for name, ends in _RANGES.items()})


def _ours(situations: pd.DataFrame) -> np.ndarray:
    numbers = {
        "R": {"dist": "lognormal", "cov": "v_r"},
        "G": {"dist": "normal", "cov": 0.1},
        **{
            name: {"dist": "gumbel", "std": std, "renews": True, "companion": {"mean": mean}}
            for name, (std, mean) in _LOADS.items()
        },
    }
    variables = {
        k: jaxrel.Variable(mean=1, fractile=_FRACTILES[k], **v) for k, v in numbers.items()
    }
    model = jaxrel.Model("p * R - a_g * G - a_1 * Q1 - a_2 * Q2", variables)
    result = jaxrel.sweep(
        model, objective="required", outputs="factors", cases=situations, beta_required=_TARGET
    )
    return np.transpose([result[name] for name in _COMPARED])


def _pystra(situations: pd.DataFrame, way: str) -> list[list[float]]:
    return [_pystra_factors(way, **situation) for situation in situations.to_dict("records")]


def _pystra_factors(way: str, v_r: float, a_g: float, a_1: float, a_2: float) -> list[float]:
    import pystra
    from pystra.calibration import FactorCalibrationProblem, derive_factors, solve_designs

    def limit_state(z: float, R: float, G: float, Q1: float, Q2: float) -> float:
        return z * R - a_g * G - a_1 * Q1 - a_2 * Q2

    cases = pystra.LoadCombination.from_actions(
        maxima={name: pystra.Gumbel(name, 1, std) for name, (std, _) in _LOADS.items()},
        companions={name: pystra.Gumbel(name, mean, std) for name, (std, mean) in _LOADS.items()},
        resistance=[pystra.Lognormal("R", 1, v_r)],
        other=[pystra.Normal("G", 1, 0.1)],
        constants=[pystra.Constant("z", 3.0)],
        limit_state=limit_state,
    )
    problem = FactorCalibrationProblem(
        cases, nominal_values=_characteristic_values(v_r), design_parameter="z"
    )
    designs = solve_designs(problem, target_beta=_TARGET, method=way)
    factors = derive_factors(designs, method="coeff")
    return [
        *(design.design_value for design in designs.designs),
        *factors.to_frame("resistance")["R"],
        *(loads := factors.to_frame("loads"))["G"],
        *np.diag(loads[[*_LOADS]]),
        *np.diag(factors.to_frame("combinations")[[*_LOADS]][::-1]),
    ]


def _characteristic_values(v_r: float) -> dict[str, float]:
    spread = np.sqrt(np.log1p(v_r**2))
    values = {"R": np.exp(spread * (stats.norm.ppf(_FRACTILES["R"]) - spread / 2)), "G": 1.0}
    for name, (std, _) in _LOADS.items():
        reduced = -np.log(-np.log(_FRACTILES[name])) - np.euler_gamma
        values[name] = 1 + std * np.sqrt(6) / np.pi * reduced
    return values

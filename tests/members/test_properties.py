"""Random members with kinks and constraints, held to SciPy's SLSQP from many starts.

All variables are lognormal, so that FORM's β of each mode has a closed form.
"""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize
from scipy.special import ndtr, ndtri

import jaxrel
from jaxrel import Model, Status, Variable
from tests.oracles import lognormal_beta

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:No design")]

MODEL = Model(
    "min(b * h**2 * R - S, shear * b**wide * h * R2 - S)",
    {
        "R": Variable("lognormal", mean=1, cov="v_r"),
        "R2": Variable("lognormal", mean=1, cov=0.25),
        "E": Variable("lognormal", mean=1, cov=0.1),
        "S": Variable("lognormal", mean=1, cov=0.3),
    },
    limit_states={"sag": "stiff * b * h**3 * E - S"},
)
STUDY = {
    "design": {"b": (0.3, 5), "h": (0.5, 6)},
    "construction_cost": "unit * (b * h + floor * h**1.5)",
    "total_cost": "construction + unit * (damage * pf + nuisance * pf_sag)",
    "constraints": {
        "safety": "beta >= beta_min",
        "comfort": "pf_sag <= pf_most",
        "shape": "h <= slender * b",
        "carbon": "b * h + 2 * b <= cap",
    },
}
RANGES = {
    "v_r": (0.1, 0.3),
    "shear": (0.8, 4),
    "wide": (0.6, 1.6),
    "stiff": (0.1, 1),
    "floor": (0.01, 3),
    "damage": (1, 1e5),
    "nuisance": (0.1, 100),
    "unit": (1e-4, 1e6),
    "beta_min": (2.5, 4.7),
    "pf_most": (1e-5, 0.1),
    "slender": (1, 6),
    "cap": (4, 25),
}
COUNT = 120
_draw = np.random.RandomState(26).uniform
CASES = {name: np.exp(_draw(*np.log(ends), COUNT)) for name, ends in RANGES.items()}


def by_slsqp(case):
    """b, h, β and the cost, or None if no start comes to a design that meets the constraints."""

    def indices(y):
        b, h = np.exp(y[:2])
        bending = lognormal_beta(b * h**2, case["v_r"])
        shear = lognormal_beta(case["shear"] * b ** case["wide"] * h, 0.25)
        return bending, shear, lognormal_beta(case["stiff"] * b * h**3, 0.1)

    def cost(y):
        (b, h), risk = np.exp(y[:2]), case["damage"] * ndtr(-y[2])
        return b * h + case["floor"] * h**1.5 + risk + case["nuisance"] * ndtr(-indices(y)[2])

    def margins(y):  # the third unknown is the lower of the two modes' β
        (b, h), (bending, shear, sag) = np.exp(y[:2]), indices(y)
        limits = case["slender"] * b - h, case["cap"] - b * h - 2 * b, sag + ndtri(case["pf_most"])
        return np.array([bending - y[2], shear - y[2], y[2] - case["beta_min"], *limits])

    bounds = [*np.log(list(STUDY["design"].values())), (0, 20)]
    ends = [
        minimize(
            lambda y: np.log(cost(y)),
            [np.log(b), np.log(h), 4],
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": margins},
            options={"ftol": 1e-14, "maxiter": 60},
        ).x
        for b in (0.5, 1.5, 4)
        for h in (1, 4)
    ]
    if not (met := [y for y in ends if margins(y).min() > -1e-9]):
        return None
    best = min(met, key=cost)
    return *np.exp(best[:2]), min(indices(best)[:2]), cost(best) * case["unit"]


def case_at(place, **changes):
    return {name: column[place] for name, column in CASES.items()} | changes


@pytest.fixture(scope="module")
def result():
    results = ["cost_opt", "b_opt", "beta_opt", "beta_sag_opt", "price_safety"]
    moving = ["beta_min", "pf_most", "cap", "shear"]
    return jaxrel.sweep(MODEL, **STUDY, cases=CASES, gradients=moving, gradients_of=results)


def test_the_optimum_and_whether_there_is_one(result):
    on_kinks = 0
    for place in range(COUNT):
        cell, expected = result.isel(case=place), by_slsqp(case := case_at(place))
        if expected is None:
            assert cell.status == Status.UNREACHABLE, place
            continue
        assert cell.status in (Status.OK, Status.AT_BOUND), place
        assert_allclose(cell.cost_opt, expected[3], rtol=1e-8, err_msg=str(place))
        assert_allclose([cell.b_opt, cell.h_opt, cell.beta_opt], expected[:3], rtol=2e-5)
        b, h = expected[:2]
        shear = lognormal_beta(case["shear"] * b ** case["wide"] * h, 0.25)
        on_kinks += abs(shear - lognormal_beta(b * h**2, case["v_r"])) < 1e-5
    assert on_kinks > 5
    assert (result.status == Status.UNREACHABLE).sum() > 5
    for name in STUDY["constraints"]:
        assert (result[f"price_{name}"] > 0).sum() > 2
        assert (result[f"price_{name}"] == 0).sum() > 2


def test_a_price_is_the_slope_of_the_least_cost(result):
    slopes = {"safety": ("beta_min", 1), "comfort": ("pf_most", -1), "carbon": ("cap", -1)}
    for name, (bound, sign) in slopes.items():
        scale = result.cost_opt / result[bound]
        slope = sign * result[f"dcost_opt_d_{bound}"] / scale
        assert_allclose(result[f"price_{name}"] / scale, slope, rtol=1e-4, atol=1e-6)


def test_the_gradient_of_a_price_is_the_curvature_of_the_least_cost(result):
    for place in np.flatnonzero(result.price_safety > 0)[:8]:
        level, cell = CASES["beta_min"][place], result.isel(case=place)
        costs = [by_slsqp(case_at(place, beta_min=level + k))[3] for k in (-0.005, 0, 0.005)]
        curvature = np.diff(costs, 2)[0] / 0.005**2
        assert_allclose(cell.dprice_safety_d_beta_min, curvature, rtol=5e-3)


def test_gradients_on_kinks_and_constraints(result):
    for place in np.flatnonzero(result.status == Status.OK)[:25]:
        cell, shear = result.isel(case=place), CASES["shear"][place]
        lower, upper = (by_slsqp(case_at(place, shear=shear * k)) for k in (0.998, 1.002))
        b, _, beta, cost = (np.array(upper) - lower) / (0.004 * shear)
        found = cell.db_opt_d_shear, cell.dbeta_opt_d_shear, cell.dcost_opt_d_shear / cell.cost_opt
        assert_allclose(found, [b, beta, cost / cell.cost_opt], rtol=2e-3, atol=2e-3)


def test_the_function_of_one_case_and_its_gradient(result, float64):
    cell = result.isel(case=(place := np.flatnonzero(result.price_safety > 0)[0]))

    def cost(beta_min):
        found = jaxrel.optimum(MODEL, **STUDY, **case_at(place, beta_min=beta_min))
        return found.cost, found

    slope, found = jax.grad(cost, has_aux=True)(CASES["beta_min"][place])
    expected = by_slsqp(case_at(place))
    assert_allclose([found.p["b"], found.p["h"], found.beta, found.cost], expected, rtol=2e-5)
    assert_allclose([slope, found.prices["safety"]], cell.price_safety, rtol=1e-4)


def test_a_second_derivative_where_the_design_moves(float64):
    """The constraint holds p, and h is (2·price)^(−1/3), where the cost is 1.5·p/h."""

    def results(price):
        found = jaxrel.optimum(
            design={"p": (1, 20), "h": (0.1, 9)},
            total_cost="price * p * h**2 + p / h",
            constraints={"code": "beta >= 3", "shape": "h <= p"},
            price=price,
        )
        return jax.numpy.stack([found.p["h"], found.cost])

    p, h = brentq(lambda p: lognormal_beta(p) - 3, 1, 20), (2 * 0.7) ** (-1 / 3)
    expected = np.array([4 / 9 * h, -2 / 9 * 1.5 * p / h]) / 0.7**2
    assert_allclose(jax.jit(jax.hessian(results))(0.7), expected, rtol=1e-4)

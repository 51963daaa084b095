"""The least design that reaches a β, against closed forms and SciPy's quadrature."""

import jax
import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri
from scipy.stats import norm

import jaxrel
from jaxrel import InputError, Model, Status, Variable
from jaxrel.engine import interpolator
from tests.oracles import lognormal_beta, slope, statuses

pytestmark = pytest.mark.slow


def lognormal_design(beta, v_r=0.3, v_s=0.3):
    r, s = 1 + v_r**2, 1 + v_s**2
    return np.exp(beta * np.sqrt(np.log(r * s))) * np.sqrt(r / s)


def standing(p, years, trend=0.0):
    """The probability that the lognormal member survives, if its load is drawn in each year."""
    u, spread = np.linspace(-9, 9, 2001), np.sqrt(np.log(1.09))
    margin = np.log(p) / spread + u[:, None] - np.log1p(trend) * np.arange(years) / spread
    return trapezoid(np.exp(log_ndtr(margin).sum(axis=1)) * norm.pdf(u), u)


def test_a_map_with_gradients_and_outputs():
    found = jaxrel.sweep(
        objective="required",
        beta_required=[3.1, 4.2, 4.7],
        v_r=[0.1, 0.3],
        v_s="2 * half",
        half=0.2,
        gradients=["beta_required", "half"],
        outputs="design-point",
    )
    beta, v_r = found.beta_required.values[:, None], found.v_r.values
    p = lognormal_design(beta, v_r, 0.4)
    assert statuses(found) == {"ok"}
    np.testing.assert_allclose(found.p_required, p, rtol=1e-8)
    np.testing.assert_allclose(found.pf, np.broadcast_to(ndtr(-beta), p.shape), rtol=1e-7)
    by_beta = slope(lambda beta: lognormal_design(beta, v_r, 0.4), beta)
    by_half = slope(lambda half: lognormal_design(beta, v_r, 2 * half), 0.2)
    np.testing.assert_allclose(found.dp_required_d_beta_required, by_beta, rtol=1e-6)
    np.testing.assert_allclose(found.dp_required_d_half, by_half, rtol=1e-6)
    spread = np.log(1.16)
    load = np.exp(beta * spread / np.sqrt(spread + np.log1p(v_r**2)) - spread / 2)
    np.testing.assert_allclose(found.S_design, load, rtol=1e-6)
    assert "p_\\mathrm{req}" in found.jaxrel.plot().axes[0].get_ylabel()


def test_the_bounds():
    keys = {"beta_required": [1, 3, 5], "p_min": 2, "p_max": 5, "gradients": ["p_min", "v_r"]}
    found = jaxrel.sweep(objective="required", **keys)
    assert found.status.values.tolist() == [Status.AT_BOUND, Status.OK, Status.UNREACHABLE]
    np.testing.assert_allclose(found.p_required, [2, lognormal_design(3), np.nan])
    np.testing.assert_allclose(found.beta, [lognormal_beta(2), 3, np.nan])
    np.testing.assert_array_equal(found.dp_required_d_p_min, [1, 0, np.nan])
    assert found.dp_required_d_v_r[0] == 0


def test_the_target_is_annual_whatever_the_rate_of_the_load():
    def design(rate):
        return lognormal_design(-ndtri(ndtr(-4.2) / rate))

    rates = np.array([0.2, 12])
    keys = {"beta_required": 4.2, "load_rate": rates, "gradients": "load_rate"}
    found = jaxrel.sweep(objective="required", **keys)
    np.testing.assert_allclose(found.p_required, design(rates))
    np.testing.assert_allclose(found.beta_annual, 4.2)
    np.testing.assert_allclose(found.dp_required_d_load_rate, slope(design, rates), rtol=1e-6)


def test_a_target_for_the_life():
    keys = {"beta_life_required": 3.8, "life": [1, 50], "outputs": "lifetime"}
    found = jaxrel.sweep(objective="required", **keys)
    for_50 = brentq(lambda p: ndtri(standing(p, 50)) - 3.8, 2, 20)
    np.testing.assert_allclose(found.p_required, [lognormal_design(3.8), for_50], rtol=1e-5)
    np.testing.assert_allclose(found.beta_life, 3.8, atol=1e-6)
    np.testing.assert_allclose(found.beta, lognormal_beta(found.p_required))
    assert found.beta_life_required.reference_period == "the life"


def test_a_target_for_the_life_counts_the_load_events_of_that_life():
    keys = {"beta_life_required": 3, "life": 50, "load_rate": [0.2, 1, 3], "outputs": "lifetime"}
    found = jaxrel.sweep(objective="required", **keys)
    reached = [
        ndtri(standing(p, n)) for p, n in zip(found.p_required.values, (10, 50, 150), strict=True)
    ]
    np.testing.assert_allclose(reached, 3, atol=1e-5)
    np.testing.assert_allclose(found.beta_life, 3, atol=1e-5)


def test_a_structure_that_ages_has_the_target_in_its_worst_year():
    keys = {"objective": "required", "life": 30, "load_trend": 0.01, "beta_required": 4}

    def last_year(p):
        return ndtri(standing(p, 30, 0.01) / standing(p, 29, 0.01))

    expected = brentq(lambda p: last_year(p) - 4, 2, 20)
    assert jaxrel.sweep(**keys).p_required == pytest.approx(expected, rel=5e-4)


BUMPY = Model(
    "p + height * exp(-((p - 2) / 0.2)**2) + jump * (p > 5) - S",
    {"S": Variable("normal", mean=0, std=1)},
)


def bumpy_design(beta, height):
    def excess(p):
        return p + height * np.exp(-(((p - 2) / 0.2) ** 2)) - beta

    p = np.linspace(1, 8, 70_001)
    first = np.argmax(excess(p) >= 0)
    return brentq(excess, p[first - 1], p[first])


def test_a_beta_that_rises_and_falls_is_met_at_its_first_crossing():
    """With so many curves the steps are coarse, and most of these peaks lie between two."""
    heights = np.linspace(1.9, 2.1, 21)
    keys = {"height": heights, "jump": 0, "beta_required": [2.5, 4, 4.5], "p_max": 30}
    found = jaxrel.sweep(BUMPY, objective="required", **keys)
    expected = [[bumpy_design(beta, h) for beta in keys["beta_required"]] for h in heights]
    assert statuses(found) == {"ok"}
    np.testing.assert_allclose(found.p_required, expected, rtol=1e-6)


def test_a_beta_that_jumps_over_the_target():
    found = jaxrel.sweep(BUMPY, objective="required", height=0, jump=1, beta_required=5.5)
    assert (found.status, found.p_required, found.beta) == pytest.approx((Status.OK, 5, 6))


@pytest.mark.filterwarnings("ignore:the LQI accepts")
def test_a_limit_on_life_risk_gives_the_least_design_too():
    cheap = {"c1_c0": 0.3, "u_c0": 0, "k1": 0.01, "p_max": 30, "outputs": "life-safety"}
    cases = {"height": [2, 0], "jump": [0, 1], "p_m": ndtr([-3.9, -5.5])}
    found = jaxrel.sweep(BUMPY, cases=cases, p_death=1, **cheap)
    assert statuses(found) == {"ok"}
    np.testing.assert_allclose(found.p_target, [bumpy_design(3.9, 2), 5], rtol=1e-6)


@pytest.mark.usefixtures("float64")
def test_the_function_of_one_case():
    def design(beta, height, jump):
        return jaxrel.required_design(BUMPY, beta_required=beta, height=height, jump=jump, p_max=7)

    cases = np.array([[3.5, 2, 0], [4.5, 2, 0], [0.5, 0, 0], [7.4, 0, 0], [5.5, 0, 1]]).T
    p, rate = jax.vmap(jax.value_and_grad(design))(*cases)
    np.testing.assert_allclose(p, [bumpy_design(3.5, 2), 4.5, 1, np.nan, 5], rtol=1e-7)
    on_bump = slope(lambda beta: bumpy_design(beta, 2), 3.5)
    np.testing.assert_allclose(rate, [on_bump, 1, 0, np.nan, np.nan], rtol=1e-5)


def test_forms_error_is_that_at_the_required_design():
    keys = {"method": "exact", "outputs": "form-error", "beta_required": 4.2}
    found = jaxrel.sweep("gumbel", objective="required", **keys)
    by_form = jaxrel.sweep("gumbel", objective="none", p=found.p_required.item())
    assert found.form_error == pytest.approx(by_form.beta.item() - 4.2, abs=1e-6)
    assert abs(found.form_error) > 1e-4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "beta_required, the .* has no default"),
        ({"beta_required": 4, "beta_life_required": 3}, "Give only one"),
        ({"beta_required": 4, "total_cost": "p + pf"}, "total_cost has no use"),
        ({"beta_required": 4, "outputs": "costs"}, "needs objective"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        jaxrel.sweep(objective="required", **keys)


def test_many_targets_on_a_curve_with_a_kink_take_few_solutions(monkeypatch):
    counts, solve = [], interpolator.solve_points

    def counted(evaluator, columns, count):
        counts.append(count)
        return solve(evaluator, columns, count)

    monkeypatch.setattr(interpolator, "solve_points", counted)
    normal = Variable("normal", mean=0, std=1)
    model = Model("min(p - 1 - X, 0.5 * p + 0.5 - Y)", {"X": normal, "Y": normal})
    targets = np.random.default_rng(0).uniform(1, 5, 500)
    found = jaxrel.sweep(model, objective="required", beta_required=targets, p_min=1.5, p_max=10)
    expected = np.maximum(targets + 1, 2 * targets - 1)
    np.testing.assert_allclose(found.p_required, expected, rtol=1e-6)
    assert 0 < sum(counts) < targets.size

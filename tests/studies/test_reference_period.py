"""A `load_rate` other than 1: Pf is that of one load event, and the limits are on λ·Pf."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri

import jaxrel
from jaxrel import JaxrelWarning
from jaxrel.quantities import RESULTS
from jaxrel.standards.periods import period_of
from tests.oracles import cheapest, lognormal_beta, slope, statuses

pytestmark = pytest.mark.slow

RATES = [0.02, 1, 10]


def pf(p):
    return ndtr(-lognormal_beta(p))


def pf_over(events, p):
    """1 − E[F_S(R)ⁿ] for the lognormal model, by the trapezoidal rule over R."""
    u, spread = np.linspace(-10, 10, 801), np.sqrt(np.log(1.09))
    log_survival = events * log_ndtr(np.log(p)[..., None] / spread + u)
    return np.trapezoid(-np.expm1(log_survival) * np.exp(-(u**2) / 2), u) / np.sqrt(2 * np.pi)


def acceptable_p(load_rate, k1=1e-4):
    return brentq(lambda p: load_rate * slope(pf, p) + k1, 1.5, 20)


def periods(result):
    return {k: v.reference_period for k, v in result.items() if "reference_period" in v.attrs}


@pytest.mark.usefixtures("float64")
def test_the_functions_over_time_take_the_rate():
    rates = np.array(RATES)
    of_life = jaxrel.lifetime_index(p=4, life=50, load_rate=rates)
    assert_allclose(of_life, [-ndtri(pf_over(50 * rate, 4)) for rate in RATES], atol=1e-5)
    by_year_2 = jaxrel.yearly_indices(p=4, years=2, load_rate=rates).cumulative[:, 1]
    assert_allclose(by_year_2, [-ndtri(pf_over(2 * rate, 4)) for rate in RATES], atol=1e-3)


@pytest.mark.usefixtures("float64")
def test_they_do_not_apply_it_again_to_a_model_that_reads_it():
    load = jaxrel.Variable("normal", mean=0, std=1, maximum_of="load_rate", renews=True)
    found = jaxrel.lifetime_index(jaxrel.Model("p - S", {"S": load}), p=4, life=5, load_rate=3)
    assert found == pytest.approx(ndtri(ndtr(4) ** 15), abs=1e-6)


def test_the_lqi_is_on_the_annual_rate():
    result = jaxrel.sweep(outputs="life-safety-rules", k1=1e-4, load_rate=RATES)
    p_acc = np.array([acceptable_p(rate) for rate in RATES])
    assert result.p_acc[0] == pytest.approx(3.27062, abs=1e-5)
    assert_allclose(result.p_acc, p_acc, rtol=1e-6)
    assert_allclose(result.beta_acc, lognormal_beta(p_acc), atol=1e-5)
    assert_allclose(result.beta_acc_annual, -ndtri(RATES * pf(p_acc)), atol=1e-5)
    assert_allclose(result.beta_opt_annual, -ndtri(RATES * pf(result.p_opt.values)), atol=1e-6)
    p_target = np.maximum(p_acc, result.p_opt.values)
    assert_allclose(result.beta_target_annual, -ndtri(RATES * pf(p_target)), atol=1e-5)
    assert_allclose(result.k1_over_5_error, 2e-5 / (RATES * pf(p_acc)), rtol=1e-5)
    assert set(periods(result).values()) == {"1 year", "1/load_rate years"}


def test_so_is_that_of_an_own_cost_of_construction():
    country = {"c0": 1000, "swtp": 2e6, "gamma_s": 0.03, "n_f": 0.1}
    cost = "1 + 0.004 * p**2"
    result = jaxrel.sweep(outputs="life-safety", construction_cost=cost, load_rate=10, **country)
    expected = brentq(lambda p: -10 * slope(pf, p) - 8 * p * 0.05 / 2e5, 2, 20)
    assert result.p_acc.item() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("limit", "annual"), [({"p_death": 0.5}, 2e-6), ({"n_at_risk": 10}, 1e-7)])
def test_so_are_the_further_limits(limit, annual):
    result = jaxrel.sweep(outputs="life-safety", k1=1e-3, p_m=1e-6, load_rate=RATES, **limit)
    assert_allclose(RATES * pf(result.p_target.values), annual, rtol=1e-5)
    assert_allclose(result.beta_target, lognormal_beta(result.p_target), atol=1e-6)
    assert_allclose(result.beta_target_annual, -ndtri(annual))
    assert_allclose(
        result.get("beta_many_deaths", result.get("beta_individual_risk")), -ndtri(annual)
    )


def test_so_is_the_warning_of_a_lax_limit(recwarn):
    assert jaxrel.sweep(outputs="life-safety", k1=1e-3, load_rate=0.02).pf_acc > 1e-3
    assert not recwarn.list
    with pytest.warns(JaxrelWarning, match="laxer"):
        assert jaxrel.sweep(outputs="life-safety", k1=5e-3, load_rate=10).pf_acc < 1e-3


def test_a_rate_that_is_a_default_argument_counts_too():
    def total(construction, pf, load_rate=10):
        return construction + 100 * load_rate * pf

    result = jaxrel.sweep(outputs="life-safety", k1=1e-4, total_cost=total)
    assert result.p_acc.item() == pytest.approx(acceptable_p(10), rel=1e-6)


def test_serviceability_and_its_back_calculation_count_every_event():
    p = cheapest(lambda p: (1 + 0.03 * p) * (1 + 0.02 / 0.035) + 0.1 * 10 / 0.035 * pf(p))
    annual = -ndtri(10 * pf(p))
    result = jaxrel.sweep(objective="serviceability", cf_c0=0.1, load_rate=10, outputs="costs")
    assert (result.p_opt, result.beta_opt_annual) == pytest.approx((p, annual), rel=1e-6)
    assert result.cost_failure == pytest.approx(pf(p) / 0.035, rel=1e-5)
    implied = jaxrel.sweep(objective="implied-cost", beta_given=annual, load_rate=10)
    assert (implied.cf_c0, implied.p_opt) == pytest.approx((0.1, p), rel=1e-5)


def test_a_given_design_has_its_annual_index_until_it_fails_every_year():
    result = jaxrel.sweep(objective="none", p=[1, 4], load_rate=10)
    assert_allclose(result.beta_annual, [-np.inf, -ndtri(10 * pf(4))])
    assert periods(result) == {"beta": "0.1 years", "pf": "0.1 years", "beta_annual": "1 year"}


def test_a_life_has_as_many_events_as_the_rate_gives():
    result = jaxrel.sweep(outputs="lifetime", load_rate=RATES, life=50)
    events, p = 50 * np.array(RATES), result.p_opt.values
    assert_allclose(result.beta_life, -ndtri(pf_over(events[:, None], p)), atol=1e-4)
    assert_allclose(result.pf_life_independent, 1 - (1 - pf(p)) ** events, rtol=1e-6)


def test_a_model_that_reads_the_life_gets_it_in_years():
    variables = {
        "R": jaxrel.Variable("lognormal", mean="200 / life", cov=0.3),
        "S": jaxrel.Variable("lognormal", mean=1, cov=0.3, renews=True),
    }
    model = jaxrel.Model("R - S", variables)
    result = jaxrel.sweep(model, objective="none", outputs="lifetime", life=50, load_rate=0.02)
    assert result.beta_life.item() == pytest.approx(lognormal_beta(4), abs=1e-5)


def test_a_year_is_a_year_whatever_the_rate():
    result = jaxrel.sweep(objective="none", outputs="yearly", p=4, life=3, load_rate=RATES)
    failed = np.array([[pf_over(rate * year, 4.0) for year in range(4)] for rate in RATES])
    assert_allclose(result.beta_cumulative, -ndtri(failed[:, 1:]), atol=2e-3)
    assert_allclose(result.beta_annual, -ndtri(np.diff(failed) / (1 - failed[:, :-1])), atol=2e-3)


def discounted_pf(p, load_rate, life):
    years = np.arange(life + 1)
    failed = np.array([pf_over(load_rate * year, p) for year in years])
    return np.exp(-0.035 * years[1:]) @ np.diff(failed, axis=0)


def test_the_life_cycle_optimum_and_its_limits_are_annual():
    keys = {"outputs": "life-safety", "k1": 1e-4, "p_m": 1e-6, "p_death": 1}
    result = jaxrel.sweep(objective="life-cycle", importance=20, life=5, load_rate=10, **keys)
    p = cheapest(lambda p: (1 + 0.03 * p) * (1 + 20 * discounted_pf(p, 10, 5)))
    assert result.beta_opt == pytest.approx(-ndtri(pf_over(10, p)), abs=3e-3)
    assert result.pf_acc == pytest.approx(10 * pf(acceptable_p(10)), rel=1e-5)
    assert -ndtri(pf_over(10, result.p_target.item())) == pytest.approx(-ndtri(1e-6), abs=3e-3)
    assert set(periods(result).values()) == {"1 year", "the life"}
    assert statuses(result) == {"ok"}


def test_keeping_a_structure_risks_every_event():
    result = jaxrel.sweep(objective="upgrade", p0=3, life=5, upgrade_cost=0.1, load_rate=10)
    assert result.beta_keep == pytest.approx(-ndtri(pf_over(10, 3.0)), abs=2e-3)
    assert result.cost_keep == pytest.approx(4.09 * discounted_pf(3.0, 10, 5), rel=5e-3)


def test_every_index_and_probability_has_a_period():
    names = [name for name in RESULTS if name.split("_")[0] in ("beta", "pf")]
    assert [name for name in names if not period_of(RESULTS[name])] == [
        "pf_cov",
        "pf_error",
        "pf_proof",
    ]


def test_nothing_for_50_years_is_called_annual():
    result = jaxrel.sweep(outputs=["life-safety", "codes"], k1=1e-4, load_rate=0.02)
    for name, period in periods(result).items():
        is_annual = name.endswith("_annual") or name.startswith("beta_code")
        assert period == ("1 year" if is_annual else "50 years")
        assert ("annual" if is_annual else "for 50 years") in result[name].long_name
        assert ("annual" in result[name].long_name) == is_annual


def test_annual_maxima_need_no_second_index():
    assert periods(jaxrel.sweep()) == {"beta_opt": "1 year", "pf_opt": "1 year"}


def test_the_commands_give_both_periods(command, tmp_path):
    changes = ["--set", "load_rate=0.02", "--set", "k1=1e-4"]
    p = acceptable_p(0.02)
    beta, annual = lognormal_beta(p), -ndtri(0.02 * pf(p))
    page = command("target", *changes, "--set", "p_m=1e-4", "--set", "p_death=1").out
    lines = [" ".join(line.split()) for line in page.splitlines()]
    assert "For one load event in 50 years, and for one year" in lines
    assert f"Target {beta:.3f} {pf(p):.2e} {p:.4g} {annual:.3f} {0.02 * pf(p):.2e}" in lines
    assert "Limit on individual risk 2.576 5.00e-03 - 3.719 1.00e-04" in lines

    answer = json.loads(command("target", *changes, "--json").out)
    assert answer["reference_period"]["beta_target"] == "50 years"

    (tmp_path / "study.toml").write_text('outputs = ["life-safety"]')
    summary = command("run", tmp_path / "study.toml", *changes, "-o", tmp_path / "a.nc").err
    assert f"β_target from {beta:.3f} to {beta:.3f}, for 50 years" in summary
    assert f"β_target from {annual:.3f} to {annual:.3f}, for 1 year" in summary

    (legend,) = jaxrel.target(load_rate=0.02, k1=1e-4).plot().legends
    both = f"$\\beta$ = {beta:.2f} (50 years)\n$\\beta$ = {annual:.2f} (1 year)"
    assert any(text.get_text().endswith(both) for text in legend.get_texts())

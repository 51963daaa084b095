"""Reliability year by year, the life-cycle cost and upgrades, against a simulation and limits."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr

import jaxrel
from jaxrel import Model, Variable
from tests.ageing.simulation import CASE, REPAIRS, assert_within_sampling_error, simulate
from tests.oracles import statuses

pytestmark = pytest.mark.slow

CASE_4 = "permanent-variable"
OWN = Model(
    "p * R - S - G",
    {
        "R": Variable("lognormal", mean=1, cov="v_r"),
        "S": Variable("gumbel", mean="chi", cov="v_s", renews=True),
        "G": Variable("normal", mean="1 - chi", cov=0.1),
    },
)
LIFE_CYCLE = CASE | REPAIRS | {"life": 30, "repair_cost": 0.1, "c1_c0": 0.3, "p_max": 6}
UPGRADE = CASE | {"life": 10, "age": 12, "p0": 2.0, "c1_c0": 0.2, "p_max": 6}


def yearly(model=CASE_4, **parameters):
    return jaxrel.sweep(model, objective="none", outputs="yearly", **parameters)


@pytest.mark.parametrize("model", [CASE_4, OWN], ids=["built-in", "own"])
def test_annual_pf_with_loss_trend_repairs_and_a_past(model):
    result = yearly(model, p=2.0, life=23, age=8, **CASE, **REPAIRS)
    lives = simulate(2.0, life=23, age=8, repairs=True)
    failed = lives.fails.cumsum(axis=0) > 0
    assert_within_sampling_error(result.pf_cumulative.values, failed)
    assert_within_sampling_error(result.repair_probability.values, lives.repaired)
    for year in range(1, 23):
        assert_within_sampling_error(
            result.pf_annual.values[year], lives.fails[year, ~failed[year - 1]]
        )
    assert result.repair_probability.max() > 0.3


def test_what_follows_from_the_years():
    case = CASE | REPAIRS | {"life": 23, "age": 8, "beta_required": 3.0}
    result = yearly(p=2.48, **case)
    annual = result.beta_annual
    assert result.governing_year == annual.idxmin()
    left = int(result.years_left)
    assert annual.sel(year=slice(left)).min() >= 3 > annual.sel(year=left + 1)
    enough = yearly(p=result.p_required.item() * 1.001, **case)
    assert enough.beta_governing == pytest.approx(3.003, abs=2e-3)
    assert enough.years_left == 23


def test_without_deterioration_the_first_year_governs_and_the_years_add_up_to_the_life():
    case = {"p": 2.5, "v_r": 0.2, "chi": 0.5, "life": [20.5, 50], "method": "exact"}
    result = jaxrel.sweep(CASE_4, objective="none", outputs=["yearly", "lifetime"], **case)
    assert (result.governing_year == 1).all()
    assert (result.beta_annual.sel(life=50).diff("year") > 0).all()
    assert_allclose(result.beta_annual.sel(year=1), result.beta, atol=1e-3)
    assert_allclose(result.beta_cumulative.min("year"), result.beta_life, atol=1e-3)
    assert result.beta_annual.count("year").values.tolist() == [21, 50]


def test_the_years_become_independent_as_the_lasting_variables_become_certain():
    keys = {"objective": "none", "outputs": "lifetime", "method": "exact"}
    result = jaxrel.sweep(CASE_4, **keys, p=2, chi=0.5, life=50, v_r=[0.3, 0.03, 0], v_g="v_r")
    assert_allclose(result.pf_life_independent, 1 - ndtr(result.beta) ** 50)
    gap = (result.beta_life - result.beta_life_independent).values
    assert gap[0] > 0.3 > 0.01 > gap[1] > 0
    assert gap[2] == pytest.approx(0, abs=1e-6)


def test_the_lifetime_of_an_own_model_over_a_map_of_costs():
    grid = {"outputs": "lifetime", "chi": 0.5, "h_c0": np.geomspace(1, 1e3, 60)}
    built_in = jaxrel.sweep(CASE_4, **grid)
    rows = {"p": built_in.p_opt.values[::20]}
    one_by_one = jaxrel.sweep(OWN, objective="none", outputs="lifetime", chi=0.5, **rows)
    assert_allclose(built_in.beta_life[::20], one_by_one.beta_life, atol=1e-6)


def test_a_section_that_corrodes_away_fails_for_certain():
    case = CASE | REPAIRS | {"loss_rate": 0.1, "loss_exponent": 1, "visit_interval": 99}
    result = yearly(p=5, life=60, **case | {"v_k": [0, 0.3]})
    assert statuses(result) == {"ok"}
    assert (result.pf_annual.sel(v_k=0, year=slice(12, None)) == 1).all()
    assert_allclose(result.pf_cumulative.sel(year=60), 1, atol=1e-6)
    assert result.pf_annual.notnull().all()


def test_the_life_cycle_cost_and_its_minimum():
    result = jaxrel.sweep(CASE_4, objective="life-cycle", importance=5, **LIFE_CYCLE)
    p = result.p_opt.item()

    def costs(p):
        lives = simulate(p, life=30, repairs=True)
        later = 0.1 * lives.present_value(lives.repaired) + 5 * lives.present_value(lives.fails)
        return (1 + 0.3 * p) * (1 + later), lives

    at_optimum, lives = costs(p)
    assert_within_sampling_error(result.cost_opt.item(), at_optimum)
    assert_within_sampling_error(result.pf_life.item(), lives.fails.any(axis=0))
    assert min(costs(p * factor)[0].mean() for factor in (0.96, 1.04)) > at_optimum.mean()


@pytest.mark.usefixtures("optimised")
def test_gradients_of_the_life_cycle_optimum_see_the_repairs_move():
    names = ["repair_threshold", "loss_rate", "importance"]
    case = LIFE_CYCLE | {"importance": 20}
    result = jaxrel.sweep(CASE_4, objective="life-cycle", gradients=names, **case)
    for name in names:
        moved = case | {name: [0.95 * case[name], 1.05 * case[name]]}
        beta = jaxrel.sweep(CASE_4, objective="life-cycle", **moved).beta_opt
        expected = np.diff(beta).item() / 0.1
        assert result[f"dbeta_opt_d_{name}"] * case[name] == pytest.approx(expected, abs=0.015)


def test_the_costs_of_keeping_and_of_strengthening():
    result = jaxrel.sweep(CASE_4, objective="upgrade", upgrade_cost=[0.01, 2], **UPGRADE)
    p, kept = result.p_opt[0].item(), simulate(2.0, life=10, age=12)
    renewed = simulate(p, life=10, age=12, renewed=True)
    assert_within_sampling_error(result.cost_keep[0].item(), 4.4 * kept.present_value(kept.fails))
    risk = (4 + 0.2 * p) * renewed.present_value(renewed.fails)
    assert_within_sampling_error(result.cost_opt[0].item(), 0.01 + 0.2 * (p - 2) + risk)
    assert result.decision.values.tolist() == [2, 1]


def test_the_decision_turns_at_the_limit_or_at_life_safety():
    case = UPGRADE | {"p0": np.linspace(1.8, 2.8, 6), "upgrade_cost": 0.2, "k1": [0.5, 2e-3]}
    with pytest.warns(jaxrel.JaxrelWarning, match="laxer"):
        result = jaxrel.sweep(CASE_4, objective="upgrade", outputs="life-safety", **case)
    assert ((result.decision == 1) == (result.beta_keep > result.beta_keep_limit)).all()
    assert set(result.decision.sel(k1=0.5).values) == {1, 2}
    assert 3 in result.decision.sel(k1=2e-3)
    assert_allclose(result.beta_keep_limit.sel(k1=2e-3), result.beta_acc.sel(k1=2e-3))


def test_the_page_explains_an_upgrade():
    page = str(jaxrel.target(model=CASE_4, objective="upgrade", upgrade_cost=2, **UPGRADE))
    assert "Keep it: its risk costs less than strengthening would." in page


@pytest.mark.usefixtures("float64")
def test_the_bare_functions_over_time():
    def last_year(loss_rate):
        return jaxrel.yearly_indices(years=20, p=3.0, v_r=0.2, loss_rate=loss_rate).annual[-1]

    rates = np.array([0.0099, 0.0101])
    difference = np.diff(jax.vmap(last_year)(rates)).item() / 2e-4
    assert jax.grad(last_year)(0.01) == pytest.approx(difference, rel=0.01)
    # The optimum for a life of 50 years at 2% interest, and its lifetime index, from SciPy.
    p = jaxrel.optimum(gamma=0.02).p
    assert jaxrel.lifetime_index(p=p, life=50) == pytest.approx(2.892, abs=6e-4)

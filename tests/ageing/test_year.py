"""Models that read `year`, against reference tables, closed forms and a simulation."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, ndtri

import jaxrel
from jaxrel import InputError, Model, Variable
from tests.oracles import REFERENCE, reference, slope, statuses

WELD = REFERENCE / "fatigue.toml"
SAFETY = {"outputs": "life-safety", "k1": 2e-4}


def failed_by(year, p, v_x=0.15, life=25):
    """All of the weld's variables are lognormal."""
    of_x, of_delta = np.log1p(v_x**2), np.log1p(0.3**2)
    mean = np.log(p * life / np.maximum(year, 1e-9)) + 0.4 * np.log(10) + (3 * of_x - of_delta) / 2
    return ndtr(-mean / np.sqrt(of_delta + 9 * of_x + (0.2 * np.log(10)) ** 2))


def annual(year, p, **keys):
    before = failed_by(year - 1, p, **keys)
    return -ndtri((failed_by(year, p, **keys) - before) / (1 - before))


def weld(**keys):
    """Without its costs."""
    variables = {
        "Delta": Variable("lognormal", mean=1, cov=0.3),
        "X": Variable("lognormal", mean=1, cov="v_x"),
        "logK": Variable("normal", mean=0.4, std=0.2),
    }
    model = Model("Delta - year / life * X**3 / (p * 10**logK)", variables)
    return {"model": model, "life": 25, "v_x": 0.15} | keys


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fatigue", "climate"])
@pytest.mark.usefixtures("optimised")
def test_a_reference_table(name):
    rows = reference(name)
    expected = rows.filter(like="ref_")
    result = jaxrel.run(REFERENCE / f"{name}.toml", cases=rows.drop(columns=expected.columns))
    assert statuses(result) == {"ok"}
    assert_allclose(result.cost_opt, rows.ref_cost_opt, rtol=1e-4)
    assert_allclose(result.beta_opt, rows.ref_beta_opt, atol=1e-3)
    assert_allclose(result.beta_life, rows.ref_beta_life, atol=1e-3)


def roof_by_year(p, v_r, drift, widening):
    """The annual indices of the roof, by a fine trapezoidal rule over R and Gauss's over G."""
    years, u = np.arange(1, 51)[:, None], np.arange(-8, 8, 0.08)[:, None]
    of_g, weights = np.polynomial.hermite_e.hermegauss(7)
    weights, spread = (np.exp(-(u**2) / 2) * weights).ravel(), np.sqrt(np.log1p(v_r**2))
    capacity = (p * np.exp(spread * (u - spread / 2)) - 0.4 * (1 + 0.1 * of_g)).ravel()
    hazards = np.exp(-(capacity - 0.5 - drift * years) / (0.15 * (1 + widening * years)))
    failed = -np.expm1(-hazards.cumsum(axis=0)) @ weights / weights.sum()
    failing = np.diff(failed, prepend=0)
    return -ndtri(failing / (1 - failed + failing))


@pytest.mark.slow
@pytest.mark.parametrize(
    "axes",
    [
        {"v_r": np.linspace(0.1, 0.35, 14), "drift": np.linspace(0, 0.002, 14), "importance": 5},
        {"v_r": [0.25, 0.3], "drift": [0, 0.001], "importance": np.geomspace(1, 100, 50)},
    ],
    ids=["dense", "shared"],
)
@pytest.mark.usefixtures("optimised")
def test_the_lowest_annual_index_is_right_where_its_year_changes(axes):
    result = jaxrel.run(REFERENCE / "climate.toml", widening=0.003, **axes)
    cells = result.to_dataframe().reset_index()
    by_year = np.array([roof_by_year(c.p_opt, c.v_r, c.drift, 0.003) for c in cells.itertuples()])
    assert statuses(result) == {"ok"}
    assert {0, 49} <= {*by_year.argmin(axis=1)}
    assert_allclose(cells.beta_opt, by_year.min(axis=1), atol=5e-4)


@pytest.mark.slow
def test_the_rule_with_few_nodes_keeps_its_tolerance_under_loads_of_any_scatter():
    variables = {
        "R": Variable("lognormal", log_mean=0, log_std="of_r"),
        "G": Variable("normal", mean=1, std="of_g"),
        "S": Variable("gumbel", location=0.5, scale="of_s", renews=True),
    }
    draw = np.random.RandomState(0).uniform
    of_r, of_g, of_s = draw(0.03, 0.35, 300), draw(0.02, 0.3, 300), np.exp(draw(-4, -1.2, 300))
    p = (1.6 + 4 * of_s) * np.exp(draw(0, 3, 300) * np.hypot(of_r, 0.12))
    cases = {"p": p, "of_r": of_r, "of_g": of_g, "of_s": of_s}
    keys = {"objective": "none", "outputs": "yearly", "life": 1, "cases": cases}
    found = jaxrel.sweep(Model("p * R - G - S", variables), **keys).beta_annual.squeeze()

    u, v = np.ix_(np.arange(-7, 6, 0.012), np.arange(-6, 7, 0.2))
    weights = np.exp(-(u**2 + v**2) / 2)

    def by_trapezoids(p, of_r, of_g, of_s):
        reduced = (p * np.exp(of_r * u) - 1.5 - of_g * v) / of_s
        return -ndtri(np.average(-np.expm1(-np.exp(-reduced.clip(-9))), weights=weights))

    assert_allclose(found, list(map(by_trapezoids, p, of_r, of_g, of_s)), atol=1e-3)


@pytest.mark.slow
def test_the_years_of_a_weld_that_has_stood():
    result = jaxrel.sweep(**weld(objective="none", p=2, age=10, outputs=["yearly", "lifetime"]))
    assert statuses(result) == {"ok"}
    assert_allclose(result.beta_annual, annual(10 + np.arange(1, 26), 2), atol=1e-3)
    assert_allclose(result.beta, annual(11, 2), atol=1e-3)
    of_life = (failed_by(35, 2) - failed_by(10, 2)) / (1 - failed_by(10, 2))
    assert_allclose(result.beta_life, -ndtri(of_life), atol=1e-3)


@pytest.mark.slow
def test_a_required_weld_has_its_target_in_the_last_year():
    def least(v_x):
        return brentq(lambda p: annual(25, p, v_x=v_x) - 3.7, 1, 20)

    result = jaxrel.sweep(**weld(objective="required", beta_required=3.7, gradients="v_x"))
    assert_allclose(result.p_required, least(0.15), rtol=1e-3)
    assert_allclose(result.beta, 3.7, atol=1e-3)
    assert_allclose(result.dp_required_d_v_x, slope(least, 0.15, 1e-3), rtol=1e-2)


@pytest.mark.slow
def test_life_safety_weighs_the_governing_year():
    """The first year of a weld is all but safe, whatever its design."""
    result = jaxrel.run(WELD, **SAFETY)
    least = minimize_scalar(lambda p: 2e-4 * p + ndtr(-annual(25, p)), bounds=(2, 20)).x
    assert_allclose(result.beta_acc, annual(25, least), atol=3e-3)


@pytest.mark.slow
def test_a_limit_state_that_recovers_is_held_to_a_simulation():
    """Scour is deepest in the fourth year. A pier that has failed stays so."""
    variables = {
        "R": Variable("lognormal", mean=2.2, cov=0.15),
        "D": Variable("gumbel", mean=1, cov=0.25),
        "T": Variable("normal", mean=4, std=1),
    }
    model = Model("R - D * (0.6 + exp(-((year - T) / 3)**2))", variables)
    result = jaxrel.sweep(model, objective="none", outputs="yearly", life=10)

    random, count, years = np.random.default_rng(27), 10**6, np.arange(1, 11)[:, None]
    r = random.lognormal(np.log(2.2 / np.hypot(1, 0.15)), np.sqrt(np.log1p(0.15**2)), count)
    scale = 0.25 * np.sqrt(6) / np.pi
    d, t = random.gumbel(1 - np.euler_gamma * scale, scale, count), random.normal(4, 1, count)
    fails = r - d * (0.6 + np.exp(-(((years - t) / 3) ** 2))) < 0
    assert fails[-1].mean() < 0.1 * fails[3].mean()
    assert statuses(result) == {"ok"}
    so_far = np.logical_or.accumulate(fails).mean(axis=1)
    assert_allclose(result.beta_cumulative, -ndtri(so_far), atol=6e-3)


@pytest.mark.slow
def test_a_line_that_fails_at_both_ends_is_not_taken_for_a_half():
    variables = {"X": Variable("normal", mean=0.1, std=1), "R": Variable("normal", mean=3, std=0.2)}
    result = jaxrel.sweep(
        Model("R - 0.02 * year - abs(X)", variables), objective="none", outputs="yearly", life=3
    )
    reserve = 3 - 0.02 * np.arange(1, 4)
    right = -ndtri(sum(ndtr(-(reserve + k) / np.hypot(1, 0.2)) for k in (-0.1, 0.1)))
    is_flagged = statuses(result) == {"imprecise"} and result.beta_cumulative.isnull().all()
    assert is_flagged or np.allclose(result.beta_cumulative, right, rtol=0, atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("further", [{}, {"renews": 0.25}], ids=["annual", "slow"])
def test_a_loss_and_a_trend_are_cases_of_it(further):
    def years(margin, mean, **keys):
        variables = {
            "R": Variable("lognormal", mean=1, cov=0.15),
            "S": Variable("gumbel", mean=mean, cov=0.3, **{"renews": True} | further),
        }
        keys |= {"objective": "none", "outputs": "yearly", "p": 3, "life": 9.5, "age": 2}
        return jaxrel.sweep(Model(margin, variables), **keys).beta_annual[:-1]

    by_law = years("p * R - S", 1, load_trend=0.02, loss_rate=0.01, v_k=0)
    written = years("p * (1 - 0.01 * year) * R - S", "1.02**(year - 1)")
    assert np.isfinite(written).all()
    assert_allclose(written, by_law, atol=1e-3)


@pytest.mark.slow
def test_the_differentiable_functions(float64):
    model = weld()["model"]
    beta = jaxrel.reliability_index(model, p=2, year=20, life=25, v_x=0.15)
    assert beta == pytest.approx(-ndtri(failed_by(20, 2)), abs=1e-5)
    of_life = jax.value_and_grad(lambda p: jaxrel.lifetime_index(model, p=p, life=25, v_x=0.15))
    beta, rate = of_life(2.0)
    assert beta == pytest.approx(-ndtri(failed_by(25, 2)), abs=1e-3)
    assert rate == pytest.approx(slope(lambda p: -ndtri(failed_by(25, p)), 2, 1e-3), rel=1e-2)


@pytest.mark.slow
def test_a_fatigue_factor_is_calibrated():
    keys = {"problem": "partial-factors", "free": "factor", "factor": 2, "p": "factor"}
    result = jaxrel.calibrate(**weld(objective="life-cycle", beta_target=3.5, **keys))
    right = brentq(lambda p: annual(25, p) - 3.5, 1, 20)
    assert result.factor.item() == pytest.approx(right, rel=1e-3)


def test_a_parameter_named_year_stays_one():
    result = jaxrel.sweep(**weld(objective="none", p=2, year=[10, 25]))
    assert_allclose(result.beta, -ndtri(failed_by(result.year, 2)), atol=1e-5)


def test_a_parameter_may_be_derived_from_the_year():
    model = Model("Delta - share * X**3 / (p * 10**logK)", dict(weld()["model"].variables))
    with pytest.warns(jaxrel.JaxrelWarning, match="for the coming year alone"):
        result = jaxrel.sweep(model, objective="none", share="year / 5", p=2, v_x=0.15)
    assert_allclose(result.beta, -ndtri(failed_by(5, 2)), atol=1e-5)


@pytest.mark.parametrize(
    ("load", "objective", "message"),
    [
        ({"mean": "1 + 0.01 * year"}, "renewal", 'all years to be alike. Use objective = "life-c'),
        ({"renews": "12 + year"}, "life-cycle", "renews cannot read year"),
        ({"cov": "0.3 - 0.01 * year"}, "life-cycle", "by the year .*cov"),
    ],
)
def test_what_is_refused(load, objective, message):
    variables = {
        "R": Variable("lognormal", mean="p", cov=0.15),
        "S": Variable("gumbel", **{"mean": 1, "cov": 0.3, "renews": True} | load),
    }
    keys = {"importance": 3, "life": 50} if objective == "life-cycle" else {}
    with pytest.raises(InputError, match=message):
        jaxrel.sweep(Model("R - S", variables), objective=objective, **keys)

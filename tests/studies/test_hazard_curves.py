"""Loads that are hazard curves, against sums over a fine grid of the capacity."""

import tomllib

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import jaxrel
from jaxrel import InputError, Model, Status, Variable
from jaxrel.formulas import formula
from jaxrel.study.bundled import bundled_studies

pytestmark = pytest.mark.slow

USGS = tomllib.loads(bundled_studies()["usgs-risk-targeted"].read_text("utf-8"))
VALUES, RATES = (np.array(USGS["model"]["variables"]["S"][key]) for key in ("values", "rates"))
U = np.linspace(-8, 8, 64_001)

SITES = pd.DataFrame(np.outer([1, 0.3, 2, 1], RATES), columns=VALUES)
SITES.iloc[3, 1:] = 0  # a quiet site
CAPACITY = {"dist": "lognormal", "log_mean": "log(p)", "log_std": "s"}
AT_SITES = Model(
    "R - S",
    {"R": Variable(**CAPACITY), "S": Variable("hazard", values=VALUES, rates="cases", renews=True)},
)


def chances(median, log_std, rates=RATES):
    """Of failure, for each capacity of the grid."""
    log_rates = np.interp(np.log(median) + log_std * U, np.log(VALUES), np.log(rates))
    return -np.expm1(-np.exp(log_rates))


def pf(*case):
    return np.trapezoid(stats.norm.pdf(U) * chances(*case), U)


def form_beta(*case):
    return np.hypot(U, stats.norm.isf(chances(*case))).min()


@pytest.mark.usefixtures("optimised")  # as `jaxrel reproduce` has it, so they share their code
def test_the_risk_targeted_motion_of_usgs():
    result = jaxrel.run("usgs-risk-targeted")
    by_rate, annual, in_50_years = result.p_required.values
    assert by_rate == pytest.approx(0.645739, abs=3e-5)  # the same sum, by SciPy
    assert by_rate == pytest.approx(0.645635, rel=2e-4)  # published
    median = np.exp(0.8 * stats.norm.ppf(0.9))
    assert pf(annual * median, 0.8) == pytest.approx(1 - 0.99 ** (1 / 50), rel=1e-4)
    assert pf(in_50_years * median, 0.8, 50 * RATES) == pytest.approx(0.01, rel=1e-4)


@pytest.mark.usefixtures("float64")
def test_the_motion_with_2_percent_in_50_years():
    motion = AT_SITES.with_laws(formula("fractile(maximum_of(S, 50), 0.98)"))
    found = jax.jit(motion)(dict(zip(motion.names, RATES, strict=True)))
    assert found == pytest.approx(0.675386, abs=1e-6)


@pytest.mark.filterwarnings("ignore:.*two rates above 0")
def test_a_table_with_a_row_for_each_site_is_stored_whole(command, tmp_path):
    SITES.assign(site=list("abcd")).to_csv(tmp_path / "sites.csv", index=False)
    (study := tmp_path / "map.toml").write_text(
        'objective = "none"\ncases = "sites.csv"\ngradients = ["s"]\n'
        '[model]\nlimit_state = "R - S"\n[model.variables]\n'
        'R = { dist = "lognormal", log_mean = "log(p)", log_std = "s" }\n'
        'S = { dist = "hazard", table = "sites.csv", renews = true }\n'
        "[parameters]\ns = 0.6\np = [0.001, 0.5, 1, 1.3, 1.6]\n"
    )
    finished = command("run", study, "-o", tmp_path / "map.nc")
    (tmp_path / "sites.csv").unlink()
    result = jaxrel.run(tmp_path / "map.nc").transpose("case", "p")

    assert finished.status == 1
    assert "outside a table" in finished.out + finished.err
    xr.testing.assert_allclose(result.beta, xr.load_dataset(tmp_path / "map.nc").beta)
    assert list(result.site) == list("abcd")
    is_beyond = (result.p == 0.001) | (result.site == "d")
    assert (result.status == xr.where(is_beyond, Status.BEYOND_TABLE, Status.OK)).all()
    assert (result.beta.isnull() == is_beyond).all()
    cases = [(p, rates) for rates in SITES.values[:3] for p in result.p.values[1:]]
    wider, narrower = (np.array([form_beta(p, s, r) for p, r in cases]) for s in (0.603, 0.597))
    np.testing.assert_allclose(
        result.beta[:3, 1:].values.ravel(), (wider + narrower) / 2, atol=2e-4
    )
    slopes = (wider - narrower) / 0.006
    np.testing.assert_allclose(result.dbeta_d_s[:3, 1:].values.ravel(), slopes, rtol=5e-3)


@pytest.mark.filterwarnings("ignore:.*two rates above 0")
def test_the_optimum_at_each_site_and_its_gradient():
    cost = {"total_cost": "c * p + 500 * pf", "c": 0.1, "p_min": 0.1, "p_max": 20}
    result = jaxrel.sweep(AT_SITES, method="exact", cases=SITES, s=0.6, gradients="s", **cost)

    def best(rates, s):
        least = optimize.minimize_scalar(lambda p: 0.1 * p + 500 * pf(p, s, rates), (0.5, 2, 5))
        return stats.norm.isf(pf(least.x, s, rates))

    assert result.status.values.tolist() == [Status.OK] * 3 + [Status.BEYOND_TABLE]
    wider, narrower = (np.array([best(r, s) for r in SITES.values[:3]]) for s in (0.61, 0.59))
    np.testing.assert_allclose(result.beta_opt[:3], (wider + narrower) / 2, atol=5e-4)
    np.testing.assert_allclose(result.dbeta_opt_d_s[:3], (wider - narrower) / 0.02, atol=1e-2)


@pytest.mark.usefixtures("float64")
def test_a_function_of_one_case_gives_no_number_beyond_the_table():
    short = Variable("hazard", values=VALUES[:15], rates=RATES[:15])
    model = Model("R - S", {"R": Variable(**CAPACITY), "S": short})
    point = jaxrel.design_point(model, p=np.array([0.5, 5]), s=0.6)
    assert point.status.tolist() == [Status.OK, Status.BEYOND_TABLE]
    np.testing.assert_allclose(point.beta, [form_beta(0.5, 0.6), np.nan], atol=2e-4)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (
            "value,rate\n1,0.1\n2,0.2\n",
            {},
            "S: rates: number 2 is 0.2, but a hazard curve must fall",
        ),
        ("g,years\n1,10\n2,100\n", {}, "has the columns g, years. Head one value"),
        ("value;rate\n1;0,1\n2;0,01\n", {"method": "sorm"}, "leave SORM no curvature"),
        ("0.1,0.2\n0.1,0.2\n0.1,0.3\n", {"cases": "curve.csv"}, "number 2 in case 1 is 0.2"),
        ("0.1,0.2\n0.1,0.01\n", {}, 'cases = "curve.csv"'),
    ],
)
def test_refusals(text, keys, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "curve.csv").write_text(text)
    variables = {"R": CAPACITY, "S": {"dist": "hazard", "table": "curve.csv"}}
    with pytest.raises(InputError, match=message):
        jaxrel.sweep({"limit_state": "R - S", "variables": variables}, s=0.6, **keys)

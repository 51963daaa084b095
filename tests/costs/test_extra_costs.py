"""Terms that a study adds to its objective, against the sums written out in SciPy."""

import jax
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.special import ndtr

import jaxrel
from jaxrel import InputError
from tests.oracles import cheapest, lognormal_beta, renewal_cost, slope, statuses

# The two terms that the Sverdlovsk paper names and then leaves out.
TERMS = {"maintenance": "upkeep * construction / gamma", "inspection": "0.5 * pf_sls / gamma"}


def inspection(p):
    return 0.5 * ndtr(-lognormal_beta(p / 1.5)) / 0.035


def total(p, upkeep):
    maintenance = upkeep * (1 + 0.03 * p) / 0.035
    return renewal_cost(p, lognormal_beta, u_c0=0) + maintenance + inspection(p)


def best_beta(upkeep):
    return lognormal_beta(cheapest(lambda p: total(p, upkeep)))


def test_they_move_the_optimum_and_have_results_and_gradients_of_their_own(tmp_path):
    keys = {"outputs": "costs", "gradients": "upkeep", "output": tmp_path / "result.nc"}
    # With u_c0 = 0 the objective itself has no use for pf_sls.
    result = jaxrel.sweep(extra_costs=TERMS, upkeep=[0.005, 0.02], u_c0=0, **keys)
    for upkeep in result.upkeep.values:
        cell, p = result.sel(upkeep=upkeep), cheapest(lambda p, m=upkeep: total(p, m))
        assert cell.p_opt == pytest.approx(p, rel=1e-6)
        assert cell.cost_opt == pytest.approx(total(p, upkeep))
        assert cell.cost_maintenance == pytest.approx(upkeep * (1 + 0.03 * p) / 0.035)
        assert cell.cost_inspection == pytest.approx(inspection(p), rel=1e-4)
        assert cell.dbeta_opt_d_upkeep == pytest.approx(slope(best_beta, upkeep, 0.01), rel=1e-3)
    xr.testing.assert_equal(jaxrel.run(tmp_path / "result.nc"), result)


def test_the_command_sets_one_term_and_the_page_lists_them(command, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(f'[extra_costs]\nmaintenance = "{TERMS["maintenance"]}"\ninspection = 9\n')
    changes = [f"extra_costs.inspection={TERMS['inspection']}", "upkeep=0.02", "u_c0=0"]
    page = command("target", study, *(f"--set={change}" for change in changes)).out
    rows = dict(line.split()[:2] for line in page.splitlines() if line.endswith("%"))
    p = cheapest(lambda p: total(p, 0.02))
    assert rows["Inspection"] == f"{inspection(p):.4f}"
    assert rows["Maintenance"] == f"{0.02 * (1 + 0.03 * p) / 0.035:.4f}"


@pytest.mark.usefixtures("float64")
def test_the_bare_cost_takes_functions_with_defaults():
    terms = TERMS | {"maintenance": lambda construction, upkeep=0.01: upkeep * construction / 0.035}

    def cost(**given):
        return jaxrel.expected_cost(p=4.0, u_c0=0, extra_costs=terms, **given)

    assert cost() == pytest.approx(total(4.0, 0.01))
    assert jax.grad(lambda upkeep: cost(upkeep=upkeep))(0.02) == pytest.approx(1.12 / 0.035)


def test_the_implied_cost_allows_for_terms_that_read_a_probability():
    def cost(p):
        built = 1 + 0.03 * p
        own = 0.02 * built + 0.2 * ndtr(-lognormal_beta(p))
        return built + ((built + 0.2) * 0.02 + own) / 0.035 + inspection(p)

    beta = lognormal_beta(cheapest(cost))
    keys = {"objective": "implied-cost", "extra_costs": TERMS, "upkeep": 0.02}
    result = jaxrel.sweep(**keys, beta_given=[beta, beta - 0.5])
    assert result.cf_c0[0] == pytest.approx(0.2, rel=1e-3)
    assert statuses(result.isel(beta_given=1)) == {"unreachable"}  # it would take a cost below 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"extra_costs": "0.1 * p"}, "must be a table"),
        ({"extra_costs": {"failure": "pf"}}, "cost_failure has a meaning of its own"),
        ({"extra_costs": {"a b": 1}}, "letters, digits"),
        ({"extra_costs": {"paint": "p *"}}, "extra_costs.paint: "),
        ({"extra_costs": {"paint": "litres"}}, "litres is read, but is neither"),
        ({"extra_costs": {"paint": 1}, "objective": "none", "p": 3}, "extra_costs has no use"),
        ({"extra_costs": {"paint": "p0"}, "objective": "upgrade"}, "write it in p"),
    ],
)
def test_a_bad_term_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        jaxrel.sweep(**keys)


def test_a_column_of_cases_sets_a_parameter_of_a_term():
    keys = {"extra_costs": TERMS, "u_c0": 0, "outputs": "costs", "gradients": "upkeep"}
    result = jaxrel.sweep(**keys, cases={"upkeep": np.array([0.02, 0.005])})
    assert_allclose(result.beta_opt, [best_beta(0.02), best_beta(0.005)], atol=1e-6)

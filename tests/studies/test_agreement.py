"""`sweep` and `optimum` are two searches, and must agree in value and in status."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrel
from jaxrel import Model, Variable

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("float64")]

STANDARD = Variable("normal", mean=0, std=1)
OWN = Model(
    "p * R - S",
    {
        "R": Variable("lognormal", mean=1, cov=0.2),
        "S": Variable("lognormal", mean=1, cov=0.3, renews=True),
    },
)
OBJECTIVES = {
    "renewal": {},
    "serviceability": {"cf_c0": 0.5},
    "life-cycle": {"life": 10, "importance": 5},
    "upgrade": {"life": 10, "p0": 2.0, "upgrade_cost": 0.05},
}
TOLERANCES = {"form": 1e-6, "sorm": 1e-6, "exact": 1e-5, "sampling": 0.02}


def assert_agree(model, tolerance=1e-6, **keys):
    swept, bare = jaxrel.sweep(model, **keys), jaxrel.optimum(model, **keys)
    assert swept.status.values.tolist() == bare.status.tolist()
    assert_allclose(bare.beta, swept.beta_opt, rtol=0, atol=tolerance)
    assert_allclose(bare.cost, swept.cost_opt, rtol=tolerance)
    return [jaxrel.Status(status).label for status in swept.status.values.ravel()]


@pytest.mark.parametrize(
    ("objective", "method"),
    [(name, method) for name in ("renewal", "serviceability") for method in TOLERANCES]
    + [("life-cycle", "exact"), ("upgrade", "exact")],  # these have only the quadrature
)
def test_every_objective_by_every_method(objective, method):
    tolerance = 2e-3 if "life" in OBJECTIVES[objective] else TOLERANCES[method]
    keys = {"objective": objective, "method": method, **OBJECTIVES[objective]}
    assert assert_agree(OWN, tolerance, **keys) == ["ok"]


@pytest.mark.parametrize("method", ["form", "sorm"])  # test_pairs.py has the other two
def test_with_design(method):
    found = assert_agree(OWN, method=method, design={"p": (1, 20)})
    beta = jaxrel.sweep(OWN, method=method, design={"p": (1, 20)}).beta_opt
    assert found == ["ok"]
    assert_allclose(beta, jaxrel.sweep(v_r=0.2).beta_opt, atol=1e-5)


@pytest.mark.parametrize("cost", ["1 + c1_c0 * p", "1 + c1_c0 * (p + (p > 30))"])
def test_where_the_method_fails_or_the_bounds_do_not_fit(cost):
    model = Model("p / unit - x + 0 * sqrt((p - low) * (top - p))", {"x": STANDARD})
    cases = {"low": [0, 0, 2, 0, 0], "top": [3, 50, 500, 500, 500], "unit": [1, 1, 1, 100, 0.01]}
    keys = {"u_c0": 0, "c1_c0": 1e-3, "construction_cost": cost}
    swept = jaxrel.sweep(model, cases=cases, **keys)
    bare = jaxrel.optimum(model, **keys, **{k: np.array(v) for k, v in cases.items()})
    labels = [jaxrel.Status(status).label for status in swept.status.values]
    assert labels == ["undefined", "ok", "ok", "bad_bounds", "bad_bounds"]
    assert bare.status.tolist() == swept.status.values.tolist()
    assert_allclose(bare.beta, swept.beta_opt, atol=1e-6)


def test_where_nothing_fails_or_the_cost_is_undefined():
    model = Model("p - S", {"S": Variable("uniform", lower=0, upper=3)})
    cost = "0.1 * p + 30 * pf + 30 * pf_sls**2 + 0 * sqrt(top - p)"
    assert assert_agree(model, total_cost=cost, top=np.array([500, 50])) == [
        "never_fails",
        "undefined",
    ]

"""Limit states with min, max and abs, whose answers are known in closed form."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import dblquad
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri
from scipy.stats import norm

import jaxrel
from jaxrel import Model, Variable
from jaxrel.reliability.system import system_of
from tests.oracles import lognormal_beta, statuses

pytestmark = pytest.mark.slow

STANDARD = dict.fromkeys("xyzvw", Variable("normal", mean=0, std=1))


@pytest.mark.parametrize(
    ("limit_state", "cut_sets"),
    [
        ("min(3 - x, 4 - y, 5 - z)", [[0], [1], [2]]),
        ("3 - max(x, y)", [[0], [1]]),
        ("3 / max(x, y) - 1", [[0], [1]]),
        ("-2 * max(x, y) + 3", [[0], [1]]),
        ("3 - abs(x)", [[0], [1]]),
        ("max(x, y) + 3", [[0, 1]]),
        ("min(max(3 - x, 3 - y), 4 - z)", [[0, 1], [2]]),
        ("min(a, 2) - x", [[0]]),
    ],
)
def test_the_logic_is_read_wherever_the_switches_stand(limit_state, cut_sets):
    sets = system_of(Model(limit_state, STANDARD)).sets(failing=True)
    assert [np.flatnonzero(row).tolist() for row in sets] == cut_sets


def test_form_on_a_mixed_system_from_either_side():
    model = Model("min(max(a - x, 2 * a - y), b - z)", STANDARD)
    a, b = np.array([-1.0, 1, 2]), np.array([-2.0, 3])
    result = jaxrel.sweep(model, objective="none", a=a, b=b, gradients="a", outputs="components")
    # Where the origin fails, safety needs z to move, and the nearer of x and y.
    assert_allclose(result.beta, [[-(5**0.5), -1], [-2, 5**0.5], [-2, 3]], atol=1e-6)
    assert_allclose(result.dbeta_d_a, [[5**-0.5, 1], [0, 5**0.5], [0, 0]], atol=1e-6)
    assert_allclose(result.beta_component_2, np.outer(2 * a, [1, 1]))
    assert result.governing_component.values.tolist() == [[3, 1], [3, 2], [3, 3]]


def test_a_factor_that_turns_series_into_parallel_is_noticed():
    result = jaxrel.sweep(Model("2 + k * min(x, y)", STANDARD), objective="none", k=[1, -1])
    assert_allclose(result.beta, [2, 8**0.5], atol=1e-5)


def test_exact_where_the_lines_only_clip_a_cut_set():
    """The lines follow the third component, so they enter the wedge and leave it again."""
    model = Model("min(max(a - x, 2 + y), 3 - (x + y + z + v + w) / sqrt(5))", STANDARD)
    a = np.array([1.0, 2, 2.5])
    result = jaxrel.sweep(model, objective="none", method="exact", a=a)

    def overlap(a):
        def density(y, x):
            return norm.pdf(x) * norm.pdf(y) * ndtr((x + y - 3 * 5**0.5) / 3**0.5)

        return dblquad(density, a, 9, -9, -2, epsabs=1e-10)[0]

    pf = ndtr(-a) * ndtr(-2) + ndtr(-3) - [overlap(each) for each in a]
    assert_allclose(result.beta, -ndtri(pf), rtol=0, atol=1e-3)


def test_exact_on_a_mixed_system_of_five():
    model = Model("min(max(2 - x, 2.5 - y), a - abs(z), 3.6 - (v + w) / sqrt(2))", STANDARD)
    a = np.array([2.0, 3.5, 5])
    result = jaxrel.sweep(model, objective="none", method="exact", a=a)
    survival = (1 - ndtr(-2) * ndtr(-2.5)) * (1 - 2 * ndtr(-a)) * ndtr(3.6)
    assert_allclose(result.beta, ndtri(survival), rtol=0, atol=1e-3)


@pytest.mark.usefixtures("float64")
def test_the_second_derivative_of_exact_counts_the_edge():
    model = Model("min(a - x, 1 - y)", STANDARD)
    keys = {"method": "exact", "search": "quick"}
    pf = jax.hessian(lambda a: jaxrel.failure_probability(model, **keys, a=a))(1.5)
    assert pf == pytest.approx(ndtr(1) * 1.5 * np.exp(-1.125) / (2 * np.pi) ** 0.5, rel=0.02)


def test_sorm_does_not_pass_over_a_second_design_point():
    result = jaxrel.sweep(
        Model("min(3 - x, a - y)", STANDARD), objective="none", method="sorm", a=[3.05, 5]
    )
    assert result.status.values.tolist() == [jaxrel.Status.IMPRECISE, jaxrel.Status.OK]


@pytest.mark.parametrize(("method", "tolerance"), [("form", 1e-4), ("exact", 3e-3)])
def test_two_design_parameters_of_a_series_system(method, tolerance):
    variable = Variable("lognormal", mean=1, cov=0.3)
    model = Model(
        "min(a * R1 - S1, b * R2 - S2)", dict.fromkeys(["R1", "S1", "R2", "S2"], variable)
    )
    design = {"a": (1, 20), "b": (1, 20)}
    result = jaxrel.sweep(
        model, method=method, design=design, construction_cost="1 + 0.003 * a + 0.02 * b"
    )

    def pf(x):
        each = ndtr(-lognormal_beta(x))
        return each.max() if method == "form" else 1 - (1 - each).prod()

    def cost(x):
        built = 1 + 0.003 * x[0] + 0.02 * x[1]
        return built + ((built + 0.2) * 0.02 + (built + 3) * pf(x)) / 0.035

    best = minimize(cost, [5.0, 5.0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-15})
    assert statuses(result) == {"ok"}
    assert result.beta_opt.item() == pytest.approx(-ndtri(pf(best.x)), abs=tolerance)
    assert_allclose([result.a_opt, result.b_opt], best.x, rtol=3 * tolerance)

"""Costs with steps and limit states with bumps, drawn at random and held to brute force."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr, ndtri

import jaxrel
from jaxrel import Model, Variable
from tests.oracles import lognormal_beta, statuses

P = np.geomspace(1, 200, 400_001)[:, None]
# Each with a step of size s at or near t. The second entry is the same in NumPy.
COSTS = {
    "step": ("s * (p > t)", lambda p, s, t: s * (p > t)),
    "narrow discount": ("-s * (t < p < 1.002 * t)", lambda p, s, t: -s * (t < p) * (p < 1.002 * t)),
    "narrow dip": (
        "-s * exp(-((p - t) / 0.003)**2)",
        lambda p, s, t: -s * np.exp(-(((p - t) / 0.003) ** 2)),
    ),
    "stock sizes": (
        lambda p, s, t: s * jnp.ceil(10 * p / t),
        lambda p, s, t: s * np.ceil(10 * p / t),
    ),
}


def total(built, pf):
    return built + ((built + 0.2) * 0.02 + (built + 3) * pf) / 0.035


def study_of(name):
    step = COSTS[name][0]
    if isinstance(step, str):
        return {"construction_cost": f"1 + c1_c0 * p + {step}", "u_c0": 0}
    return {"construction_cost": lambda p, c1_c0, s, t: 1 + c1_c0 * p + step(p, s, t), "u_c0": 0}


def drawn(count):
    draw = np.random.RandomState(0).uniform
    return {
        "c1_c0": 10 ** draw(-3, -1.3, count),
        "s": 10 ** draw(-4, -1, count) * np.resize([1, 1, -0.02], count),
        "t": draw(3.5, 7, count),
    }


@pytest.mark.parametrize("name", COSTS)
def test_a_rough_cost_gets_its_global_minimum(name):
    cases = drawn(24)
    cases["s"] = np.abs(cases["s"]) if name == "stock sizes" else cases["s"]
    result = jaxrel.sweep(cases=cases, **study_of(name))

    def cost(p):
        built = 1 + cases["c1_c0"] * p + COSTS[name][1](p, cases["s"], cases["t"])
        return total(built, ndtr(-lognormal_beta(p)))

    assert statuses(result) == {"ok"}
    assert_allclose(result.cost_opt, cost(result.p_opt.values), rtol=1e-9)
    assert (result.cost_opt <= cost(P).min(axis=0) + 1e-9).all()


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(
    "name", ["narrow discount", pytest.param("stock sizes", marks=pytest.mark.slow)]
)
def test_the_bare_optimum_agrees_on_rough_costs(name):
    cases = {k: np.abs(column) for k, column in drawn(9).items()}
    swept, bare = (
        jaxrel.sweep(cases=cases, **study_of(name)),
        jaxrel.optimum(**cases, **study_of(name)),
    )
    assert_allclose(bare.beta, swept.beta_opt, atol=1e-5)
    assert_allclose(bare.cost, swept.cost_opt, rtol=1e-8)


def test_a_catalogue_of_sections():
    sizes, prices = np.array([3, 4, 4.5, 6, 8]), np.array([1e-4, 0.003, 0.03, 0.2])
    result = jaxrel.sweep(design={"p": {"values": sizes}}, c1_c0=prices, u_c0=0)
    costs = total(1 + np.outer(sizes, prices), ndtr(-lognormal_beta(sizes))[:, None])
    assert result.p_opt.values.tolist() == sizes[costs.argmin(axis=0)].tolist() == [8, 6, 4.5, 4]
    assert_allclose(result.cost_opt, costs.min(axis=0))
    assert result.status.values.tolist() == [2, 1, 1, 1]
    assert jaxrel.run(result).p_opt.equals(result.p_opt)


@pytest.mark.slow
def test_a_listed_and_a_free_parameter_with_a_step_in_both():
    variable = Variable("lognormal", mean=1, cov=0.3)
    model = Model("a * b * R - S", {"R": variable, "S": variable})
    design = {"a": {"values": [1, 1.5, 2, 3, 4]}, "b": (0.5, 6)}
    t = np.array([3.0, 4.4, 4.9, 9])
    result = jaxrel.sweep(
        model,
        design=design,
        t=t,
        construction_cost="1 + 0.02 * a + 0.01 * b**2 + 0.03 * (a * b > t)",
    )
    a, b = np.meshgrid(design["a"]["values"], np.linspace(0.5, 6, 200_001))
    built = 1 + 0.02 * a + 0.01 * b**2 + 0.03 * (a * b > t[:, None, None])
    least = total(built, ndtr(-lognormal_beta(a * b))).min(axis=(1, 2))
    assert statuses(result) <= {"ok", "at_bound"}
    assert_allclose(result.cost_opt, least, rtol=1e-5)
    assert (result.cost_opt <= least + 1e-8).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["form", "exact"])
def test_a_bump_in_the_limit_state_is_found_or_flagged(method):
    draw, standard = np.random.RandomState(1).uniform, Variable("normal", mean=0, std=1)
    cases = {"h": draw(0.5, 3, 12), "at": draw(-2.5, 2.5, 12), "w": 10 ** draw(-3, -0.3, 12)}
    model = Model("4.5 - h * exp(-((y - at) / w)**2) - x", {"x": standard, "y": standard})
    result = jaxrel.sweep(model, objective="none", method=method, cases=cases)

    y = np.linspace(-8, 8, 800_001)[:, None]
    x = 4.5 - cases["h"] * np.exp(-(((y - cases["at"]) / cases["w"]) ** 2))
    pf = (ndtr(-x) * np.exp(-(y**2) / 2)).sum(axis=0) * 2e-5 / np.sqrt(2 * np.pi)
    expected = np.hypot(x, y).min(axis=0) if method == "form" else -ndtri(pf)
    is_ok = result.status.values == jaxrel.Status.OK
    assert is_ok.sum() >= 10
    assert_allclose(result.beta[is_ok], expected[is_ok], rtol=0, atol=2e-4)

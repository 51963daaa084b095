"""A load that relieves the structure is refused wherever it does, and ordinary models are not."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import jaxrel
from jaxrel import InputError, JaxrelWarning, Model, Status, Variable
from jaxrel.problem.making import make_problem
from jaxrel.problem.validation import check_values, loads, relief
from tests.oracles import lognormal_beta, slope

VARIABLES = {
    "R": Variable("lognormal", mean=1, cov=0.15),
    "S": Variable("gumbel", mean=1, cov=0.3, renews=True),
    "U": Variable("lognormal", mean=0.5, cov=0.3),
    "G": Variable("normal", mean=1, cov=0.1),
}
WITH_FACTOR = VARIABLES | {"X": Variable("normal", mean=1, cov="v_x")}
LINEAR = Model("p * R - g - b * S", VARIABLES)
UPLIFT = Model("min(p * R - S, 10 * (0.9 + 0.5 * S - U))", VARIABLES)
RELIEVES = "S varies in time, so it must be a load"


def check(limit_state, over_time=True, variables=WITH_FACTOR, design=None, **values):
    keys = {"design": design, "construction_cost": "b + h"} if design else {}
    problem = make_problem(Model(limit_state, variables), {}, **keys)
    values = {"v_x": 0.1} | ({} if design or "p" in values else {"p_min": 1, "p_max": 200}) | values
    fields = {name: np.asarray(each, float) for name, each in values.items()}
    check_values(problem, fields, over_time=over_time, has_costs=False)


def test_a_middle_row_and_a_component_are_refused_by_a_sweep():
    keys = {"objective": "none", "outputs": "lifetime", "life": 50}
    cases = {"g": [1, 2.4, 1], "b": [0.5, -0.5, 0.4]}
    with pytest.raises(InputError, match=f"{RELIEVES}.* g = 2.4, b = -0.5"):
        jaxrel.sweep(LINEAR, cases=cases, p=3, **keys)
    with pytest.raises(InputError, match=RELIEVES):
        jaxrel.sweep(UPLIFT, p=4.5, **keys)


@pytest.mark.parametrize(
    ("limit_state", "values"),
    [
        ("p * R - 2 * G - (X - 0.8) * S", {"v_x": 0.4, "p": 3}),  # a lasting variable's sign
        ("p * R - ((p - 5) ** 2 - 1) * S", {}),  # from p = 4 to 6 only
        ("p * R - S * exp(-((S - 3) ** 2))", {"p": 3}),  # a load beyond a resonance
        ("min(p * R - S, 1.6 + 0.3 * S - U)", {"p": 9}),  # a component that governs at β = 4.5
        ("9 * R - (b - 2) * (h - 2) * S", {"design": {"b": (1, 3), "h": (1, 3)}}),
    ],
)
def test_a_load_that_relieves_in_a_part_of_the_range_is_refused(limit_state, values):
    with pytest.raises(InputError, match=RELIEVES):
        check(limit_state, **values)


def test_a_constant_load_that_is_there_at_times_must_do_harm_too():
    ballast = VARIABLES | {"C": Variable("constant", value=0.5, present=0.5, renews=12)}
    with pytest.raises(InputError, match="C varies in time"):
        check("p * R - S + C", variables=ballast, p=3)


@pytest.mark.parametrize("limit_state", ["p * R - G - b * S", "p * R - G - b * X * S"])
def test_one_cell_among_a_million_is_found(limit_state):
    b = np.full((1000, 1000), 0.5)
    b[617, 391] = -0.01
    with pytest.raises(InputError, match=r"b = -0\.01"):
        check(limit_state, b=b, p=np.linspace(2, 5, 1000), v_x=0.25)


@pytest.mark.parametrize(
    "limit_state",
    [
        "p * R - X * S",
        "p * R - X * ((1 - a) * G + a * U * S)",
        "min(p * R - S, p * U - G - 2 * S)",
        "1 - (G + S) / (p * R)",
        "p * R - sqrt(G**2 + (S * cos(a)) ** 2)",
        "log(p * R) - 1.5 * log(U * S**2)",
    ],
)
def test_ordinary_models_pass_by_their_formula_alone(limit_state, monkeypatch):
    monkeypatch.setattr(relief, "_trials", lambda *_: pytest.fail("it needed a compilation"))
    check(limit_state, a=np.linspace(0, 1, 10**6))


@pytest.mark.parametrize("limit_state", ["p * R - 3 * G - X * S", "p * R - abs(X + S) * S"])
def test_a_factor_that_is_negative_only_in_its_far_tail_passes(limit_state):
    check(limit_state, v_x=[0.15, 0.2, 0.3])


def solved(p, R, S, b):
    return p * R - jnp.linalg.solve(jnp.array([[2.0, b], [0.0, 1.0]]), jnp.array([S, S]))[0]


def untraceable(p, R, S, b):
    return p * R - math.fsum([S, -b * S]) / 2


@pytest.mark.parametrize("limit_state", [solved, untraceable])
def test_a_limit_state_without_a_formula_is_tried_in_each_row(limit_state):
    """The load's effect is (1 − b)·S/2."""
    check(limit_state, b=[0, 0.5, 0.2])
    with pytest.raises(InputError, match="b = 2"):
        check(limit_state, b=[0, 2, 0.2])


def test_a_resistance_that_renews_is_refused_for_one_year_too():
    variables = WITH_FACTOR | {"R": Variable("lognormal", mean=1, cov=0.15, renews=True)}
    with pytest.raises(InputError, match=r"R varies in time.*remove renews"):
        check("p * X * R - S", over_time=False, variables=variables)
    with pytest.warns(JaxrelWarning, match="results for one year hold"):
        check("p * R - b * S", over_time=False, b=[1, -1, 1])


def test_a_life_that_comes_out_safer_than_its_first_year_is_not_ok(monkeypatch):
    monkeypatch.setattr(loads, "relieving_load", lambda *_: None)
    keys = {"objective": "none", "outputs": "lifetime", "p": 3, "g": 2, "life": 50}
    found = jaxrel.sweep(LINEAR, b=[0.2, -0.2], **keys)
    assert list(found.status.values) == [Status.OK, Status.IMPRECISE]
    assert found.beta_life[0] < found.beta[0]
    assert np.isnan(found.beta_life[1])


@pytest.mark.usefixtures("float64")
def test_the_functions_refuse_what_they_know_and_give_nan_for_what_is_traced():
    values = {"p": 3.0, "g": 1.0, "life": 50}
    with pytest.raises(InputError, match=RELIEVES):
        jaxrel.lifetime_index(LINEAR, b=jnp.array([0.5, -0.5, 0.4]), **values)
    with pytest.raises(InputError, match=RELIEVES):
        jaxrel.required_design(LINEAR, beta_life_required=3.8, life=50, g=1, b=-0.5)
    with pytest.raises(InputError, match=RELIEVES):
        jaxrel.yearly_indices(UPLIFT, p=4.5, years=5)

    index = jax.jit(lambda b: jaxrel.lifetime_index(LINEAR, b=b, search="quick", **values))
    harmed, relieved = index(jnp.array([0.5, -0.5]))
    scale, spread = 0.3 * np.sqrt(6) / np.pi, np.sqrt(np.log1p(0.15**2))
    largest = stats.gumbel_r(1 + scale * (np.log(50) - np.euler_gamma), scale)
    resistance = stats.lognorm(spread, scale=3 * np.exp(-(spread**2) / 2))
    pf = integrate.quad(lambda s: largest.pdf(s) * resistance.cdf(1 + 0.5 * s), 0, 12)[0]
    assert harmed == pytest.approx(stats.norm.isf(pf), abs=0.06)  # FORM's error
    assert np.isnan(relieved)


@pytest.mark.usefixtures("float64")
def test_a_traced_parameter_may_be_one_whose_range_ends_at_a_whole_number():
    """`v_r` may be anything from 0 on. A life of one year has the lognormal model's β."""
    variables = {
        "R": Variable("lognormal", mean=1, cov="v_r"),
        "S": Variable("lognormal", mean=1, cov=0.3, renews=True),
    }

    def index(v_r):
        model = Model("p * R - S", variables)
        return jaxrel.lifetime_index(model, p=3, v_r=v_r, life=1, search="quick")

    expected = slope(lambda v_r: lognormal_beta(3, v_r), 0.2)
    assert jax.grad(index)(0.2) == pytest.approx(expected, rel=1e-5)


def test_a_calibration_is_checked_at_its_answer():
    """The load harms at the start, p = 3, and relieves from p = 4 on, where the target lies."""
    model = Model("p * R - 3 * G - 0.05 * (4 - p) * S", VARIABLES)
    keys = {"problem": "partial-factors", "free": "factor", "over_life": True, "thorough": False}
    with pytest.raises(InputError, match=f"at the fitted values: {RELIEVES}"):
        jaxrel.calibrate(model=model, factor=1, p="3 * factor", beta_target=3.8, life=50, **keys)

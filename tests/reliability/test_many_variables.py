"""Members of five to thirty variables, against independent searches and samples."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import ndtri
from scipy.stats import norm

import jaxrel
from jaxrel import Model, Variable
from jaxrel.reliability.design_points import locate
from tests.oracles import REFERENCE, reference, slope, statuses
from tests.reliability.realistic import Member

pytestmark = pytest.mark.slow


@pytest.fixture
def no_full_search(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("the model left the batched path")

    monkeypatch.setattr(locate, "search_everywhere", refuse)


def rows_of(cases):
    return pd.DataFrame(cases).to_dict("records")


@pytest.mark.usefixtures("no_full_search")
@pytest.mark.parametrize(
    ("seed", "size", "way"),
    [
        (1, 9, "{r} - {e}"),
        (2, 5, "1 - {e} / {r}"),
        (3, 12, "{r} - {e}"),
        (4, 8, "log({r}) - log({e})"),
    ],
)
def test_form_finds_the_nearest_design_point(seed, size, way):
    member = Member.drawn(seed, size)
    cases = member.cases(seed, 16)
    result = jaxrel.sweep(member.model(way), objective="none", cases=cases)
    nearest = [np.linalg.norm(member.design_points(case)[0]) for case in rows_of(cases)]
    assert_allclose(result.beta, nearest, rtol=0, atol=1e-5)


def test_a_load_with_a_small_share_that_leads_only_far_out():
    member = Member.drawn(7, 12)
    cases = member.cases(7, 30_000)
    cases["p"] *= np.random.RandomState(0).uniform(0.8, 2.5, 30_000)
    cases = {name: column[[8737, 10100, 10981, 20129]] for name, column in cases.items()}
    result = jaxrel.sweep(member.model(), objective="none", cases=cases)
    nearest = [np.linalg.norm(member.design_points(case)[0]) for case in rows_of(cases)]
    assert_allclose(result.beta, nearest, rtol=0, atol=1e-5)


@pytest.mark.parametrize(("seed", "size"), [(1, 9), (3, 12)])
def test_exact_agrees_with_sampling(seed, size):
    member = Member.drawn(seed, size)
    cases = member.cases(seed, 6)
    result = jaxrel.sweep(member.model(), objective="none", method="exact", cases=cases)
    sampled, error = np.transpose([member.sampled_beta(case) for case in rows_of(cases)])
    assert error.max() < 5e-3
    assert (abs(result.beta - sampled) < 4 * error).all()


def test_exact_with_thirty_variables_and_its_own_error():
    """A product of lognormals is lognormal, which leaves one integral over the permanent load."""
    factors = {f"x{k}": Variable("lognormal", log_mean=0, log_std=0.06) for k in range(29)}
    model = Model(
        f"p - G - {' * '.join(factors)}", factors | {"G": Variable("normal", mean=1, std=0.3)}
    )
    keys = {"objective": "none", "method": "exact", "outputs": "error", "gradients": "p"}
    result = jaxrel.sweep(model, p=[3.5, 5], **keys)

    def beta(p):
        def given(g):
            return norm.pdf(g, 1, 0.3) * norm.sf(np.log(p - g) / (0.06 * 29**0.5))

        return -ndtri(quad(given, -2, p, epsabs=0, epsrel=1e-11)[0])

    assert_allclose(result.beta, [beta(3.5), beta(5)], rtol=0, atol=1e-4)
    assert_allclose(result.dbeta_d_p, [slope(beta, 3.5), slope(beta, 5)], rtol=1e-3)
    assert (abs(result.pf / norm.sf([beta(3.5), beta(5)]) - 1) < result.pf_error).all()
    assert result.pf_error.max() < 1e-3


@pytest.mark.usefixtures("no_full_search")
def test_a_function_with_arrays_is_read_as_an_expression_is():
    def margin(p, a, b, c):
        loads = jnp.array([[1.0, 2.0, 0.0], [0.0, 1.0, 3.0]]) @ jnp.stack([a, b, c])
        return p - jnp.max(loads)

    model = Model(margin, dict.fromkeys("abc", Variable("normal", mean=0, std=1)))
    result = jaxrel.sweep(model, objective="none", p=9, outputs="components")
    assert_allclose([result.beta_component_1, result.beta_component_2], [9 / 5**0.5, 9 / 10**0.5])
    assert result.governing_component == 2


@pytest.mark.usefixtures("no_full_search")
def test_the_member_matches_its_table():
    result = jaxrel.run("member", method="exact", cases=REFERENCE / "member_exact.csv")
    assert statuses(result) == {"ok"}
    assert_allclose(result.beta_opt, reference("member_exact").ref_beta_opt, rtol=0, atol=1e-4)


def test_the_frame_matches_its_table():
    result = jaxrel.run(
        "frame", method="exact", outputs=[], h_c0=3, cases=REFERENCE / "frame_exact.csv"
    )
    assert_allclose(result.beta_opt, reference("frame_exact").ref_beta_opt, rtol=0, atol=2e-3)


@pytest.mark.usefixtures("float64")
def test_exact_serves_the_life_the_limit_on_risk_and_the_bare_optimum():
    """Five lognormal factors are the lognormal model in disguise, which has a closed form."""
    part = Variable("lognormal", mean=1, cov=(1.09**0.25 - 1) ** 0.5)
    load = Variable("lognormal", mean=1, cov=0.3, renews=True)
    model = Model("p * a * b * c * d - S", dict.fromkeys("abcd", part) | {"S": load})
    keys = {"outputs": ["lifetime", "life-safety"], "k1": 1e-4, "life": 50, "h_c0": [1, 30]}
    found, expected = jaxrel.sweep(model, method="exact", **keys), jaxrel.sweep(**keys)
    for name in ("beta_opt", "beta_life", "beta_acc"):
        assert_allclose(found[name], expected[name], rtol=0, atol=1e-4)

    def bare(h_c0):
        return jaxrel.optimum(model, method="exact", h_c0=h_c0).beta

    beta, rate = jax.value_and_grad(bare)(30.0)
    assert_allclose(beta, expected.beta_opt[1], rtol=0, atol=1e-4)
    assert_allclose(rate, jax.grad(lambda h: jaxrel.optimum(h_c0=h).beta)(30.0), rtol=1e-3)


def test_a_narrow_band_is_found_among_more_than_thirty_variables():
    """The factors' product is one lognormal, and the nearest failure lies on the band's crest."""
    factors = {f"x{k}": Variable("lognormal", log_mean=0, log_std=0.02) for k in range(30)}
    load, angle = Variable("lognormal", log_mean=0, log_std=0.2), Variable("normal", mean=0, std=1)
    text = f"3 * {' * '.join(factors)} - (1 + 0.5 * exp(-((D - 0.5) / 0.01) ** 2)) * S"
    result = jaxrel.sweep(Model(text, factors | {"S": load, "D": angle}), objective="none")
    on_crest = np.hypot(np.log(3 / 1.5) / np.sqrt(30 * 0.02**2 + 0.2**2), 0.5)
    assert result.beta.item() == pytest.approx(on_crest, abs=1e-4)


@pytest.mark.usefixtures("optimised")
def test_exact_where_a_second_load_is_just_too_weak_for_a_design_point():
    """Given the other variables, the lognormal resistance has its probability in closed form."""
    variables = {
        "R": Variable("lognormal", log_mean=0, log_std=0.15),
        "e": Variable("normal", mean=0.02, std=0.03),
        "G": Variable("normal", mean=0.4, std=0.04),
        "Q": Variable("gumbel", mean=0.35, cov=0.35),
        "W": Variable("lognormal", log_mean=-1.54, log_std=0.55),
    }
    model, p = Model("p * R / (1 + (e / 0.15) ** 2) - G - Q - W", variables), [3, 3.5, 4, 4.5, 5]
    p += [2.05, 2.55, 2.6]  # where two levels of a sparse grid agree by chance
    result = jaxrel.sweep(model, objective="none", method="exact", p=p)

    u = np.arange(-7, 8.1, 0.5)
    e, permanent, variable, wind = np.ix_(u, u, u, u)
    scale = 0.35 * 0.35 * 6**0.5 / np.pi
    variable = 0.35 - scale * (np.euler_gamma + np.log(-norm.logcdf(variable)))
    load = 0.4 + 0.04 * permanent + variable + np.exp(-1.54 + 0.55 * wind)
    needed = load * (1 + ((0.02 + 0.03 * e) / 0.15) ** 2)
    weights = np.einsum("i,j,k,l", *[norm.pdf(u) * 0.5] * 4)
    expected = [-ndtri((weights * norm.cdf(np.log(needed / each) / 0.15)).sum()) for each in p]
    assert_allclose(result.beta, expected, rtol=0, atol=2e-4)

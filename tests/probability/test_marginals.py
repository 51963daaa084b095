import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy import stats

from jaxrel.probability import marginal
from jaxrel.probability.families.lognormal import log_std

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("float64")]

U = np.array([-30, -20, -9.5, -8.5, -3, -0.2, 0, 0.1, 1, 4, 7.9, 8.5, 9.5, 20, 30])
BY_MOMENTS = ["normal", "lognormal", "gumbel", "weibull", "frechet", "gev", "gamma", "uniform"]


def quantiles(dist, u, **numbers):
    return jax.jit(lambda u, numbers: marginal(dist, numbers)(u))(u, numbers)


def scipy_quantiles(frozen, u):
    return np.where(u > 0, frozen.isf(stats.norm.sf(u)), frozen.ppf(stats.norm.cdf(u)))


def moments(dist, **numbers):
    return numbers | ({"shape": 0.1} if dist == "gev" else {})


@pytest.mark.parametrize(
    ("dist", "numbers", "frozen"),
    [
        ("normal", {"mean": -2, "cov": 0.3}, stats.norm(-2, 0.6)),
        ("lognormal", {"log_mean": 1, "log_std": 0.4}, stats.lognorm(0.4, scale=np.e)),
        ("lognormal", {"log_mean": 0, "log_std": 1, "shift": 3}, stats.lognorm(1, loc=3)),
        ("gumbel", {"location": 2, "scale": 0.3}, stats.gumbel_r(2, 0.3)),
        ("weibull", {"scale": 2, "shape": 1.5}, stats.weibull_min(1.5, scale=2)),
        ("frechet", {"scale": 2, "shape": 4}, stats.invweibull(4, scale=2)),
        ("gev", {"location": 9, "scale": 2, "shape": 0.2}, stats.genextreme(-0.2, 9, 2)),
        ("gev", {"location": 9, "scale": 2, "shape": -0.3}, stats.genextreme(0.3, 9, 2)),
        ("gev", {"location": 9, "scale": 2, "shape": 0}, stats.gumbel_r(9, 2)),
        ("gamma", {"shape": 2.5, "rate": 4}, stats.gamma(2.5, scale=0.25)),
        ("exponential", {"mean": 3}, stats.expon(scale=3)),
        ("exponential", {"rate": 4}, stats.expon(scale=0.25)),
        ("uniform", {"lower": 0, "upper": 5}, stats.uniform(0, 5)),
        ("gumbel_min", {"location": 2, "scale": 0.3}, stats.gumbel_l(2, 0.3)),
        ("gpd", {"location": 9, "scale": 2, "shape": 0.2}, stats.genpareto(0.2, 9, 2)),
        ("gpd", {"location": 9, "scale": 2, "shape": 0}, stats.expon(9, 2)),
        ("triangular", {"lower": 0, "mode": 5, "upper": 5}, stats.triang(1, 0, 5)),
    ],
)
def test_quantiles_match_scipy(dist, numbers, frozen):
    found = quantiles(dist, U, **numbers)
    np.testing.assert_allclose(found, scipy_quantiles(frozen, U), rtol=2e-12)


@pytest.mark.parametrize(
    ("dist", "numbers", "frozen"),
    [
        ("normal", {"mean": 9, "std": 2}, stats.norm(9, 2)),
        ("lognormal", {"log_mean": 1, "log_std": 0.4, "shift": 3}, stats.lognorm(0.4, 3, np.e)),
        ("lognormal", {"mean": np.e**2.5, "cov": (np.e - 1) ** 0.5}, stats.lognorm(1, 0, np.e**2)),
        ("gumbel", {"location": 9, "scale": 2}, stats.gumbel_r(9, 2)),
        ("gev", {"location": 9, "scale": 2, "shape": 0.2}, stats.genextreme(-0.2, 9, 2)),
        ("gev", {"location": 9, "scale": 2, "shape": -0.3}, stats.genextreme(0.3, 9, 2)),
        ("gev", {"location": 9, "scale": 2, "shape": 0}, stats.gumbel_r(9, 2)),
    ],
)
def test_closed_distribution_functions_match_scipy_beyond_the_bounds_too(dist, numbers, frozen):
    x = np.array([-1e4, -3, 2, 5, 9, 15, 20, 60])
    found = jax.jit(lambda: marginal(dist, numbers | {"maximum_of": 3}).log_cdf(x))()
    with np.errstate(all="ignore"):
        expected = 3 * frozen.logcdf(x)
    np.testing.assert_allclose(found.clip(-700), expected.clip(-700), rtol=1e-10, atol=1e-100)


@pytest.mark.parametrize("dist", ["normal", "lognormal", "gumbel", "gev"])
def test_a_closed_distribution_function_without_spread_is_a_step(dist):
    law = jax.jit(lambda x: marginal(dist, moments(dist, mean=2, cov=0)).log_cdf(x))
    assert np.exp(law(np.array([-1, 1.9, 2.1]))).tolist() == [0, 0, 1]


def test_gamma_over_its_whole_range_of_shapes():
    shape = np.array([0.04, 0.1, 0.5, 1, 9.9, 10.1, 400, 1e4])[:, None]
    found = quantiles("gamma", U, shape=shape, scale=1)
    expected = scipy_quantiles(stats.gamma(shape), U)
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-300)


@pytest.mark.parametrize("dist", BY_MOMENTS)
@pytest.mark.parametrize("spread", ["cov", "std"])
def test_moments_come_back(dist, spread):
    nodes, weights = hermegauss(200)
    weights /= weights.sum()
    cov = np.array([1e-4, 0.03, 0.07, 0.3, 1])
    given = {spread: cov[:, None] * (2 if spread == "std" else 1)}
    x = quantiles(dist, nodes, **moments(dist, mean=2, **given))
    np.testing.assert_allclose(x @ weights, 2, rtol=1e-12)
    np.testing.assert_allclose(np.sqrt((x - 2) ** 2 @ weights), 2 * cov, rtol=1e-10)


@pytest.mark.parametrize(
    ("dist", "family"), [("weibull", stats.weibull_min), ("frechet", stats.invweibull)]
)
def test_the_largest_covs(dist, family):
    frozen = family(np.array([0.128, 0.4]) if dist == "weibull" else np.array([2.0001, 2.1]))
    found = quantiles(dist, 1.0, mean=frozen.mean(), std=frozen.std())
    np.testing.assert_allclose(found, frozen.ppf(stats.norm.cdf(1)), rtol=1e-11)


@pytest.mark.parametrize("shape", [-2, -0.04, 0, 0.04, 0.45])
def test_gev_by_moments(shape):
    frozen = stats.genextreme(-shape, 5, 2)
    found = quantiles("gev", U[4:10], mean=frozen.mean(), std=frozen.std(), shape=shape)
    np.testing.assert_allclose(found, scipy_quantiles(frozen, U[4:10]), rtol=1e-10)


def test_a_shifted_lognormal_takes_the_moments_of_the_whole():
    frozen = stats.lognorm(0.5, loc=-9, scale=2)
    found = quantiles(
        "lognormal", U, mean=frozen.mean(), cov=-frozen.std() / frozen.mean(), shift=-9
    )
    np.testing.assert_allclose(found, scipy_quantiles(frozen, U), rtol=1e-12)


def test_a_constant_takes_the_shape_of_u():
    assert quantiles("constant", U, value=3).tolist() == [3] * len(U)


def log_exponential(u):
    """ln(−ln Φ(u)) in mpmath."""
    return mpmath.log(-mpmath.log1p(-mpmath.ncdf(-u)) if u > 0 else -mpmath.log(mpmath.ncdf(u)))


def test_gumbel_and_three_derivatives_far_into_both_tails():
    u = np.array([-200, -36, -3, 0, 8.99, 9.01, 36, 40, 200])
    function = marginal("gumbel", {"location": 0, "scale": 1})
    for order, tolerance in enumerate([1e-14, 1e-11, 1e-6, 1e-3]):
        with mpmath.workdps(40):
            expected = [-float(mpmath.diff(log_exponential, mpmath.mpf(v), order)) for v in u]
        inside = slice(None) if order < 3 else slice(1, -1)
        found = jax.jit(jax.vmap(function))(u.astype(float))
        np.testing.assert_allclose(found[inside], np.array(expected)[inside], rtol=tolerance)
        function = jax.grad(function)


@pytest.mark.parametrize("draws", [0.02, 1, 50, 1e6])
def test_the_maximum_of_gumbel_draws_is_a_shifted_gumbel(draws):
    u = np.array([-100, *U, 100])
    one = {"location": 20, "scale": 2}
    expected = [20 + 2 * (np.log(draws) - float(log_exponential(v))) for v in u]
    np.testing.assert_allclose(quantiles("gumbel", u, **one, maximum_of=draws), expected, 1e-11)
    slope = jax.grad(lambda n: quantiles("gumbel", u, **one, maximum_of=n).mean())(float(draws))
    assert slope == pytest.approx(2 / draws, rel=1e-8)


def test_the_maximum_of_uniform_draws_is_a_power_law():
    found = quantiles("uniform", U, lower=0, upper=1, maximum_of=2.5)
    np.testing.assert_allclose(found, stats.norm.cdf(U) ** 0.4, rtol=1e-11)


@pytest.mark.parametrize("dist", BY_MOMENTS)
def test_derivatives_match_differences(dist):
    """Along a direction that moves u and both moments, to the third order."""

    def function(t, u):
        return marginal(dist, moments(dist, mean=2 + t, cov=0.3 + t / 5))(u + t)

    def with_slope(function):
        return lambda t, u: jax.jvp(lambda t: function(t, u), (t,), (jnp.ones_like(t),))

    step, u = 1e-5, np.array([-4.0, 0, 2, 12])
    t = np.array([-step, 0, step])[:, None]
    ((x, first), (_, second)), (_, (_, third)) = jax.jit(
        with_slope(with_slope(with_slope(function)))
    )(t, u)
    for lower, higher in [(x, first), (first, second), (second, third)]:
        np.testing.assert_allclose(higher[1], (lower[2] - lower[0]) / (2 * step), 1e-6, 1e-7)


@pytest.mark.parametrize(
    ("dist", "limit"),
    [
        ("normal", stats.norm()),
        ("lognormal", stats.norm()),
        ("gamma", stats.norm()),
        ("gumbel", stats.gumbel_r()),
        ("frechet", stats.gumbel_r()),
        ("weibull", stats.gumbel_l()),
        ("gev", stats.genextreme(-0.1)),
        ("uniform", stats.uniform()),
    ],
)
def test_no_spread_is_a_constant_with_one_sided_gradients(dist, limit):
    """As its cov vanishes, a family tends to mean·(1 + cov·z), with z a standardised `limit`."""
    u = 1.5
    z = (limit.ppf(stats.norm.cdf(u)) - limit.mean()) / limit.std()

    def function(mean, cov):
        return marginal(dist, moments(dist, mean=mean, cov=cov))(u)

    evaluate = jax.jit(jax.value_and_grad(function, (0, 1)))
    x, gradient = evaluate(2.0, 0.0)
    assert x == 2
    np.testing.assert_allclose(gradient, [1, 2 * z], rtol=1e-11)
    x, gradient = evaluate(0.0, 0.3)
    assert x == 0
    np.testing.assert_allclose(gradient, [evaluate(1.0, 0.3)[0], 0], rtol=1e-12)


def test_log_std():
    cov = np.array([1e-9, 0.0316, 0.0317, 0.3, 50])
    np.testing.assert_allclose(log_std(cov), np.sqrt(np.log1p(cov**2)), rtol=1e-14)
    first = jax.grad(log_std)
    assert (log_std(0.0), first(0.0), jax.grad(first)(0.0)) == (0, 1, 0)


@pytest.mark.parametrize("dist", ["normal", "lognormal"])
def test_the_hot_maps_leave_the_moments_outside(dist):
    assert len(jax.make_jaxpr(marginal(dist, {"mean": 1, "cov": 0.3}))(U).eqns) <= 5

import numpy as np
import pytest

from jaxrel.errors import InputError
from jaxrel.probability.marginals import check_keys, check_numbers

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("dist", "keys", "message"),
    [
        ("gumble", ["mean", "std"], "Did you mean gumbel"),
        ("Gaussian", ["mean", "std"], "Did you mean normal"),
        ("beta", [], "no distribution 'beta'"),
        ("normal", ["mean", "sigma"], "no key 'sigma'. Did you mean std"),
        ("normal", ["mean"], r"It takes \(mean, cov\) or \(mean, std\)"),
        ("normal", ["mean", "cov", "std"], r"cannot be given by \(mean, cov, std\)"),
        ("gev", ["mean", "cov"], r"\(mean, cov, shape\)"),
        ("exponential", ["mean", "cov"], "no key 'cov'"),
        ("gumbel", ["mean", "cov", "max_of"], "Did you mean maximum_of"),
    ],
)
def test_bad_keys(dist, keys, message):
    with pytest.raises(InputError, match=message):
        check_keys(dist, keys)


@pytest.mark.parametrize(
    ("dist", "numbers", "message"),
    [
        ("normal", {"mean": 1, "std": [1, -2, -3]}, "std is -2, but it must be at least 0"),
        ("gumbel", {"mean": np.nan, "cov": 0.1}, "mean is nan, but it must be a finite"),
        ("lognormal", {"mean": 0, "cov": 0.1}, "mean is 0, but it must be above 0"),
        ("lognormal", {"mean": [[5], [2]], "std": 1, "shift": [1, 3]}, "mean is 2.*shift, 3"),
        ("uniform", {"lower": 80, "upper": 70}, "lower is 80.*upper, 70"),
        ("gamma", {"mean": 1, "cov": 30}, "cov is 30.*5 at most"),
        ("gamma", {"shape": 0.01, "scale": 1}, "shape is 0.01"),
        ("weibull", {"mean": 0, "std": 1}, "std is 1, but the mean is 0"),
        ("frechet", {"mean": -1, "cov": 0.1}, "mean is -1"),
        ("gev", {"mean": 1, "cov": 0.1, "shape": 0.5}, "variance is infinite"),
        ("exponential", {"rate": 0}, "rate is 0"),
        ("constant", {"value": 1, "maximum_of": 0}, "maximum_of is 0"),
    ],
)
def test_bad_numbers(dist, numbers, message):
    with pytest.raises(InputError, match=message):
        check_numbers(dist, numbers)


@pytest.mark.parametrize(
    ("dist", "numbers"),
    [
        ("gumbel", {"mean": [0, -1], "cov": [[0], [0.4]]}),
        ("lognormal", {"mean": 1, "std": [0, 1e3]}),
        ("weibull", {"mean": 0, "std": 0}),
        ("gamma", {"shape": 0.04, "scale": 1, "maximum_of": 0.5}),
    ],
)
def test_the_edges_of_what_is_possible_pass(dist, numbers):
    assert check_numbers(dist, numbers) is None

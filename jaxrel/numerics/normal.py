"""The standard normal distribution, to full relative precision in both tails.

Φ and ln Φ come from Mills' ratio Φ(−x)/φ(x), as one polynomial.
"""

import math
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from jaxrel.numerics.control import computed_once, traced_once

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
CERTAIN = 37.0  # stands for an infinite β; Φ(−37) does not yet underflow
_FAR = 35.0  # Φ(−x) underflows at 37.5

# (x + 4)·Φ(−x)/φ(x) in powers of t = (x − 4)/(x + 4), interpolated at 22 Chebyshev nodes. A lower
# degree loses digits, and a higher one costs time.
_MILLS_POWERS: tuple[Any, ...] = (
    1.8932190633084833, -1.5237709108199773, 0.9704095548680993,
    -0.4675409629986011, 0.15139176229170617, -0.0189004508590126,
    -0.00872229494845982, 0.00408785568128246, 0.0003342419774284034,
    -0.0005792694449352713, -4.770701178790301e-06, 8.809666195886476e-05,
    1.7587933430495488e-06, -1.4846273696612559e-05, -1.505707681277851e-06,
    2.574406614697646e-06, 5.903034924688748e-07, -4.0704345114654935e-07,
    -1.4264079269833517e-07, 4.932867265588075e-08, 1.7086561334931093e-08,
    -3.269854723886433e-09,
)  # fmt: skip


@traced_once
def _mills_ratio(x: Array) -> Array:
    """Φ(−|x|)/φ(x). With it Φ shares its one exponential with φ, and needs no branches."""
    reciprocal = 1 / (jnp.abs(x) + 4)
    t = 1 - 8 * reciprocal
    square = t * t
    even, odd = (  # two short chains run side by side
        reduce(lambda total, power: total * square + power, _MILLS_POWERS[first::2][::-1])
        for first in (0, 1)
    )
    return jnp.asarray((even + t * odd) * reciprocal)


def log_pdf(x: ArrayLike) -> Array:
    return -0.5 * jnp.square(x) - _LOG_ROOT_TWO_PI


@jax.custom_jvp
def cdf(x: ArrayLike) -> Array:
    """Φ(x)."""
    x = jnp.asarray(x)
    tail = _mills_ratio(x) * jnp.exp(log_pdf(x))
    return jnp.where(x > 0, 1 - tail, tail)


cdf.defjvps(lambda tangent, _, x: jnp.exp(log_pdf(x)) * tangent)


@jax.custom_jvp
def scaled_cdf(x: Array, log_factor: Array) -> Array:
    """Φ(x)·exp(log_factor), also where Φ(x) alone would underflow. It is quicker than `log_cdf`."""
    tail = _mills_ratio(x) * jnp.exp(log_pdf(x) + log_factor)
    return jnp.where(x > 0, jnp.exp(log_factor) - tail, tail)


scaled_cdf.defjvps(
    lambda tangent, _, x, log_factor: jnp.exp(log_pdf(x) + log_factor) * tangent,
    lambda tangent, value, x, log_factor: value * tangent,
)


@jax.custom_jvp
@traced_once
def log_cdf(x: ArrayLike) -> Array:
    """ln Φ(x), about three times as quick as JAX's own `log_ndtr`.

    In JAX 0.10 that one is also several per cent off near +8, where a Gumbel load is evaluated.
    """
    x = jnp.asarray(x)
    # Unless the ratio is stored, the exponential and the logarithm each get a copy of its code.
    ratio, log_density = computed_once(_mills_ratio(x)), log_pdf(x)
    tail = ratio * jnp.exp(log_density)
    # One logarithm serves both sides. What 1 − tail loses to rounding is added back.
    argument = jnp.where(x > 0, 1 - tail, ratio)
    return jnp.log(argument) + jnp.where(x > 0, (1 - argument) - tail, log_density)


@log_cdf.defjvp
def _log_cdf_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = log_cdf(*primals)
    return value, jnp.exp(log_pdf(*primals) - value) * tangents[0]


@jax.custom_jvp
@traced_once
def quantile_from_log(log_probability: ArrayLike) -> Array:
    """Φ⁻¹(P) from ln P, also where P underflows or rounds to 1."""
    log_probability = jnp.asarray(log_probability)
    is_upper = log_probability > -math.log(2)
    log_tail = jnp.where(is_upper, jnp.log(-jnp.expm1(log_probability)), log_probability)
    square = -2 * log_tail
    for _ in range(5):  # each turn gains three digits
        # Beyond _FAR, the asymptotic series of ln Φ(−x) is exact to rounding with these terms.
        r = 1 / square
        series = r * (r * (2.5 + r * (r * 88.25 - 37 / 3)) - 1)
        square = 2 * (series - _LOG_ROOT_TWO_PI - log_tail) - jnp.log(square)
    is_far = (log_tail < -(_FAR**2) / 2) & jnp.isfinite(log_tail)
    lower = jnp.where(is_far, -jnp.sqrt(square), ndtri(jnp.exp(log_tail)))
    return jnp.where(is_upper, -lower, lower)


@quantile_from_log.defjvp
def _quantile_from_log_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = quantile_from_log(*primals)
    return value, jnp.exp(primals[0] - log_pdf(value)) * tangents[0]


def hazard(x: Array) -> Array:
    """φ(x)/Φ(−x): the relative fall of Pf for a rise of β."""
    return jnp.exp(log_pdf(x) - log_cdf(-x))

"""The second-order reliability method, in Hohenbichler and Rackwitz's (1988) form."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxrel.formulas import Values
from jaxrel.numerics import normal
from jaxrel.numerics.roots import Function
from jaxrel.reliability.estimate import Estimate, estimate, ok_if
from jaxrel.reliability.form import Located, first_order_beta, moving_point
from jaxrel.reliability.model import Model
from jaxrel.reliability.space import standardised
from jaxrel.status import Status

_FLATTEST = 0.05  # as a factor nears 0 the formula grows without bound, and Pf does not


class Paraboloid(NamedTuple):
    """`factors` has the eigenvalues 1 + ψκ across `direction`, and 1 along it."""

    direction: Array
    factors: Array


def paraboloid(g: Function, u: Array, distance: Array) -> Paraboloid:
    gradient = jax.grad(g)(u)
    slope = jnp.linalg.norm(gradient)
    across = jnp.eye(u.size) - jnp.outer(gradient, gradient) / slope**2
    curvatures = across @ jax.hessian(g)(u) @ across / slope
    psi = jnp.exp(normal.log_pdf(distance) - normal.log_cdf(-distance))
    return Paraboloid(-gradient / slope, jnp.eye(u.size) + psi * curvatures)


def second_order(model: Model, values: Values, located: Located) -> Estimate:
    """Pf = Φ(−β) ∏ (1 + ψκ)^(−1/2), with ψ = φ(β)/Φ(−β) and the main curvatures κ."""
    side, g = located.side, standardised(model, values)
    distance = side * first_order_beta(model, values, located)
    u, _ = moving_point(model, values, located.search.u)
    factors = paraboloid(lambda u: side * g(u), u, distance).factors
    log_correction = -jnp.log(jnp.diag(jnp.linalg.cholesky(factors))).sum()
    beta = -side * normal.quantile_from_log(normal.log_cdf(-distance) + log_correction)

    flattest = jnp.linalg.eigvalsh(jax.lax.stop_gradient(factors))[0]
    applies = (flattest > _FLATTEST) & ~located.search.is_corner & jnp.isfinite(beta)
    is_located = located.status == Status.OK
    return estimate(beta, jnp.where(is_located, ok_if(applies, Status.IMPRECISE), located.status))

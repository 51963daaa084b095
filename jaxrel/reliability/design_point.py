"""FORM's design point and sensitivity factors, by the names of the variables."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxrel.formulas import Values
from jaxrel.numerics.control import nan_gradient_unless, nan_unless
from jaxrel.reliability.form import Located, first_order, moving_point
from jaxrel.reliability.model import Model, random_variables
from jaxrel.reliability.space import from_standard, nataf_factor, standardised
from jaxrel.status import Status


class DesignPoint(NamedTuple):
    """`x` is the likeliest point of failure. `alpha` is a unit vector, with EN 1990's signs:
    positive for a resistance and negative for a load."""

    beta: Array
    x: dict[str, Array]
    alpha: dict[str, Array]
    status: Array


def design_point(model: Model, values: Values, located: Located) -> DesignPoint:
    beta, status, _ = first_order(model, values, located)
    is_corner = located.search.is_corner
    u = nan_gradient_unless(~is_corner, moving_point(model, values, located.search.u)[0])
    # A corner has no one normal, but its direction from the origin serves as well.
    alpha = jnp.where(is_corner, -located.side * u, jax.grad(standardised(model, values))(u))
    if model.correlation:  # from the independent variables back to the named ones
        alpha = jax.scipy.linalg.solve_triangular(nataf_factor(model, values).T, alpha)
    alphas = dict(zip(random_variables(model), alpha / jnp.linalg.norm(alpha), strict=True))
    x = from_standard(model, values)(u)
    results = (x, {name: alphas.get(name, jnp.zeros(())) for name, _ in model.variables})
    x, alphas = jax.tree.map(lambda result: nan_unless(status == Status.OK, result), results)
    return DesignPoint(beta, x, alphas, status)

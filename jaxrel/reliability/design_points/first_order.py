"""FORM's design point and sensitivity factors, by the names of the variables."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.formulas import Values
from jaxrel.numerics.control import nan_gradient_unless, nan_unless
from jaxrel.numerics.roots import implicit_root
from jaxrel.reliability.design_points.locate import Located
from jaxrel.reliability.evaluator import Estimate, estimate
from jaxrel.reliability.model import Model, random_variables
from jaxrel.reliability.space import LimitState, from_standard, nataf_factor, standardised
from jaxrel.reliability.system import system_of
from jaxrel.status import Status


class DesignPoint(NamedTuple):
    """`x` is the likeliest point of failure. `alpha` is a unit vector, with EN 1990's signs:
    positive for a resistance and negative for a load."""

    beta: Array
    x: dict[str, Array]
    alpha: dict[str, Array]
    status: Array


def first_order(model: Model, values: Values, located: Located) -> Estimate:
    return estimate(first_order_beta(model, values, located), located.status)


def first_order_beta(model: Model, values: Values, located: Located) -> Array:
    found = located.search
    beta = _beta(model, dict(values), found.u, located.side * found.distance)
    return beta if system_of(model) else nan_gradient_unless(~found.is_corner, beta)


def moving_point(model: Model, values: Values, u: Array) -> tuple[Array, Array]:
    """A design point that was found, and the weights of the faces that meet there.

    Both have their derivatives: each face's g stays 0, and u stays the sum of their normals.
    """
    faces, size = partial(_faces, standardised(model, values)), u.size
    margins, normals = lax.stop_gradient((faces(u), jax.jacrev(faces)(u)))
    scales = jnp.linalg.norm(normals, axis=1)
    gaps = jnp.nan_to_num(jnp.abs(margins) / scales, nan=jnp.inf)
    meets = gaps <= jnp.maximum(gaps.min(), 1e-5)
    scales, normals = jnp.where(meets, scales, 1), jnp.where(meets[:, None], normals, 0)
    gram = normals @ normals.T / jnp.outer(scales, scales) + jnp.diag(1.0 - meets)
    along = -(normals @ u) / scales
    multipliers = along if len(meets) == 1 else jnp.linalg.solve(gram, along)

    def conditions(unknowns: Array) -> Array:
        u, multipliers = jnp.split(unknowns, [size])
        margins, pull_back = jax.vjp(faces, u)
        balance = u + pull_back(jnp.where(meets, multipliers / scales, 0))[0]
        return jnp.append(balance, jnp.where(meets, margins / scales, multipliers))

    found = implicit_root(conditions, jnp.append(u, multipliers))
    u, multipliers = jnp.split(found, [size])
    # On one face only its normal counts, which is defined also at the origin.
    return u, jnp.where(meets.sum() > 1, multipliers / scales, meets * 1.0)


def _faces(g: LimitState, u: Array) -> Array:
    """Each component's g; or g itself, if it is not read as a system."""
    system, x = system_of(g.space.model), g.space.at(g.space.correlated(u))
    if system is None or system.size == 1:
        return g.margin(x)[None]
    return jax.vmap(lambda number: g.of_component(number).margin(x))(jnp.arange(system.size))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _beta(model: Model, values: Values, u: Array, beta: Array) -> Array:
    return beta


@_beta.defjvp
def _beta_jvp(
    model: Model, primals: tuple[Values, Array, Array], tangents: tuple[Values, Array, Array]
) -> tuple[Array, Array]:
    """dβ = (∂g/∂θ) dθ / |∇g|. How the design point moves matters only to higher derivatives."""
    values = primals[0]
    u, weights = moving_point(model, values, primals[1])

    def g(values: Values, u: Array) -> Array:
        return jnp.abs(weights) @ _faces(standardised(model, values), u)

    _, change = jax.jvp(partial(g, u=u), (values,), (tangents[0],))
    return _beta(model, *primals), change / jnp.linalg.norm(jax.grad(partial(g, values))(u))


def named_design_point(model: Model, values: Values, located: Located) -> DesignPoint:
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

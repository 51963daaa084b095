"""β from one plain descent, for the many evaluations inside a search. An answer needs checking.

Without a line search it compiles and runs several times as fast as the full method.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.formulas import Values
from jaxrel.reliability.estimate import Estimate, estimate, side_of_origin
from jaxrel.reliability.form import Located, first_order
from jaxrel.reliability.hlrf import iterate
from jaxrel.reliability.methods import Analysis
from jaxrel.reliability.search import Search, is_nearest
from jaxrel.reliability.sorm import second_order
from jaxrel.reliability.space import standardised
from jaxrel.reliability.system import COMPONENT, component_model, is_smooth, system_of

_MOST_STEPS = 200


def can_be_hasty(analysis: Analysis) -> bool:
    return analysis.method in ("form", "sorm") and is_smooth(analysis.model)


def hasty_beta(
    analysis: Analysis, values: Values, *, probing: bool = False, axis: str | None = None
) -> Estimate:
    """By FORM or SORM. `axis` names a `vmap` axis whose cases step together."""
    model = analysis.model
    values = {name: values[name] for name in model.parameters}
    g = standardised(model, lax.stop_gradient(values))
    end = iterate(g, jnp.zeros(g.size), _MOST_STEPS, axis)
    side, found = side_of_origin(end.distance), Search.of_one(end)
    if probing:
        found = found.unless(~is_nearest(g, end.u, end.distance))
    located = Located(side, found)
    return (second_order if analysis.method == "sorm" else first_order)(model, values, located)


def softened_beta(analysis: Analysis, values: Values, softness: Array) -> Estimate:
    """The same for a system, from its components, with the kink between them rounded off.

    β is off by up to `softness` times the logarithm of their number.
    """
    system = system_of(analysis.model)
    assert system
    if system.size == 1:
        return hasty_beta(analysis, values)
    own = replace(analysis, model=component_model(analysis.model))
    each = jax.vmap(lambda k: hasty_beta(own, {**values, COMPONENT: k}))(
        jnp.arange(1.0 * system.size)
    )

    def soft_minimum(first: Array, second: Array) -> Array:
        return -softness * jnp.logaddexp(-first / softness, -second / softness)

    return estimate(system.combined(each.beta, soft_minimum), each.status.max())

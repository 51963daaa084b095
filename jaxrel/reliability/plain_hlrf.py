"""β from `hlrf.iterate` alone, for the many evaluations inside an optimiser.

Without a line search or other starts, it compiles and runs several times as fast as the full
method. It may miss the nearest design point, so the optimiser's final answer needs checking.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.formulas import Values
from jaxrel.reliability.analysis import Analysis
from jaxrel.reliability.design_points.hlrf import iterate
from jaxrel.reliability.design_points.locate import Located
from jaxrel.reliability.design_points.search import SearchResult, is_nearest
from jaxrel.reliability.evaluator import Estimate, estimate, side_of_origin
from jaxrel.reliability.space import standardised
from jaxrel.reliability.system import COMPONENT, component_model, is_smooth, system_of

_MOST_STEPS = 200  # generous, since no other search takes over


def suits_plain_hlrf(analysis: Analysis) -> bool:
    return analysis.method.at_design_point is not None and is_smooth(analysis.model)


def plain_hlrf_beta(
    analysis: Analysis, values: Values, *, probing: bool = False, axis: str | None = None
) -> Estimate:
    """By FORM or SORM. `axis` names a `vmap` axis whose cases step together."""
    model = analysis.model
    values = {name: values[name] for name in model.parameters}
    g = standardised(model, lax.stop_gradient(values))
    end = iterate(g, jnp.zeros(g.size), _MOST_STEPS, axis)
    side, found = side_of_origin(end.distance), SearchResult.of_one(end)
    if probing:
        found = found.unless(~is_nearest(g, end.u, end.distance))
    assert analysis.method.at_design_point
    return analysis.method.at_design_point(model, values, Located(side, found))


def softened_beta(analysis: Analysis, values: Values, softness: Array) -> Estimate:
    """The same for a system, from its components, with the kink between them rounded off.

    β is off by up to `softness` times the logarithm of their number.
    """
    system = system_of(analysis.model)
    assert system
    if system.size == 1:
        return plain_hlrf_beta(analysis, values)
    own = replace(analysis, model=component_model(analysis.model))
    each = jax.vmap(lambda k: plain_hlrf_beta(own, {**values, COMPONENT: k}))(
        jnp.arange(1.0 * system.size)
    )

    def soft_minimum(first: Array, second: Array) -> Array:
        return -softness * jnp.logaddexp(-first / softness, -second / softness)

    return estimate(system.combined(each.beta, soft_minimum), each.status.max())

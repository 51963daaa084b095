"""Guides: quick, unchecked values of β that steer a search over several design parameters.

FORM's β is the least β of the modes: the cut sets of a system, in each of Turkstra's cases. Each
mode is smooth in the design, so a search that knows them all can settle on the kink where two meet.
Every value and every array has a last axis of cases.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.formulas import Values
from jaxrel.numerics.hinges import Least
from jaxrel.numerics.normal import CERTAIN
from jaxrel.numerics.vector import case_by_case, for_all
from jaxrel.reliability.ageing.indices import GoverningYear, LifeCycle
from jaxrel.reliability.analysis import Analysis, reads_design_point
from jaxrel.reliability.design_points.components import nearest_within
from jaxrel.reliability.design_points.first_order import first_order, first_order_beta
from jaxrel.reliability.design_points.hlrf import Candidate, iterate
from jaxrel.reliability.design_points.locate import Approximation, Located
from jaxrel.reliability.design_points.search import SearchResult, row_of
from jaxrel.reliability.evaluator import BetaEvaluator, side_of_origin, with_certainty
from jaxrel.reliability.loads import has_proof, is_process
from jaxrel.reliability.model import Model, random_variables
from jaxrel.reliability.modes import of_case, over_rows
from jaxrel.reliability.monotone import is_gradual_in
from jaxrel.reliability.processes import turkstra
from jaxrel.reliability.space import cases_of, standardised
from jaxrel.reliability.system import COMPONENT, System, component_model, system_of

_STEPS = 30  # of HL-RF; the next design starts from where they end
_MOST_SETS = 64
_SOFTNESS_OF_A_SUM = 0.25  # in β: about 1/β, at which the modes' probabilities add up


@dataclass(frozen=True)
class Itself:
    """The evaluator as its own guide. Each of its indices is one mode.

    Where the evaluator gives no β, the guide takes the structure to be safe. A minimum that lies
    there is refused by the later check.
    """

    evaluator: BetaEvaluator

    @property
    def model(self) -> Model:
        return self.evaluator.model

    @property
    def size(self) -> int:
        return len(self.evaluator.noise)

    @property
    def noise(self) -> float:
        return max(self.evaluator.noise)

    @property
    def has_curvature(self) -> bool:
        """Over the years, a step in the survival makes second derivatives mostly noise."""
        own = self.evaluator
        return not (isinstance(own, GoverningYear | LifeCycle) and own.ageing.has_steps)

    def is_gradual_in(self, names: frozenset[str]) -> bool:
        return not has_proof(self.model) and is_gradual_in(self.model, names)

    def first_points(self, values: Values) -> None:
        return None

    def modes(self, values: Values, points: None) -> tuple[Array, None]:
        def of_one(values: Values) -> Array:
            return jnp.ravel(with_certainty(self.evaluator(values)).beta)

        betas = case_by_case(of_one, cases_of(values))(values)
        return jnp.where(jnp.isnan(betas), CERTAIN, betas), None

    def indices(self, modes: Array, values: Values, least: Least) -> Array:
        return modes


@dataclass(frozen=True)
class ByModes:
    """A guide that finds each mode's β by an unchecked HL-RF.

    With an `approximation`, FORM or SORM, the least β governs. Without one, the modes'
    probabilities are roughly added.
    """

    model: Model
    approximation: Approximation | None

    noise = 0.0
    has_curvature = True

    @property
    def size(self) -> int:
        return self._cases * len(self._sets)

    def is_gradual_in(self, names: frozenset[str]) -> bool:
        return self._system.is_series and is_gradual_in(self.model, names)

    def first_points(self, values: Values) -> Array:
        shape = self._cases, self._system.size, len(random_variables(self.model))
        return jnp.zeros((*shape, *cases_of(values)))

    def modes(self, values: Values, points: Array) -> tuple[Array, Array]:
        read = {name: values[name] for name in self.model.parameters}
        settings = turkstra.settings_of_cases(self.model) if is_process(self.model) else {}
        columns = {name: for_all(column, points.shape[3:]) for name, column in settings.items()}
        betas, points = over_rows(lambda u, own: self._of_case(read | own, u))(points, columns)
        return betas.reshape(self.size, -1), points

    def indices(self, modes: Array, values: Values, least: Least) -> Array:
        least = least if self.approximation else _as_if_summed
        by_case = least(modes.reshape(self._cases, len(self._sets), -1).swapaxes(0, 1))
        if not is_process(self.model):
            return by_case
        read = {name: values[name] for name in self.model.parameters}
        return least(turkstra.by_leader(self.model, by_case, read))[None]

    @property
    def _cases(self) -> int:
        if not is_process(self.model):
            return 1
        return turkstra.settings_of_cases(self.model)[turkstra.LEADING].size

    @property
    def _system(self) -> System:
        system = system_of(of_case(self.model))
        assert system
        return system

    @property
    def _sets(self) -> np.ndarray:
        return self._system.sets(failing=True)

    def _of_case(self, values: Values, starts: Array) -> tuple[Array, Array]:
        model, size = of_case(self.model), self._system.size
        own = component_model(model) if size > 1 else model

        def of_component(start: Array, number: Array) -> tuple[Array, Array]:
            return self._of_component(own, {**values, COMPONENT: number}, start)

        betas, points = over_rows(of_component)(
            starts, for_all(np.arange(1.0 * size), starts.shape[2:])
        )
        if self._system.is_series:
            return betas, points
        of_set = partial(_of_cut_set, model, values, betas, points)
        return jax.vmap(of_set)(for_all(self._sets, starts.shape[2:])), points

    def _of_component(self, model: Model, values: Values, start: Array) -> tuple[Array, Array]:
        g = standardised(model, lax.stop_gradient(values))
        end = iterate(g, lax.stop_gradient(start), _STEPS)
        located = _located(end)
        beta = case_by_case(partial(first_order_beta, model), g.cases)(values, located)
        if self.approximation and self.approximation is not first_order:
            # FORM's β serves where the approximation does not apply.
            own = case_by_case(partial(self.approximation, model), g.cases)(values, located).beta
            beta = jnp.where(jnp.isnan(own), beta, own)
        # An iteration that has gone astray tells no more than the side that the origin is on.
        is_near = jnp.abs(end.distance) < CERTAIN
        far = CERTAIN * side_of_origin(g(g.for_all_cases(np.zeros(g.size))))
        return jnp.where(is_near, beta, far), jnp.where(is_near, end.u, 0)


def _located(end: Candidate) -> Located:
    return Located(side_of_origin(end.distance), SearchResult.of_one(end))


def _of_cut_set(model: Model, values: Values, betas: Array, points: Array, members: Array) -> Array:
    """The β of a cut set: that of its safest member, or of the corner where all members fail."""
    own = jnp.where(members, betas, -jnp.inf)
    safest, g = own.max(axis=0), standardised(model, lax.stop_gradient(values))
    bound = lax.stop_gradient(safest)
    is_needed = (members.sum(axis=0) > 1) & (bound > 0) & (bound < CERTAIN)
    corner = nearest_within(g, members, row_of(points, own.argmax(axis=0)), is_needed)
    beta = case_by_case(partial(first_order_beta, model), g.cases)(values, _located(corner))
    return jnp.where(corner.converged & (corner.distance > bound + 1e-9), beta, safest)


def _as_if_summed(betas: Array) -> Array:
    if len(betas) == 1:
        return betas[0]
    return -_SOFTNESS_OF_A_SUM * jax.nn.logsumexp(-betas / _SOFTNESS_OF_A_SUM, axis=0)


def guide_to(evaluator: Any) -> Itself | ByModes:
    """The quickest guide that suits the evaluator."""
    if not isinstance(evaluator, Analysis) or evaluator.is_linear or has_proof(evaluator.model):
        return Itself(evaluator)
    system = system_of(of_case(evaluator.model))
    if system is None or len(system.sets(failing=True)) > _MOST_SETS:
        return Itself(evaluator)
    own = evaluator.method.at_design_point if reads_design_point(evaluator) else None
    return ByModes(evaluator.model, own)

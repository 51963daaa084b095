"""The reliability methods by name. Each is a list of attempts, the cheapest first."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrel.errors import InputError, suggestion
from jaxrel.formulas import Values
from jaxrel.numerics.quadrature import Pair, product_pair, sparse_pair
from jaxrel.reliability import exact
from jaxrel.reliability.builtin import LOGNORMAL, built_in_basis, is_built_in, lognormal_beta
from jaxrel.reliability.conditional import exact_by_conditioning
from jaxrel.reliability.estimate import Estimate, estimate
from jaxrel.reliability.fallback import through_jacobians
from jaxrel.reliability.form import (
    Approximation,
    Effort,
    along_curve,
    at_design_point,
    batch_size,
    efforts,
    first_order,
    locate_surely,
)
from jaxrel.reliability.importance import importance_sampling
from jaxrel.reliability.model import Model, random_variables
from jaxrel.reliability.pilot import Pilot
from jaxrel.reliability.sorm import second_order
from jaxrel.reliability.source import Attempt
from jaxrel.reliability.subset import subset_simulation
from jaxrel.reliability.system import is_smooth, system_of
from jaxrel.status import Status

# From coarse to fine, each with its batch.
_CONDITIONAL_RULES: tuple[tuple[dict[str, Any], int], ...] = (
    ({"steps": 32, "order": 13, "reach": 9.0}, 128),
    ({"steps": 64, "order": 16, "reach": 11.0}, 64),
    ({"steps": 128, "order": 32, "reach": 12.0}, 16),
)
# Each a coarse and a fine rule across the lines: for few variables, and for more.
_PRODUCT_ORDERS = ((11, 14), (32, 40))
_SPARSE_LEVELS = ((3.1, 4.1), (5.1, 6.1))
_MOST_FOR_GRIDS = 40  # variables; beyond that Sobol points are the fewer

_AT_DESIGN_POINT = {"form": first_order, "sorm": second_order}


@dataclass(frozen=True)
class Analysis:
    """A model and a method: all that it takes to turn parameters into β.

    Unless `thorough`, the full search for the design point runs only where others are in doubt.
    """

    model: Model
    method: str = "form"
    precision: float = 0.01
    seed: int = 0
    thorough: bool = False

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            hint = suggestion(str(self.method), METHODS)
            raise InputError(f"method {self.method!r} is unknown. {hint}")
        if built_in_basis(self.model):  # their design points are known to be no trouble
            object.__setattr__(self, "thorough", False)

    @property
    def is_linear(self) -> bool:
        """Whether β is a straight line in ln p, known in closed form."""
        return self.model == LOGNORMAL and not self.is_sampled

    @property
    def is_sampled(self) -> bool:
        return self.method == "sampling"

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.model.parameters

    @property
    def noise(self) -> tuple[float, ...]:
        if self.method == "exact":
            return (exact.beta_noise(self.model),)
        return (0.4 * self.precision * self.is_sampled,)

    @property
    def is_costly(self) -> bool:
        return self.is_sampled or (self.method == "exact" and not built_in_basis(self.model))

    @property
    def pilot(self) -> Pilot | None:
        is_cheap_everywhere = self.is_linear or (is_built_in(self.model) and self.method == "form")
        return None if is_cheap_everywhere else Pilot(self.model)

    @property
    def attempts(self) -> tuple[Attempt, ...]:
        return _attempts(self)

    def __call__(self, values: Values) -> Estimate:
        """The first attempt that succeeds, as one function for `jit`, `vmap` and `grad`."""
        model, solvers = self.model, [attempt.solve for attempt in self.attempts]
        read = {name: jnp.asarray(values[name], float) for name in model.parameters}
        if built_in_basis(self.model) and not self.is_sampled:
            # One attempt serves them but for extreme inputs, and the rest take long to compile.
            is_conditional = self.method == "exact" and not self.is_linear
            chosen = len(_CONDITIONAL_RULES) - 1 if is_conditional else min(1, len(solvers) - 1)
            return solvers[chosen](read)
        if method := _AT_DESIGN_POINT.get(self.method):
            if self.thorough:
                return solvers[0](read)
            return method(model, read, locate_surely(model, read))
        return through_jacobians(self.attempts, read)


@cache
def _attempts(analysis: Analysis) -> tuple[Attempt, ...]:
    if analysis.is_linear:
        return (Attempt(_closed_form, 4096),)
    return tuple(METHODS[analysis.method](analysis))


def _closed_form(values: Values) -> Estimate:
    beta = lognormal_beta(values["p"], values["v_r"], values["v_s"])
    certain = jnp.where(beta > 0, Status.NEVER_FAILS, Status.ALWAYS_FAILS)
    return estimate(beta, jnp.where(jnp.isinf(beta), certain, Status.OK))


def _from_design_point(method: Approximation, analysis: Analysis) -> list[Attempt]:
    model, attempts = analysis.model, []
    tried = [Effort.THOROUGH] if analysis.thorough else efforts(model)
    if method is second_order and not is_smooth(model):  # it must know of rival design points
        tried = tried[-2:]
    for effort in tried:
        solve = partial(at_design_point, method, model, effort=effort)
        along = partial(along_curve, method, model) if effort is Effort.QUICK else None
        attempts.append(Attempt(solve, batch_size(model, effort), along, takes_columns=True))
    return attempts


def _exact(analysis: Analysis) -> list[Attempt]:
    model, size = analysis.model, len(random_variables(analysis.model))

    def attempt(method: Approximation, effort: Effort, batch: int) -> Attempt:
        solve = partial(at_design_point, method, model, effort=effort, reach=exact.REACH)
        return Attempt(solve, batch, takes_columns=batch > 1, has_edges=not is_smooth(model))

    general = attempt(partial(exact.by_sobol, Effort.THOROUGH), Effort.THOROUGH, 1)
    if system_of(model) is None or size == 1:
        return [general]
    effort = Effort.THOROUGH if analysis.thorough else Effort.WIDE
    several = [attempt(partial(exact.by_sobol, effort), effort, 1)] * (not analysis.thorough)
    if not is_smooth(model) or size > _MOST_FOR_GRIDS:
        return [*several, general]
    if size <= exact.FEW_VARIABLES:
        grids = [product_pair(orders, size - 1) for orders in _PRODUCT_ORDERS]
    else:
        grids = [sparse_pair(levels, size - 1) for levels in _SPARSE_LEVELS]
    alone = [
        attempt(partial(exact.by_gauss_hermite, grid), effort, _lines_batch(grid)) for grid in grids
    ]
    if built_in_basis(model):
        alone[:1] = [
            Attempt(partial(exact_by_conditioning, model, **rule), batch)
            for rule, batch in _CONDITIONAL_RULES
        ]
    # These search as the one before them did, so they can only mend its quadrature.
    finer = [each._replace(mends=Status.IMPRECISE) for each in (*alone[-1:], *several)]
    return [*alone[:-1], *finer, general]


def _lines_batch(grid: Pair) -> int:
    """As many cases as fit the processor's cache with their lines."""
    return int(np.clip(2 ** int(np.log2(1 + 2**16 / grid.nodes.size)), 2, 32))


def _sampling(analysis: Analysis) -> list[Attempt]:
    return [
        Attempt(
            partial(method, analysis.model, precision=analysis.precision, seed=analysis.seed), 1
        )
        for method in (importance_sampling, subset_simulation)
    ]


METHODS: dict[str, Callable[[Analysis], list[Attempt]]] = {
    **{name: partial(_from_design_point, method) for name, method in _AT_DESIGN_POINT.items()},
    "exact": _exact,
    "sampling": _sampling,
}

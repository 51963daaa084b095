"""The weighted loss over a table of cases, as a differentiable function of the free values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.compiling import compiled
from jaxrel.economics.assessment import Reliability, cost_and_beta
from jaxrel.economics.costs import Costs
from jaxrel.economics.optimum import optimum
from jaxrel.engine.batches import Columns, kernel, varying, with_retries
from jaxrel.engine.grid import Execution, Grid
from jaxrel.engine.maps import optimum_map
from jaxrel.engine.points import solve_points
from jaxrel.formulas import Formula, Values
from jaxrel.numerics import normal
from jaxrel.reliability.analysis import Analysis
from jaxrel.reliability.builtin import is_built_in
from jaxrel.reliability.evaluator import Estimate
from jaxrel.reliability.plain_hlrf import plain_hlrf_beta, suits_plain_hlrf
from jaxrel.standards.periods import annual_index
from jaxrel.status import Status


class Data(NamedTuple):
    """`slots` has, for each free parameter, each case's place among the free values."""

    fixed: Mapping[str, np.ndarray]
    slots: Mapping[str, np.ndarray]
    weights: np.ndarray


@dataclass(frozen=True)
class CaseLoss:
    """A case is designed at its optimum, or else by `p`. Without a penalty its cost counts.

    `derived` are the parameters that move with the free ones, in order. If it `uses_plain_hlrf`,
    it trusts that to find the nearest design point, so its answer stands only if `checked` agrees.
    With `makes_annual`, the β of an optimum is that of the rate λ·Pf, as a code's targets are.
    """

    analysis: Analysis
    costs: Costs | None
    penalty: Formula | None
    at_optimum: bool
    derived: tuple[tuple[str, Formula], ...]
    uses_plain_hlrf: bool = False
    makes_annual: bool = False

    @property
    def may_use_plain_hlrf(self) -> bool:
        # Of a given design, `checked` knows only the ultimate limit state.
        is_checked = self.at_optimum or not self.costs or len(self.costs.readings) == 1
        return (
            suits_plain_hlrf(self.analysis) and is_checked and not is_built_in(self.analysis.model)
        )

    def __call__(self, x: Array, data: Data) -> tuple[Array, Array, Array]:
        values: Values = {**data.fixed, **_moving(self.derived, x, data)}
        each = jax.vmap(
            self._of_case, (varying(values),), axis_name=CASES, axis_size=data.weights.size
        )
        losses, beta = each(values)
        return (data.weights * losses).sum(), beta, jnp.asarray(data.weights)

    def checked(self, x: np.ndarray, data: Data) -> tuple[np.ndarray, np.ndarray]:
        """Each case's β and status, as a sweep finds them."""
        count = data.weights.size
        moving = _moving(self.derived, x, data)
        columns = {**data.fixed, **{name: np.asarray(v) for name, v in moving.items()}}
        if self.may_use_plain_hlrf and not (self.at_optimum or self.analysis.thorough):
            return confirmed_points(self.analysis, columns, count)
        if not (self.at_optimum and self.costs):
            return solve_points(self.analysis, columns, count)[:2]
        grid = Grid.of({name: np.atleast_1d(column) for name, column in columns.items()})
        found = optimum_map(self.analysis, self.costs, grid, Execution())
        beta = found["beta_opt"]
        beta = annual_index(beta, columns["load_rate"]) if self.makes_annual else beta
        return np.resize(beta, count), np.resize(found["status"], count)

    def _of_case(self, values: Values) -> tuple[Array, Array]:
        reliability: Reliability = self.analysis
        if self.uses_plain_hlrf:
            reliability = partial(plain_hlrf_beta, self.analysis, axis=CASES)
        if self.costs is None:
            beta = cost = reliability(values)[0]
        elif self.at_optimum:
            _, beta, _, cost, _ = optimum(self.costs, partial(_curve, reliability), values)
            if self.makes_annual:
                beta = -normal.quantile_from_log(
                    normal.log_cdf(-beta) + jnp.log(values["load_rate"])
                )
        else:
            cost, beta = cost_and_beta(self.costs, reliability, values)
        return self.penalty({**values, "beta": beta}) if self.penalty else cost, beta


@compiled("derived")
def _moving(derived: tuple[tuple[str, Formula], ...], x: Array | np.ndarray, data: Data) -> Values:
    moving: dict[str, Any] = {name: x[slots] for name, slots in data.slots.items()}
    for name, expression in derived:
        moving[name] = expression({**data.fixed, **moving})
    return moving


def _curve(reliability: Reliability, values: Values) -> Callable[[Array], tuple[Array, ...]]:
    return lambda p: reliability({**values, "p": p})


CASES = "cases"  # the name of the `vmap` axis

Found = tuple[np.ndarray, np.ndarray]  # β and its status


def confirmed_points(analysis: Analysis, columns: Columns, count: int) -> Found:
    """Where probes cast doubt on a plain descent, the full method decides."""

    def by_plain_hlrf(columns: Columns, count: int) -> Found:
        beta, status, _ = map(np.array, _probed_points(analysis, columns))
        return beta, status

    def in_full(columns: Columns, count: int) -> Found:
        return solve_points(analysis, columns, count)[:2]

    read = {name: columns[name] for name in analysis.parameters}
    return with_retries(
        [by_plain_hlrf, in_full], read, count, lambda found, _: found[1] != Status.OK
    )


@kernel("analysis")
def _probed_points(analysis: Analysis, columns: Columns) -> Estimate:
    probed = partial(plain_hlrf_beta, analysis, probing=True, axis=CASES)
    return jax.vmap(probed, axis_name=CASES)(columns)

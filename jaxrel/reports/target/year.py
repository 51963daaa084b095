"""FORM's sensitivity factors in one year of a structure's life.

The model of a year has that year's `year`, trend and loss. It ignores that the structure has
survived the years before. The rate of loss K is one more random variable, and a repair makes the
limit state jump with it. So FORM runs at fixed values of K, and a scan finds the value at which
the design point of all variables together is nearest to the origin.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.compiling import compiled
from jaxrel.engine.grid import Execution, Grid
from jaxrel.formulas import Values
from jaxrel.problem.problem import Problem
from jaxrel.problem.solution import design_points
from jaxrel.reliability.ageing.deterioration import RESTORED, Deterioration
from jaxrel.reliability.ageing.year import YEAR
from jaxrel.reliability.design_points.locate import Locate
from jaxrel.reliability.model import Model
from jaxrel.reliability.processes.turkstra import check_has_design_point, likeliest_design_point
from jaxrel.status import Status

_SHARE = "the share left"
_PER_UNIT = 10_000
# The standard normal values of K that are searched for the jumps of a repair.
_FINE = np.arange(-10 * _PER_UNIT, 10 * _PER_UNIT + 1) / _PER_UNIT
_STRIDE = 500  # between those of them at which the first scan runs FORM
_ZOOMS = 4  # each is ten times finer than the scan before it


def alphas_in_year(problem: Problem, values: Mapping[str, Any], year: int) -> dict[str, float]:
    """α of each variable, and of any K. `values` are the parameters and the design of one case."""
    ageing = problem.ageing()
    check_has_design_point(ageing.model)
    analysis, wear = replace(problem.analysis, model=ageing.aged), ageing.deterioration
    names = [name for name, _ in ageing.model.variables]
    with jax.enable_x64():
        known = dict(ageing.completed({k: jnp.asarray(v, float) for k, v in values.items()}))
        known[YEAR] = known["age"] + min(year, values["life"])

    def worn(u: np.ndarray) -> dict[str, np.ndarray]:
        # With as many values as `_FINE` has in every call, it compiles once.
        with jax.enable_x64():
            found = _worn(wear, known, float(round(values["age"]) + year), np.resize(u, _FINE.size))
        return {name: np.broadcast_to(each, _FINE.size)[: u.size] for name, each in found.items()}

    def form(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """β, and α with a row for each variable, at these standard normal values of K."""
        given: dict[str, Any] = {**known, **worn(u)}
        fields = {name: np.broadcast_to(given[name], u.size) for name in analysis.parameters}
        found = design_points(_index_and_alphas, analysis, Grid.of(fields), Execution())
        ends = [given[_SHARE] <= 0, found["status"] == Status.ALWAYS_FAILS]
        ends += [found["status"] == Status.NEVER_FAILS, found["status"] == Status.OK]
        beta = np.select(ends, [-np.inf, -np.inf, np.inf, found["beta"]], np.nan)
        return beta, np.array([found[f"{name}_alpha"] for name in names])

    if not wear.has_loss:
        return dict(zip(names, form(np.zeros(1))[1][:, 0].tolist(), strict=True))
    jumps = np.flatnonzero(np.diff(worn(_FINE)[RESTORED]))
    alphas = _at_nearest(form, np.union1d(_FINE[::_STRIDE], _FINE[np.append(jumps, jumps + 1)]))
    return dict(zip([*names, "K (rate of loss)" if "K" in names else "K"], alphas, strict=True))


def _at_nearest(
    form: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], u: np.ndarray
) -> list[float]:
    """α at the nearest design point, with K's last. It is NaN if a failed search may hide one."""
    side = np.sign(form(np.zeros(1))[0].item())  # negative if the median structure fails
    for zoom in range(_ZOOMS + 1):
        beta, alphas = form(u)
        reach = np.maximum(side * beta, 0)  # of the other variables, from their medians
        distance = np.hypot(u, reach)
        best = np.argmin(np.nan_to_num(distance, nan=np.inf))
        is_in_doubt = (np.isnan(beta) & (abs(u) < distance[best])).any()
        if is_in_doubt or not np.isfinite(distance[best]) or abs(u[best]) >= _FINE[-1]:
            return [np.nan] * (len(alphas) + 1)
        others = alphas[:, best] * reach[best] if reach[best] else np.zeros(len(alphas))
        found = np.append(others, -side * u[best]) / distance[best]
        u = u[best] + np.arange(-10, 11) * _STRIDE / _PER_UNIT / 10 ** (zoom + 1)
    return [float(alpha) + 0 for alpha in found]


@compiled("wear")
def _worn(wear: Deterioration, values: Values, year: Any, u: Any) -> Values:
    """What the aged model reads in this year at each `u` of K, and the share of p that is left."""
    of_year = wear.in_year(wear.wear(values, u), year)
    return {**of_year, _SHARE: wear.share_left({**values, **of_year})}


def _index_and_alphas(model: Model, locate: Locate, values: Values) -> dict[str, Array]:
    point = likeliest_design_point(model, locate, values)
    alphas = {f"{name}_alpha": alpha for name, alpha in point.alpha.items()}
    return alphas | {"beta": point.beta, "status": point.status}

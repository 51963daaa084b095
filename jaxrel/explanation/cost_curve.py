"""The cost of one case along p, for a picture."""

import jax
import numpy as np
import xarray as xr
from scipy.special import ndtr

from jaxrel.engine.grid import Execution, Grid
from jaxrel.engine.maps import index_map
from jaxrel.errors import InputError
from jaxrel.reliability.ageing.sources import LifeCycle
from jaxrel.reliability.source import Source
from jaxrel.standards.periods import annual_index, with_periods
from jaxrel.study.over_years import OVER_THE_YEARS, ageing_of, without_needless_repairs
from jaxrel.study.plan import Plan
from jaxrel.study.steps.solving import objective_of

_POINTS = 161
_DESIGNS = ("p_opt", "p_acc", "p_target")


def check_has_curve(plan: Plan) -> None:
    keys = plan.study.settings
    if keys.design or keys.objective in ("none", "implied-cost"):
        raise InputError("this study has no cost against one p to draw. Leave out the plot.")


def cost_curve(plan: Plan, result: xr.Dataset) -> xr.Dataset:
    check_has_curve(plan)
    study, fields = plan.study, {k: field.reshape(1) for k, field in plan.grid.fields.items()}
    objective = objective_of(study)
    source: Source = study.analysis
    if study.settings.objective in OVER_THE_YEARS:
        ageing = ageing_of(study, fields)
        source, objective = LifeCycle(ageing), without_needless_repairs(objective, ageing)

    designs = {name: result[name].item() for name in _DESIGNS if name in result}
    marked = [p for p in designs.values() if np.isfinite(p)]
    lower = max(fields["p_min"][0], min(marked, default=0) / 2.5)
    upper = min(fields["p_max"][0], max(marked, default=np.inf) * 2.5)
    p = np.unique([*np.geomspace(lower, upper, _POINTS), *marked])

    grids = (Grid.of(fields | {"p": p / fields[r] if r else p}) for r in objective.ratios)
    betas = np.hstack([index_map(source, grid, Execution())["beta"] for grid in grids]).T
    with jax.enable_x64():
        terms = jax.device_get(objective.breakdown(fields | {"p": p}, list(ndtr(-betas))))
    along = {**terms, "cost_total": sum(terms.values()), "beta": betas[0]}
    if (load_rate := plan.events_a_year.item()) != 1:
        along["beta_annual"] = annual_index(betas[0], load_rate)
    variables = {name: ("p", np.broadcast_to(values, p.shape)) for name, values in along.items()}
    return with_periods(xr.Dataset({**variables, **designs}, {"p": p}), load_rate)

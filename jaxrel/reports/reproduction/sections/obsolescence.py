"""Beyond Steenbergen et al. (2018), Figure 5: how far the optimum moves with a realistic life."""

from typing import Any

import numpy as np
import xarray as xr

from jaxrel.reports.reproduction.section import Section, picture
from jaxrel.solvers.grid.run import sweep

_GRID: dict[str, Any] = {
    "v_obsolescence": np.arange(11) / 10,
    "life": [5, 10, 20, 50, 100],
    "omega": "1 / life",
    "gamma": [0.02, 0.035],
}

_PARAGRAPHS = (
    "The renewal model takes the time to obsolescence to be exponential. The paper's Figure 5 "
    "warns that real lives gather around their mean, and goes no further. Here the life is Weibull "
    "with the same mean 1/ω, and its coefficient of variation runs from 1, the exponential, down "
    "to 0, a fixed life. By renewal theory ω/γ becomes f*/(1 − f*), where f* is the life's Laplace "
    "transform at γ. All else is at jaxrel's defaults.",
    "Failures meanwhile come at a constant rate. They do not put obsolescence off: what is rebuilt "
    "after a failure keeps the old structure's date.",
)


def section() -> Section:
    result = sweep(**_GRID)
    figure = picture(
        "The optimal annual β against the scatter of the life, by mean life and discount rate.",
        result,
        "beta_opt",
        x="v_obsolescence",
        hue="life",
        col="gamma",
    )
    return Section(
        "Lives that are not exponential",
        "After Steenbergen, Rózsás and Vrouwenvelder (2018), Figure 5",
        (*_PARAGRAPHS, _how_far(result)),
        {"optima": result},
        {"optima": figure},
        comparisons=(),
    )


def _how_far(result: xr.Dataset) -> str:
    fixed, exponential = (result.sel(v_obsolescence=cov) for cov in (0, 1))
    rise, ratio = fixed.beta_opt - exponential.beta_opt, fixed.pf_opt / exponential.pf_opt
    return (
        "A life that scatters less is seldom short, so safety is paid for less often, and more of "
        "it is optimal. From an exponential life to a fixed one, the optimal β rises by "
        f"{rise.min().item():.3f} to {rise.max().item():.3f} over this figure, and the optimal Pf "
        f"falls by at most {1 - ratio.min().item():.0%}."
    )

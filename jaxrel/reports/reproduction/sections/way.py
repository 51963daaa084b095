"""Way, McLeod and Viljoen: their figure, their back-calculation and their proposed table."""

import xarray as xr

from jaxrel.reports.reproduction.section import Comparison, Section, compare, picture
from jaxrel.solvers.grid.run import run

_COST_CLASSES = {5e-4: "small", 5e-3: "normal", 5e-2: "large"}
_CONSEQUENCE_CLASSES = {0.03: "minor", 0.125: "moderate", 0.6: "great"}
_IMPLIED_COSTS = {"low": 0.02, "high": 0.06}

_PARAGRAPHS = (
    "The same optimisation for one limit state whose failure costs C_F. Low variability is "
    "V_R = 0.1 and V_S = 0.15, and high is 0.3 for both.",
    "The paper tabulates none of its curves, so only the numbers in its text and its proposed "
    "table are compared. The table's first row, 2.2 for every cost of safety, is taken from "
    "practice and not from an optimum, so there is nothing to compute for it.",
)


def section() -> Section:
    results = {
        "optima": run("serviceability"),
        "implied-cost": run("implied-cost"),
        "table": run(
            "serviceability-table",
            cf_c0=sorted([*_CONSEQUENCE_CLASSES, *_IMPLIED_COSTS.values()]),
        ),
    }
    figure = picture(
        "Figure 1. The optimal annual β against the cost of failure, at low and high variability.",
        results["optima"],
        "beta_opt",
        x="cf_c0",
        hue="c1_c0",
        col="case",
    )
    by_variability = (result.swap_dims(case="variability") for result in results.values())
    return Section(
        "Targets for serviceability",
        "Way, McLeod and Viljoen, Basis of serviceability limit state target reliability",
        _PARAGRAPHS,
        results,
        {"figure-1": figure},
        _comparisons(*by_variability),
    )


def _comparisons(optima: xr.Dataset, implied: xr.Dataset, table: xr.Dataset) -> list[Comparison]:
    at_implied = [table.beta_opt.sel(variability=k, cf_c0=v) for k, v in _IMPLIED_COSTS.items()]
    by_class = (
        table.beta_opt.sel(cf_c0=[*_CONSEQUENCE_CLASSES], c1_c0=[*_COST_CLASSES])
        .mean("variability", skipna=False)
        .rename(cf_c0="consequence_class", c1_c0="cost_class")
        .assign_coords(
            consequence_class=[*_CONSEQUENCE_CLASSES.values()], cost_class=[*_COST_CLASSES.values()]
        )
    )
    return [
        compare(
            "way-implied-cost",
            implied.cf_c0.sel(beta_given=2.9, c1_c0=5e-3),
            "The paper takes these from its figure, and calls them approximate.",
        ),
        compare("way-other-costs", (at_implied[0] + at_implied[1]) / 2),
        compare("way-changes", _changes(optima.beta_opt), "The last two are given as rough."),
        compare(
            "way-table",
            by_class,
            "The table is a proposal that keeps today's targets in its minor class. Computed is "
            "the mean of both variabilities at C_F/C0 = 0.03, 0.125 and 0.6, the middle of each "
            "class.",
        ),
    ]


def _changes(beta: xr.DataArray) -> xr.DataArray:
    by_failure_cost = beta.sel(cf_c0=1) - beta.sel(cf_c0=0.01)
    by_variability = beta.sel(variability="low") - beta.sel(variability="high")
    changes = {
        "C_F/C0 from 0.01 to 1, at most": by_failure_cost.values.max(),
        "C1/C0 ten times lower, at most": -beta.diff("c1_c0").values.min(),
        "variability from high to low, on average": by_variability.values.mean(),
    }
    return xr.DataArray([*changes.values()], {"change": [*changes]})

"""Steenbergen, Rózsás and Vrouwenvelder (2018): Figures 1 to 4 and 6 to 11."""

from typing import Any

import xarray as xr

from jaxrel.reports.reproduction.section import Comparison, Picture, Section, compare, picture
from jaxrel.solvers.grid.run import run, sweep

_BASE: dict[str, Any] = {"c1_c0": 0.03, "h_c0": 3, "omega": 0.02}
_V_R = [0.2, 0.3, 0.4]
_BY_LIFE: dict[str, Any] = {"life": [1, 2, 5, 10, 20, 50, 100, 200], "omega": "1 / life"}
_COST_CLASSES = {"large": 5e-2, "normal": 5e-3, "small": 5e-4}
_CONSEQUENCE_CLASSES = {"minor": 0.5, "moderate": 2.5, "large": 6.5}

_PARAGRAPHS = (
    "A structure is rebuilt after each failure and each obsolescence, and the target is the "
    "reliability at which its expected cost is least.",
    "The figures are drawn from the paper's equations and parameters. The paper tabulates none of "
    "its curves, and its pictures were not at hand, so there is nothing to compare the curves "
    "with, and the ranges of the axes are jaxrel's. Figure 5 is a sketch, and is left out.",
    "Its Table 7 prints the limits of the middle cost class backwards. Figure 11 here has them "
    "the right way round.",
)


def section() -> Section:
    results = {
        "case-1": run(
            "case-1",
            c1_c0=[1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1],
            v_r=[0.2, 0.25, 0.3, 0.35, 0.4],
        ),
        "case-1-lifetime": run("case-1", outputs="lifetime", **_BASE | _BY_LIFE),
        "case-2": run("case-2", outputs="lifetime", **_BY_LIFE),
        "case-4": run("case-4", **_BY_LIFE),
        "class-map": run("class-map"),
        "rackwitz": sweep(u_c0=0.2, c1_c0=[0.3, 0.03, 0.003]),
        "jcss": sweep(
            c1_c0=[*_COST_CLASSES.values()],
            h_c0=[*_CONSEQUENCE_CLASSES.values()],
            u_c0=0,
            gamma=0.03,
        ),
    }
    return Section(
        "Optimal targets for ultimate limit states",
        "Steenbergen, Rózsás and Vrouwenvelder (2018), after Rackwitz (2000)",
        (*_PARAGRAPHS, _effect_of_the_life(results["case-2"])),
        results,
        _pictures(results),
        _comparisons(results),
    )


def _effect_of_the_life(case_2: xr.Dataset) -> str:
    changes = case_2.sel(life=100) - case_2.sel(life=10)
    annual, lifetime = (
        " and ".join(f"{change:+.2f}".replace("-", "−") for change in changes[name].values)
        for name in ("beta_opt", "beta_life")
    )
    return (
        "The paper says both that the annual β rises with a longer life and that it falls, and it "
        "finds the lifetime β of Case 2 almost constant. Here, from 10 to 100 years and for "
        f"V_S = 0.3 and 0.5, the annual β changes by {annual}, and the lifetime β by {lifetime}."
    )


def _pictures(results: dict[str, xr.Dataset]) -> dict[str, Picture]:
    def of_case_1(caption: str, x: str) -> Picture:
        held = {name: value for name, value in (_BASE | {"v_r": _V_R}).items() if name != x}
        panels = None if x == "v_r" else "v_r"
        return picture(caption, results["case-1"], "pf_opt", x=x, hue="v_s", col=panels, at=held)

    def by_life(caption: str, name: str, variable: str, **choices: object) -> Picture:
        return picture(caption, results[name], variable, x="life", **choices)

    case_1 = {"hue": "v_s", "col": "v_r"}
    return {
        "figure-1": of_case_1("Figure 1. Case 1 against the cost of safety.", "c1_c0"),
        "figure-2": of_case_1("Figure 2. Case 1 against the cost of failure.", "h_c0"),
        "figure-3": of_case_1("Figure 3. Case 1 against the rate of obsolescence.", "omega"),
        "figure-4": of_case_1("Figure 4. Case 1 against the variability of resistance.", "v_r"),
        "figure-6": by_life(
            "Figure 6. Case 1: the annual Pf against the expected life 1/ω.",
            "case-1-lifetime",
            "pf_opt",
            **case_1,
        ),
        "figure-7": by_life(
            "Figure 7. Case 1: the lifetime Pf, with the dependence between the years.",
            "case-1-lifetime",
            "pf_life",
            **case_1,
        ),
        "figure-8": by_life("Figure 8. Case 2: the annual Pf.", "case-2", "pf_opt", hue="v_s"),
        "figure-9": by_life("Figure 9. Case 2: the lifetime Pf.", "case-2", "pf_life", hue="v_s"),
        "figure-10-top": by_life(
            "Figure 10, top. Case 4 against the expected life.",
            "case-4",
            "pf_opt",
            hue="chi",
            at={"chi": [0, 0.2, 0.4, 0.6, 0.8, 1]},
        ),
        "figure-10-bottom": picture(
            "Figure 10, bottom. Case 4 against the load ratio.",
            results["case-4"],
            "pf_opt",
            x="chi",
            hue="life",
        ),
        "figure-11": picture(
            "Figure 11. The optimal Pf, coloured by the targets of the classes.",
            results["class-map"],
            "pf_opt",
            kind="classes",
        ),
    }


def _comparisons(results: dict[str, xr.Dataset]) -> list[Comparison]:
    pf = results["case-4"].pf_opt.sel(life=50)
    by_class = (
        results["jcss"]
        .beta_opt.rename(c1_c0="cost_class", h_c0="consequence_class")
        .assign_coords(cost_class=[*_COST_CLASSES], consequence_class=[*_CONSEQUENCE_CLASSES])
    )
    return [
        compare("rackwitz", results["rackwitz"].beta_opt),
        compare("load-ratio", pf.sel(chi=1) / pf.sel(chi=0), "Computed for a life of 50 years."),
        compare(
            "jcss",
            by_class,
            "The table is rounded by judgement, and gives no costs to compute it from. Here U = 0 "
            "and γ = 0.03, with C1/C0 = 0.05, 0.005, 0.0005 and H/C0 = 0.5, 2.5, 6.5 to stand "
            "for the classes.",
        ),
    ]

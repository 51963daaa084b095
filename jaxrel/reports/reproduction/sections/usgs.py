"""The risk-targeted ground motion of the USGS calculator's test case."""

from jaxrel.reports.reproduction.section import Section, compare, picture
from jaxrel.solvers.grid.run import run

_PARAGRAPHS = (
    "The load is a hazard curve of 20 points, read straight in log–log. The capacity is lognormal "
    "with a log-σ of 0.8, and the design motion is its 10% fractile. It is chosen so that "
    "collapses come at the rate of 1% in 50 years.",
    "jaxrel gives the probability that one structure fails within a period, and it can fail only "
    "once. Over a short period that is the rate of collapses times the period, which USGS goes "
    "by. Over a year the motion is a little lower, and over 50 years clearly so.",
)


def section() -> Section:
    result = run("usgs-risk-targeted")
    caption = "The design motion in g, against the period in years that Pf is reckoned over."
    remark = "Over 0.01 years. A separate quadrature of the rate by SciPy gives 0.645739."
    return Section(
        "A risk-targeted ground motion",
        "The test case of the USGS risk-targeted ground motion calculator",
        _PARAGRAPHS,
        {"motion": result},
        {"motion": picture(caption, result, "p_required")},
        [compare("usgs", result.p_required.sel(period=0.01), remark)],
    )

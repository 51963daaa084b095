"""After Ghasemi and Nowak (2017): the life-cycle contours and the girder."""

from jaxrel.reports.reproduction.section import Section, picture
from jaxrel.solvers.grid.run import run

_PARAGRAPHS = (
    "The cost to be minimised is that of building, of repairs and of failure over one finite "
    "life, while the resistance decays. The annual β is that of the worst year, so it can be the "
    "lower in a harsh environment although the girder is built stronger.",
    "Only the opening of the paper was at hand, up to its objective. The laws of loss and repair "
    "are jaxrel's own, and all inputs are illustrative. These figures show the kind of result "
    "that the paper describes. They reproduce none of its results.",
)


def section() -> Section:
    life_cycle, girder = run("life-cycle"), run("girder")
    by_cost = {"x": "life", "y": "importance", "col": "c1_c0", "at": {"c1_c0": [0.003, 0.03, 0.3]}}
    by_span = {"x": "life", "hue": "case", "col": "span"}
    pictures = {
        "life-cycle": picture(
            "The optimal annual β against the life and the importance factor I, which is the cost "
            "of a failure over that of building.",
            life_cycle,
            "beta_opt",
            **by_cost,
        ),
        "life-cycle-lifetime": picture(
            "The β of the same designs over their whole life.", life_cycle, "beta_life", **by_cost
        ),
        "girder-beta": picture(
            "A corroding steel girder: the optimal β, by environment and by span in metres.",
            girder,
            "beta_opt",
            **by_span,
        ),
        "girder-p": picture(
            "The same girder: the central safety factor that it is best built with.",
            girder,
            "p_opt",
            **by_span,
        ),
    }
    return Section(
        "Life-cycle cost and a steel girder",
        "After Ghasemi and Nowak (2017)",
        _PARAGRAPHS,
        {"life-cycle": life_cycle, "girder": girder},
        pictures,
        comparisons=(),
    )

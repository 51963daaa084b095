"""The last step of a study whose indices are for one load event: the annual ones beside them."""

from jaxrel.engine.batches import Results
from jaxrel.engine.blocks import Fields
from jaxrel.standards.periods import ANNUAL_NAMES, annual_index
from jaxrel.study.load_events import has_load_rate
from jaxrel.study.over_years import OVER_THE_YEARS
from jaxrel.study.steps.step import Step
from jaxrel.study.study import Study


def reports_per_event(study: Study) -> bool:
    """An objective over the years turns the events into years itself."""
    return has_load_rate(study) and study.settings.objective not in OVER_THE_YEARS


def annual(study: Study) -> Step:
    variables = 3 if "life-safety" in study.settings.outputs else 1
    return Step(
        ("load_rate",), lambda job: annual_indices(study, job.results, job.grid.fields), variables
    )


def annual_indices(study: Study, results: Results, fields: Fields) -> Results:
    if not reports_per_event(study):
        return {}
    names = [name for name in ANNUAL_NAMES if name in results]
    if "yearly" in study.settings.outputs:  # it has a beta_annual for every year
        names = [name for name in names if name != "beta"]
    return {ANNUAL_NAMES[k]: annual_index(results[k], fields["load_rate"]) for k in names}

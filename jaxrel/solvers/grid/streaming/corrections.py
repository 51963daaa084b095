"""Results that earlier releases got wrong, and which tiles of an unfinished run may hold them."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxrel.economics.roughness import is_rough
from jaxrel.engine.batches import Results
from jaxrel.engine.blocks import Fields
from jaxrel.formulas import Formula, formula, graph
from jaxrel.formulas.tracing import read_graph
from jaxrel.numerics.interval import COMPARISONS
from jaxrel.probability.family import column_of
from jaxrel.problem.formula_values import evaluated, is_known
from jaxrel.reliability.builtin import is_built_in
from jaxrel.reliability.dependence import non_monotone_variables
from jaxrel.reliability.loads import has_proof, rate_of
from jaxrel.reliability.monotone import is_gradual_in_p, is_monotone_in_p
from jaxrel.reliability.system import is_smooth, operations_on_variables
from jaxrel.reliability.tabulated import tabulated_variables
from jaxrel.standards.periods import ANNUAL_NAMES, annual_index
from jaxrel.status import Status
from jaxrel.study.given import moved_by
from jaxrel.study.study import Study

_LIFE_SAFETY = ("life-safety", "life-safety-rules")
_AGEING = {"loss_rate", "load_trend"}
_ANNUAL = "|".join(ANNUAL_NAMES.values())


class Correction(NamedTuple):
    """One fix to the results of earlier releases. Once released, it must stay as it is.

    Attributes:
        name: The name that a run's manifest lists if its tiles were computed with this fix.
        concerns: Whether it may change this study.
        outdates: Whether it may change the tile with these parameters.
        statuses: A tile with a cell of one of these is outdated too.
        new_results: A pattern for the names of the results that it brings. Without that, a run
            that lacks them would be taken for one with another `--only`.
        derives: Works out those new results that follow from a tile's stored ones. A tile that
            still lacks one is computed again.
    """

    name: str
    concerns: Callable[[Study], bool]
    outdates: Callable[[Study, Fields], bool] = lambda study, fields: True
    statuses: tuple[Status, ...] = ()
    new_results: str = ""
    derives: Callable[[Study, Fields, Results], Results] = lambda study, fields, stored: {}


def _has_output(study: Study, *names: str) -> bool:
    return not set(names).isdisjoint(study.settings.outputs)


def _derived_parameters(study: Study) -> list[Formula]:
    return [entry.value for entry in study.parameters.values() if isinstance(entry.value, Formula)]


def _own_costs(study: Study) -> list[Formula]:
    keys = study.settings
    own = (keys.total_cost, keys.construction_cost, *(keys.extra_costs or {}).values())
    return [formula(cost) for cost in own if cost is not None]


def _formulas(study: Study) -> list[Formula]:
    of_model = (part for _, part in study.model.formulas)
    return [*of_model, *_own_costs(study), *_derived_parameters(study)]


def _annual_indices(stored: Results, events_a_year: np.ndarray) -> Results:
    names = {name: annual for name, annual in ANNUAL_NAMES.items() if name in stored}
    return {annual: annual_index(stored[name], events_a_year) for name, annual in names.items()}


# What 0.1.0 got wrong.


def _ignored_the_rate(study: Study, fields: Fields) -> bool:
    in_years = _has_output(study, *_LIFE_SAFETY, "lifetime", "yearly")
    was_right = study.settings.objective in ("renewal", "none") and not in_years
    return not was_right and bool((fields["load_rate"] != 1).any())


def _has_own_costs(study: Study) -> bool:
    keys = study.settings
    return keys.total_cost is not None or keys.construction_cost is not None


def _has_rough_or_undefined_costs(study: Study, fields: Fields) -> bool:
    keys = study.settings
    if keys.design or is_rough(study.problem.costs):
        return True
    own = filter(None, (keys.total_cost, keys.construction_cost))
    return any(_may_be_undefined(formula(cost), fields) for cost in own)


def _may_be_undefined(cost: Formula, fields: Fields) -> bool:
    """Whether the cost is NaN at both bounds of p. 0.1.0 gave ok where it was NaN at every p."""
    typical = {name: np.array(0.5) for name in cost.names if name not in cost.defaults}
    at_bounds = [evaluated(cost, {**typical, **fields, "p": fields[k]}) for k in ("p_min", "p_max")]
    return bool((np.isnan(at_bounds[0]) & np.isnan(at_bounds[1])).any())


def _has_own_model(study: Study) -> bool:
    return not is_built_in(study.model)


def _was_searched_otherwise(study: Study, fields: Fields) -> bool:
    """Whether 0.1.0 may differ. It agrees by FORM and sampling on smooth, monotone models."""
    is_plain = is_smooth(study.model) and not non_monotone_variables(study.model)
    return study.settings.method == "sorm" or not is_plain


# What 0.2.0 got wrong.


def _may_have_missed_a_band(study: Study, fields: Fields) -> bool:
    """Whether a search may have missed a narrow band: of p with a high β, or at a pole of `tan`."""
    is_searched = study.settings.objective != "none"
    has_pole = bool(operations_on_variables(study.model, {"tan"}))
    return has_pole or (is_searched and not is_gradual_in_p(study.model))


def _compares(study: Study) -> bool:
    """Whether an expression compares given numbers, so that rounding could change the answer."""
    moving = {"p", "pf", "pf_sls", *dict(study.model.variables)}
    texts = (part for part in _formulas(study) if re.search("[<>]|[=!]=", str(part.source)))
    graphs = (read_graph(k, k.names, allows_outside=True) for k in texts if not callable(k.source))
    nodes = (node for result in graphs for node in graph.in_order(result))
    return any(node.operation in COMPARISONS and node.inputs.isdisjoint(moving) for node in nodes)


def _may_have_missed_the_least_design(study: Study) -> bool:
    limits_risk = not {"p_death", "n_at_risk"}.isdisjoint(study.parameters)
    is_sought = (limits_risk and _has_output(study, *_LIFE_SAFETY)) or (
        "beta_required" in study.parameters and _has_output(study, "yearly")
    )
    return is_sought and _has_own_model(study) and not is_monotone_in_p(study.model)


def _froze_a_parameter(study: Study) -> bool:
    """Whether a parameter is derived from a design that is sought, or that ageing wears down."""
    design = {"p", *(study.settings.design or ())}
    is_moved = not {"loss_rate", "beta_required"}.isdisjoint(study.parameters)
    is_derived = any(design.intersection(each.names) for each in _derived_parameters(study))
    return is_derived and (is_moved or study.settings.objective != "none")


def _interpolated_the_governing_year(study: Study) -> bool:
    """Whether the lowest annual index of a structure that ages may have come from a series in p."""
    is_sought = study.settings.objective == "life-cycle" or "beta_required" in study.parameters
    return is_sought and not _AGEING.isdisjoint(study.parameters)


def _met_a_target_for_the_life_by_form(study: Study) -> bool:
    """Whether a `load_rate` cost the lognormal model its exact index for the life."""
    if not (study.has_load_rate and "beta_life_required" in study.parameters):
        return False
    is_approximate = study.settings.method != "exact" and not study.problem.changes_with_the_years
    return is_approximate and study.problem.analysis.is_linear


def _ages(study: Study, fields: Fields) -> bool:
    """Whether a cell has a loss or a trend, without which the first year always governs."""
    stated = _AGEING.intersection(study.parameters)
    return any(name not in fields or np.any(fields[name] != 0) for name in stated)


def _rates_perhaps_below_1(study: Study) -> list[Formula]:
    rates = (rate_of(load) for _, load in study.model.variables if load.renews)
    return [rate for rate in rates if rate.constant is None or rate.constant < 1]


def _has_slow_load(study: Study, fields: Fields) -> bool:
    """Whether a load may renew less than once a year.

    That is assumed of any rate that depends on the design or on an uncertain input.
    """
    moving = {"p", *(study.settings.design or ()), *(study.settings.uncertain or ())}
    known = fields.keys() - moving - moved_by(study.parameters, moving).keys()
    return any(
        not known.issuperset(rate.names) or (evaluated(rate, fields) < 1).any()
        for rate in _rates_perhaps_below_1(study)
    )


def _charged_a_slow_load(study: Study, fields: Fields) -> bool:
    """Whether a slow load was charged as an annual one. Objectives over the years were right."""
    was_right = study.settings.objective in ("none", "life-cycle", "upgrade")
    return (not was_right or _has_output(study, *_LIFE_SAFETY)) and _has_slow_load(study, fields)


def _annual_indices_of_fast_loads(study: Study, fields: Fields, stored: Results) -> Results:
    return {} if _has_slow_load(study, fields) else _annual_indices(stored, np.ones(()))


def _misread_the_proof(study: Study, fields: Fields) -> bool:
    """Whether 0.2.0 mishandled a proof load.

    It did so in the cost of repairs, in the life-safety limit after an upgrade, and in any formula
    that reads `life`, which it took as 0.
    """
    keys = study.settings
    has_plain_costs = not (_own_costs(study) or keys.uncertain or keys.gradients)
    are_repairs_free = has_plain_costs and "u_c0" in fields and not fields["u_c0"].any()
    return (
        ("sls_ratio" in fields and not are_repairs_free)
        or (keys.objective == "upgrade" and _has_output(study, *_LIFE_SAFETY))
        or any("life" in part.names for part in _formulas(study))
    )


def _took_the_default_slope(study: Study) -> bool:
    """Whether K1 or the cost class used the default cost of safety in spite of an own cost."""
    derives_k1 = _has_output(study, *_LIFE_SAFETY) and not study.problem.states("k1")
    return bool(_own_costs(study)) and (derives_k1 or _has_output(study, "codes"))


def _divided_money_by_c0(study: Study) -> bool:
    """Whether a cost of failure made from its parts was divided by C0, among costs in money."""
    has_parts = not {"h_c", "c_d"}.isdisjoint(study.parameters)
    return has_parts and bool(_own_costs(study)) and study.problem.is_in_money


def _may_have_left_a_table(study: Study) -> bool:
    """Whether a design point may lie beyond a table. 0.2.0 checked only the first design's."""
    has_other_points = _has_output(study, *_LIFE_SAFETY, "lifetime", "yearly", "factors")
    is_uncertain = bool(study.settings.uncertain)
    return (has_other_points or is_uncertain) and bool(tabulated_variables(study.model))


def _hazard_rates(study: Study) -> list[list[Formula]]:
    variables = (each for _, each in study.model.variables if each.dist == "hazard")
    return [[n for key, n in each.numbers if column_of(key) == "rates"] for each in variables]


def _ran_past_a_rate_of_0(study: Study, fields: Fields) -> bool:
    """Whether a hazard curve may end in a rate of 0, which 0.2.0 extrapolated past.

    A rate that is not known before the run is assumed to be 0.
    """
    lasts = (rates[-1] for rates in _hazard_rates(study))
    return any(not is_known([k], fields) or (evaluated(k, fields) == 0).any() for k in lasts)


# Corrections to the library's numbers change the model itself, and are in `former_library.py`.
CORRECTIONS = (
    Correction("cost-steps", _has_own_costs, _has_rough_or_undefined_costs),
    Correction(
        "hidden-failure", _has_own_model, _was_searched_otherwise, statuses=(Status.AT_BOUND,)
    ),
    Correction(
        "load-rate",
        lambda study: study.has_load_rate,
        _ignored_the_rate,
        new_results=_ANNUAL,
        derives=lambda study, fields, stored: _annual_indices(stored, fields["load_rate"]),
    ),
    Correction("narrow-band", _has_own_model, _may_have_missed_a_band),
    Correction("rounded-comparison", _compares),
    Correction("least-design", _may_have_missed_the_least_design),
    Correction("derived-from-design", _froze_a_parameter),
    Correction(
        "slow-load",
        lambda study: bool(_rates_perhaps_below_1(study)),
        _charged_a_slow_load,
        new_results=_ANNUAL,
        derives=_annual_indices_of_fast_loads,
    ),
    Correction("proof-load", lambda study: has_proof(study.model), _misread_the_proof),
    Correction("survived-years", lambda study: study.problem.has_stood),
    Correction("own-slope", _took_the_default_slope),
    Correction("failure-in-money", _divided_money_by_c0),
    Correction("beyond-table", _may_have_left_a_table),
    Correction("hazard-end", lambda study: bool(_hazard_rates(study)), _ran_past_a_rate_of_0),
    Correction("table-shape", lambda study: any(part.calls_table for part in _formulas(study))),
    Correction(
        "uncertain-target",
        lambda study: bool(study.settings.uncertain) and _has_output(study, *_LIFE_SAFETY),
        new_results=r"\w*_target_\w+",
    ),
    Correction(
        "robust-design",
        lambda study: bool(study.settings.uncertain and study.settings.design),
        new_results=r"(beta_robust|robust_loss)(_error)?",
    ),
    Correction("governing-year", _interpolated_the_governing_year, _ages),
    Correction("life-at-a-rate", _met_a_target_for_the_life_by_form),
)


def corrections_of(study: Study) -> list[Correction]:
    return [correction for correction in CORRECTIONS if correction.concerns(study)]

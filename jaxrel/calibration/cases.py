"""The checks and the plan of a calibration over cases."""

from collections.abc import Iterable, Mapping

import numpy as np

from jaxrel.calibration.free import Free, free_parameters
from jaxrel.calibration.layout import Layout, make_layout
from jaxrel.calibration.losses import CaseLoss
from jaxrel.calibration.matching import Matching
from jaxrel.calibration.reading import OBJECTIVES, Calibration
from jaxrel.economics.objective import Objective
from jaxrel.economics.objectives import as_objective
from jaxrel.errors import InputError, suggestion
from jaxrel.formulas import Formula
from jaxrel.study.checks import check_model
from jaxrel.study.given import Given
from jaxrel.study.load_events import has_load_rate
from jaxrel.study.steps.solving import curve_parameters, objective_of
from jaxrel.study.steps.step import bounds_of_p


def plan_matching(calibration: Calibration) -> Matching:
    study, keys = calibration.study, calibration.keys
    at_optimum = keys.problem == "optima"
    with study.located():
        if not keys.free:
            raise InputError('no parameter is free. Name one, as in free = ["gamma_q"].')
        penalty = keys.penalty_formula() if keys.aim == "target" else None
        objective = objective_of(study) if at_optimum or not penalty else None
        reads = curve_parameters(study) if at_optimum else study.model.parameters
        reads += objective.parameters if objective else ()
        reads += penalty.names if penalty else ()
        reads = tuple(k for k in reads if k != "beta" and not (at_optimum and k == "p"))
        _check_given(reads, study.parameters)

    defaults = {
        **(objective.defaults if objective else {}),
        **(penalty.defaults if penalty else {}),
    }
    layout = make_layout(study, (*reads, *_for_the_other_aim(calibration)), defaults, ["case"])
    with study.located():
        derived = _moving(keys.free, layout.used)
        free = free_parameters(keys, layout)
        _check_model(layout, free, at_optimum)
    moving = {*keys.free, *dict(derived)}
    if objective and _has_no_repairs(objective, layout, moving):
        objective = objective.defining("pf_sls", 0)  # half the work
    makes_annual = at_optimum and (has_load_rate(layout.study) or "load_rate" in moving)
    loss = CaseLoss(study.analysis, objective, penalty, at_optimum, derived, False, makes_annual)
    return Matching(layout, loss, free, calibration.search)


def _check_given(reads: tuple[str, ...], parameters: Mapping[str, Given]) -> None:
    if "beta_target" in reads and "beta_target" not in parameters:
        raise InputError("there is no target. Give beta_target, as a parameter or as a column.")
    if "p" in reads and "p" not in parameters:
        raise InputError(
            "there is no design equation. Give p as an expression in the factors, "
            'as in p = "gamma_m * (gamma_g * g_k + gamma_q * q_k) / r_k".'
        )


def _for_the_other_aim(calibration: Calibration) -> list[str]:
    """A study may hold both a target and costs, so that `aim` alone chooses between them."""
    if calibration.keys.problem != "partial-factors":
        return []
    either = {"beta_target", *(k for name in OBJECTIVES for k in as_objective(name).parameters)}
    return [
        name
        for name, entry in calibration.study.parameters.items()
        if name in either - calibration.changed and not entry.is_axis
    ]


def _moving(free: Iterable[str], used: Mapping[str, Given]) -> tuple[tuple[str, Formula], ...]:
    """The parameters that are derived from free ones, each after its sources."""
    for name in free:
        if name not in used:
            hint = suggestion(name, used)
            raise InputError(f"calibration.free: the study does not read {name}. {hint}")
    moving, derived = set(free), {}
    for name, entry in used.items():
        if isinstance(entry.value, Formula) and moving.intersection(entry.value.names):
            moving.add(name)
            derived[name] = entry.value
    for name in moving & {"weight", "beta_target", "rule"}:
        raise InputError(f"{name} cannot be free, nor depend on what is. Give it as a number.")
    return tuple(derived.items())


def _check_model(layout: Layout, free: tuple[Free, ...], at_optimum: bool) -> None:
    """At the start, and at the bounds of what the model reads directly."""
    model, fields = layout.study.model, dict(layout.fields)
    read = [each for each in free if each.name in model.parameters]
    extremes = [{f.name: np.array(end)} for f in read for end in (f.lower, f.upper)]
    for design in bounds_of_p(fields) if at_optimum else [{}]:
        for extreme in [{}, *extremes]:
            check_model(model, fields | design | extreme)


def _has_no_repairs(objective: Objective, layout: Layout, moving: set[str]) -> bool:
    is_usual = "u_c0" in objective.parameters and not layout.study.settings.total_cost
    return is_usual and "u_c0" not in moving and not layout.fields["u_c0"].any()

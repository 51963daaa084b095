"""The checks and the plan of a calibration over cases."""

from collections.abc import Iterable, Mapping

import numpy as np

from jaxrel.errors import InputError, suggestion
from jaxrel.formulas import Formula
from jaxrel.problem.checks import check_model
from jaxrel.solvers.calibration.free import Free, free_parameters
from jaxrel.solvers.calibration.grid import CalibrationGrid, calibration_grid
from jaxrel.solvers.calibration.losses import CaseLoss
from jaxrel.solvers.calibration.matching import Matching
from jaxrel.solvers.calibration.reading import Calibration, objectives_taken
from jaxrel.study.given import Given


def plan_matching(calibration: Calibration) -> Matching:
    study, keys, problem = calibration.study, calibration.keys, calibration.study.problem
    at_optimum = keys.problem == "optima"
    with study.located():
        if not keys.free:
            raise InputError('no parameter is free. Name one, as in free = ["gamma_q"].')
        penalty = keys.penalty_formula() if keys.aim == "target" else None
        has_costs = at_optimum or not penalty
        reads = problem.curve_parameters if at_optimum else problem.model.parameters
        reads += problem.costs.parameters if has_costs else ()
        reads += penalty.names if penalty else ()
        reads = tuple(k for k in reads if k != "beta" and not (at_optimum and k == "p"))
        _check_given(reads, study.parameters)

    reads += _for_the_other_aim(calibration)
    grid = calibration_grid(study, reads, ["case"], penalty.defaults if penalty else {})
    with study.located():
        derived = _moving(keys.free, grid.used)
        free = free_parameters(keys, grid)
        _check_model(grid, free, problem.extreme_designs(grid.fields) if at_optimum else [{}])
    moving = {*keys.free, *dict(derived)}
    costs = problem.costs_at(grid.fields, moving) if has_costs else None
    makes_annual = at_optimum and (grid.study.has_load_rate or "load_rate" in moving)
    loss = CaseLoss(problem.analysis, costs, penalty, at_optimum, derived, False, makes_annual)
    return Matching(grid, loss, free, calibration.search)


def _check_given(reads: tuple[str, ...], parameters: Mapping[str, Given]) -> None:
    if "beta_target" in reads and "beta_target" not in parameters:
        raise InputError("there is no target. Give beta_target, as a parameter or as a column.")
    if "p" in reads and "p" not in parameters:
        raise InputError(
            "there is no design equation. Give p as an expression in the factors, "
            'as in p = "gamma_m * (gamma_g * g_k + gamma_q * q_k) / r_k".'
        )


def _for_the_other_aim(calibration: Calibration) -> tuple[str, ...]:
    """A study may hold both a target and costs, so that `aim` alone chooses between them."""
    if calibration.keys.problem != "partial-factors":
        return ()
    either = {"beta_target", *(k for each in objectives_taken() for k in each.costs.parameters)}
    return tuple(
        name
        for name, entry in calibration.study.parameters.items()
        if name in either - calibration.changed and not entry.is_axis
    )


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


def _check_model(
    grid: CalibrationGrid, free: tuple[Free, ...], designs: list[dict[str, np.ndarray]]
) -> None:
    """At the start, and at the bounds of what the model reads directly."""
    model, fields = grid.study.model, dict(grid.fields)
    read = [each for each in free if each.name in model.parameters]
    extremes = [{f.name: np.array(end)} for f in read for end in (f.lower, f.upper)]
    for design in designs:
        for extreme in [{}, *extremes]:
            check_model(model, fields | design | extreme)

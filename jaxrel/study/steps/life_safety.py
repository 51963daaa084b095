"""The outputs "life-safety" and "life-safety-rules": from the optimum to the target."""

import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from jaxrel.engine.batches import Columns, Results, Room, put
from jaxrel.engine.blocks import Block
from jaxrel.engine.grid import map_blocks
from jaxrel.engine.inverse import design_map
from jaxrel.engine.maps import optimum_map
from jaxrel.errors import InputError, JaxrelWarning
from jaxrel.formulas import formula
from jaxrel.life_safety import criteria
from jaxrel.quantities import RESULTS
from jaxrel.reliability.ageing.sources import GoverningYear
from jaxrel.reliability.source import Source
from jaxrel.standards import LAXEST_PF
from jaxrel.standards.periods import annual_index
from jaxrel.status import Status
from jaxrel.study.load_events import at_load_rate, has_load_rate
from jaxrel.study.over_years import OVER_THE_YEARS, ageing_of
from jaxrel.study.steps.ageing import from_low_p
from jaxrel.study.steps.annual import reports_per_event
from jaxrel.study.steps.solving import curve_parameters, objective_of
from jaxrel.study.steps.step import Job, Step, has_values, joint_status, require_objective
from jaxrel.study.study import Study

_GOVERNING, _BINDS = RESULTS["governing"].flags.index, RESULTS["lqi_binds"].flags.index

_OPTIMUM = ("p_opt", "beta_opt", "pf_opt", "status")
_TARGET = ("p_target", "beta_target", "pf_target")

# Each further limit, by the parameter that switches it on.
_FLOORS: dict[str, Callable[..., np.ndarray]] = {
    "p_death": criteria.individual_risk,
    "n_at_risk": criteria.many_deaths,
}


class _Limit(NamedTuple):
    """The least design that one criterion allows. It is NaN where that allows any.

    Its β and Pf are for the same period as the optimum's.
    """

    p: np.ndarray
    beta: np.ndarray
    pf: np.ndarray
    status: np.ndarray


def life_safety(study: Study) -> Step:
    require_objective(study, "life-safety", "renewal", "serviceability", *OVER_THE_YEARS)
    criterion = criteria.LIFE_QUALITY
    if study.settings.construction_cost is not None and "k1" not in study.parameters:
        criterion = criteria.life_quality_with(objective_of(study))
    if has_load_rate(study):
        criterion = at_load_rate(criterion, "risk")
    floors = [rule for switch, rule in _FLOORS.items() if switch in study.parameters]

    is_over_years = study.settings.objective in OVER_THE_YEARS
    lqi_reads = tuple(name for name in criterion.parameters if name != "p")

    def least_design(job: Job, pf: np.ndarray, reads: tuple[str, ...]) -> _Limit:
        """The least p that has at most this Pf: in a load event, or in every year of the life."""
        source: Source = (
            GoverningYear(ageing_of(study, job.whole)) if is_over_years else study.analysis
        )
        beta = -ndtri(pf)
        grid = job.grid.adding("the limit", np.nan_to_num(beta, nan=-np.inf), reads)
        least = design_map(source, grid, "the limit", job.execution)
        is_beyond = least["status"] == Status.UNREACHABLE
        return _Limit(
            least["p"], beta, pf, np.where(is_beyond, Status.UNACCEPTABLE, least["status"])
        )

    def compute(job: Job) -> Results:
        grid = from_low_p(job.grid) if study.settings.objective == "upgrade" else job.grid
        found = optimum_map(study.analysis, criterion, grid, job.execution)
        load_rate = grid.fields.get("load_rate", np.ones(()))
        lqi, binds = _life_quality_limit(found, grid.fields["p_min"], load_rate)
        if is_over_years:  # the limit on Pf is the new structure's, and holds in every year
            if has_load_rate(study):
                annual_pf = np.minimum(load_rate * lqi.pf, 1.0)
                lqi = lqi._replace(beta=annual_index(lqi.beta, load_rate), pf=annual_pf)
            aged = least_design(job, lqi.pf, (*lqi_reads, *curve_parameters(study)))
            p = np.where(np.isnan(lqi.p), np.nan, aged.p)
            lqi = lqi._replace(p=p, status=joint_status(lqi.status, aged.status))
        results = {"p_acc": lqi.p, "beta_acc": lqi.beta, "pf_acc": lqi.pf, "lqi_binds": binds}
        limits = {"life_safety": lqi}
        for rule in floors:
            reads = formula(rule).names
            pf = rule(**job.grid.only(reads))
            results[f"beta_{rule.__name__}"] = -ndtri(np.minimum(pf, 1.0))
            if reports_per_event(study):
                pf, reads = pf / load_rate, (*reads, "load_rate")
            limits[rule.__name__] = least_design(job, np.minimum(pf, 1.0), reads)
        return results | _targets(job, limits, curve_parameters(study))

    floor_reads = (name for rule in floors for name in formula(rule).names)
    reads = (*lqi_reads, *floor_reads, *curve_parameters(study))
    return Step(reads, compute, 7 + len(floors))


def _life_quality_limit(
    found: Results, p_min: np.ndarray, load_rate: np.ndarray
) -> tuple[_Limit, np.ndarray]:
    """On the lower bound, safety is nowhere worth its price in lives. On the upper, it still is."""
    binds, at_bound = found["status"] == Status.OK, found["status"] == Status.AT_BOUND
    never_binds = at_bound & (found["p_opt"] < p_min * (1 + 1e-6))
    p, beta, pf = (np.where(binds, found[k], np.nan) for k in ("p_opt", "beta_opt", "pf_opt"))
    status = np.where(at_bound & ~never_binds, Status.UNACCEPTABLE, found["status"])
    if never_binds.any():
        _warn(
            "K1 is so large that the LQI criterion never binds: p_acc is NaN, and economy governs"
        )
    if (pf > LAXEST_PF / load_rate).any():
        _warn(f"the LQI accepts a Pf above {LAXEST_PF:g} a year, laxer than any code's target")
    flags = [_BINDS("binds"), _BINDS("never_binds"), _BINDS("binds")]
    outcome = np.select([binds, never_binds, at_bound], flags, _BINDS("unknown")).astype(np.int8)
    return _Limit(p, beta, pf, status), outcome


def _warn(finding: str) -> None:
    warnings.warn(f"{finding}, in at least one case.", JaxrelWarning, stacklevel=2)


def _targets(job: Job, limits: dict[str, _Limit], curves: tuple[str, ...]) -> Results:
    """Block by block, in the order in which the optimum lies in memory."""
    parts = {name: [f"{name}.{part}" for part in _Limit._fields] for name in limits}
    fields = job.grid.only(curves) | {name: job.results[name] for name in _OPTIMUM}
    for name, limit in limits.items():
        fields |= dict(zip(parts[name], limit, strict=True))

    def solve(block: Block) -> Results:
        found = {name: _Limit(*block.per_cell(parts[name]).values()) for name in limits}
        return _target(block.per_cell(_OPTIMUM), found, block.room)

    return map_blocks(solve, fields, curves, job.execution.cells_per_block, job.execution)


def _target(optimum: Columns, limits: dict[str, _Limit], room: Room) -> Results:
    """It begins as the optimum, and each stricter limit is written over it."""
    economy = (*(optimum[name] for name in _OPTIMUM), np.array(_GOVERNING("economy"), np.int8))
    start = dict(zip((*_TARGET, "status", "governing"), economy, strict=True))
    target = room(start)
    put(target, slice(None), start)

    def overwrite(cells: np.ndarray, design: Iterable[np.ndarray | float], reason: str) -> None:
        for name, values in zip(_TARGET, design, strict=True):
            np.copyto(target[name], values, where=cells)
        np.copyto(target["governing"], _GOVERNING(reason), where=cells)

    for name, limit in limits.items():
        overwrite(limit.beta > target["beta_target"], limit[:3], name)
        target["status"] = joint_status(target["status"], limit.status)
    overwrite(~has_values(target["status"]), [np.nan] * 3, "unknown")
    return target


def life_safety_rules(study: Study) -> Step:
    """The two short cuts of the literature, beside the exact answer."""
    require_objective(study, "life-safety-rules", "renewal")
    if study.settings.construction_cost is not None or study.settings.total_cost is not None:
        raise InputError('outputs: "life-safety-rules" holds only for the built-in costs.')
    reads = ("k1", "c1_c0", "h_c0", "gamma", "omega")

    def compute(job: Job) -> Results:
        k1, c1_c0, h_c0, gamma, omega = job.grid.only(reads).values()
        cost_of_failure = 1 + c1_c0 * job.results["p_opt"] + h_c0
        is_economy = criteria.economy_governs_to_first_order(
            k1, c1_c0, cost_of_failure, gamma, omega
        )
        load_rate = job.grid.fields["load_rate"]
        flags = [_GOVERNING("unknown"), _GOVERNING("economy")]
        governing = np.select(
            [np.isnan(cost_of_failure), is_economy], flags, _GOVERNING("life_safety")
        )
        return {
            "pf_k1_over_5": criteria.k1_over_5(k1),
            "k1_over_5_error": criteria.k1_over_5(k1) / load_rate / job.results["pf_acc"],
            "governing_first_order": governing.astype(np.int8),
        }

    return Step(reads, compute, 2)

"""The target for one structure, with all that explains it."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import xarray as xr

from jaxrel import standards
from jaxrel.engine.grid import Execution
from jaxrel.errors import InputError
from jaxrel.explanation.cost_curve import cost_curve
from jaxrel.explanation.page import page
from jaxrel.standards.periods import ATTRIBUTE
from jaxrel.study.dataset import as_dataset
from jaxrel.study.plan import Plan, make_plan
from jaxrel.study.sources import Document, StudySource, read_document
from jaxrel.study.study import Study, read_study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WITH_COSTS = ("renewal", "serviceability", "life-cycle", "upgrade")
_ASKING_FOR_LIFE_SAFETY = {"k1", "swtp", "gamma_s", "p_m", "p_death", "n_at_risk"}


@dataclass(frozen=True, repr=False)
class Target:
    """`result` is the case as a Dataset, and `codes` what the codes say of it. Print it."""

    result: xr.Dataset
    codes: list[standards.CodeTarget]
    _plan: Plan = field(compare=False)

    def __repr__(self) -> str:
        return page(self.result, *self._values(), self.codes)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON: flags are words, and what is not finite is None."""
        results, parameters = self._values()
        keys = {key: self.result.attrs[key] for key in ("model", "objective", "method")}
        codes = [asdict(code) for code in self.codes]
        results = {name: _finite_or_none(value) for name, value in results.items()}
        periods = {k: v.attrs[ATTRIBUTE] for k, v in self.result.items() if ATTRIBUTE in v.attrs}
        return {**results, **keys, "parameters": parameters, "codes": codes, ATTRIBUTE: periods}

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Cost against p, with the optimum and the life-safety limit marked."""
        from jaxrel.plotting.costs import plot_costs

        return plot_costs(cost_curve(self._plan, self.result), ax)

    def _values(self) -> tuple[dict[str, Any], dict[str, Any]]:
        results = {str(name): _plain(value) for name, value in self.result.data_vars.items()}
        used = (name for name in self._plan.grid.fields if name in self.result.coords)
        return results, {name: self.result[name].item() for name in used}


def target(
    study: StudySource | None = None, /, *, device: str | None = None, **changes: Any
) -> Target:
    """One answer, explained. The keywords are a study's, as in `run`, but none may be an axis.

    Life safety is included once `k1` or what it is derived from is given.

    >>> target(k1=1e-5).as_dict()["governing"]
    'life_safety'
    """
    return solve_target(plan_target(study, changes), Execution(device))


def plan_target(source: StudySource | None, changes: dict[str, Any], place: str = "{}") -> Plan:
    document = Document({}) if source is None else read_document(source)
    plan = make_plan(_with_all_outputs(read_study(document, changes, place)))
    if axes := [dim for dim, size in plan.sizes.items() if size > 1]:
        varying = [k for k, given in plan.study.parameters.items() if given.is_axis]
        varying = [k for k in varying if set(plan.coordinates[k].dims) & set(axes)]
        with plan.study.located():
            raise InputError(
                f"a target is for one case, but {', '.join(varying)} "
                f"{'vary' if varying[1:] else 'varies'}. Set one value for each, as in "
                f"--set {varying[0]}={plan.coordinates[varying[0]].values.flat[0]:g}, "
                "or make a map with `jaxrel run`."
            )
    return plan


def solve_target(plan: Plan, execution: Execution) -> Target:
    result = as_dataset(plan, plan.compute(execution)).squeeze(list(plan.sizes))
    return Target(result, _codes(plan), plan)


def _with_all_outputs(study: Study) -> Study:
    keys, outputs = study.settings, list(study.settings.outputs)
    if keys.objective in _WITH_COSTS:
        outputs.append("costs")
        if _ASKING_FOR_LIFE_SAFETY & set(study.parameters):
            outputs.append("life-safety")
    settings = keys.model_copy(update={"outputs": tuple(dict.fromkeys(outputs))})
    return replace(study, settings=settings)


def _codes(plan: Plan) -> list[standards.CodeTarget]:
    """The tables go by C1/C0 and the cost of failure, so a study without those has no entry."""
    known = {name: field.item() for name, field in plan.grid.fields.items()}
    objective = plan.study.settings.objective
    if objective == "serviceability" and {"c1_c0", "cf_c0"} <= set(known):
        return standards.serviceability_targets(known["c1_c0"], known["cf_c0"])
    if objective in ("renewal", "upgrade") and {"c1_c0", "h_c0"} <= set(known):
        existing = objective == "upgrade"
        return standards.code_targets(
            known["c1_c0"], known["h_c0"], k1=known.get("k1"), existing=existing
        )
    return []


def _plain(variable: xr.DataArray) -> Any:
    if meanings := variable.attrs.get("flag_meanings"):
        return meanings.split()[variable.item()]
    return variable.values.tolist()


def _finite_or_none(value: Any) -> Any:
    if isinstance(value, list):
        return [_finite_or_none(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

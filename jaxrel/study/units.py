"""The user's units and long names, put on a result. No number is ever converted."""

import re
from collections.abc import Collection, Mapping

import xarray as xr

from jaxrel.errors import InputError, suggestion
from jaxrel.quantities import describe
from jaxrel.study.study import Study

COST = "cost"  # stands for all money

_OF_COST = re.compile(
    r"cost_(?!class).+|net_benefit|robust_loss(_error)?|[huac]f?_c0|upgrade_cost|benefit"
)
_OF_P = re.compile(r"p0|p_(min|max|acc|target|required|leading_\w+)")
_DERIVED = re.compile(r"(\w+?)_(opt(_mean|_std|_q\d\d)?(_error)?|design|characteristic)")


def check_labels(study: Study, parameters: Collection[str]) -> None:
    known = [*parameters, *dict(study.model.variables), *(study.settings.design or ()), "p", COST]
    for key in ("units", "long_names"):
        for name in getattr(study.settings, key) or ():
            if name not in known:
                hint = suggestion(name, known)
                raise InputError(f"{key}.{name} is no parameter or variable, nor p or cost. {hint}")


def are_costs_relative(study: Study) -> bool:
    """Whether they are known to be multiples of C0. An own formula may be in any money."""
    units = study.settings.units or {}
    return COST not in units and "c1_c0" in study.problem.costs.parameters


def with_labels(result: xr.Dataset, study: Study) -> xr.Dataset:
    units, long_names = study.settings.units or {}, study.settings.long_names or {}
    is_relative = are_costs_relative(study)
    for name, variable in result.variables.items():
        if not is_relative and _OF_COST.fullmatch(str(name)) and "heading" not in variable.attrs:
            variable.attrs = _in_money(variable.attrs, units.get(COST))
        variable.attrs |= _own_attributes(str(name), units, long_names)
    return result


def _in_money(attributes: Mapping[str, str], unit: str | None) -> dict[str, str]:
    plain = {k: v.replace("/C0", "").replace("relative ", "") for k, v in attributes.items()}
    plain.pop("units", None)
    return plain | ({"units": unit} if unit else {})


def _own_attributes(
    name: str, units: Mapping[str, str], long_names: Mapping[str, str]
) -> dict[str, str]:
    """What is derived from a parameter, such as `p_opt`, has its unit too."""
    derived, slope = _DERIVED.fullmatch(name), re.fullmatch(r"dbeta(_opt)?_d_(\w+)", name)
    is_own = name in units or name in long_names
    base = name if is_own else "p" if _OF_P.fullmatch(name) else derived[1] if derived else name
    attributes = {"units": units[base]} if base in units else {}
    if slope and slope[2] in units:
        attributes["units"] = f"1/({units[slope[2]]})"
    if base in long_names:
        generic = {"p": r"design parameter|\bp\b", COST: "cost"}.get(base, rf"\b{base}\b")
        meaning = re.sub(generic, lambda _: long_names[base], describe(name).meaning, count=1)
        attributes["long_name"] = long_names[base] if is_own else meaning
    return attributes

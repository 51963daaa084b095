"""What each code says of a single case, as lines for a page."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import xarray as xr

from jaxrel.errors import InputError
from jaxrel.quiet import notices_held
from jaxrel.standards.classes import classify, classify_life_safety, classify_serviceability
from jaxrel.standards.inputs import as_numbers
from jaxrel.standards.limits import LIMITS, OUTSIDE
from jaxrel.standards.tables import table

# EN 1990 describes its classes in words. Pairing them with those of JCSS is this project's choice.
_RELIABILITY_CLASSES = {"minor": "RC1", "moderate": "RC2", "large": "RC3"}


@dataclass(frozen=True)
class CodeTarget:
    """`years` is the reference period. Outside a table `beta` is None, and `remark` says why."""

    code: str
    class_name: str
    beta: float | None
    years: int
    remark: str


def code_targets(
    c1_c0: float,
    h_c0: float,
    *,
    k1: float | None = None,
    cov: float | None = None,
    life: float | None = None,
    existing: bool | None = None,
) -> list[CodeTarget]:
    """The targets for collapse: JCSS under both sets of limits, EN 1990, and ISO 2394 by `k1`.

    `cov`, `life` and `existing` shift the class of Steenbergen et al., as in `classify`.
    """
    with _one_case(c1_c0=c1_c0, h_c0=h_c0, k1=k1, cov=cov, life=life, existing=existing):
        fischer = classify(c1_c0, h_c0)
        steenbergen = classify(
            c1_c0, h_c0, limits="steenbergen", cov=cov, life=life, existing=existing
        )
        life_safety = None if k1 is None else classify_life_safety(k1)

    targets = [
        _annual("JCSS, ISO 2394", fischer, "fischer", "consequence"),
        _annual("JCSS, ISO 2394", steenbergen, "steenbergen", "consequence"),
        *_eurocode(fischer.consequence_class.item(), h_c0),
    ]
    if life_safety is not None:
        targets.append(_annual("ISO 2394, life safety", life_safety, "life-safety"))
    return targets


def serviceability_targets(
    c1_c0: float, cf_c0: float, *, reversible: bool = False
) -> list[CodeTarget]:
    """The targets for serviceability: Way et al., JCSS, ISO 2394:1998 and EN 1990.

    The tables of JCSS and ISO are left out for a reversible limit state, which they do not cover.
    """
    with _one_case(c1_c0=c1_c0, cf_c0=cf_c0):
        way = classify_serviceability(c1_c0, cf_c0, reversible=reversible)

    targets = [_annual("Way et al. (a proposal)", way, "fischer", "serviceability")]
    if not reversible:
        for code, name in (("JCSS", "jcss"), ("ISO 2394:1998", "iso")):
            by_cost = table(f"{name}-serviceability").beta.to_series()
            found = way[["cost_class"]].assign(beta=by_cost.get(way.cost_class.item(), math.nan))
            targets.append(_annual(code, found, "fischer"))

    kind = "reversible" if reversible else "irreversible"
    remark = "as quoted by Way et al." if reversible else "whatever the costs"
    by_years = table("en-1990-serviceability").beta.sel(limit_state=kind).to_series()
    return [
        *targets,
        *(CodeTarget("EN 1990", kind, beta, years, remark) for years, beta in by_years.items()),
    ]


@contextmanager
def _one_case(**given: object) -> Iterator[None]:
    """The remarks say what is outside a table, so a warning would say it twice."""
    for name, value in given.items():
        if value is not None and as_numbers(name, value).ndim:
            raise InputError(f"{name} must be one number. For a map, use the classify functions.")
    with notices_held():
        yield


def _annual(code: str, found: xr.Dataset, cost: str, consequence: str | None = None) -> CodeTarget:
    """`cost` and `consequence` name the limits by which `found` was classified."""
    used = {"cost": LIMITS[cost]} | ({"consequence": LIMITS[consequence]} if consequence else {})
    classes = {kind: found[f"{kind}_class"].item() for kind in used}
    if outside := [used[kind] for kind in used if classes[kind] == OUTSIDE]:
        reasons = (limits.why_outside(found[limits.parameter].item()) for limits in outside)
        return CodeTarget(code, OUTSIDE, None, 1, "; ".join(reasons))

    limits = LIMITS[cost]
    remark = f"cost class by {limits.source}"
    if (unshifted := limits.class_of(found[limits.parameter].values)) != classes["cost"]:
        remark += f", shifted from {unshifted}"
    class_name = ", ".join(f"{name} {kind}" for kind, name in classes.items())
    return CodeTarget(code, class_name, found.beta.item(), 1, remark)


def _eurocode(consequence: str, h_c0: float) -> list[CodeTarget]:
    printed = table("en-1990").beta
    if consequence == OUTSIDE:
        reason = LIMITS["consequence"].why_outside(float(h_c0))
        return [
            CodeTarget("EN 1990", OUTSIDE, None, n, reason) for n in printed.years.values.tolist()
        ]
    name = _RELIABILITY_CLASSES[consequence]
    remark = f"jaxrel's pairing with a {consequence} consequence; the code classes by use"
    by_years = printed.sel(reliability_class=name).to_series()
    return [CodeTarget("EN 1990", name, beta, years, remark) for years, beta in by_years.items()]

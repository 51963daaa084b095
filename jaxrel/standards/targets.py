"""What each code says of a single case, as lines for a page."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import xarray as xr

from jaxrel.errors import InputError
from jaxrel.quiet import notices_held
from jaxrel.standards.classes import (
    classify,
    classify_by_victims,
    classify_life_safety,
    classify_serviceability,
)
from jaxrel.standards.inputs import as_numbers
from jaxrel.standards.tables import LIMITS, OUTSIDE, table

# EN 1990 describes its classes in words. Pairing them with those of JCSS is this project's choice.
_RELIABILITY_CLASSES = {"minor": "RC1", "moderate": "RC2", "large": "RC3"}


@dataclass(frozen=True)
class CodeTarget:
    """What one code asks of one case.

    Attributes:
        code: The name of the code.
        class_name: The class of the case in that code, or "outside" if its table has none.
        beta: The target reliability index, or None outside the table.
        years: The reference period of `beta`.
        remark: How the class was chosen, or why the case is outside the table.

    Example:
        >>> jcss = code_targets(c1_c0=0.008, h_c0=3)[0]
        >>> jcss.class_name, jcss.beta, jcss.years
        ('normal cost, moderate consequence', 4.2, 1)
    """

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
    n_victims: float | None = None,
    cov: float | None = None,
    life: float | None = None,
    existing: bool | None = None,
) -> list[CodeTarget]:
    """The codes' targets for the collapse of one structure.

    EN 1990 describes its classes in words. Pairing RC1, RC2 and RC3 with a minor, moderate and
    large consequence is jaxrel's own choice, for comparison.

    Args:
        c1_c0: The relative cost of safety C1/C0.
        h_c0: The relative cost of failure H/C0.
        k1: The relative cost of saving a life. It adds the life-safety target of ISO 2394.
        n_victims: The expected deaths in a failure. They add the target of their class in ISO 2394.
        cov: The largest coefficient of variation of load and resistance. Like `life` and
            `existing`, it shifts only the cost class of Steenbergen et al., as in `classify`.
        life: The working life in years.
        existing: Whether the structure exists already.

    Returns:
        A list of `CodeTarget`: JCSS by the cost classes of Fischer et al. and of Steenbergen et
        al., EN 1990 for 1 and 50 years, and ISO 2394 by any `n_victims` and `k1`.

    Example:
        >>> for target in code_targets(c1_c0=0.008, h_c0=3):
        ...     print(target.code, target.class_name, target.beta, target.years, sep=" | ")
        JCSS, ISO 2394 | normal cost, moderate consequence | 4.2 | 1
        JCSS, ISO 2394 | large cost, moderate consequence | 3.3 | 1
        EN 1990 | RC2 | 4.7 | 1
        EN 1990 | RC2 | 3.8 | 50
    """
    with _one_case(
        c1_c0=c1_c0, h_c0=h_c0, k1=k1, n_victims=n_victims, cov=cov, life=life, existing=existing
    ):
        fischer = classify(c1_c0, h_c0)
        steenbergen = classify(
            c1_c0, h_c0, limits="steenbergen", cov=cov, life=life, existing=existing
        )
        by_victims = None if n_victims is None else classify_by_victims(c1_c0, n_victims)
        life_safety = None if k1 is None else classify_life_safety(k1)

    targets = [
        _annual("JCSS, ISO 2394", fischer, "fischer", "consequence"),
        _annual("JCSS, ISO 2394", steenbergen, "steenbergen", "consequence"),
        *_eurocode(fischer.consequence_class.item(), h_c0),
    ]
    if by_victims is not None:
        targets.append(_annual("ISO 2394, by victims", by_victims, "fischer", "victims"))
    if life_safety is not None:
        targets.append(_annual("ISO 2394, life safety", life_safety, "life-safety"))
    return targets


def serviceability_targets(
    c1_c0: float, cf_c0: float, *, reversible: bool = False
) -> list[CodeTarget]:
    """The codes' targets for one serviceability limit state.

    Args:
        c1_c0: The relative cost of safety C1/C0.
        cf_c0: The relative cost of a serviceability failure C_F/C0.
        reversible: Whether the limit state is reversible. JCSS and ISO do not cover that, and are
            then left out.

    Returns:
        A list of `CodeTarget`: Way et al., JCSS, ISO 2394:1998, and EN 1990 for 1 and 50 years.

    Example:
        >>> for target in serviceability_targets(c1_c0=0.005, cf_c0=0.03):
        ...     print(target.code, target.beta, target.years, sep=" | ")
        Way et al. (a proposal) | 2.9 | 1
        JCSS | 1.7 | 1
        ISO 2394:1998 | 2.9 | 1
        EN 1990 | 2.9 | 1
        EN 1990 | 1.5 | 50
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
    targets += [CodeTarget("EN 1990", kind, beta, n, remark) for n, beta in by_years.items()]
    return targets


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
    classes = {
        kind: used[kind].class_of(found[used[kind].parameter].values).item() for kind in used
    }
    unshifted, classes["cost"] = classes["cost"], found.cost_class.item()
    if outside := [used[kind] for kind in used if classes[kind] == OUTSIDE]:
        reasons = (limits.why_outside(found[limits.parameter].item()) for limits in outside)
        return CodeTarget(code, OUTSIDE, None, 1, "; ".join(reasons))

    remark = f"cost class by {LIMITS[cost].source}"
    if unshifted != classes["cost"]:
        remark += f", shifted from {unshifted}"
    class_name = ", ".join(f"{name.replace('_', ' ')} {kind}" for kind, name in classes.items())
    return CodeTarget(code, class_name, found.beta.item(), 1, remark)


def _eurocode(consequence: str, h_c0: float) -> list[CodeTarget]:
    printed = table("en-1990").beta
    if consequence == OUTSIDE:
        reason = LIMITS["consequence"].why_outside(float(h_c0))
        periods = printed.years.values.tolist()
        return [CodeTarget("EN 1990", OUTSIDE, None, years, reason) for years in periods]
    name = _RELIABILITY_CLASSES[consequence]
    remark = f"jaxrel's pairing with a {consequence} consequence; the code classes by use"
    by_years = printed.sel(reliability_class=name).to_series()
    return [CodeTarget("EN 1990", name, beta, years, remark) for years, beta in by_years.items()]

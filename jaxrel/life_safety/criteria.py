"""The marginal life-saving criterion of ISO 2394:2015, and the other limits on life risk."""

from dataclasses import replace
from typing import Any

from jaxrel.economics.objective import Objective

# A design is acceptable where −dPf/dp ≤ K1, with the annual Pf. The largest p with equality is the
# last dip of this sum.
LIFE_QUALITY = replace(Objective.summing(price="k1 * p", risk="pf"), rightmost=True)


def life_quality_with(objective: Objective) -> Objective:
    """For a cost of construction that is not linear in p: its slope takes the place of C1 in K1."""
    price = "construction * c0 * (gamma_s + omega) / (swtp * n_f)"
    criterion = Objective.summing(price=price, risk="pf")
    return replace(criterion, definitions=objective.definitions, rightmost=True)


def k1_over_5(k1: Any) -> Any:
    """The short rule for the acceptable Pf, meant for 0.1 ≤ V ≤ 0.3 and K1 up to 0.01."""
    return k1 / 5


def economy_governs_to_first_order(
    k1: Any, c1_c0: Any, cost_of_failure: Any, gamma: Any, omega: Any
) -> Any:
    """SWTP·N_F / (C(p_opt) + H) ≤ (γ_s + ω)/(γ + ω), written with K1 and in units of C0."""
    return c1_c0 * (gamma + omega) <= k1 * cost_of_failure


def individual_risk(p_m: Any, p_death: Any) -> Any:
    """The largest annual Pf that keeps one person's risk of death within p_m."""
    return p_m / p_death


def many_deaths(p_m: Any, n_at_risk: Any, aversion: Any, c_m: Any, c_a: Any) -> Any:
    """The largest annual Pf by (C_M/C_A)·n^(−α)·p_m.

    α is 0.5 for Allen, 1 for CIRIA and ISO 2394:2015, and 2 for ISO 2394:1998.
    """
    return c_m / c_a * n_at_risk**-aversion * p_m

"""`Target.alphas(year)`, against the design point of that year's model, worked out in NumPy."""

import numpy as np
import pytest

import jaxrel

pytestmark = pytest.mark.slow

YEARLY = {"objective": "none", "outputs": "yearly", "p": 4, "life": 100, "load_trend": 0.004}
LOSS = {"loss_rate": 0.006, "v_k": 0.5, "loss_exponent": 1, "protected_years": 5}


def spread(cov):
    return np.sqrt(np.log1p(cov**2))


def design_point(year, since_repair, rates=(0, np.inf)):
    """The standard normal values of R, S and K, among the structures whose K is within `rates`.

    At a given K the margin is linear in ln R and ln S, so only K is searched, on a fine grid.
    """
    r, s, k = spread(0.15), spread(0.3), spread(0.5)
    ends = np.log(np.clip(rates, 1e-4, 1) / 0.006) / k + k / 2
    u_k = np.linspace(*ends, 100_001)
    left = 1 - 0.006 * np.exp(k * u_k - k**2 / 2) * max(since_repair - 5, 0)
    margin = np.log(4 * np.maximum(left, 1e-9) / 1.004 ** (year - 1)) + (s**2 - r**2) / 2
    points = np.array([*np.outer([-r, s], margin / (r**2 + s**2)), u_k])
    return points[:, np.argmin(np.linalg.norm(points, axis=0))]


def check(alphas, u):
    assert [alphas[name] for name in "RSK"] == pytest.approx(-u / np.linalg.norm(u), abs=2e-4)


def test_a_loss_with_and_without_repairs():
    keys = YEARLY | LOSS | {"v_r": 0.15, "visit_interval": 15, "repair_threshold": 0.1}
    case = jaxrel.target(**keys)
    for year in (3, 14):  # before the first visit
        check(case.alphas(year), design_point(year, year))

    for year in (29, 44, 70):
        points = []
        for cycle in range(15, 91, 15):  # K decides at which visit a structure is repaired
            rates = 0.1 / (cycle - 5) * (cycle < 90), 0.1 / max(cycle - 20, 1e-9)
            points.append(design_point(year, (year - 1) % cycle + 1, rates))
        check(case.alphas(year), min(points, key=np.linalg.norm))
    with pytest.raises(jaxrel.InputError, match="no year 101"):
        case.alphas(101)


def test_a_model_that_reads_the_year_with_a_trend_and_an_age():
    variables = {
        "R": {"dist": "normal", "mean": "10 - 0.05 * year", "std": "0.5 + 0.01 * year"},
        "S": {"dist": "normal", "mean": 1, "std": 0.4, "renews": True},
    }
    model = {"limit_state": "R - S", "variables": variables}
    case = jaxrel.target(
        model=model, objective="none", outputs="yearly", life=30, age=10, load_trend=0.02
    )
    slopes = np.array([0.5 + 0.01 * 35, -0.4 * 1.02**34])
    expected = dict(zip("RS", slopes / np.hypot(*slopes), strict=True))
    assert case.alphas(25) == pytest.approx(expected, abs=1e-6)

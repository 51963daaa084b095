"""Structures living year by year, in plain NumPy."""

from typing import NamedTuple

import numpy as np

CASE = {
    "v_r": 0.15,
    "v_s": 0.3,
    "chi": 0.6,
    "loss_rate": 0.008,
    "v_k": 0.4,
    "loss_exponent": 1.1,
    "protected_years": 2,
    "load_trend": 0.003,
}
REPAIRS = {"visit_interval": 5, "repair_threshold": 0.08}


class Lives(NamedTuple):
    """A row for each year from now, and a column for each structure that has survived so far."""

    fails: np.ndarray
    repaired: np.ndarray

    def present_value(self, events, gamma=0.035):
        return np.exp(-gamma * np.arange(1, len(events) + 1)) @ events


def simulate(p, life, age=0, renewed=False, repairs=False, visits=None, count=400_000):
    random = np.random.default_rng(1)

    def lognormal(mean, cov):
        return random.lognormal(np.log(mean) - np.log1p(cov**2) / 2, np.log1p(cov**2) ** 0.5, count)

    resistance, rate = lognormal(p, CASE["v_r"]), lognormal(CASE["loss_rate"], CASE["v_k"])
    permanent = (1 - CASE["chi"]) * random.normal(1, 0.1, count)
    scale = CASE["chi"] * CASE["v_s"] * 6**0.5 / np.pi
    standing, worn_for = np.ones(count, bool), np.zeros(count)
    fails, repaired, at_start = [], [], standing
    for year in range(age + 1 if renewed else 1, age + life + 1):
        worn_for += 1
        loss = rate * np.maximum(worn_for - CASE["protected_years"], 0) ** CASE["loss_exponent"]
        load = random.gumbel(CASE["chi"] - np.euler_gamma * scale, scale, count)
        load *= (1 + CASE["load_trend"]) ** (year - 1)
        failing = standing & (resistance * (1 - loss) < permanent + load)
        standing = standing & ~failing
        is_in_plan = year in visits if visits else year % REPAIRS["visit_interval"] == 0
        is_visited = repairs and is_in_plan and year < age + life
        restored = standing & is_visited & (loss > REPAIRS["repair_threshold"])
        worn_for[restored] = 0
        if year > age:
            fails.append(failing)
            repaired.append(restored)
        else:
            at_start = standing
    return Lives(np.array(fails)[:, at_start], np.array(repaired)[:, at_start])


def assert_within_sampling_error(value, samples, errors=4):
    """`samples` has the structures along its last axis."""
    error = samples.std(axis=-1) / samples.shape[-1] ** 0.5
    assert np.all(np.abs(value - samples.mean(axis=-1)) <= errors * error + 1e-5)

"""The largest sum of loads in time, by convolution on a grid, in plain NumPy and SciPy."""

import numpy as np
from scipy import special, stats

STEP = 0.004
GRID = STEP * np.arange(-250, 3000)
_ZERO = 250


def gumbel(mean, cov):
    scale = mean * cov * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def lognormal(mean, cov):
    return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))


def exceedance(loads, years):
    """P(the largest sum > GRID), for loads (distribution, draws a year, share present)."""
    loads = sorted(loads, key=lambda load: -load[1])
    in_all = [max(rate * years, 1) for _, rate, _ in loads]
    above = None
    for (law, _, present), draws in zip(loads, np.divide(in_all, [*in_all[1:], 1]), strict=True):
        if above is None:  # a step's middle keeps the convolution of the second order
            above = present * law.sf(GRID) + (1 - present) * np.heaviside(-GRID, 0.5)
        else:
            mass = present * (law.sf(GRID - STEP / 2) - law.sf(GRID + STEP / 2))
            mass[_ZERO] += 1 - present
            padded = np.append(np.ones(GRID.size), above)
            above = np.convolve(padded, mass)[GRID.size + _ZERO :][: GRID.size]
        with np.errstate(divide="ignore"):
            above = -np.expm1(draws * np.log1p(-above.clip(0, 1)))
    return above


def beta(below, loads, years=1):
    """`below` is the distribution function of the lasting capacity."""
    mass = below(GRID + STEP / 2) - below(GRID - STEP / 2)
    return -special.ndtri(mass @ exceedance(loads, years))

"""Integrals of discounted survival, E(a, t) = exp(−∫ₐᵗ(μ + γ_s)dτ), over the rest of a life."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrel.demography.ages import AgeDistribution, age_weights
from jaxrel.demography.grid import AGES, OLDEST, STEPS_A_YEAR
from jaxrel.demography.mortality import Mortality
from jaxrel.numerics.control import require_float64

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)

# At ages that nobody reaches, a step's integral must not underflow to 0: we divide by it.
_MAX_DECAY = 100.0


class _Integrals(NamedTuple):
    """∫E dt and ∫(t − a)·E dt, from an age a."""

    years: Array
    moment: Array


class _Step(NamedTuple):
    """The integrals over one step of age, and E at its end."""

    within: _Integrals
    width: Array
    survival: Array

    def followed_by(self, rest: _Integrals) -> _Integrals:
        return _Integrals(
            self.within.years + self.survival * rest.years,
            self.within.moment + self.survival * (rest.moment + self.width * rest.years),
        )


def discounted_life_expectancy(
    mortality: Mortality, gamma_s: ArrayLike, age: ArrayLike = 0.0
) -> Array:
    """e_d(a) = ∫ₐE dt, in years, at one age or many. With γ_s = 0 it is the plain expectancy."""
    require_float64()
    start = jnp.minimum(jnp.asarray(age, float), OLDEST)
    following = jnp.minimum(jnp.floor(start * STEPS_A_YEAR).astype(int) + 1, len(AGES) - 1)
    rest = jax.tree.map(lambda values: values[following], _on_grid(mortality, gamma_s))
    years = _step(mortality, gamma_s, start, following / STEPS_A_YEAR).followed_by(rest).years
    return jnp.where(start < 0, jnp.nan, years)


def demographic_constant(mortality: Mortality, ages: AgeDistribution, gamma_s: ArrayLike) -> Array:
    """C_Δ = ∫[∫ₐ(t − a)·E dt / e_d(a)]·h(a) da, in years.

    It is the mean relative gain in e_d when mortality falls by the same amount at every age.
    """
    require_float64()
    years, moment = _on_grid(mortality, gamma_s)
    return age_weights(ages, mortality) @ (moment / years)


def mean_life_expectancy(mortality: Mortality, ages: AgeDistribution, gamma_s: ArrayLike) -> Array:
    """∫e_d·h da, the discounted years that are left to a person drawn from the population."""
    require_float64()
    return age_weights(ages, mortality) @ _on_grid(mortality, gamma_s).years


def _on_grid(mortality: Mortality, gamma_s: ArrayLike) -> _Integrals:
    """The integrals from each of AGES. Summed from the oldest down, they divide by no survival."""

    def step_down(rest: _Integrals, step: _Step) -> tuple[_Integrals, _Integrals]:
        integrals = step.followed_by(rest)
        return integrals, integrals

    years_past_oldest = 1 / (mortality.force(AGES[-1]) + gamma_s)
    oldest = _Integrals(years_past_oldest, years_past_oldest**2)
    steps = _step(mortality, gamma_s, jnp.asarray(AGES[:-1]), jnp.asarray(AGES[1:]))
    _, younger = jax.lax.scan(step_down, oldest, steps, reverse=True)
    return _Integrals(*map(jnp.append, younger, oldest))


def _step(mortality: Mortality, gamma_s: ArrayLike, start: Array, end: Array) -> _Step:
    def survival(elapsed: Array) -> Array:
        decay = mortality.hazard(start + elapsed) - mortality.hazard(start) + gamma_s * elapsed
        return jnp.exp(-jnp.minimum(decay, _MAX_DECAY))

    width = end - start
    elapsed = jnp.tensordot((_NODES + 1) / 2, width, axes=0)
    terms = jnp.tensordot(_WEIGHTS / 2, width, axes=0) * survival(elapsed)
    within = _Integrals(terms.sum(axis=0), (terms * elapsed).sum(axis=0))
    return _Step(within, width, survival(width))

"""From a country's statistics to what it can pay to save a life.

`swtp` is the entry point. The functions of age and money beneath it are pure JAX.
"""

from jaxrel.demography.country import swtp
from jaxrel.demography.fit import fit_gompertz_makeham
from jaxrel.demography.life_quality import (
    demographic_constant,
    discounted_life_expectancy,
    life_quality_index,
    lqi_exponent,
    value_of_statistical_life,
    willingness_to_pay,
)
from jaxrel.demography.population import GompertzMakeham, LifeTable, ObservedAges, StableAges
from jaxrel.demography.published import published_swtp
from jaxrel.demography.tables.reading import read_ages, read_life_table

__all__ = [
    "GompertzMakeham",
    "LifeTable",
    "ObservedAges",
    "StableAges",
    "demographic_constant",
    "discounted_life_expectancy",
    "fit_gompertz_makeham",
    "life_quality_index",
    "lqi_exponent",
    "published_swtp",
    "read_ages",
    "read_life_table",
    "swtp",
    "value_of_statistical_life",
    "willingness_to_pay",
]

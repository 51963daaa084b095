"""A file for each family of distributions."""

from importlib import import_module

from jaxrel.probability.family import Family

FAMILIES: dict[str, Family] = {
    name: import_module(f"{__name__}.{name}").FAMILY
    for name in (
        "normal",
        "lognormal",
        "gumbel",
        "gumbel_min",
        "weibull",
        "frechet",
        "gev",
        "gpd",
        "gamma",
        "exponential",
        "uniform",
        "triangular",
        "beta",
        "student_t",
        "table",
        "hazard",
        "constant",
    )
}

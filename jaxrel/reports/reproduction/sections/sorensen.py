"""Sørensen (2004): partial factors and ψ of two variable loads, from the design points."""

import xarray as xr

from jaxrel.reports.reproduction.section import Section, compare, picture
from jaxrel.solvers.grid.run import run

_PARAGRAPHS = (
    "A member bears a permanent load and two variable ones. Each variable load leads in turn, with "
    "the other as its companion, and each case is designed by FORM to β = 4.3. A factor is a value "
    "at the design point over the characteristic value, and ψ is a load's design value as the "
    "companion over that as the leader.",
)
_REMARK = "Every difference is less than one unit of the last printed digit."
_LOADS = ["Q1", "Q2"]
# What is printed for each leading load, and the result that holds it.
_FACTORS = {
    "z": "p_leading_{load}",
    "φ": "R_factor_leading_{load}",
    "γ_G": "G_factor_leading_{load}",
    "γ_Q": "{load}_factor",
    "ψ": "{load}_psi",
}


def section() -> Section:
    result = run("sorensen")
    example = result.sel(beta_required=4.3)

    def by_load(name: str) -> xr.DataArray:
        return xr.DataArray([example[name.format(load=k)].item() for k in _LOADS], {"load": _LOADS})

    factors = xr.Dataset({symbol: by_load(name) for symbol, name in _FACTORS.items()})
    return Section(
        "Factors from design points",
        "Sørensen (2004), example 4, as in the tutorial of Pystra",
        _PARAGRAPHS,
        {"factors": result},
        {"psi": picture("ψ of the second load against the target.", result, "Q2_psi")},
        [
            compare("sorensen-factors", factors.to_dataarray("quantity"), _REMARK),
            compare("sorensen-indices", by_load("beta_leading_{load}")),
        ],
    )

"""The K1 tables of Switzerland, India and Sverdlovsk, and the last one's SWTP."""

import xarray as xr

from jaxrel.demography import GompertzMakeham, swtp
from jaxrel.quantities.country import COUNTRY
from jaxrel.reports.reproduction.section import Comparison, Section, compare, picture
from jaxrel.solvers.grid.run import run

_PARAGRAPHS = (
    "A design is acceptable where −dPf/dp is at most K1 = C1·(γ_s + ω)/(SWTP·N_F). N_F is the "
    "expected number of deaths in a failure, here for a square metre.",
    "The sources take the acceptable Pf to be K1/5, so that is what their numbers are compared "
    "with. The figures show the criterion itself at V_R = V_S = 0.3, for which they give nothing "
    "to compare with. In India, and in Sverdlovsk with few people at risk, it can be laxer than "
    "any code allows.",
)
_UNSTATED_RATES = (
    "The lecture does not state its rates. γ_s + ω = 0.05 was chosen to fit its tables, so this "
    "checks how K1 varies, and not its level."
)
_OTHER_AGES = (
    "The paper shows Russia's age distribution only as a picture. A stationary population stands "
    "in for it here, so the inputs are not the same."
)


def section() -> Section:
    results = {
        "switzerland": run("switzerland"),
        "india": run("india"),
        "sverdlovsk": run("sverdlovsk", n_f=[0.0001, 0.001, 0.01, 0.1]),
        "sverdlovsk-swtp": swtp(
            gdp=9645.36,
            monthly_income=546.84,
            employed=2034.6,
            population=4277.203,
            life_expectancy=68.79,
            mortality=GompertzMakeham(makeham=7.4e-4, alpha=2.1e-4, kappa=0.076),
            gamma_s=[0.06, 0.03],
        ),
    }
    shown = {
        "switzerland": ("Switzerland, an office building", {}),
        "india": ("India, an office or a school", {"building": "Office or school"}),
        "sverdlovsk": ("Sverdlovsk, a residential building", {"gamma_s": 0.06}),
    }
    axes = {"x": "c1_c0", "hue": "n_f"}
    pictures = {
        name: picture(f"{what}: the acceptable annual Pf.", results[name], "pf_acc", at=at, **axes)
        for name, (what, at) in shown.items()
    }
    return Section(
        "Life safety in three countries",
        "ISO 2394:2015, as in Bhattacharya's lectures on structural reliability (IIT Kharagpur); "
        "and a paper that applies it to the Sverdlovsk region in 2021",
        _PARAGRAPHS,
        results,
        pictures,
        _comparisons(results),
    )


def _comparisons(results: dict[str, xr.Dataset]) -> list[Comparison]:
    switzerland, country = results["switzerland"], results["sverdlovsk-swtp"]
    india = results["india"].swap_dims(case="building")
    sverdlovsk = results["sverdlovsk"].swap_dims(case="gamma_s").sel(gamma_s=0.06)
    symbols = {name: COUNTRY[str(name)].symbol for name in country.data_vars}
    quantities = country.rename(symbols).to_dataarray("quantity")
    return [
        compare("switzerland-k1", switzerland.k1, _UNSTATED_RATES),
        compare("switzerland-pf", switzerland.pf_k1_over_5, "With the same rates."),
        compare("india-k1", india.k1, _UNSTATED_RATES),
        compare("india-pf", india.pf_k1_over_5, "With the same rates."),
        compare(
            "sverdlovsk-k1",
            sverdlovsk.k1,
            "From the published SWTP at γ_s = 0.06. The table is headed C0/C1, and means C1/C0.",
        ),
        compare("sverdlovsk-pf", sverdlovsk.pf_k1_over_5),
        compare("sverdlovsk-lqi", quantities.sel(gamma_s=0.06)),
        compare("sverdlovsk-swtp", quantities, _OTHER_AGES),
        compare("sverdlovsk-svsl", country.svsl, "With the same stationary population."),
    ]

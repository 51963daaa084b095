"""The results for loads in time."""

from jaxrel.quantities.quantity import Quantity, by_name

# fmt: off
RESULTS = by_name(
    Quantity("beta_turkstra", "β_T", r"\beta_\mathrm{T}", "lowest index of Turkstra's cases"),
    Quantity("beta_life_turkstra", "β_life,T", r"\beta_\mathrm{life,T}",
             "lowest lifetime index of Turkstra's cases"),
    Quantity("leading_load", "leading load", r"\mathrm{leading\ load}",
             "number of the load that leads in the governing case", ""),
    Quantity("leading_load_life", "leading load, life", r"\mathrm{leading\ load,\ life}",
             "number of the load that leads in the governing case over the life", ""),
    Quantity("pf_proof", "Pf_proof", r"P_{f,\mathrm{proof}}",
             "probability that the proof test breaks the structure"),
)
# fmt: on

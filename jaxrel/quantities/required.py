"""The names of a design to a target β, beside `beta_required` and `p_required` in `time.py`."""

from jaxrel.quantities.quantity import Quantity, Range, by_name

# fmt: off
PARAMETERS = by_name(
    Quantity("beta_life_required", "β_life,req", r"\beta_\mathrm{life,req}",
             "lifetime index required", range=Range("a reliability index", 0, 7.5)),
)
# fmt: on

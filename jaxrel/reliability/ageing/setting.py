"""What is followed over the years, and which rules suit it."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxrel.errors import InputError
from jaxrel.formulas import Formula, Values
from jaxrel.numerics.quadrature import EMBEDDED_DIMENSIONS
from jaxrel.reliability.ageing.deterioration import Deterioration, aged
from jaxrel.reliability.ageing.lifetime import check_has_years
from jaxrel.reliability.ageing.year import YEAR
from jaxrel.reliability.loads import has_proof, is_intermittent, loads_of
from jaxrel.reliability.model import Model, defaults
from jaxrel.reliability.processes.exact import check_integrable
from jaxrel.reliability.processes.lasting import lasting_rows

USUAL_CHUNK = 2048  # nodes of each copy of the lattice
_MOST_NODES = 2**18  # all that the lattice has
_HORIZON = "the horizon"


@dataclass(frozen=True)
class Ageing:
    """A model over at most `years` years from now.

    A structure that `is_renewed` starts afresh now, and only the load's trend remembers its `age`.

    Where no load varies, each year's survival is a step, which is best integrated on lines. With
    `on_lines` True, only such cases are solved, and on lines. With False only the others are
    solved, by points, and with None all are solved by points.

    The parameters that are `following` are derived from the design as it was built.
    """

    model: Model
    deterioration: Deterioration
    years: int
    is_renewed: bool = False
    on_lines: bool | None = None
    following: tuple[tuple[str, Formula], ...] = ()

    def __post_init__(self) -> None:
        check_has_years(self.model)
        check_integrable(self.model)
        if self.deterioration.has_loss and "p" not in self.model.parameters:
            raise InputError("a loss of resistance scales p, so the model must multiply by p.")

    @property
    def aged(self) -> Model:
        """The model with its loss and its trend written in."""
        return aged(self.model, self.deterioration)

    @property
    def suits_lattice(self) -> bool:
        """Whether the lattice has enough dimensions. If not, Sobol's slower points are used."""
        return 0 < lasting_rows(self.model).size < EMBEDDED_DIMENSIONS

    @property
    def chunk_size(self) -> int:
        """The nodes in a chunk, which are fewer for a smooth integrand in one or two variables."""
        size = lasting_rows(self.model).size - bool(self.on_lines)
        is_smooth = bool(self.on_lines or loads_of(self.model))
        is_smooth &= not (self.has_steps or self.deterioration.has_loss)
        return USUAL_CHUNK // 16 if is_smooth and self.suits_lattice and size <= 2 else USUAL_CHUNK

    @property
    def most_chunks(self) -> int:
        """The limit on the chunks. It is lower with several loads: each takes 30 times as long."""
        most = _MOST_NODES // self.chunk_size // (1 if len(loads_of(self.model)) <= 1 else 4)
        return most if self.suits_lattice else 4 * most

    @property
    def has_moving_step(self) -> bool:
        """Whether fixed loads would give a step that the points alone cannot resolve."""
        return self.deterioration.has_loss and lasting_rows(self.model).size > 1

    @property
    def is_tested(self) -> bool:
        return has_proof(self.model) and not self.is_renewed

    @property
    def has_steps(self) -> bool:
        """Whether a structure's survival may jump with its lasting variables."""
        return self.is_tested or any(is_intermittent(each) for _, each in self.model.variables)

    @property
    def parameters(self) -> tuple[str, ...]:
        own, derived = (
            ("life", "age", "load_trend", *self.deterioration.parameters),
            dict(self.following),
        )
        read = (k for name in own for k in (derived[name].names if name in derived else [name]))
        return tuple(
            name for name in dict.fromkeys((*self.model.parameters, *read)) if name != YEAR
        )

    @property
    def reads_life(self) -> bool:
        """Whether a formula reads `life`, which then matters even for results that end sooner."""
        laws = (self.deterioration.resistance_left, *dict(self.following).values())
        return "life" in self.model.parameters or any("life" in law.names for law in laws)

    def completed(self, values: Values) -> Values:
        """The values with the parameters that follow the design, and with the year set to 1."""
        following = {name: part(values) for name, part in self.following}
        return {**values, **following, YEAR: jnp.ones(())}

    @property
    def defaults(self) -> dict[str, float]:
        """The default arguments of the user's functions."""
        laws = (self.deterioration.resistance_left, *dict(self.following).values())
        return defaults(self.model) | {k: v for law in laws for k, v in law.defaults.items()}


def ending_after(years: float, values: Values) -> Values:
    """The values for following a structure for only so long, whatever its life."""
    return {"life": jnp.asarray(years), **values, _HORIZON: jnp.asarray(years)}


def horizon(values: Values) -> Array:
    """For how many years from now the structure is followed."""
    return jnp.asarray(values.get(_HORIZON, values["life"]))

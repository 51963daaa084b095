"""Several design parameters, and what their search goes by."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrel.economics.objective import Objective
from jaxrel.formulas import Values
from jaxrel.formulas.graph import Node
from jaxrel.numerics import box

Bounds = tuple[tuple[str, float, float], ...]
Lists = tuple[tuple[str, tuple[float, ...]], ...]


class Design(NamedTuple):
    """An objective over named design parameters: some within bounds, and some from lists."""

    objective: Objective
    bounds: Bounds
    lists: Lists = ()
    walls: tuple[Node, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return (*(name for name, _, _ in self.bounds), *(name for name, _ in self.lists))

    @property
    def extremes(self) -> list[dict[str, float]]:
        ends = {name: (lower, upper) for name, lower, upper in self.bounds} | dict(self.lists)
        return [{name: end(each) for name, each in ends.items()} for end in (min, max)]

    def at(self, z: Array) -> dict[str, Array]:
        return {
            name: box.from_angles(angle, jnp.asarray(lower), jnp.asarray(upper))
            for (name, lower, upper), angle in zip(self.bounds, z, strict=True)
        }


class Guide(NamedTuple):
    """β for the search, from the parameters and the softness of a system's kink.

    It may overrate β away from the optimum, and the method must confirm it there. If it `differs`
    from the method by up to some noise, it is corrected until the two agree in value and slope.
    """

    beta: Callable[[Values, Array], tuple[Array, ...]]
    has_kinks: bool = False
    differs: float = 0.0

"""A member's cost and margins over the unit box, as a search sees them.

Every value and every array has a last axis of cases.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.economics.design import Member
from jaxrel.economics.walls import Walls
from jaxrel.formulas import Values
from jaxrel.formulas.ratios import at_ratio
from jaxrel.numerics.hinges import Least, exact_least


class Guide(Protocol):
    """A quick stand-in for an evaluator in a search, whose β is the least of some smooth modes.

    A guide is not checked, so the evaluator itself must confirm the design that it leads to.
    """

    @property
    def size(self) -> int:
        """The number of its modes."""

    @property
    def noise(self) -> float: ...

    @property
    def has_curvature(self) -> bool:
        """Whether its second derivatives are good enough to give an optimum its gradients."""

    def is_gradual_in(self, names: frozenset[str]) -> bool:
        """Whether no mode's β can have a narrow bump along these parameters."""

    def first_points(self, values: Values) -> Any:
        """The points at which the searches for design points start."""

    def modes(self, values: Values, points: Any) -> tuple[Array, Any]:
        """The β of each mode, which is finite, and the design points to start from next."""

    def indices(self, modes: Array, values: Values, least: Least) -> Array: ...


@dataclass(frozen=True)
class Landscape:
    """A member with a guide for each of its sources. `values` include any design from a list."""

    member: Member
    guides: Sequence[Guide]
    walls: Walls
    values: Values

    @property
    def noise(self) -> float:
        return max(guide.noise for guide in self.guides)

    def given(self, x: Array) -> Values:
        return {**self.values, **self.member.design.at(x, self.values)}

    def first_points(self, x: Array) -> list[Any]:
        return [guide.first_points(read) for guide, read in self._read(x)]

    def modes(self, x: Array, points: Sequence[Any]) -> tuple[Array, list[Any]]:
        """The modes of all sources. Those with one guide share its call, to compile it once."""
        given = [(read, own) for (_, read), own in zip(self._read(x), points, strict=True)]
        found: dict[int, Any] = {}
        for guide in dict.fromkeys(self.guides):
            places = [place for place, each in enumerate(self.guides) if each == guide]
            found |= zip(places, _in_one_call(guide.modes, [given[k] for k in places]), strict=True)
        betas, ends = zip(*(found[place] for place in sorted(found)), strict=True)
        return jnp.concatenate(betas), list(ends)

    def of_sources(self, x: Array, modes: Array, least: Least = exact_least) -> list[Array]:
        """All the indices of each source."""
        parts = jnp.split(modes, np.cumsum([guide.size for guide in self.guides])[:-1])
        each = zip(self._read(x), parts, strict=True)
        return [guide.indices(own, read, least) for (guide, read), own in each]

    def betas(self, x: Array, modes: Array, least: Least = exact_least) -> Array:
        """The indices that the member reads."""
        found = dict(zip(self.member.sources, self.of_sources(x, modes, least), strict=True))
        return jnp.stack([found[index.source][index.place] for index in self.member.indices])

    def known(self, x: Array, modes: Array, least: Least = exact_least) -> Values:
        return self.member.known(self.given(x), self.betas(x, modes, least))

    def within(self, region: Array, x: Array, modes: Array, least: Least) -> tuple[Array, Array]:
        """The cost and the margins, with the formulas held to the branches of a region."""
        return self.walls.cost_and_margins(self.known(x, modes, least), region, self.noise)

    def _read(self, x: Array) -> list[tuple[Guide, Values]]:
        given, sources = self.given(x), zip(self.guides, self.member.sources, strict=True)
        return [(guide, at_ratio(given, source.ratio)) for guide, source in sources]


def _in_one_call(function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
    """The function's result for each of the `arguments`, which it gets as further cases."""
    joined = function(*jax.tree.map(lambda *parts: jnp.concatenate(parts, axis=-1), *arguments))
    leaves, structure = jax.tree.flatten(joined)
    parts = [jnp.split(leaf, len(arguments), axis=-1) for leaf in leaves]
    return [jax.tree.unflatten(structure, own) for own in zip(*parts, strict=True)]

"""The values that a solver may meet: every cell, and in each the whole range of the design.

A property is first sought in the formulas, for all cells at once and then cell by cell. Only the
cells that stay in doubt get trials, which are single points of their range.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxrel.engine.blocks import Fields
from jaxrel.formulas.slopes import Ends
from jaxrel.problem.problem import Problem
from jaxrel.quantities import describe
from jaxrel.reliability.ageing.year import YEAR

# A proof takes limits on the parameters, and says whether a property surely holds within them.
Proof = Callable[[Mapping[str, Ends]], Any]

_MOST_CELLS = 2**21  # the most that are checked one by one; a larger grid is sampled
_CHUNK = 2**15
_DESIGNS = 9  # the points along p at which the variables' numbers are checked


@dataclass(frozen=True)
class Scope:
    """The cells and the ranges of the design over which a property must hold.

    Attributes:
        fields: The parameters that have one value in each cell.
        designs: The limits of each design parameter, and of the year if the model reads it.
        lists: The values of the design parameters that are chosen from a list.
        unknown: The parameters that have no field, such as those that JAX traces.
    """

    fields: Fields
    designs: Mapping[str, Ends]
    lists: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    unknown: tuple[str, ...] = ()

    def only(self, names: Collection[str]) -> "Scope":
        """The scope of these parameters alone. Cells that agree in all of them become one."""
        return replace(
            self,
            fields={name: each for name, each in self.fields.items() if name in names},
            designs={name: each for name, each in self.designs.items() if name in names},
            unknown=tuple(k for k in names if k not in self.fields and k not in self.designs),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        ends = (end for limits in self.designs.values() for end in limits)
        return np.broadcast_shapes((1,), *map(np.shape, (*self.fields.values(), *ends)))

    @property
    def overall(self) -> dict[str, Ends]:
        """The limits over all cells. A value that is not known may be any that its name allows."""
        return {
            name: Ends(
                np.asarray(lower, float).min(initial=np.inf),
                np.asarray(upper, float).max(initial=-np.inf),
            )
            for name, (lower, upper) in self._limits.items()
        }

    def cells_in_doubt(self, proof: Proof) -> np.ndarray:
        """The flat indices of the cells for which the proof fails."""
        if proof(self.overall):
            return np.arange(0)
        cells = self._cells(_MOST_CELLS)
        return np.asarray(cells[~self._holds(proof, cells)])

    def holds_somewhere(self, proof: Proof) -> bool:
        """Whether the proof holds in any cell of a small sample, which suffices for a warning."""
        return bool(self._holds(proof, self._cells(_CHUNK)).any())

    def _cells(self, most: int) -> np.ndarray:
        if (size := math.prod(self.shape)) <= most:
            return np.arange(size)
        drawn = np.random.RandomState(0).randint(size, size=most - 2, dtype=np.int64)
        return np.unique(np.concatenate([[0], drawn, [size - 1]]))

    def _holds(self, proof: Proof, cells: np.ndarray) -> np.ndarray:
        parts = np.split(cells, range(_CHUNK, cells.size, _CHUNK))
        return np.concatenate([np.broadcast_to(proof(self._limits_at(k)), k.shape) for k in parts])

    def trials(
        self, cells: np.ndarray, each: int, batch: int
    ) -> Iterator[tuple[dict[str, np.ndarray], np.ndarray]]:
        """Batches of trials, `each` for every cell, with each trial's number within its cell.

        A cell's first two trials have the least and the greatest design, and the rest lie between.
        """
        total, random = cells.size * each, np.random.RandomState(0)
        for start in range(0, total, batch):
            places, numbers = np.divmod(np.minimum(np.arange(batch) + start, total - 1), each)
            values = {}
            for name, (lower, upper) in self._limits_at(cells[places]).items():
                value = lower
                if name in self.designs:
                    share = np.where(numbers < 2, numbers, random.random_sample(batch))
                    value = self._design(name, Ends(lower, upper), share)
                values[name] = np.broadcast_to(np.asarray(value, float), batch)
            yield values, numbers

    def described(self, values: Mapping[str, np.ndarray], row: int) -> str:
        """A trial in words, by the values that vary, as in " at p = 3, b = -0.5"."""
        names = [*self.designs, *(name for name, each in self.fields.items() if each.size > 1)]
        parts = [f"{'year' if k == YEAR else k} = {values[k][row]:.4g}" for k in names]
        return " at " + ", ".join(parts[:8]) + ", …" * (len(parts) > 8) if parts else ""

    def _design(self, name: str, limits: Ends, share: np.ndarray) -> np.ndarray:
        if name not in self.lists:
            return _between(limits, share)
        listed = np.sort(self.lists[name])
        return np.asarray(listed[np.round(share * (listed.size - 1)).astype(int)])

    @property
    def _limits(self) -> dict[str, Ends]:
        allowed = {name: describe(name).range for name in self.unknown}
        return {
            **{name: Ends(each.lowest, each.highest) for name, each in allowed.items()},
            **{name: Ends(each, each) for name, each in self.fields.items()},
            **self.designs,
        }

    def _limits_at(self, cells: np.ndarray) -> dict[str, Ends]:
        shape = self.shape
        index = np.unravel_index(cells, shape)

        def taken(end: Any) -> Any:
            return np.ravel(end)[0] if np.size(end) == 1 else np.broadcast_to(end, shape)[index]

        return {name: Ends(*map(taken, ends)) for name, ends in self._limits.items()}


def scope_of(problem: Problem, fields: Fields) -> Scope:
    ends = _extreme_designs(problem, fields)
    designs = {name: Ends(ends[0][name], ends[-1][name]) for name in ends[0]}
    fixed = {name: each for name, each in fields.items() if name not in designs}
    if problem.reads_year:
        designs[YEAR] = Ends(np.ones(()), _last_year(fields))
    return Scope(fixed, designs, dict(problem.design.lists) if problem.design else {})


def years_to_check(problem: Problem, fields: Fields) -> list[dict[str, np.ndarray]]:
    if not problem.reads_year:
        return [{}]
    return [{YEAR: 1 + share * (_last_year(fields) - 1)} for share in np.linspace(0, 1, 5)]


def _last_year(fields: Fields) -> np.ndarray:
    return np.asarray(fields.get("age", 0) + fields.get("life", np.ones(())))


def designs_to_check(problem: Problem, fields: Fields) -> list[dict[str, np.ndarray]]:
    """The least and the greatest design, and some between if a number of the model reads p."""
    ends = _extreme_designs(problem, fields)
    numbers = (part for _, part in problem.model.numbers if part.source != "p")
    if problem.has_named_design or len(ends) == 1 or not any("p" in part.names for part in numbers):
        return ends
    limits, shares = Ends(ends[0]["p"], ends[1]["p"]), np.linspace(0, 1, _DESIGNS)[1:-1]
    return [*ends, *({"p": _between(limits, share)} for share in shares)]


def some_of(cells: np.ndarray, most: int) -> np.ndarray:
    """At most `most` of the cells, evenly spread from the first to the last."""
    return np.asarray(cells[np.linspace(0, cells.size - 1, min(cells.size, most)).astype(int)])


def _extreme_designs(problem: Problem, fields: Fields) -> list[dict[str, np.ndarray]]:
    has_one_bound = ("p_min" in fields) != ("p_max" in fields)
    return (
        [{}] if has_one_bound and not problem.has_named_design else problem.extreme_designs(fields)
    )


def _between(limits: Ends, share: Any) -> np.ndarray:
    """The point at a share of the way between limits: in ln p, as the searches go, if above 0."""
    lower, upper = limits
    with np.errstate(all="ignore"):
        scaled = np.where(
            lower > 0, lower * (upper / lower) ** share, lower + (upper - lower) * share
        )
    return np.asarray(np.clip(scaled, lower, upper))

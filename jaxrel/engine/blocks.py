"""A block of a map: its parameters as flat columns, and its place in the results."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxrel.engine.batches import Columns, Results

# Arrays with one dimension for each of the grid's, of length 1 where they do not vary.
Fields = Mapping[str, np.ndarray]
Shape = tuple[int, ...]

_ALIGNMENT = 64  # bytes, at which JAX reads an array where it lies


@dataclass(frozen=True)
class Sheet:
    """What the blocks of one map share. The dimensions of the groups come first."""

    fields: Fields
    shape: Shape
    group_shape: Shape
    results: Results = field(default_factory=dict)
    common_columns: dict[tuple[str, Shape], np.ndarray] = field(default_factory=dict)


class Block:
    """`groups` × `each` cells, which are neighbours in memory. A group shares some parameters."""

    def __init__(self, sheet: Sheet, region: tuple[slice, ...]) -> None:
        self._sheet, self._region = sheet, region
        self._shape = tuple(cut.stop - cut.start for cut in region)
        self._group_shape = tuple(map(min, self._shape, sheet.group_shape))
        self.groups = math.prod(self._group_shape)
        self.each = math.prod(self._shape) // self.groups

    def per_group(self, names: Collection[str]) -> Columns:
        return {name: self._column(name, self._group_shape) for name in names}

    def per_cell(self, names: Collection[str]) -> Columns:
        return {name: self._column(name, self._shape) for name in names}

    def allocate(self, like: Mapping[str, Any]) -> Results:
        """Its own stretch of each result. What is written there needs no copying."""
        sheet, allocate = self._sheet, {}
        first = np.ravel_multi_index([cut.start for cut in self._region], sheet.shape)
        for name, column in like.items():
            if name not in sheet.results:  # of two threads that come first, one wins
                sheet.results.setdefault(name, np.empty(sheet.shape, column.dtype))
            allocate[name] = sheet.results[name].reshape(-1)[
                first : first + self.groups * self.each
            ]
        return allocate

    def keep(self, solved: Mapping[str, np.ndarray]) -> None:
        for name, stretch in self.allocate(solved).items():
            stretch[:] = solved[name].reshape(-1)

    def _column(self, name: str, shape: Shape) -> np.ndarray:
        whole, common = self._sheet.fields[name], self._sheet.common_columns
        if not whole.ndim:
            return whole
        if (part := within(whole, self._region)).shape != whole.shape:
            return np.broadcast_to(part, shape).ravel()
        if (name, shape) not in common:  # a field that no block cuts, such as a cost
            common[name, shape] = _aligned(np.broadcast_to(whole, shape))
        return common[name, shape]


def within(field: np.ndarray, cuts: tuple[slice, ...]) -> np.ndarray:
    kept = (cut if n > 1 else slice(None) for cut, n in zip(cuts, field.shape, strict=False))
    return np.asarray(field[tuple(kept)])


def _aligned(array: np.ndarray) -> np.ndarray:
    """A flat copy that nobody may change."""
    spare = np.empty(array.nbytes + _ALIGNMENT, np.uint8)
    flat = spare[-spare.ctypes.data % _ALIGNMENT :][: array.nbytes].view(array.dtype)
    flat.reshape(array.shape)[...] = array
    flat.flags.writeable = False
    return flat

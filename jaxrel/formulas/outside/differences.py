"""Derivatives of any order by central differences, for many points at once, in NumPy."""

from collections.abc import Callable
from contextlib import suppress
from itertools import product

import numpy as np

from jaxrel.formulas.outside.calls import FunctionError

Values = Callable[[np.ndarray], np.ndarray]  # from a row for each point
Orders = tuple[tuple[int, ...], ...]  # for each derivative in turn, the arguments that move

# Each further derivative divides the noise by another step, so the step is raised to these powers.
_POWERS = (1.0, 0.6, 0.45)
# An argument's share in the function's size. Below the first, rounding would spoil its slope.
_FAINT, _CLEAR = 1e-4, 1e-2


def derivatives(f: Values, x: np.ndarray, orders: Orders, step: float) -> np.ndarray:
    """By point, with a further axis for each of `orders`. `step` is relative."""
    if not orders:
        return f(x)
    moving = sorted({place for order in orders for place in order})
    steps = _lengths(f, x, moving, step) * step ** _POWERS[min(len(orders), len(_POWERS)) - 1]
    unit = np.eye(x.shape[1])
    signs = np.array(list(product((1, -1), repeat=len(orders))))
    places = np.array(list(product(*orders)))
    offsets = np.einsum("so,eoa->esa", signs, unit[places])  # by entry, signs and argument
    points = x[:, None, None] + offsets * steps[:, None, None]
    values = f(points.reshape(-1, x.shape[1])).reshape(points.shape[:-1])
    rates = values @ signs.prod(axis=1) / (2 * steps[:, places]).prod(axis=-1)
    return np.asarray(rates).reshape(len(x), *map(len, orders))


def _lengths(f: Values, x: np.ndarray, moving: list[int], step: float) -> np.ndarray:
    """What each step is relative to: the argument itself, unless that is passing through 0."""
    lengths = np.where(x == 0, 1.0, np.abs(x))
    rows, places = np.repeat(np.arange(len(x)), len(moving)), np.tile(moving, len(x))
    centre, own = f(x)[rows], lengths[rows, places]
    up, down = _either_side(f, x[rows], places, own * step)
    slopes = (up - down) / (2 * own * step)
    shares = np.abs(slopes * own)
    size = np.maximum(np.abs(centre), shares.reshape(len(x), -1).max(axis=1)[rows])

    # A longer step stands only if it tells the same slope, so it may also be one that fails.
    longer = np.minimum(_CLEAR * size / np.abs(slopes), np.maximum(100 * own, 1))
    rows, places, centre, own, slopes, size, longer = (
        part[shares < _FAINT * size] for part in (rows, places, centre, own, slopes, size, longer)
    )
    with suppress(FunctionError):
        up, down = _either_side(f, x[rows], places, longer * step)
        is_same = np.abs((up - down) / (2 * longer * step) - slopes) * own * step < 1e-11 * size
        bend = np.abs(up + down - 2 * centre) / (longer * step) ** 2
        longer = np.maximum(own, np.minimum(longer, np.sqrt(_CLEAR * size / bend)))
        lengths[rows, places] = np.where(is_same, longer, own)
    return lengths


def _either_side(f: Values, x: np.ndarray, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
    offsets = np.eye(x.shape[1])[places] * steps[:, None]
    return f(np.concatenate([x + offsets, x - offsets])).reshape(2, len(x))

"""Rules for the mean of a function of independent standard normal variables.

Gauss–Hermite products and Smolyak's (1963) sparse grids are for smooth integrands. Sobol's (1967)
points and a rank-1 lattice are for the others, and can be doubled until they suffice.
"""

import math
from collections import defaultdict
from functools import cache
from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.polynomial.hermite_e import hermegauss

from jaxrel.threads import scipy


@cache
def gauss_hermite(order: int, dimensions: int, cut_off: float = 1.0) -> tuple[np.ndarray, ...]:
    """A Gauss–Hermite product rule: its nodes in rows, and the logarithms of their weights.

    Nodes in the corners, whose weights are negligible, are left out.
    """
    nodes, weights = hermegauss(order)
    indices = np.array(list(product(range(order), repeat=dimensions)), dtype=int)
    log_weights = np.log(weights / weights.sum())[indices].sum(axis=1)
    # The cut-off falls with the order, as the rule's error does. It is always below the least
    # weight in one dimension, so a rule in one dimension keeps all its nodes.
    least = min(np.exp(-2.2 * order), weights.min() / weights.sum() * np.exp(-3), cut_off)
    keep = log_weights > np.log(least)
    return nodes[indices][keep], log_weights[keep]


class CheckedRule(NamedTuple):
    """A rule, and differences between it and coarser ones. The largest estimates its error."""

    nodes: Float[np.ndarray, "node dimension"]
    weights: Float[np.ndarray, " node"]  # some are negative
    differences: Float[np.ndarray, "difference node"]


@cache
def product_rule(orders: tuple[int, int], dimensions: int, cut_off: float = 1.0) -> CheckedRule:
    """The Gauss–Hermite product rule of order `orders[1]`, checked by that of `orders[0]`."""
    fine, coarse = (gauss_hermite(order, dimensions, cut_off) for order in orders[::-1])
    nodes, log_weights = map(np.concatenate, zip(fine, coarse, strict=True))
    weights, is_fine = np.exp(log_weights), np.arange(len(nodes)) < len(fine[0])
    return CheckedRule(nodes, weights * is_fine, np.where(is_fine, weights, -weights)[None])


@cache
def sparse_rule(level: float, least_ratio: float, dimensions: int) -> CheckedRule:
    """Smolyak's (1963) sparse grid of Gauss–Hermite rules, checked by the two levels below it.

    Two levels may agree by chance, so their difference counts as at least `least_ratio` times the
    difference before.

    The integrand must depend most on its first variables: later ones get fewer nodes.
    """
    costs = 1 + _SPARSE_TAPER * np.log2(np.arange(1, dimensions + 1))
    weights: dict[tuple[tuple[int, float], ...], np.ndarray] = defaultdict(lambda: np.zeros(3))

    def add(term: dict[int, int], cost: float) -> None:
        """Add a term, and all that follow from it within the fine level.

        A term is a product of `_difference` rules, given as a level for each of its variables.
        """
        is_in_rule = cost <= level - np.arange(3)
        for factors in product(*map(_difference, term.values())):
            node = tuple((k, x) for k, (x, _) in zip(term, factors, strict=True) if x)
            weights[node] += math.prod(weight for _, weight in factors) * is_in_rule
        for k in range(max(term, default=0), dimensions):
            if cost + costs[k] <= level:
                add(term | {k: term.get(k, 0) + 1}, cost + costs[k])

    add({}, 0.0)
    # Drop the nodes whose weights have cancelled.
    used = {node: each for node, each in weights.items() if np.abs(each).max() > 1e-13}
    nodes = np.array([[dict(node).get(k, 0.0) for k in range(dimensions)] for node in used])
    by_level = np.transpose(list(used.values()))
    return CheckedRule(nodes, by_level[0], np.diff(by_level, axis=0) * [[1], [least_ratio]])


_SPARSE_TAPER = 0.3  # the k-th variable's levels cost 1 + 0.3·log₂k; less gives more nodes


@cache
def _difference(level: int) -> list[tuple[float, float]]:
    """The nodes and weights of the rule of order 2·level + 1, less those of the one before."""
    change: dict[float, float] = defaultdict(float)
    for sign, order in ((1, 2 * level + 1), (-1, 2 * level - 1)):
        nodes, weights = hermegauss(order)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            change[float(node) if abs(node) > 1e-9 else 0.0] += sign * weight
    return list(change.items())


def with_even_steps(
    reach: float, steps: int, across: CheckedRule, trust: float = 1.0
) -> CheckedRule:
    """The rule `across`, with a trapezoid rule on a new first axis, for kinks or two peaks.

    The new axis has two checks: the terms at its ends, and the difference from the rule on every
    second node, which is divided by `trust`.
    """
    along, step = np.linspace(-reach, reach, steps + 1, retstep=True)
    weights = np.exp(-(along**2) / 2) * step / np.sqrt(2 * np.pi)
    checks = [weights * (-1) ** np.arange(along.size) / trust, weights * (np.abs(along) == reach)]
    nodes = np.c_[along.repeat(len(across.nodes)), np.tile(across.nodes, (along.size, 1))]
    differences = np.vstack([np.kron(checks, across.weights), np.kron(weights, across.differences)])
    return CheckedRule(nodes, np.kron(weights, across.weights), differences)


SOBOL_COPIES, SOBOL_CHUNK = 4, 256  # the copies' spread is the error estimate; a net needs 2ᵏ
_SOBOL_BITS = 30  # fits int32; the points reach |u| = 6.1


def sobol(chunk: Array, dimensions: int) -> Array:
    """A chunk of standard normal Sobol points of each of a few randomly shifted copies, in columns.

    The first 2ᵏ chunks together are an even net, so a rule can be doubled without losing work.
    """
    first, steps = _sobol_parts(dimensions)
    for bit, step in enumerate(steps):
        first = first ^ jnp.where(chunk >> bit & 1, step[:, None], 0)
    return jax.scipy.special.ndtri((first + 0.5) / 2**_SOBOL_BITS)


@cache
def _sobol_parts(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """The first chunk of every copy as integers, and what each bit of a chunk's number flips."""
    qmc = scipy.stats.qmc

    def points(start: int, count: int) -> np.ndarray:
        sequence = qmc.Sobol(max(dimensions, 1), scramble=False, bits=_SOBOL_BITS)
        found = (sequence.fast_forward(start) if start else sequence).random(count)
        return np.asarray(found[:, :dimensions] * 2**_SOBOL_BITS).astype(np.int32)

    # RandomState, unlike Generator, gives the same numbers in every release of NumPy.
    shifts = np.random.RandomState(0).randint(2**_SOBOL_BITS, size=(SOBOL_COPIES, dimensions))
    first = np.concatenate([points(0, SOBOL_CHUNK) ^ shift.astype(np.int32) for shift in shifts])
    return first.T, np.concatenate([points(SOBOL_CHUNK << bit, 1) for bit in range(11)])


# The lattice's generating vector. It is from a search, component by component, for a low P₂ error
# at every size from 2¹¹ to 2¹⁸.
_EMBEDDED = (1, 178359, 19325, 224415, 256171, 86743, 210161)
_EMBEDDED_BITS = 18
EMBEDDED_DIMENSIONS = len(_EMBEDDED)
_SHIFTS = np.sqrt([[2, 3, 5, 7, 11, 13, 17], [19, 23, 29, 31, 37, 41, 43]])
# That lattice is poor with fewer nodes, so this one is from the same search for every size from 2⁷.
# Its copies lie so far apart that the largest terms of their errors are out of phase.
_FROM_FEW = (1, 153903, 193061)
_SHIFTS_FROM_FEW = _SHIFTS[0, :3] + [[0, 0, 0], [0.866, 0.592, 0.333]]


def embedded_lattice(chunk: Array, size: int, dimensions: int) -> Array:
    """Standard normal nodes of two shifted copies of a lattice, `size` rows of each.

    The first 2ᵏ chunks together are a lattice too, so a rule can be doubled without losing work.
    A `size` below 2¹¹ allows three dimensions.
    """
    bits = _EMBEDDED_BITS - size.bit_length() + 1
    mirrored = sum((chunk >> bit & 1) << bits - 1 - bit for bit in range(bits))
    vector, shifts = (_EMBEDDED, _SHIFTS) if size >= 2**11 else (_FROM_FEW, _SHIFTS_FROM_FEW)
    indices = np.arange(size) * 2**bits + mirrored
    uniform = indices[:, None] * np.array(vector[:dimensions], int) / 2**_EMBEDDED_BITS
    shifted = jnp.concatenate([uniform + shift[:dimensions] for shift in shifts])
    # The remainder `% 1` is not vectorised, and would take longer than Φ⁻¹.
    return jax.scipy.special.ndtri(shifted - jnp.floor(shifted))

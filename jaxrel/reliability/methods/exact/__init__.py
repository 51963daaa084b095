"""The method "exact": Pf by quadrature, with rules from the cheapest to the most general.

Each rule estimates its own error, and a case that misses the tolerance goes on to the next:
`conditional` for the built-in models, or `over_table` for one with a table, then Gauss–Hermite
rules and Sobol points in `quadrature`.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxrel.formulas import Values
from jaxrel.numerics.quadrature import CheckedRule, product_rule, sparse_rule
from jaxrel.reliability.analysis import Analysis, Method, WindowRule
from jaxrel.reliability.builtin import built_in_basis
from jaxrel.reliability.design_points.locate import Approximation, Effort, Located, at_design_point
from jaxrel.reliability.evaluator import Attempt, Estimate
from jaxrel.reliability.fallback import through_jacobians
from jaxrel.reliability.hazard_curves import rounded_off
from jaxrel.reliability.methods.exact import over_table, quadrature
from jaxrel.reliability.methods.exact.conditional import exact_by_conditioning
from jaxrel.reliability.methods.exact.corners import corner_rule, corners_of
from jaxrel.reliability.model import Model, random_variables
from jaxrel.reliability.system import is_smooth, system_of
from jaxrel.status import Status

# From coarse to fine, each with its batch size. Too coarse a rule costs only a retry.
_CONDITIONAL_RULES: tuple[tuple[dict[str, Any], int], ...] = (
    ({"steps": 32, "order": 13, "reach": 9.0}, 128),
    ({"steps": 64, "order": 16, "reach": 11.0}, 64),
    ({"steps": 128, "order": 32, "reach": 12.0}, 16),
)
# Pairs of a coarse and a fine rule across the lines, the cheaper pair first.
_PRODUCT_ORDERS = ((11, 14), (32, 40))
# The level of each sparse grid, and its `least_ratio`. The .1 keeps a term's cost from tying with
# the level. The second ratio is larger, since a case that needs that level converges slowly.
_SPARSE_LEVELS = ((4.1, 0.1), (6.1, 0.25))
_WINDOW_LEVELS = ((4.1, 0.1), (5.1, 0.25), (6.1, 0.25))  # a retry needs no search, and so is cheap
_TABLE_SPLITS = (1, 8)  # the finer is for a resistance that scatters little within a piece
_MOST_FOR_GRIDS = 40  # variables; beyond that a sparse grid has more lines than Sobol needs


def _attempts(analysis: Analysis, *, are_all_compiled: bool = False) -> list[Attempt]:
    """The attempts, of which one program compiles all, and a grid only those that it needs.

    The last takes Sobol points after the full search. Where all are compiled, a retry that differs
    from it only by a quicker search is not worth its compilation.
    """
    model, system = analysis.model, system_of(analysis.model)
    has_edges = bool(corners_of(model).any()) or not is_smooth(model)

    def attempt(method: Approximation, effort: Effort, batch: int = 1) -> Attempt:
        solve = partial(at_design_point, method, model, effort=effort, reach=quadrature.REACH)
        return Attempt(solve, batch, takes_columns=batch > 1, has_edges=has_edges)

    def by_sobol(effort: Effort) -> Attempt:
        return attempt(partial(quadrature.by_sobol, effort), effort)

    general = by_sobol(Effort.THOROUGH)
    if system is None or len(random_variables(model)) == 1:
        return [general]
    for_many = [] if analysis.thorough or are_all_compiled else [by_sobol(Effort.WIDE)]
    if not (grids := _grids(model)):
        if analysis.thorough:
            return [general]
        first = by_sobol(Effort.QUICK if system.is_series else Effort.WIDE)
        return [first] if analysis.only else [first, *for_many * system.is_series, general]
    effort = analysis.only or (Effort.THOROUGH if analysis.thorough else Effort.WIDE)
    for_one = [
        attempt(partial(quadrature.by_gauss_hermite, grid), effort, _lines_batch(grid))
        for grid in grids
    ]
    if built_in_basis(model):
        for_one[:1] = [
            Attempt(partial(exact_by_conditioning, model, **rule), batch)
            for rule, batch in _CONDITIONAL_RULES
        ]
    # These repeat the search of the attempt before, so they help only if its rule was too coarse.
    coarser = max(len(for_one) - 1, 1)
    finer = [each._replace(mends=Status.IMPRECISE) for each in (*for_one[coarser:], *for_many)]
    every = [*for_one[:coarser], *finer, general]
    if analysis.only:
        return every[: len(for_one)]
    if analysis.thorough or not over_table.suits(model):
        return every
    return [_over_table(model, splits) for splits in _TABLE_SPLITS] + every


def _over_table(model: Model, splits: int) -> Attempt:
    reach, guide = over_table.reach_of(model), rounded_off(model)

    def method(_: Model, values: Values, located: Located) -> Estimate:
        return over_table.piece_by_piece(splits, model, values, located)

    effort = Effort.WIDE if reach or splits > 1 else Effort.QUICK
    solve = partial(at_design_point, method, guide, effort=effort, reach=reach)
    batch = over_table.batch_of(model, splits)
    return Attempt(solve, batch, takes_columns=True, has_edges=True)


def _grids(
    model: Model, levels: Sequence[tuple[float, float]] = _SPARSE_LEVELS
) -> list[CheckedRule]:
    """The Gauss–Hermite rules that suit the model, the coarser first."""
    size = len(random_variables(model))
    if not is_smooth(model) or size > _MOST_FOR_GRIDS:
        return []
    if size > quadrature.FEW_VARIABLES:
        return [sparse_rule(*each, size - 1) for each in levels]
    if corners_of(model).any():
        return [corner_rule(size - 1)]
    return [product_rule(orders, size - 1) for orders in _PRODUCT_ORDERS]


def _over_windows(analysis: Analysis) -> list[WindowRule]:
    model = analysis.model
    if built_in_basis(model) or len(random_variables(model)) == 1:
        return []
    if over_table.suits(model):
        return [
            WindowRule(
                partial(over_table.piece_by_piece, splits),
                over_table.batch_of(model, splits),
                over_table.reach_of(model),
                nodes=5,
                last_term=3e-4,
            )
            for splits in _TABLE_SPLITS
        ]
    if not (grids := _grids(model, _WINDOW_LEVELS)):
        return [
            WindowRule(partial(quadrature.by_sobol, Effort.QUICK), 1, quadrature.REACH, 5, 1e-3)
        ]
    rules = [
        WindowRule(
            partial(quadrature.by_gauss_hermite, grid),
            _lines_batch(grid),
            quadrature.REACH,
        )
        for grid in grids
    ]
    if len(random_variables(model)) > quadrature.FEW_VARIABLES:
        return [rule._replace(nodes=4, last_term=1e-3) for rule in rules]
    return [rule._replace(last_term=1e-4) for rule in rules] if corners_of(model).any() else rules


def _lines_batch(grid: CheckedRule) -> int:
    """The number of cases that fit the processor's cache with their lines."""
    return int(np.clip(2 ** int(np.log2(1 + 2**16 / grid.nodes.size)), 2, 32))


def _in_one_program(analysis: Analysis, values: Values) -> Estimate:
    if not built_in_basis(analysis.model):
        return through_jacobians(_attempts(analysis, are_all_compiled=True), values)
    # The finest conditional rule fails only on extreme inputs, and the lines are slow to compile.
    return Estimate(*analysis.attempts[len(_CONDITIONAL_RULES) - 1].solve(values))


EXACT = Method(
    "exact",
    _attempts,
    _in_one_program,
    over_windows=_over_windows,
    allows_closed_form=True,
    estimates_error=True,
    noise=lambda analysis: quadrature.beta_noise(analysis.model),
    is_costly=lambda model: not built_in_basis(model),
)

"""The optimum of a member in every cell: one kernel searches, and another confirms what it finds.

The two compile side by side. A later pass, for gradients or for a more careful check, then needs
only a new confirming kernel.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel.economics.design import Member
from jaxrel.economics.several import Solved, solved_at
from jaxrel.economics.starts import End, Search, as_column, blank_end, lowest_end, of_column
from jaxrel.economics.walls import walls_in, walls_of
from jaxrel.engine.batches import (
    Columns,
    Results,
    Rows,
    batch_for,
    in_batches,
    kernel,
    meanwhile,
    take,
    with_retries,
)
from jaxrel.engine.blocks import Block, Fields
from jaxrel.engine.grid import Execution, map_blocks
from jaxrel.engine.optima.search import is_first_block
from jaxrel.engine.points import with_slopes
from jaxrel.formulas import Values
from jaxrel.numerics import normal
from jaxrel.numerics.normal import CERTAIN
from jaxrel.quantities.forms import PRICE
from jaxrel.reliability.analysis import Analysis
from jaxrel.reliability.design_points.locate import Effort
from jaxrel.reliability.evaluator import BetaEvaluator
from jaxrel.reliability.guides import ByModes, Itself, guide_to
from jaxrel.reliability.system import system_of
from jaxrel.status import Status, is_solved

UNMET = "unmet_constraint"

_MODES_AT_ONCE = 128  # in one batch, summed over its cells; each cell has several starts

_Guides = tuple[Itself | ByModes, ...]


class _Way(NamedTuple):
    """One attempt at a member: the guides for a `Search`, and the methods that confirm its end."""

    member: Member
    guides: _Guides
    final: _Guides
    methods: tuple[BetaEvaluator, ...]

    @classmethod
    def by_modes(cls, member: Member, methods: Sequence[BetaEvaluator]) -> "_Way":
        guides = tuple(map(guide_to, methods))
        differs = any(isinstance(each, ByModes) and not each.approximation for each in guides)
        return cls(member, guides, tuple(map(Itself, methods)) if differs else guides, (*methods,))

    @property
    def search(self) -> Search:
        moving, steps = [name for name, _, _ in self.member.design.bounds], []
        for model in dict.fromkeys(each.model for each in self.guides):
            if system := system_of(model):
                steps += walls_in(system.result, moving, dict(model.variables))
        return Search(self.member, walls_of(self.member, tuple(steps)), self.guides, self.final)

    @property
    def batch(self) -> int:
        if self.search.walls.nodes or not all(map(_is_quick, self.final)):
            return 1
        return max(1, _MODES_AT_ONCE >> (sum(each.size for each in self.guides) - 1).bit_length())


def _is_quick(guide: Itself | ByModes) -> bool:
    if isinstance(guide, Itself):
        return guide.evaluator.is_linear
    return not guide.model.limit_state.calls_black_box


def evaluators_of(member: Member) -> list[BetaEvaluator]:
    """The evaluator of each of a member's `sources`."""
    return [cast(BetaEvaluator, source.evaluator) for source in member.sources]


def _ways(member: Member) -> list[_Way]:
    """The attempts at a member, the quickest first.

    The last searches with the methods themselves, for where an unchecked design point misleads.
    """
    methods = evaluators_of(member)
    own = tuple(map(Itself, methods))
    ways = (
        _Way.by_modes(member, each) for each in (list(map(_with_quick_search, methods)), methods)
    )
    return list(dict.fromkeys((*ways, _Way(member, own, own, tuple(methods)))))


def _with_quick_search(evaluator: BetaEvaluator) -> BetaEvaluator:
    if not isinstance(evaluator, Analysis) or isinstance(guide_to(evaluator), Itself):
        return evaluator
    has_choice = not (evaluator.thorough or evaluator.integrates_process or evaluator.is_sampled)
    return replace(evaluator, only=Effort.QUICK) if has_choice else evaluator


def solve_member(member: Member, values: Values) -> Solved:
    """A member's optimum for one case, as one differentiable program."""
    way = _Way.by_modes(member, evaluators_of(member))
    end = of_column(lowest_end(way.search, as_column(dict(values)), 1))
    return solved_at(way.search, way.methods, end, values)


def design_key(name: str) -> str:
    """The key under which `member_map` gives a design parameter."""
    return f"design {name}"


def shortfall_key(constraint: str) -> str:
    """The key under which `member_map` gives how far a constraint is missed, if it must be."""
    return f"shortfall {constraint}"


def member_map(
    member: Member,
    fields: Fields,
    execution: Execution,
    gradients: tuple[str, ...] = (),
    breakdown: bool = False,
) -> Results:
    """A member's optimum in every cell: the design, `beta`, `pf`, the status and the costs."""
    ways = _ways(member)
    attempts = [partial(_solve, way, gradients, breakdown, way is ways[0]) for way in ways]

    def is_open(found: Results, _: int) -> np.ndarray:
        return np.asarray(~is_solved(found["status"]) & (found["status"] != Status.UNREACHABLE))

    def solve(block: Block) -> Results:
        return with_retries(attempts, block.per_cell(fields), block.groups, is_open)

    return map_blocks(solve, fields, fields, 8 * ways[0].batch, execution)


def _solve(
    way: _Way,
    gradients: tuple[str, ...],
    breakdown: bool,
    is_first: bool,
    columns: Columns,
    count: int,
) -> Results:
    """Searches and confirms one attempt's cells.

    Later attempts confirm one cell at a time, since they may need the full search.
    """
    batch = batch_for(way.batch, count) if way.batch > 1 else 1
    confirmed_at_once = batch if is_first else 1
    is_heavy = any(each.is_costly for each in way.methods)
    search = _search if is_heavy else _search.suiting_the_work()
    confirm = _confirm if is_heavy else _confirm.suiting_the_work()

    def searched(rows: Rows) -> End:
        return search(way._replace(methods=()), batch, take(columns, rows))

    def confirmed(ends: End, rows: Rows) -> Results:
        own = jax.tree.map(lambda part: part[rows], ends)
        return confirm(way, gradients, breakdown, own, take(columns, rows))

    def confirm_blanks() -> None:
        rows = np.zeros(confirmed_at_once, int)
        confirmed(_by_row(blank_end(way.search, take(columns, rows[:1])), np), rows)

    if batch > 1 and is_first_block(way.member, way.guides, gradients, breakdown):
        meanwhile(confirm_blanks)
    ends = in_batches(searched, count, batch)
    return in_batches(partial(confirmed, ends), count, confirmed_at_once)


def _by_row(ends: End, xp: Any = jnp) -> End:
    found: End = jax.tree.map(lambda part: xp.moveaxis(part, -1, 0), ends)
    return found


@kernel("way", "cases")
def _search(way: _Way, cases: int, columns: Values) -> End:
    return _by_row(lowest_end(way.search, columns, cases))


@kernel("way", "gradients", "breakdown")
def _confirm(
    way: _Way, gradients: tuple[str, ...], breakdown: bool, ends: End, columns: Values
) -> Results:
    def of_case(end: End, values: Values) -> Any:
        return with_slopes(partial(_results, way, end, breakdown), gradients, values)

    if len(ends.region) > 1:
        return cast(Results, jax.vmap(of_case)(ends, columns))
    # A loop under vmap copies its whole state at every step.
    only = of_case(*jax.tree.map(lambda part: part[0], (ends, columns)))
    return {name: each[None] for name, each in only.items()}


def _results(way: _Way, end: End, breakdown: bool, values: Values) -> dict[str, Array]:
    member, (found, betas, prices, shortfalls) = (
        way.member,
        solved_at(way.search, way.methods, end, values),
    )
    design = found.p if isinstance(found.p, dict) else {"p": found.p}
    results = {design_key(name): value for name, value in design.items()}
    results |= {"beta": found.beta, "pf": found.pf, "cost_opt": found.cost}
    results[UNMET] = 1.0 * jnp.append(0, shortfalls).argmax()
    results |= {shortfall_key(k.name): shortfalls[n] for n, k in enumerate(member.constraints)}
    results |= {PRICE.name(each.name): prices[k] for k, each in enumerate(member.constraints)}
    if "pf_life" in member.costs.readings:
        of_life = betas[member.costs.readings.index("pf_life")]
        results |= {"beta_life": of_life, "pf_life": normal.cdf(-of_life)}
    if breakdown:
        known = member.known({**values, **design}, betas.clip(-CERTAIN, CERTAIN))
        terms = member.costs.breakdown(known, member.probabilities(known))
        results |= {k: jnp.where(jnp.isnan(found.cost), jnp.nan, v) for k, v in terms.items()}
    return results | {"status": found.status}

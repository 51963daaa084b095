"""The search for a member's cheapest design, for columns of cases.

Descents start from the best of many trials, and go by guides to β that are quick and smooth. Each
stays within the walls around its start, so among walls there is a start in each region that looks
good. If the guides are not the method's own β, the best ends descend again, on the method itself.
Every combination of listed values gets a search of its own.

All trials of all cases lie along one last axis, so that the compiled loops run along it.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.economics.design import Member
from jaxrel.economics.landscape import Guide, Landscape
from jaxrel.economics.walls import Walls
from jaxrel.formulas import Values
from jaxrel.numerics import trust
from jaxrel.numerics.control import Tree, choose, nan_unless
from jaxrel.numerics.directions import spread
from jaxrel.numerics.vector import with_rates


class _Breadth(NamedTuple):
    """How widely a search looks. More starts and trials find narrower basins, and take longer."""

    starts: int
    trials: int
    zooms: tuple[float, ...] = (1.0,)  # of the box in which the trials lie, around the best so far


_IF_GRADUAL, _IF_ROUGH, _AMONG_WALLS = (
    _Breadth(4, 24),
    _Breadth(6, 96),
    _Breadth(16, 512, (1, 0.3, 0.1)),
)
_RIVALS = 4  # the ends that descend again, since the method may rank them otherwise than a guide
_UNMET = 1e3  # the rank of a design that misses a constraint, which is above that of any cost


class Search(NamedTuple):
    """A member with its walls, and with two guides for each of its sources.

    The `guides` lead to the minima, and the `final` ones settle them, unless they are the same.
    """

    member: Member
    walls: Walls
    guides: Sequence[Guide]
    final: Sequence[Guide]


class End(NamedTuple):
    """The end of a descent, with its region between walls and its values from lists."""

    descent: trust.Descent
    region: Array
    listed: dict[str, Array]


def as_column(one_case: Tree) -> Tree:
    column: Tree = jax.tree.map(lambda part: jnp.asarray(part)[..., None], one_case)
    return column


def of_column(column: Tree) -> Tree:
    one_case: Tree = jax.tree.map(lambda part: part[..., 0], column)
    return one_case


def lowest_end(search: Search, columns: Values, cases: int) -> End:
    """The best end of all descents, for each case. No derivatives pass through it."""
    columns, lists = lax.stop_gradient(dict(columns)), dict(search.member.design.lists)

    def with_choice(choice: Array) -> End:
        listed = {name: jnp.full(cases, choice[place]) for place, name in enumerate(lists)}
        return _within_bounds(search, columns | listed, cases)._replace(listed=listed)

    if not lists:
        return with_choice(jnp.zeros(0))
    ends: End = _side_by_side(lax.map(with_choice, jnp.array(list(product(*lists.values())))))
    return _taken(ends, _best(ends.descent, cases))


def blank_end(search: Search, column: Values) -> End:
    """Zeros in the shape of one case's end, for compiling what reads it."""
    design = search.member.design
    listed: dict[str, Any] = {name: np.zeros(1) for name, _ in design.lists}

    def begun(values: Values) -> End:
        landscape = Landscape(search.member, search.final, search.walls, values)
        return _begin(landscape, jnp.zeros((len(design.bounds), 1)))

    shapes = jax.eval_shape(begun, {**column, **listed})
    zeros: End = jax.tree.map(lambda part: np.zeros(part.shape, part.dtype), shapes)
    return zeros._replace(listed=listed)


def _within_bounds(search: Search, columns: Values, cases: int) -> End:
    def landscape(guides: Sequence[Guide], copies: int) -> Landscape:
        values = {name: jnp.tile(column, copies) for name, column in columns.items()}
        return Landscape(search.member, guides, search.walls, values)

    if not (size := len(search.member.design.bounds)):
        return _begin(landscape(search.final, 1), jnp.zeros((0, cases)))
    starts, count, zooms = breadth = _breadth(search)
    shares = spread(count, size)

    def from_trials(best: tuple[Array, Array], zoom: Array) -> tuple[tuple[Array, Array], End]:
        centre = best[0].clip(zoom / 2, 1 - zoom / 2)[:, None]
        x = (centre + 0.499 * zoom * shares.T[..., None]).reshape(size, -1)
        trials = _begin(landscape(search.guides, count), x)
        ranks = _ranks(trials.descent, cases)
        if breadth is _AMONG_WALLS:
            places = _of_each_region(ranks, trials.region, starts)
        else:  # the best of each group
            groups = ranks.reshape(starts, -1, cases)
            places = groups.argmin(axis=1) + groups.shape[1] * np.arange(starts)[:, None]
        if _seeks_last_dip(search):
            places = places.at[0].set(_last_dip(ranks, np.argsort(shares[:, 0])))
        ends = _descend(landscape(search.guides, starts), _taken(trials, places))
        lowest = _taken(ends.descent, _best(ends.descent, cases))
        is_better = lowest.is_feasible & (lowest.cost <= best[1])
        return choose(is_better, (lowest.x, lowest.cost), best), ends

    nothing = jnp.full((size, cases), 0.5), jnp.full(cases, jnp.inf)
    ends = _side_by_side(lax.scan(from_trials, nothing, jnp.array(zooms, float))[1])
    if search.final != search.guides:
        ranks = _ranks(ends.descent, cases, _seeks_last_dip(search))
        places = _of_each_region(ranks, ends.descent.x.round(3), _RIVALS)
        again = partial(_by_final_guides, landscape(search.guides, 1), landscape(search.final, 1))
        rivals = places, (places != places[0]).at[0].set(True)
        ends = _side_by_side(lax.map(lambda each: again(_taken(ends, each[0]), each[1]), rivals))
    return _taken(ends, _best(ends.descent, cases, _seeks_last_dip(search)))


def _breadth(search: Search) -> _Breadth:
    if search.walls.nodes:
        return _AMONG_WALLS
    names = frozenset(name for name, _, _ in search.member.design.bounds)
    is_gradual = search.walls.are_plain and all(each.is_gradual_in(names) for each in search.guides)
    return _IF_GRADUAL if is_gradual and len(names) <= 2 else _IF_ROUGH


def _seeks_last_dip(search: Search) -> bool:
    """Whether the last minimum is sought, which needs one design parameter and no walls.

    Every step of a formula would make a dip that means nothing.
    """
    member = search.member
    return member.costs.rightmost and len(member.design.bounds) == 1 and not search.walls.nodes


def _last_dip(ranks: Array, order: np.ndarray) -> Array:
    """The last trial in this order that is lower than the one before, and meets the constraints."""
    along = ranks[order]
    falls = (jnp.diff(along, axis=0, prepend=jnp.inf) < 0) & (along < _UNMET)
    return jnp.asarray(order)[jnp.where(falls, np.arange(len(order))[:, None], 0).max(axis=0)]


def _begin(landscape: Landscape, x: Array) -> End:
    modes, points = landscape.modes(x, landscape.first_points(x))
    region = landscape.walls.region(landscape.known(x, modes))
    return End(trust.begin(partial(landscape.within, region), x, modes, points), region, {})


def _descend(landscape: Landscape, start: End, is_wanted: Array | bool = True) -> End:
    cheap, noise = partial(landscape.within, start.region), landscape.noise
    return start._replace(
        descent=trust.descend(landscape.modes, cheap, start.descent, noise, is_wanted)
    )


def _by_final_guides(guided: Landscape, final: Landscape, end: End, is_wanted: Array) -> End:
    """Descends again by the final guides, with the curvatures that the first descent learnt."""

    def indices(x: Array) -> tuple[Array, None]:
        return jnp.concatenate(guided.of_sources(x, end.descent.model.at(x))), None

    x, cheap = end.descent.x, partial(final.within, end.region)
    _, curvatures, betas = with_rates(lambda x: with_rates(indices, x)[1::-1], x)
    start = trust.begin(cheap, x, betas, final.first_points(x))
    model = start.model._replace(curvatures=curvatures)
    start = start._replace(model=model, cost=nan_unless(is_wanted, start.cost))
    return _descend(final, end._replace(descent=start), is_wanted)


def _side_by_side(stacked: Tree) -> Tree:
    """Merges a first axis of rounds into the last axis, as further trials."""

    def joined(part: Array) -> Array:
        return jnp.moveaxis(part, 0, -2).reshape(*part.shape[1:-1], len(part) * part.shape[-1])

    found: Tree = jax.tree.map(joined, stacked)
    return found


def _taken(trials: Tree, places: Array) -> Tree:
    """For each case, the trials with these indices."""
    cases = places.shape[-1]
    flat = (places * cases + np.arange(cases)).ravel()
    found: Tree = jax.tree.map(lambda part: part[..., flat], trials)
    return found


def _ranks(ends: trust.Descent, cases: int, is_last_sought: bool = False) -> Array:
    """A rank by trial and case, which rises with the cost, or with the constraints' shortfall."""
    costs = jnp.arcsinh(ends.cost).reshape(-1, cases)
    shortfalls = ends.shortfalls.reshape(len(ends.shortfalls), *costs.shape)
    relative = (shortfalls / (shortfalls.mean(axis=1, keepdims=True) + 1e-300)).sum(axis=0)
    own = -ends.x.reshape(costs.shape) if is_last_sought else costs
    ranks = jnp.where(relative == 0, own, _UNMET + relative)
    return jnp.where(jnp.isnan(ranks + costs), jnp.inf, ranks)


def _best(ends: trust.Descent, cases: int, is_last_sought: bool = False) -> Array:
    """The number of each case's best end.

    An end that has not converged wins only if it is clearly the lowest, and then leaves the case in
    doubt.
    """
    ranks = _ranks(ends, cases, is_last_sought)
    rounding = 1e-3 if is_last_sought else 1e-9 * jnp.abs(ranks).clip(max=1)
    lead = jnp.where(ranks < _UNMET, rounding, _UNMET / 10)
    return jnp.argmin(ranks - lead * ends.converged.reshape(ranks.shape), axis=0)


def _of_each_region(ranks: Array, regions: Array, count: int) -> Array:
    """The best trial in each of the `count` best regions. The best of all fills spare places."""
    regions = regions.reshape(len(regions), *ranks.shape)

    def take_best(left: Array, _: None) -> tuple[Array, Array]:
        best = jnp.where(left.min(axis=0) < jnp.inf, left.argmin(axis=0), ranks.argmin(axis=0))
        own = jnp.take_along_axis(regions, best[None, None], axis=1)
        return jnp.where((regions == own).all(axis=0), jnp.inf, left), best

    return lax.scan(take_best, ranks, length=count)[1]

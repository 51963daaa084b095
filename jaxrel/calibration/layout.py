"""A calibration's parameters on their grid. Each cell of the grid is one calibration."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from jaxrel.errors import InputError
from jaxrel.quantities.calibration import PARAMETERS, declared
from jaxrel.reliability.model import defaults
from jaxrel.study.checks import check_bounds
from jaxrel.study.given import Given
from jaxrel.study.load_events import has_load_rate
from jaxrel.study.plan import fields_of, lay_out
from jaxrel.study.resolve import resolve
from jaxrel.study.study import Study

_RULES = (8.12, 8.13, 8.14)


@dataclass(frozen=True)
class Layout:
    """One calibration spans the `inner` dimensions, which come last in `fields`."""

    study: Study  # with the defaults that it uses written in
    used: Mapping[str, Given]
    axes: Mapping[Hashable, int]
    inner: Mapping[Hashable, int]
    coordinates: Mapping[Hashable, xr.Variable]
    fields: Mapping[str, np.ndarray]

    def cells(self) -> Iterator[dict[str, np.ndarray]]:
        """The parameters of each calibration, over the inner dimensions."""
        for index in np.ndindex(*self.axes.values()):
            yield {
                name: field[tuple(i % n for i, n in zip(index, field.shape, strict=False))]
                for name, field in self.fields.items()
            }


def make_layout(
    study: Study, reads: Iterable[str], own_defaults: Mapping[str, float], inner: Iterable[str]
) -> Layout:
    known = {k: q.default for k, q in PARAMETERS.items() if isinstance(q.default, int | float)}
    reads = ("weight", *reads, *["load_rate"] * has_load_rate(study))
    used = resolve(study, reads, {**known, **defaults(study.model), **own_defaults})
    study = replace(study, parameters={**study.parameters, **used})
    with study.located():
        sizes, coordinates = lay_out(study.parameters)
        within: dict[Hashable, int] = {dim: sizes.get(dim, 1) for dim in inner}
        axes = {dim: size for dim, size in sizes.items() if dim not in within}
        fields = fields_of(used, axes | within, coordinates)
        if "p_min" in fields:
            check_bounds(fields)
    for name, entry in used.items():
        coordinates[name].attrs = declared(name).attributes
        if name in PARAMETERS:
            _check_range(name, entry.place, coordinates)

    if not fields["weight"].sum(axis=tuple(range(-len(within), 0))).all():
        raise InputError(f"{used['weight'].place} is 0 throughout. Give some a weight above 0.")
    return Layout(study, used, axes, within, coordinates, fields)


def _check_range(name: str, place: str, coordinates: Mapping[Hashable, xr.Variable]) -> None:
    quantity, values = PARAMETERS[name], coordinates[name].values
    if name == "rule" and (unknown := values[~np.isin(values, _RULES)]).size:
        raise InputError(f"{place} is {unknown[0]:g}, but the rules are 8.12, 8.13 and 8.14.")
    if coordinates[name].dims == ("case",) and (refused := quantity.range.excludes(values)).any():
        case = int(refused.argmax())
        quantity.check(values[case], f"{place}, in {case_name(coordinates, case)},")
    quantity.check(values, place)


def case_name(coordinates: Mapping[Hashable, xr.Variable], case: int) -> str:
    """As in "case 12 (steel bending, wind)". Cases count from 0, as in the result."""
    labels = [str(c.values[case]) for c in coordinates.values() if "heading" in c.attrs]
    return f"case {case} ({', '.join(labels[:4])})" if labels else f"case {case}"

"""A study, checked and laid out on its grid. Once there is a plan, the input is good."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from jaxrel.engine.batches import Results
from jaxrel.engine.grid import Execution, Grid
from jaxrel.errors import InputError
from jaxrel.formulas import Formula
from jaxrel.quantities import describe
from jaxrel.reliability.model import defaults
from jaxrel.study.checks import check_bounds, check_model
from jaxrel.study.given import Given
from jaxrel.study.gradients import Gradients, plan_gradients
from jaxrel.study.labels import giving_way
from jaxrel.study.load_events import has_load_rate
from jaxrel.study.resolve import evaluated, resolve
from jaxrel.study.steps import steps_of
from jaxrel.study.steps.annual import reports_per_event
from jaxrel.study.steps.step import Job, Step
from jaxrel.study.study import Study

_LARGEST_DERIVED = 10**8  # cells of one derived parameter
_MOST_AXES = 32  # of NumPy's broadcasting, and of HDF5


@dataclass(frozen=True)
class Plan:
    study: Study  # with the defaults that it uses written in
    sizes: Mapping[Hashable, int]
    coordinates: Mapping[Hashable, xr.Variable]
    grid: Grid
    steps: tuple[Step, ...]
    gradients: Gradients

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def events_a_year(self) -> np.ndarray:
        """How many of the periods that `beta_opt` or `beta` is for make up a year."""
        return self.grid.fields["load_rate"] if reports_per_event(self.study) else np.ones(())

    def compute(self, execution: Execution, region: tuple[slice, ...] = ()) -> Results:
        """The results over a region, or over all. Each broadcasts to the region's shape."""
        grid, results = self.grid.region(region), Results()
        for step in self.steps:
            with np.errstate(all="ignore"):
                results |= step.compute(
                    Job(grid, execution, self.gradients.direct, results, self.grid.fields)
                )
        return self.gradients.chained(results, grid)


def make_plan(study: Study) -> Plan:
    with study.located():
        steps = steps_of(study)
    reads = dict.fromkeys(name for step in steps for name in step.reads)
    own_defaults = {name: value for step in steps for name, value in step.defaults.items()}
    used = resolve(study, reads, defaults(study.model) | own_defaults)
    written, study = study, replace(study, parameters={**study.parameters, **used})
    if has_load_rate(study) and not has_load_rate(written):  # a function's default argument set it
        return make_plan(study)

    with study.located():
        sizes, coordinates = lay_out(study.parameters)
        fields = fields_of(used, sizes, coordinates)
        for name in used:
            coordinates[name].attrs = describe(name).attributes
        if "p_min" in fields:
            check_bounds(fields)
        for designs in steps[0].extremes(fields):
            check_model(study.model, fields | designs)
            for step in steps:
                step.check(fields | designs)
        gradients = plan_gradients(study.settings.gradients, steps[0], used)
    return Plan(study, sizes, coordinates, Grid.of(fields), steps, gradients)


def lay_out(
    parameters: Mapping[str, Given],
) -> tuple[dict[Hashable, int], dict[Hashable, xr.Variable]]:
    """The dimensions, in the order in which they were given, and what labels them."""
    arrays = {k: v.value for k, v in parameters.items() if isinstance(v.value, xr.DataArray)}
    sizes: dict[Hashable, int] = {}
    coordinates: dict[Hashable, xr.Variable] = {}
    for name, array in arrays.items():
        for dim, size in array.sizes.items():
            if sizes.setdefault(dim, size) != size:
                raise InputError(f"{name} has {size} values along {dim}, and others {sizes[dim]}.")
            if dim in parameters and (dim not in arrays or arrays[str(dim)].dims != (dim,)):
                raise InputError(f"{name} lies along {dim}, which is a parameter but not an axis.")
        for label, coordinate in array.coords.items():
            if label in parameters and label not in array.dims:
                if "heading" not in coordinate.attrs:  # the parameter, as an earlier result had it
                    continue
                label = giving_way({*parameters, *array.coords}, [label])[label]
            if coordinate.ndim == 0:
                continue
            known = coordinates.setdefault(label, _storable(coordinate))
            if label != name and not known.equals(_storable(coordinate)):
                raise InputError(f"{name} has other values of {label} than the rest. Align them.")
    if len(sizes) > _MOST_AXES:
        raise InputError(
            f"there are {len(sizes)} axes, and the limit is {_MOST_AXES}. Give a parameter that "
            "does not vary as a number, not a list, or use a table of cases."
        )
    for name, array in arrays.items():
        if name in coordinates and not np.array_equal(coordinates[name].values, array.values):
            raise InputError(f"{name} differs from the coordinate of that name. Rename that one.")
        coordinates[name] = xr.Variable(array.dims, array.values)
    return sizes, coordinates


def _storable(coordinate: xr.DataArray) -> xr.Variable:
    """Free of the file that it may have come from, and with text as plain objects."""
    values = coordinate.values
    values = values.astype(object) if values.dtype.kind == "T" else values
    return xr.Variable(coordinate.dims, values, dict(coordinate.attrs))


def fields_of(
    used: Mapping[str, Given],
    sizes: Mapping[Hashable, int],
    coordinates: dict[Hashable, xr.Variable],
) -> dict[str, np.ndarray]:
    """Works out the derived parameters too, and adds them to the coordinates."""
    fields: dict[str, np.ndarray] = {}
    for name, entry in used.items():
        if isinstance(entry.value, Formula):
            sources = [source for source in entry.value.names if source in fields]
            dims = [dim for dim in sizes if any(dim in coordinates[s].dims for s in sources)]
            shape = [sizes[dim] for dim in dims]
            if math.prod(shape) > _LARGEST_DERIVED:
                raise InputError(f"{name} is derived from too large a grid. Make it an axis.")
            values = evaluated(entry.value, fields).reshape(shape)
            describe(name).check(values, f"{name} = {entry.written}")
            coordinates[name] = xr.Variable(dims, values)
        fields[name] = coordinates[name].set_dims(list(sizes)).values
    return fields

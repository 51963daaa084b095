"""Slices of a result, by nearest value. Only coordinates are read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from jaxrel.errors import InputError, suggestion
from jaxrel.files.results.files import with_labels
from jaxrel.numerics.spacing import is_log_spaced
from jaxrel.reports.plotting.columns import (
    dim_of,
    find_coordinate,
    is_numeric,
    label_of,
)

_MOST_LISTED = 20


def select(
    result: xr.Dataset, wanted: Mapping[str, Any], tolerance: float, *, between: bool = False
) -> xr.Dataset:
    """With `between`, the tolerance applies only beyond the ends of an axis."""
    if not tolerance >= 0:
        raise InputError(f"tolerance is {tolerance}, but it must be a fraction, such as 0.1.")
    result = with_labels(result)
    for written, values in wanted.items():
        name = find_coordinate(result, written)
        column = result[name]
        if column.ndim > 1:
            axes = " and ".join(map(str, column.dims))
            raise InputError(f"{name} varies with {axes}. Select by those.")
        asked = np.ravel(values).tolist()
        if not asked:
            raise InputError(f"{name} has no value to select by. Give at least one.")
        found = [_places(column, value, tolerance, between) for value in asked]
        places = list(dict.fromkeys(np.concatenate(found).tolist()))
        if column.ndim:
            dim = dim_of(result, name)
            is_one = np.ndim(values) == 0 and len(places) == 1
            result = numbered(result, dim).isel({dim: places[0] if is_one else places})
    return result


def numbered(result: xr.Dataset, dim: str) -> xr.Dataset:
    """Cases that nothing names keep their positions in a slice, so that it can say which it has."""
    is_nameless = dim not in result.coords and label_of(result, dim) == dim
    return result.assign_coords({dim: np.arange(result.sizes[dim])}) if is_nameless else result


def nearest(values: np.ndarray, value: float) -> int:
    """Its position. On a logarithmic axis, nearness is by ratio."""
    if value > 0 and is_log_spaced(values):
        return int(np.nanargmin(np.abs(np.log(values / value))))
    return int(np.nanargmin(np.abs(values - value)))


def _places(column: xr.DataArray, value: Any, tolerance: float, between: bool) -> np.ndarray:
    """Every place that holds the nearest value: a column of cases may hold it many times."""
    values = np.atleast_1d(column.values)
    if not is_numeric(column):
        labels = values.astype(str)
        if str(value) not in labels:
            hint = suggestion(str(value), list(dict.fromkeys(labels.tolist()))[:_MOST_LISTED])
            raise InputError(f"{column.name} is nowhere {str(value)!r}. {hint}")
        return np.flatnonzero(labels == str(value))

    asked = _as_number(column, value)
    if column.name == "case":  # a number that names a case is near to no other
        tolerance, between = 0, False
    found = values[nearest(values, asked)]
    low, high = np.nanmin(values), np.nanmax(values)
    is_near = abs(found - asked) <= tolerance * abs(asked) + 1e-9 * max(abs(found), high - low)
    if not (is_near or (between and low <= asked <= high)):
        if low == high:
            raise InputError(
                f"{column.name} is {low:g} throughout, not {asked:g}. "
                "Run the study again with that value."
            )
        raise InputError(
            f"{column.name} has no value within {100 * tolerance:g}% of {asked:g}. "
            f"It runs from {low:g} to {high:g}, and the nearest is {found:g}."
        )
    return np.flatnonzero(values == found)


def _as_number(column: xr.DataArray, value: Any) -> float:
    try:
        if np.isfinite(asked := float(value)):
            return asked
    except (TypeError, ValueError):
        pass
    example = np.ravel(column.values)[0]
    raise InputError(f"{column.name} needs a finite number, such as {example:g}, not {value!r}.")

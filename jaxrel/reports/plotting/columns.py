"""What the coordinates of a result are: axes of a grid, or columns of a table of cases."""

import numpy as np
import xarray as xr

from jaxrel.errors import InputError, suggestion


def with_dates_as_text(result: xr.Dataset) -> xr.Dataset:
    dates = {k: c.variable for k, c in result.coords.items() if c.dtype.kind == "M"}
    return result.assign_coords(
        {k: c.copy(data=np.datetime_as_string(c.values, "auto")) for k, c in dates.items()}
    )


def is_numeric(array: xr.DataArray) -> bool:
    return array.dtype.kind in "iuf"


def is_grid_axis(result: xr.Dataset, dim: str) -> bool:
    """Whether neighbours along a dimension may be joined by a line."""
    return dim != "case" and dim in result.coords and is_numeric(result[dim])


def dim_of(result: xr.Dataset, name: str) -> str:
    return str(result[name].dims[0])


def columns_of(result: xr.Dataset, dim: str) -> list[str]:
    """Labels are in the order of their table, which zarr does not keep by itself."""
    names = [str(name) for name, column in result.coords.items() if column.dims == (dim,)]
    return sorted(names, key=lambda name: result[name].attrs.get("column", -1))


def label_of(result: xr.Dataset, dim: str) -> str:
    """The coordinate that names the places along a dimension best, or else the dimension."""
    if dim in result.coords:
        return dim
    columns = columns_of(result, dim)
    texts = [name for name in columns if not is_numeric(result[name])]
    labels = [name for name in columns if "heading" in result[name].attrs]
    candidates = columns if len(columns) == 1 else texts + labels
    return next((k for k in candidates if count_distinct(result[k]) == result[k].size), dim)


def count_distinct(array: xr.DataArray) -> int:
    return len(set(array.values.ravel().tolist()))


def varying(result: xr.Dataset) -> list[str]:
    """The dimensions, and the coordinates that lie along just one."""
    along_one = (name for name, column in result.coords.items() if column.ndim == 1)
    return [str(name) for name in dict.fromkeys((*result.dims, *along_one))]


def find_coordinate(result: xr.Dataset, name: str) -> str:
    """By its name, or by the heading that it had in a table."""
    headed = {column.attrs.get("heading"): str(key) for key, column in result.coords.items()}
    if name in result.coords or name in result.dims:
        return name
    if name in headed:
        return headed[name]
    hint = suggestion(name, varying(result)) if result.dims else "It is a single cell."
    raise InputError(f"the result has no axis or column {name}. {hint}")

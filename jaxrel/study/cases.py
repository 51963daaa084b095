"""A table of cases, as parameters along the dimension `case`."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxrel.errors import InputError
from jaxrel.files.tables import Cases, cases_from_columns, read_cases
from jaxrel.quantities import describe
from jaxrel.study.given import STORED, Given


def read_case_table(source: Any, parameters: Collection[str], folder: Path) -> dict[str, Given]:
    """From a path, a DataFrame, or a mapping of columns. The labels become coordinates."""
    if isinstance(source, str | os.PathLike):
        name, cases = str(source), read_cases(folder / source, parameters)
    elif hasattr(source, "items"):
        name, cases = "cases", cases_from_columns(source, parameters)
    else:
        raise InputError("cases must be the name of a file, or a table of columns.")
    if not cases.parameters:
        raise InputError(
            f"{name} has no column named after a parameter. It has: {', '.join(cases.labels)}."
        )
    labels = _coordinates(cases.labels, parameters)
    labelled = xr.DataArray(np.empty(len(cases)), dims="case", coords=labels)
    return {
        parameter: Given(
            labelled.copy(deep=False, data=_checked(cases, parameter)),
            f"{name}: column {parameter}",
            STORED,
        )
        for parameter in cases.parameters
    }


def _checked(cases: Cases, name: str) -> np.ndarray:
    quantity, values = describe(name), cases.parameters[name]
    if (refused := np.flatnonzero(quantity.range.excludes(values))).size:
        quantity.check(values[refused[0]], cases.place(name, refused[0]))
    return values


def _coordinates(
    labels: Mapping[str, np.ndarray], taken: Collection[str]
) -> dict[str, xr.Variable]:
    """Under names that netCDF and zarr allow. The attributes keep the heading and its place."""
    coordinates = {}
    for place, (heading, column) in enumerate(labels.items()):
        name = re.sub(r"^\W+|[/\\\x00-\x1f\x7f]", "_", heading)[:60].strip() or "label"
        while name in coordinates or name in taken or (name == "case" and not _is_index(column)):
            name += "_label"
        coordinates[name] = xr.Variable("case", column, {"heading": heading, "column": place})
    return coordinates


def _is_index(column: np.ndarray) -> bool:
    return len(set(column.tolist())) == len(column)

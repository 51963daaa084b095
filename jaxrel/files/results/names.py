"""In zarr each variable is a folder, so its name must suit the file systems of all platforms."""

import json
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import xarray as xr

_ATTRIBUTE = "original_names"

# What Windows forbids in a name, at its end and as its stem, and the names that zarr keeps.
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]|[. ]$')
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)|zarr\.json$|__")


def with_portable_names(result: xr.Dataset) -> xr.Dataset:
    """Of names that differ only in case, a result's stays. An attribute lists those that change."""
    names = list(dict.fromkeys(map(str, [*result.data_vars, *result.dims, *result.coords])))
    in_use, kept, changed = set(map(_folded, names)), set(), {}
    for name in names:
        portable = _FORBIDDEN.sub("_", name)
        portable = f"x{portable}" if _RESERVED.match(portable) else portable
        if portable == name and _folded(name) not in kept:
            kept.add(_folded(name))
            continue
        while _folded(portable) in in_use:
            portable += "_"
        in_use.add(_folded(portable))
        changed[name] = portable
    if not changed:
        return result
    return _renamed(result, changed).assign_attrs({_ATTRIBUTE: json.dumps(changed)})


def with_original_names(stored: xr.Dataset) -> xr.Dataset:
    if not (changed := folder_names(stored.attrs)):
        return stored
    present = {*stored.variables, *stored.dims}
    result = _renamed(stored, {new: old for old, new in changed.items() if new in present})
    result.attrs = {key: value for key, value in stored.attrs.items() if key != _ATTRIBUTE}
    return result


def folder_names(attributes: Mapping[Any, Any]) -> dict[str, str]:
    """From a store's attributes, the folder of each variable that is not under its own name."""
    names: dict[str, str] = json.loads(attributes.get(_ATTRIBUTE, "{}"))
    return names


def _renamed(result: xr.Dataset, names: Mapping[str, str]) -> xr.Dataset:
    result = result.rename(names)
    for variable in result.variables.values():
        variable.encoding.pop("coordinates", None)  # it lists the names as they were
    return result


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()

"""Writing a whole result, and opening one."""

import os
import re
from pathlib import Path

import xarray as xr

from jaxrel.errors import InputError
from jaxrel.files.results.draft import without_fill_on_axes
from jaxrel.files.results.lazy import open_lazily
from jaxrel.files.results.names import with_portable_names
from jaxrel.files.results.netcdf_draft import as_os_error, check_dimensions
from jaxrel.files.results.replacing import check_writable, replacing
from jaxrel.files.results.rows import write_rows
from jaxrel.files.results.zarr_draft import writing_zarr

FORMAT_VERSION = 1
RESULT_SUFFIXES = (".nc", ".zarr")

CSV_GROWTH = 5  # digits for bytes, and every row repeats the parameters

_LITTER = re.compile(
    r"(?i)\._.*|\.DS_Store|\.directory|\.(nfs|fuse_hidden|smbdelete)\w+|Thumbs\.db|desktop\.ini"
    r"|@eaDir|\.ipynb_checkpoints"
)


def check_output(path: Path, size: int = 0) -> None:
    """Refuse, before any computing, a path that a result of `size` bytes could not be saved to."""
    suffix = path.suffix.lower()
    if suffix not in (*RESULT_SUFFIXES, ".csv"):
        raise InputError(f"{path}: the output's name must end in .nc, .csv or .zarr.")
    is_zarr = suffix == ".zarr" and any(path.glob("zarr.json"))
    if (
        path.is_dir()
        and not is_zarr
        and (suffix != ".zarr" or not all(map(is_litter, path.iterdir())))
    ):
        raise InputError(f"{path} is a folder that jaxrel did not write. Choose another name.")
    check_writable(path, size * (CSV_GROWTH if suffix == ".csv" else 1))


def partial_folder(path: Path) -> Path:
    """Where a run keeps its work until the result is whole."""
    path = path.resolve()
    return path.with_name(f"{path.name}.partial")


def is_litter(entry: Path) -> bool:
    """Whether a file manager or a file system left it, unasked."""
    return _LITTER.fullmatch(entry.name) is not None


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result to a file. An existing one is replaced only by a complete one.

    Args:
        result: What `sweep`, `run` or `calibrate` gave, or a part of it.
        path: A name that ends in .nc, .zarr or .csv.

    Example:
        `save(result.sel(v_r=0.2), "slice.csv")`
    """
    path = Path(path)
    check_output(path, result.nbytes)
    with replacing(path) as draft:
        match path.suffix.lower():
            case ".nc":
                check_dimensions(result)
                with as_os_error():
                    without_fill_on_axes(_with_plain_text(result)).to_netcdf(
                        draft, engine="netcdf4"
                    )
            case ".zarr":
                with writing_zarr():
                    with_portable_names(without_fill_on_axes(result)).to_zarr(draft)
            case _:
                write_rows(result, draft)


def _with_plain_text(result: xr.Dataset) -> xr.Dataset:
    """zarr gives text as NumPy's StringDType, which older xarray cannot write to netCDF."""
    texts = {
        name: xr.Variable(variable.dims, variable.values.astype(object), variable.attrs)
        for name, variable in result.variables.items()
        if getattr(variable.encoding.get("dtype", variable.dtype), "kind", "") == "T"
    }
    return result.assign(texts)


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a stored result.

    Args:
        path: A .nc file or a .zarr folder.

    Returns:
        A Dataset whose values are read when they are used. If the file has been replaced by then,
        it gives its own values or raises an InputError. Its `load()` reads them all now.

    Example:
        `open_result("map.nc").beta_opt.sel(v_r=0.2)`
    """
    path = Path(path)
    if not path.exists() and partial_folder(path).exists():
        raise InputError(
            f"{path} is not finished. If its run has stopped, start it again to go on."
        )
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    if path.suffix.lower() not in RESULT_SUFFIXES:
        raise InputError(f"{path} is not a .nc or .zarr result. Write one with `jaxrel run`.")
    try:
        result = open_lazily(path)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} cannot be read as a result: {error}") from None
    if result.attrs.get("format_version", 0) > FORMAT_VERSION:
        result.close()
        raise InputError(f"{path} was written by a later jaxrel. Upgrade to open it.")
    labelled = with_labels(result)
    labelled.set_close(result.close)
    return labelled


def with_labels(result: xr.Dataset) -> xr.Dataset:
    """A label with a space in its name comes back from a file as a variable, not a coordinate."""
    return result.set_coords([k for k, v in result.data_vars.items() if "heading" in v.attrs])

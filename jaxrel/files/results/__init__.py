"""Results as files: netCDF, zarr and CSV."""

from jaxrel.files.results.files import (
    FORMAT_VERSION,
    RESULT_SUFFIXES,
    check_output,
    open_result,
    save,
)

__all__ = ["FORMAT_VERSION", "RESULT_SUFFIXES", "check_output", "open_result", "save"]

"""`result.jaxrel`, on every xarray Dataset. Matplotlib is imported only when it is used."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from jaxrel.reports.plotting import TOLERANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@xr.register_dataset_accessor("jaxrel")
class Accessor:
    """Slices and figures of a result."""

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    def select(
        self, at: Mapping[str, Any] | None = None, /, *, tolerance: float = TOLERANCE, **values: Any
    ) -> xr.Dataset:
        """The slice nearest to the given values of axes, or with the given labels of cases.

        A list keeps the axis. It is an error if the nearest value is further from the one asked
        for than `tolerance`, which is a fraction of the latter.
        """
        from jaxrel.reports.plotting.selection import select

        return select(self._result, {**(at or {}), **values}, tolerance)

    def plot(
        self,
        variable: str | None = None,
        *,
        kind: str | None = None,
        x: str | None = None,
        y: str | None = None,
        hue: str | None = None,
        col: str | None = None,
        row: str | None = None,
        at: Mapping[str, Any] | None = None,
        title: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw a variable. What is left out is chosen, and the figure says which slice it shows.

        `kind` is "curves", "map", "classes" or "gradients". `x` and `y` name the axes of the
        picture, `hue` that of a family of curves, and `col` and `row` those of facets. `at` holds
        other axes at the nearest values, or narrows them to a list.
        """
        from jaxrel.reports.plotting.figures import plot
        from jaxrel.reports.plotting.request import FigureRequest

        request = FigureRequest(variable, kind, x, y, hue, col, row, at or {})
        return plot(self._result, request, title, ax)[0]

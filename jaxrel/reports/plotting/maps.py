"""Maps over two axes: contours of a number, or the cells of a flag."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.contour import ContourSet
from matplotlib.patches import Patch

from jaxrel.reports.plotting import labels, scales
from jaxrel.reports.plotting.columns import dim_of, is_grid_axis
from jaxrel.reports.plotting.marks import Legend, mark_cells, say_empty, statuses
from jaxrel.reports.plotting.style import BLANK, COLOUR_MAP, COLOURS, INK, ordered_colours
from jaxrel.reports.plotting.view import Panel, View

# A flag keeps its colour from one figure to the next, whichever others are present.
_FLAG_COLOURS = (BLANK, *COLOURS, "#999999", "#882255", "#332288")


def draw_map(view: View, panels: list[Panel]) -> Legend:
    values = view.data[view.variable]
    distinct = np.unique(values.values[np.isfinite(values.values)])
    marks = frame_map(view, panels)
    if not distinct.size:
        return marks
    if flags := scales.flag_names(values):
        subject = labels.symbol(view.variable)
        present = {flag: f"{subject}: {name}" for flag, name in flags.items() if flag in distinct}
        return _draw_kinds(view, panels, present) | marks
    is_constant = np.ptp(distinct) <= 1e-9 * np.abs(distinct).max()
    if is_constant or view.variable.startswith("beta_code"):  # tabled, with nothing in between
        steps = distinct[:1] if is_constant else distinct
        numbers = labels.value_labels(xr.DataArray(steps, name=view.variable))
        names = [labels.with_period(number, values) for number in numbers]
        return _draw_kinds(view, panels, dict(zip(steps, names, strict=True))) | marks
    _draw_bands(view, panels)
    return marks


def frame_map(view: View, panels: list[Panel]) -> Legend:
    """Set the scales and the limits of each panel, and mark its cells."""
    marks: Legend = {}
    for ax, data in panels:
        x, y = _positions(view)
        scales.set_scale(ax.xaxis, view.data[view.roles["x"]])
        scales.set_scale(ax.yaxis, view.data[view.roles["y"]])
        edges = (x, y) if _is_continuous(view) else _edges(ax, view)
        xlim, ylim = ((ends.min(), ends.max()) for ends in edges)
        ax.set(xlim=xlim, ylim=ylim, facecolor=BLANK)
        ax.tick_params(pad=6)  # or the two labels at the corner would touch
        values = field(view, data)
        if view.variable != "status":
            across, up = np.meshgrid(x, y)
            marks |= mark_cells(ax, across, up, statuses(data, values))
        if not np.isfinite(values).any():
            say_empty(ax)
    return marks


def field(view: View, data: xr.Dataset) -> xr.DataArray:
    return data[view.variable].transpose(*(dim_of(data, view.roles[role]) for role in "yx"))


def contours(ax: Axes, view: View, z: np.ndarray, *, filled: bool, **style: Any) -> ContourSet:
    """Interpolated along the scales as they are drawn, or lines would sag on logarithmic ones."""
    x, y = _positions(view)
    x, y = ax.xaxis.get_transform().transform(x), ax.yaxis.get_transform().transform(y)
    draw = ax.contourf if filled else ax.contour
    return draw(x, y, np.ma.masked_invalid(z), transform=ax.transLimits + ax.transAxes, **style)


def add_colour_bar(colours: ScalarMappable, panels: list[Panel], **style: Any) -> Colorbar:
    axes = [panel.ax for panel in panels]
    return axes[0].figure.colorbar(colours, ax=axes if len(axes) > 1 else axes[0], **style)


def _positions(view: View) -> list[np.ndarray]:
    columns = (view.data[view.roles[role]] for role in "xy")
    return [scales.positions(column, column) for column in columns]


def _is_continuous(view: View) -> bool:
    dims = [dim_of(view.data, view.roles[role]) for role in "xy"]
    return all(is_grid_axis(view.data, dim) and view.data.sizes[dim] > 1 for dim in dims)


def _edges(ax: Axes, view: View) -> list[np.ndarray]:
    """Of the cells, half way between their centres."""
    edges = []
    for axis, centres in zip((ax.xaxis, ax.yaxis), _positions(view), strict=True):
        scale = axis.get_transform()
        scaled = scale.transform(centres.astype(float))
        padded = np.pad(scaled, 1, "reflect", reflect_type="odd")
        middles = (
            (padded[1:] + padded[:-1]) / 2 if scaled.size > 1 else scaled + np.array([-0.5, 0.5])
        )
        edges.append(scale.inverted().transform(middles))
    return edges


def _draw_kinds(view: View, panels: list[Panel], names: dict[Any, str]) -> Legend:
    keys = np.array(sorted(names), dtype=float)
    colours = ordered_colours(keys.size)[::-1]
    is_flag = bool(scales.flag_names(view.data[view.variable]))
    if is_flag and 0 <= keys[0] <= keys[-1] < len(_FLAG_COLOURS):
        colours = [_FLAG_COLOURS[int(key)] for key in keys]
    norm = BoundaryNorm([keys[0] - 1, *(keys[1:] + keys[:-1]) / 2, keys[-1] + 1], keys.size)
    for ax, data in panels:
        z = np.ma.masked_invalid(field(view, data).values)
        cells = ax.pcolormesh(*_edges(ax, view), z, cmap=ListedColormap(colours), norm=norm)
        cells.set_rasterized(True)
    return {names[key]: Patch(color=colour) for key, colour in zip(keys, colours, strict=True)}


def _draw_bands(view: View, panels: list[Panel]) -> None:
    whole = view.data[view.variable]
    is_log = scales.wants_log(whole)
    levels = _levels(whole.values, is_log)
    # Dark is safe, whether the map is of β or of Pf.
    shades = COLOUR_MAP.reversed() if scales.is_index(view.variable) else COLOUR_MAP
    colours = shades(np.linspace(0.03, 0.97, levels.size - 1))
    norm, cmap = BoundaryNorm(levels, len(colours)), ListedColormap(colours)

    def scaled(values: np.ndarray) -> np.ndarray:
        return np.log10(np.where(values > 0, values, np.nan)) if is_log else values

    for ax, data in panels:
        values = field(view, data).values
        z = scaled(values)
        if not _is_continuous(view) or not np.isfinite(z).all():
            # Contours leave out the cells beside a gap, so the cells themselves lie beneath.
            cells = np.ma.masked_array(values, ~np.isfinite(z))
            mesh = ax.pcolormesh(*_edges(ax, view), cells, cmap=cmap, norm=norm)
            mesh.set_rasterized(True)
        if _is_continuous(view) and np.isfinite(z).any():
            contours(ax, view, z, filled=True, levels=scaled(levels), colors=colours)
            inks = ["white" if colour[:3] @ [0.3, 0.6, 0.1] < 0.5 else INK for colour in colours]
            style = {"colors": inks[1:] or inks, "linewidths": 0.5, "linestyles": "solid"}
            lines = contours(ax, view, z, filled=False, levels=scaled(levels[1:-1]), **style)
            _label_lines(ax, lines, levels[1:-1])

    bar = add_colour_bar(ScalarMappable(norm, cmap), panels, spacing="proportional", pad=0.02)
    if is_log:
        scales.set_log(bar.ax.yaxis, levels)
    else:
        bar.ax.set_yscale("linear")
        bar.set_ticks(levels[:: 1 + (levels.size > 12)].tolist())
    bar.minorticks_off()
    bar.set_label(labels.heading(whole))
    scales.add_twin(bar.ax, whole, "left")


def _levels(values: np.ndarray, is_log: bool) -> np.ndarray:
    """Round numbers that span the values in about ten bands."""
    shown = values[np.isfinite(values) & ((values > 0) | (not is_log))]
    low, high = shown.min(), shown.max()
    linear = ticker.MaxNLocator(14, steps=[1, 2, 2.5, 5, 10], min_n_ticks=4)
    if not is_log or high < 10 * low:
        levels = np.array(linear.tick_values(low, high))
        return np.asarray(np.where(levels > 0, levels, low) if is_log else levels)
    least, most = np.floor(np.log10(low)), np.ceil(np.log10(high))
    if most - least > 4:
        return np.asarray(
            np.power(10.0, ticker.MaxNLocator(14, integer=True).tick_values(least, most))
        )
    steps: np.ndarray = np.outer(10.0 ** np.arange(least, most + 1), [1, 2, 5]).ravel()
    return steps[np.searchsorted(steps, low, "right") - 1 : np.searchsorted(steps, high) + 1]


def _label_lines(ax: Axes, lines: ContourSet, levels: np.ndarray) -> None:
    """Each near the middle of its longest piece, unless that is by an edge or another label."""
    places: list[np.ndarray] = []
    for pieces in lines.allsegs:
        piece = ax.transLimits.transform(max(pieces, key=len))
        if len(piece) < 2:
            continue
        along = np.append(0, np.hypot(*np.diff(piece, axis=0).T).cumsum())
        place = np.array([np.interp(along[-1] / 2, along, part) for part in piece.T])
        is_clear = all(np.hypot(*(place - other)) > 0.1 for other in places)
        if is_clear and along[-1] > 0.2 and (np.abs(place - 0.5) < 0.44).all():
            places.append(place)
    if places:
        names = dict(zip(lines.levels, labels.numbers(levels), strict=True))
        manual = (ax.transAxes - ax.transData).transform(places)
        lines.clabel(fmt=names, manual=manual, fontsize="small", use_clabeltext=True)

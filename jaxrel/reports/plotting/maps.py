"""Maps over two axes: contours of a number, the cells of a flag, or the classes of a code."""

from itertools import pairwise, product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.special import ndtri

from jaxrel.reports.plotting import labels, scales
from jaxrel.reports.plotting.columns import dim_of, is_grid_axis
from jaxrel.reports.plotting.marks import Legend, mark_cells, say_empty, statuses
from jaxrel.reports.plotting.style import BLANK, COLOUR_MAP, COLOURS, INK, ordered_colours
from jaxrel.reports.plotting.view import Panel, View
from jaxrel.standards import LIMITS, table
from jaxrel.standards.periods import annual_index, is_per_event
from jaxrel.standards.tables import Limits

# A flag keeps its colour from one figure to the next, whichever others are present.
_FLAG_COLOURS = (BLANK, *COLOURS, "#999999", "#882255", "#332288")

_LIMITS = {"c1_c0": LIMITS["steenbergen"], "h_c0": LIMITS["consequence"]}
_CLASSES = {"c1_c0": "cost_class", "h_c0": "consequence_class"}
_NARROWEST_NAMED = 0.09  # of a panel's side


def draw_map(view: View, panels: list[Panel]) -> Legend:
    values = view.data[view.variable]
    distinct = np.unique(values.values[np.isfinite(values.values)])
    marks = _frame_map(view, panels)
    if not distinct.size:
        return marks
    if flags := scales.flag_names(values):
        subject = labels.symbol(view.variable)
        present = {flag: f"{subject}: {name}" for flag, name in flags.items() if flag in distinct}
        return _draw_categories(view, panels, present) | marks
    is_constant = np.ptp(distinct) <= 1e-9 * np.abs(distinct).max()
    if is_constant or view.variable.startswith("beta_code"):  # tabled, with nothing in between
        steps = distinct[:1] if is_constant else distinct
        numbers = labels.value_labels(xr.DataArray(steps, name=view.variable))
        names = [labels.with_period(number, values) for number in numbers]
        return _draw_categories(view, panels, dict(zip(steps, names, strict=True))) | marks
    _draw_bands(view, panels)
    return marks


def _frame_map(view: View, panels: list[Panel]) -> Legend:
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
        values = _map_values(view, data)
        if view.variable != "status":
            across, up = np.meshgrid(x, y)
            marks |= mark_cells(ax, across, up, statuses(data, values))
        if not np.isfinite(values).any():
            say_empty(ax)
    return marks


def _map_values(view: View, data: xr.Dataset) -> xr.DataArray:
    return data[view.variable].transpose(*(dim_of(data, view.roles[role]) for role in "yx"))


def _contours(ax: Axes, view: View, z: np.ndarray, *, filled: bool, **style: Any) -> ContourSet:
    """Interpolated along the scales as they are drawn, or lines would sag on logarithmic ones."""
    x, y = _positions(view)
    x, y = ax.xaxis.get_transform().transform(x), ax.yaxis.get_transform().transform(y)
    draw = ax.contourf if filled else ax.contour
    return draw(x, y, np.ma.masked_invalid(z), transform=ax.transLimits + ax.transAxes, **style)


def _add_colour_bar(colours: ScalarMappable, panels: list[Panel], **style: Any) -> Colorbar:
    axes = [panel.ax for panel in panels]
    return axes[0].figure.colorbar(colours, ax=axes if len(axes) > 1 else axes[0], **style)


def _positions(view: View) -> list[np.ndarray]:
    columns = (view.data[view.roles[role]] for role in "xy")
    return [scales.positions(column, column) for column in columns]


def _is_continuous(view: View) -> bool:
    dims = [dim_of(view.data, view.roles[role]) for role in "xy"]
    return all(is_grid_axis(view.data, dim) and view.data.sizes[dim] > 1 for dim in dims)


def _edges(ax: Axes, view: View) -> list[np.ndarray]:
    """The edges of the cells, half way between their centres."""
    edges = []
    for axis, centres in zip((ax.xaxis, ax.yaxis), _positions(view), strict=True):
        scale = axis.get_transform()
        scaled = scale.transform(centres.astype(float))
        padded = np.pad(scaled, 1, "reflect", reflect_type="odd")
        between = (padded[1:] + padded[:-1]) / 2
        middles = between if scaled.size > 1 else scaled + np.array([-0.5, 0.5])
        edges.append(scale.inverted().transform(middles))
    return edges


def _draw_categories(view: View, panels: list[Panel], names: dict[Any, str]) -> Legend:
    keys = np.array(sorted(names), dtype=float)
    colours = ordered_colours(keys.size)[::-1]
    is_flag = bool(scales.flag_names(view.data[view.variable]))
    if is_flag and 0 <= keys[0] <= keys[-1] < len(_FLAG_COLOURS):
        colours = [_FLAG_COLOURS[int(key)] for key in keys]
    norm = BoundaryNorm([keys[0] - 1, *(keys[1:] + keys[:-1]) / 2, keys[-1] + 1], keys.size)
    for ax, data in panels:
        z = np.ma.masked_invalid(_map_values(view, data).values)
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
        values = _map_values(view, data).values
        z = scaled(values)
        if not _is_continuous(view) or not np.isfinite(z).all():
            # Contours leave out the cells beside a gap, so the cells themselves lie beneath.
            cells = np.ma.masked_array(values, ~np.isfinite(z))
            mesh = ax.pcolormesh(*_edges(ax, view), cells, cmap=cmap, norm=norm)
            mesh.set_rasterized(True)
        if _is_continuous(view) and np.isfinite(z).any():
            _contours(ax, view, z, filled=True, levels=scaled(levels), colors=colours)
            inks = ["white" if colour[:3] @ [0.3, 0.6, 0.1] < 0.5 else INK for colour in colours]
            style = {"colors": inks[1:] or inks, "linewidths": 0.5, "linestyles": "solid"}
            lines = _contours(ax, view, z, filled=False, levels=scaled(levels[1:-1]), **style)
            _label_lines(ax, lines, levels[1:-1])

    bar = _add_colour_bar(ScalarMappable(norm, cmap), panels, spacing="proportional", pad=0.02)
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
        exponents = ticker.MaxNLocator(14, integer=True).tick_values(least, most)
        return np.asarray(np.power(10.0, exponents))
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


def draw_classes(view: View, panels: list[Panel]) -> Legend:
    """Figure 11 of Steenbergen et al.: the optimum, coloured by the tabled target it meets."""
    targets = np.unique(table("jcss").pf)[::-1]
    levels = -ndtri(targets)
    colours = COLOUR_MAP(np.linspace(0.97, 0.15, targets.size + 1))
    marks = _frame_map(view, panels)
    for ax, data in panels:
        values = _map_values(view, data)
        beta = values.values if scales.is_index(view.variable) else -ndtri(values.values)
        if is_per_event(values):  # the targets are annual
            beta = annual_index(beta, data["load_rate"].variable.set_dims(values.sizes).values)
        _contours(ax, view, beta, filled=True, levels=levels, colors=colours, extend="both")
        _draw_limits(ax, view.roles["x"], view.roles["y"], is_named=not view.has_facets)

    norm = BoundaryNorm(levels, len(colours), extend="both")
    bar = _add_colour_bar(ScalarMappable(norm, ListedColormap(colours)), panels, extendfrac="auto")
    names = [f"{labels.scientific(pf)}  ({b:.2f})" for pf, b in zip(targets, levels, strict=True)]
    bar.set_ticks(levels.tolist(), labels=names)
    suffix = view.variable.partition("_")[2]
    bar.set_label(f"{labels.axis_label(f'pf_{suffix}')}  ({labels.symbol(f'beta_{suffix}')})")
    return marks


def _draw_limits(ax: Axes, x: str, y: str, is_named: bool) -> None:
    """Dashed, with the name of each class at the edge and the tabled Pf in each box."""
    for draw, name, (low, high) in ((ax.axvline, x, ax.get_xlim()), (ax.axhline, y, ax.get_ylim())):
        for edge in _LIMITS[name].edges:
            if low < edge < high:
                line: Line2D = draw(edge, color=INK, linestyle="--", linewidth=1.1)
                line.set_gid("class limit")
    if not is_named:
        return
    across, up = _middles(ax.xaxis, _LIMITS[x]), _middles(ax.yaxis, _LIMITS[y])
    beside = {"xycoords": "axes fraction", "textcoords": "offset points", "fontsize": "small"}
    for name, share in across.items():
        ax.annotate(name, (share, 1), (0, 4), ha="center", **beside)  # type: ignore[arg-type]
    for name, share in up.items():
        ax.annotate(name, (1, share), (4, 0), va="center", rotation=90, **beside)  # type: ignore[arg-type]
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "boxstyle": "round,pad=0.2"}
    for column, row in product(across, up):
        pf = table("jcss").pf.sel({_CLASSES[x]: column, _CLASSES[y]: row}).item()
        text = ax.text(
            across[column], up[row], labels.scientific(pf), transform=ax.transAxes, bbox=box
        )
        text.set(ha="center", va="center", fontsize="small", gid=f"{column} {row}")


def _middles(axis: Axis, limits: Limits) -> dict[str, float]:
    """The middle of each class that is wide enough for its name, as a share of the axis."""
    scale, ends = axis.get_transform(), np.array(axis.get_view_interval())
    low, high = scale.transform(ends)
    shares = (scale.transform(np.clip(limits.edges, *ends)) - low) / (high - low)
    spans = zip(limits.classes, pairwise(shares), strict=True)
    return {name: (a + b) / 2 for name, (a, b) in spans if b - a > _NARROWEST_NAMED}

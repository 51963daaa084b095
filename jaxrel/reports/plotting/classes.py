"""Figure 11 of Steenbergen et al.: the optimum by the tabled target that it meets."""

from itertools import pairwise, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.lines import Line2D
from scipy.special import ndtri

from jaxrel.reports.plotting import labels, scales
from jaxrel.reports.plotting.maps import add_colour_bar, contours, field, frame_map
from jaxrel.reports.plotting.marks import Legend
from jaxrel.reports.plotting.style import COLOUR_MAP, INK
from jaxrel.reports.plotting.view import Panel, View
from jaxrel.standards import LIMITS, table
from jaxrel.standards.limits import Limits
from jaxrel.standards.periods import annual_index, is_per_event

_LIMITS = {"c1_c0": LIMITS["steenbergen"], "h_c0": LIMITS["consequence"]}
_CLASSES = {"c1_c0": "cost_class", "h_c0": "consequence_class"}
_NARROWEST_NAMED = 0.09  # of a panel's side


def draw_classes(view: View, panels: list[Panel]) -> Legend:
    targets = np.unique(table("jcss").pf)[::-1]
    levels = -ndtri(targets)
    colours = COLOUR_MAP(np.linspace(0.97, 0.15, targets.size + 1))
    marks = frame_map(view, panels)
    for ax, data in panels:
        values = field(view, data)
        beta = values.values if scales.is_index(view.variable) else -ndtri(values.values)
        if is_per_event(values):  # the targets are annual
            beta = annual_index(beta, data["load_rate"].variable.set_dims(values.sizes).values)
        contours(ax, view, beta, filled=True, levels=levels, colors=colours, extend="both")
        _draw_limits(ax, view.roles["x"], view.roles["y"], is_named=not view.has_facets)

    norm = BoundaryNorm(levels, len(colours), extend="both")
    bar = add_colour_bar(ScalarMappable(norm, ListedColormap(colours)), panels, extendfrac="auto")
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
    """Of the classes that have room for a name, as shares of the axis."""
    scale, ends = axis.get_transform(), np.array(axis.get_view_interval())
    low, high = scale.transform(ends)
    shares = (scale.transform(np.clip(limits.edges, *ends)) - low) / (high - low)
    spans = zip(limits.classes, pairwise(shares), strict=True)
    return {name: (a + b) / 2 for name, (a, b) in spans if b - a > _NARROWEST_NAMED}

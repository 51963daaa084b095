"""Figures of one cell: its reliability indices, and the parameters that move them most."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxrel.reports.plotting import labels, scales
from jaxrel.reports.plotting.marks import Legend, status_label
from jaxrel.reports.plotting.request import gradients_of
from jaxrel.reports.plotting.style import BLUE, INK, ORANGE, RED, add_grid
from jaxrel.reports.plotting.view import Panel, View
from jaxrel.status import Status

_MOST_BARS = 20


def draw_values(view: View, panels: list[Panel]) -> Legend:
    """A dot for each variable. They are all indices, unless there is only one."""
    names = [str(name) for name in view.data.data_vars if name != "status"] or ["status"]
    flags = scales.flag_names(view.data[view.variable])
    for ax, data in panels:
        add_grid(ax)
        values = np.array([data[name].item() for name in names])
        ax.plot(values, range(len(names)), "o", color=BLUE, markersize=8)
        for place, value in enumerate(values):
            if np.isfinite(value):
                text = flags.get(value) or labels.number(value)
                ax.annotate(text, (value, place), (0, 8), textcoords="offset points", ha="center")
        symbols = [labels.with_period(labels.symbol(name), data[name]) for name in names]
        ax.set_yticks(range(len(names)), symbols)
        ax.set_ylim(len(names) - 0.4, -0.8)
        ax.margins(x=0.2)
        _note_status(ax, data)
        if flags or not np.isfinite(values).any():
            ax.set_xticks([])
            continue
        if scales.wants_log(view.data[view.variable]):
            scales.set_log(ax.xaxis, np.outer(view.data[view.variable], [0.1, 10]))
        shown = xr.DataArray(name="beta") if len(names) > 1 else data[view.variable]
        ax.set_xlabel(labels.heading(shown))
        scales.add_twin(ax, shown, "top")
    return {}


def draw_gradients(view: View, panels: list[Panel]) -> Legend:
    """Bars of θ·∂β/∂θ, which has no unit and so can be compared between parameters."""
    slopes, index = gradients_of(view.data), labels.symbol(view.variable)

    def change(data: xr.Dataset, name: str) -> xr.DataArray:
        return data[name] * data[slopes[name]]

    sizes = {name: abs(change(view.data, name)).fillna(0).max().item() for name in slopes}
    ranked = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_BARS]
    for ax, data in panels:
        add_grid(ax)
        ax.grid(False, axis="y")
        values = np.array([change(data, name).item() for name in ranked])
        bars = ax.barh(range(len(ranked)), values, 0.65, color=np.where(values > 0, BLUE, ORANGE))
        texts = [labels.number(value, 3) if np.isfinite(value) else "" for value in values]
        ax.bar_label(bars, texts, padding=3, fontsize="small")
        ax.axvline(0, color=INK, linewidth=0.8)
        ax.set_yticks(range(len(ranked)), [labels.symbol(name) for name in ranked])
        ax.set_ylim(len(ranked) - 0.4, -0.6)
        reach = max(sizes.values()) * (1.3 if len(panels) == 1 else 1.6) or 1
        ax.set_xlim(-reach, reach)
        meaning = f": change of {index} per unit of ln θ" if len(panels) == 1 else ""
        ax.set_xlabel(labels.with_period(f"θ · ∂{index}/∂θ{meaning}", data[view.variable]))
        _note_status(ax, data)
    return {}


def _note_status(ax: Axes, data: xr.Dataset) -> None:
    if "status" in data and (status := Status(data["status"].item())) is not Status.OK:
        ax.text(0.98, 0.04, status_label(status), transform=ax.transAxes, ha="right", color=RED)

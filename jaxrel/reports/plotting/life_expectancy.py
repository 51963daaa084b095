"""The years that are left at each age, plain and discounted."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from jaxrel.demography.country import life_expectancy_by_age
from jaxrel.demography.population import Mortality
from jaxrel.reports.plotting import labels, style
from jaxrel.reports.plotting.marks import Legend


def plot_life_expectancy(
    mortality: Mortality,
    gamma_s: ArrayLike,
    *,
    greatest_age: float | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the discounted life expectancy e_d against age, under the plain one.

    Args:
        mortality: A `GompertzMakeham` of numbers, or a `LifeTable`.
        gamma_s: The societal discount rate γ_s, per year, or a list of them for a curve each.
        greatest_age: The age that nobody outlives, in whole years. By default there is none, and
            the curves are drawn to 100.
        ax: The Axes to draw into. By default there is a new figure.

    Returns:
        A matplotlib Figure.

    Example:
        >>> from jaxrel.demography import GompertzMakeham
        >>> figure = plot_life_expectancy(GompertzMakeham(7.4e-4, 2.1e-4, 0.076), [0.03, 0.06])
        >>> [round(float(line.get_ydata()[0])) for line in figure.axes[0].lines]  # at birth
        [68, 28, 16]
    """
    years = life_expectancy_by_age(mortality, gamma_s, greatest_age)
    names = ["not discounted", *labels.value_labels(years.gamma_s[1:])]
    count = len(names) - 1
    colours = [style.INK, *(style.COLOURS[:count] if count < 7 else style.ordered_colours(count))]
    with style.styled():
        panel = ax or style.new_figure().add_subplot()
        legend: Legend = {}
        for name, colour, curve in zip(names, colours, years.values, strict=True):
            (legend[name],) = panel.plot(years.age, curve, color=colour, linewidth=2, label=name)
        panel.set_xlabel("age, $a$ (years)")
        panel.set_ylabel("discounted life expectancy, $e_d(a)$ (years)")
        panel.set_xlim(0, np.max(years.age.values))
        panel.set_ylim(bottom=0)
        style.add_grid(panel)
        style.add_legend(panel, legend)
    return style.figure_of(panel)

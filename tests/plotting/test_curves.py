import re

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm

from jaxrel import InputError
from jaxrel.reports.plotting.costs import plot_costs


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def twin_ticks(ax):
    ax.figure.draw_without_rendering()
    (twin,) = ax.child_axes
    return [(tick.get_position()[1], tick.get_text()) for tick in twin.get_yticklabels()]


def value_of(label):
    power = re.fullmatch(r"\$(?:([\d.]+)\{\\times\})?10\^\{(-?\d+)\}\$", label)
    return float(f"{power[1] or 1}e{power[2]}" if power else label.replace("−", "-"))


def test_a_family_has_a_curve_for_each_value(grid, lines):
    ax = grid.jaxrel.plot(x="c1_c0", hue="v_r", at={"h_c0": 1}).axes[0]
    assert list(lines(ax)) == [f"$V_R$ = {v}" for v in (0.1, 0.2, 0.3, 0.4)]
    x, y = lines(ax)["$V_R$ = 0.1"].T
    assert_allclose(y, 4.2 - 0.5 * np.log10(x / 0.01))
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    assert ax.get_xlabel() == "relative cost of safety, $C_1/C_0$"


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([0.005, 0.01, 0.02, 0.05, 0.1], "log"),
        (np.geomspace(0.01, 0.04, 5), "log"),
        (np.linspace(0.001, 1, 9), "linear"),
        ([0.2, 0, 0.01], "linear"),
    ],
)
def test_an_axis_is_sorted_and_has_its_own_scale_and_unit(result_of, values, scale):
    omega = xr.DataArray(values, {"omega": values})
    (ax,) = result_of(4 - omega).jaxrel.plot().axes
    assert ax.get_xscale() == scale
    assert ax.get_xlabel().endswith(r"$\omega$ (per year)")
    assert_allclose(ax.lines[0].get_ydata(), 4 - np.sort(values))


@pytest.mark.parametrize("ends", [(3, 5.5), (3.7, 3.72), (2, 3), (-2, 2), (1, 12), (36, 45)])
def test_pf_stands_beside_beta(result_of, ends):
    ticks = twin_ticks(result_of(xr.DataArray(list(ends), {"p": [1, 2]}), "").jaxrel.plot().axes[0])
    assert len(ticks) >= 3
    for beta, label in ticks:
        power = re.fullmatch(r"\$10\^\{(-\d+)\}\$", label)
        stated = int(power[1]) * np.log(10) if power else np.log(value_of(label))
        assert stated == pytest.approx(norm.logsf(beta))


def test_beta_stands_beside_pf(plane):
    ax = plane.jaxrel.plot("pf_opt", x="c1_c0").axes[0]
    pf, names = zip(*twin_ticks(ax), strict=True)
    assert ax.get_yscale() == "log"
    assert len(pf) >= 3
    assert_allclose(norm.isf(pf), list(map(value_of, names)))


def test_failed_and_bounded_cells_are_marked(result_of, lines):
    result = result_of(xr.DataArray([3, 3.5, 4, np.nan], {"chi": [0, 0.25, 0.5, 1]}))
    result.status[0] = 2
    figure = result.jaxrel.plot()
    assert legend_of(figure) == ["at bound", "failed: not converged"]
    assert lines(figure.axes[0])["at bound"].tolist() == [[0, 3]]
    assert lines(figure.axes[0])["failed: not converged"][:, 0].tolist() == [1]
    assert figure.axes[0].get_xlim()[1] >= 1
    assert figure.axes[0].get_ylim()[0] > 2.9


def test_facets_hold_their_own_slices(grid):
    figure = grid.jaxrel.plot(x="c1_c0", col="span", row="v_r", at={"h_c0": 1, "v_r": [0.1, 0.4]})
    assert len(figure.axes) == 6
    assert figure.axes[5].get_title() == "$V_R$ = 0.4,  span = 30"
    assert_allclose(
        [ax.lines[0].get_ydata()[0] for ax in figure.axes], [5.1, 5.2, 5.3, 4.8, 4.9, 5]
    )


def test_too_many_curves_are_thinned_and_the_figure_says_so(plane):
    figure = plane.jaxrel.plot(x="h_c0", hue="c1_c0")
    assert len(figure.axes[0].lines) == 7
    assert "7 of 13 values of $C_1/C_0$" in figure.get_supxlabel()


def test_a_given_axes_is_drawn_into(grid):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert grid.jaxrel.plot(x="c1_c0", hue="v_r", ax=right) is figure
    assert (len(left.lines), len(right.lines)) == (0, 4)
    assert "span = 20" in right.get_title()
    with pytest.raises(InputError, match="facets need a figure of their own"):
        grid.jaxrel.plot(col="v_r", ax=left)


def test_few_cases_are_curves_named_by_their_labels(result_of, lines):
    coords = {"chi": [0, 0.5, 1], "name": ("case", ["low", "high"])}
    beta = xr.DataArray([[3, 4], [3.1, 4.1], [3.2, 4.2]], coords, ("chi", "case"))
    drawn = lines(result_of(beta).jaxrel.plot().axes[0])
    assert list(drawn) == ["low", "high"]
    assert_allclose(drawn["high"][:, 1], [4, 4.1, 4.2])


def test_many_cases_are_points_against_a_column(result_of, lines):
    h_c0, kind = np.arange(60.0)[::-1], np.tile(["steel", "timber"], 30)
    columns = {"v_r": np.tile([0.1, 0.2], 30), "h_c0": h_c0, "material": kind}
    beta = xr.DataArray(3 + h_c0 / 60, {k: ("case", v) for k, v in columns.items()}, "case")
    ax = result_of(beta).jaxrel.plot(hue="material").axes[0]
    assert {line.get_linestyle() for line in ax.lines} == {"None"}
    assert_allclose(lines(ax)["timber"].T, [h_c0[1::2], 3 + h_c0[1::2] / 60])
    assert set(result_of(beta).jaxrel.plot(x="v_r").axes[0].lines[0].get_xdata()) == {0.1, 0.2}


def test_one_cell_shows_its_indices(result_of):
    (ax,) = result_of(xr.DataArray(3.8), beta_target=4.2).jaxrel.plot().axes
    assert ax.lines[0].get_xdata().tolist() == [4.2, 3.8]
    assert "target" in ax.get_yticklabels()[0].get_text()


@pytest.mark.parametrize("variable", ["beta_annual", "pf_annual"])
def test_time_shows_the_target_and_the_repairs(result_of, lines, variable):
    year = xr.DataArray(np.arange(1, 41), {"year": np.arange(1, 41)})
    beta = (4.8 - 0.05 * ((year - 1) % 15)).where(year <= 35)
    repairs = xr.where(year % 15 == 0, 0.4, 0).where(year <= 35)
    result = result_of(beta, "annual", repair_probability=repairs, status=1, beta_opt=4.0)
    chosen = None if variable == "beta_annual" else variable
    figure = result.assign_coords(beta_required=4.2).jaxrel.plot(chosen)
    convert, drawn = norm.sf if chosen else np.asarray, lines(figure.axes[0])
    assert legend_of(figure) == [r"annual target, $\beta$ = 4.2", "repair, if needed"]
    assert_allclose(figure.axes[0].lines[0].get_ydata(), convert(beta))
    assert_allclose(drawn[legend_of(figure)[0]][:, 1], convert(4.2))
    assert_allclose(drawn["repair, if needed"].T, [[15, 30], convert([4.1, 4.1])])


def test_gradients_are_ranked_by_their_effect_for_a_relative_change(result_of):
    slopes = {"dbeta_opt_d_c1_c0": -10.0, "dbeta_opt_d_h_c0": 0.2, "dbeta_opt_d_v_r": -1.5}
    result = result_of(xr.DataArray(3.8), **slopes).assign_coords(c1_c0=0.03, h_c0=3, v_r=0.3)
    (ax,) = result.jaxrel.plot().axes
    assert [text.get_text() for text in ax.get_yticklabels()] == ["$H/C_0$", "$V_R$", "$C_1/C_0$"]
    assert_allclose([bar.get_width() for bar in ax.patches], [0.6, -0.45, -0.3])
    assert ax.yaxis_inverted()


@pytest.mark.parametrize("p_acc", [7.0, 3.0, np.nan])
def test_a_flat_minimum_of_cost_can_be_seen(p_acc):
    p = xr.DataArray(np.geomspace(1, 200, 600), dims="p")
    terms = {"cost_construction": 1 + 1e-4 * p, "cost_failure": 25e-4 / p}  # least at p = 5
    curve = xr.Dataset(terms | {"cost_total": sum(terms.values()), "beta": np.log(p)}, {"p": p})
    figure = plot_costs(curve.assign(p_opt=5.0, p_acc=p_acc))
    total, parts = figure.axes
    marks = {line.get_gid(): line.get_xydata()[0] for line in total.lines if line.get_gid()}
    assert_allclose(marks["p_opt"], [5, 1.001])
    assert ("p_acc" in marks) == np.isfinite(p_acc)
    (left, right), (low, high) = total.get_xlim(), total.get_ylim()
    assert all(left < x < right < 15 and low < y < high for x, y in marks.values())
    assert high - low < 1e-3  # of a cost of 1
    assert [line.get_label() for line in parts.lines[:2]] == ["construction", "failure"]
    assert "optimum\n$p$ = 5, $\\beta$ = 1.61" in legend_of(figure)


def test_one_cell_with_a_target_and_gradients_shows_its_indices(result_of):
    result = result_of(xr.DataArray(3.8), beta_target=4.2, dbeta_opt_d_v_r=-1.5)
    (ax,) = result.assign_coords(v_r=0.3).jaxrel.plot().axes
    assert sorted(ax.lines[0].get_xdata()) == [3.8, 4.2]


def test_the_cases_of_a_group_share_a_colour(result_of):
    beta = xr.DataArray(np.arange(8.0).reshape(4, 2), {"h_c0": [1, 3]}, ("case", "h_c0"))
    result = result_of(beta).assign_coords(group=("case", list("abab"), {"heading": "group"}))
    figure = result.jaxrel.plot(x="h_c0", hue="group")
    first, second, third, fourth = (line.get_color() for line in figure.axes[0].lines)
    assert legend_of(figure) == ["a", "b"]
    assert first == third != second == fourth


def test_cases_go_by_the_first_column_of_their_table_and_dates_are_dates(result_of):
    days = np.array(["2020-01-01", "2021-06-30"], "M8[ns]")
    result = result_of(xr.DataArray([3.0, 4.0], dims="case")).assign_coords(
        comment=("case", ["x", "y"], {"heading": "comment", "column": 1}),
        day=("case", days, {"heading": "day", "column": 0}),
    )
    ticks = result.jaxrel.plot().axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["2020-01-01", "2021-06-30"]


def test_a_last_part_of_a_year_is_marked(result_of):
    beta = xr.DataArray([3.8, 3.8, 4.1], {"year": [1, 2, 3]})
    figure = result_of(beta, "annual").assign_coords(life=2.3).jaxrel.plot()
    assert legend_of(figure) == ["only part of a year"]
    assert figure.axes[0].lines[-1].get_xydata().tolist() == [[3, 4.1]]


def test_long_names_that_begin_alike_keep_their_own_colours(result_of):
    beta = xr.DataArray([[3.0, 4], [5, 6]], {"h_c0": [1, 3]}, ("case", "h_c0"))
    names = ("case", ["x" * 50 + end for end in "ab"], {"heading": "name"})
    figure = result_of(beta).assign_coords(name=names).jaxrel.plot(x="h_c0", hue="name")
    assert len({line.get_color() for line in figure.axes[0].lines}) == len(legend_of(figure)) == 2

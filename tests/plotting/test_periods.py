"""Figures of indices that are for one load event."""

import numpy as np
import pytest
from scipy.stats import norm

from jaxrel import InputError
from jaxrel.standards.periods import with_periods


@pytest.fixture
def over_50_years(plane):
    """As release 0.1.0 stored it: with the rate, but with no period."""
    return plane.assign_coords(load_rate=0.02).assign_attrs(objective="renewal")


@pytest.mark.parametrize("variable", ["beta_opt", "pf_opt"])
def test_the_second_scale_is_the_annual_index(over_50_years, variable):
    figure = over_50_years.jaxrel.plot(variable, x="c1_c0")
    figure.draw_without_rendering()
    (twin,) = figure.axes[0].child_axes
    assert "for 50 years" in figure.axes[0].get_ylabel()
    assert "annual" not in figure.axes[0].get_ylabel()
    assert twin.get_ylabel() == r"annual $\beta$"
    pf = norm.sf(twin.get_yticks()) if variable == "beta_opt" else np.array(twin.get_yticks())
    written = [float(label.get_text()) for label in twin.get_yticklabels()]
    assert len(written) > 2
    np.testing.assert_allclose(written, norm.isf(0.02 * pf))
    assert "reference_period" not in over_50_years[variable].attrs


def test_the_short_label_of_a_panel_keeps_the_period(grid, texts):
    assert r"$\beta_\mathrm{opt}$ (1 year)" in texts(grid.jaxrel.plot(x="c1_c0", col="v_r"))


def test_the_class_map_goes_by_the_annual_rate(over_50_years, result_of):
    def colours(result):
        figure = result.jaxrel.plot(kind="classes")
        figure.draw_without_rendering()
        return [path.vertices for path in figure.axes[0].collections[0].get_paths()]

    beta = over_50_years.beta_opt.drop_vars("load_rate")
    annual = result_of(beta.copy(data=norm.isf(0.02 * norm.sf(beta))))
    for drawn, expected in zip(colours(over_50_years), colours(annual), strict=True):
        np.testing.assert_allclose(drawn, expected, atol=1e-9)
    with pytest.raises(InputError, match="load_rate was dropped"):
        colours(with_periods(over_50_years, 0.02).drop_vars("load_rate"))

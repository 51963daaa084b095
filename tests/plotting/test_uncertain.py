import numpy as np
import pytest
import xarray as xr

from jaxrel import InputError


@pytest.fixture
def result(result_of):
    beta = xr.DataArray([4.0, 3.8, 3.6], {"v_s": [0.2, 0.3, 0.4]})
    offsets = {"opt_mean": 0.1, "opt_q05": -0.3, "opt_q95": 0.4, "robust": 0.05}
    shares = {"first_v_r": 0.2, "total_v_r": 0.3, "first_h_c0": 0.7, "total_h_c0": 0.8}
    found = result_of(
        beta,
        **{f"beta_{name}": beta + offset for name, offset in offsets.items()},
        **{f"sobol_{name}": 0 * beta + share for name, share in shares.items()},
        **{f"sobol_{name}_error": 0 * beta + 0.01 for name in shares},
    )
    return found.assign_coords(h_c0=((), 7.5, {"uncertain_inputs": "at their medians"}))


def test_the_band_lies_between_the_quantiles(result, lines, texts):
    figure = result.jaxrel.plot()

    band = figure.axes[0].collections[0].get_paths()[0].vertices
    assert np.unique(band[band[:, 0] == 0.3, 1]) == pytest.approx([3.5, 4.2])
    robust = lines(figure.axes[0])[r"$\beta_\mathrm{robust}$"]
    assert robust[:, 1] == pytest.approx([4.05, 3.85, 3.65])
    assert not any("7.5" in text for text in texts(figure))  # the median is no condition of it


def test_one_cell_shows_the_ranking_of_the_inputs(result):
    (ax,) = result.isel(v_s=0).jaxrel.plot().axes

    assert [label.get_text() for label in ax.get_yticklabels()] == ["$H/C_0$", "$V_R$"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.7, 0.2, 0.8, 0.3])


def test_a_ranking_needs_uncertain_inputs(plane):
    with pytest.raises(InputError, match="no Sobol indices"):
        plane.jaxrel.plot(kind="sobol")

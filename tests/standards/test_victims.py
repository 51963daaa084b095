"""ISO 2394's classes by the number of victims, as the Sverdlovsk paper quotes them."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import jaxrel
from jaxrel import JaxrelWarning, standards


def test_a_class_holds_no_more_than_its_limit():
    victims = xr.DataArray([0, 5, 5.1, 50, 51, 500, 501], dims="victims")
    costs = xr.DataArray([0.05, 0.005, 0.0005], dims="cost")
    with pytest.warns(JaxrelWarning, match="501, outside the range of 0 to 500"):
        found = standards.classify_by_victims(costs, victims).transpose("cost", "victims")
    assert found.iso_class[0].values.tolist() == [*(f"class_{k}" for k in "223344"), "outside"]
    table_2 = [[3.1, 3.3, 3.7, np.nan], [3.7, 4.2, 4.4, np.nan], [4.2, 4.4, 4.7, np.nan]]
    assert_array_equal(found.beta[:, ::2], table_2)


def test_a_sweep_and_a_target_give_the_class():
    result = jaxrel.sweep(outputs="codes", c1_c0=0.005, n_victims=[2, 200])
    meanings = result.iso_class.flag_meanings.split()
    assert [meanings[flag] for flag in result.iso_class.values] == ["class_2", "class_4"]
    assert result.beta_code_victims.values.tolist() == [3.7, 4.4]
    assert result.beta_code_victims.reference_period == result.beta_code.reference_period

    by_victims = jaxrel.target(c1_c0=0.005, n_victims=20).codes[-1]
    assert (by_victims.class_name, by_victims.beta) == ("normal cost, class 3 consequence", 4.2)

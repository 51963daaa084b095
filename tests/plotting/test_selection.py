import subprocess
import sys

import pytest
import xarray as xr

from jaxrel import InputError


def test_the_nearest_value_is_taken_and_a_list_keeps_the_axis(grid):
    found = grid.jaxrel.select({"v_r": [0.39, 0.1]}, h_c0=3)
    assert found.h_c0.item() == pytest.approx(10**0.5)
    assert found.v_r.values.tolist() == [0.4, 0.1]
    assert found.beta_opt.dims == ("c1_c0", "v_r", "span")


def test_nearness_on_a_logarithmic_axis_is_by_ratio(grid):
    assert grid.jaxrel.select(h_c0=6, tolerance=1).h_c0.item() == pytest.approx(10)


def test_cases_are_selected_by_label_column_or_position(result_of):
    columns = {"name": ("case", ["a", "b", "c"]), "v_r": ("case", [0.1, 0.3, 0.1])}
    cases = result_of(xr.DataArray([3.0, 4, 5], columns, "case")).jaxrel
    assert cases.select(name="b").beta_opt.item() == 4
    assert cases.select(case=2).beta_opt.item() == 5
    assert cases.select(v_r=0.1).beta_opt.values.tolist() == [3, 5]
    with pytest.raises(InputError, match="Choose from: a, b, c"):
        cases.select(name="d")
    with pytest.raises(InputError, match="case has no value"):
        cases.select(case=2.1)


def test_a_label_that_a_file_made_a_variable_still_names_cases(result_of):
    stored = result_of(xr.DataArray([3.0, 4], dims="case"))
    stored["bridge name"] = ("case", ["a", "b"], {"heading": "bridge name"})
    assert stored.jaxrel.select({"bridge name": "b"}).beta_opt.item() == 4
    assert [text.get_text() for text in stored.jaxrel.plot().axes[0].get_xticklabels()] == [
        "a",
        "b",
    ]


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ({"v_r": 0.25}, "no value within 10% of 0.25"),
        ({"v_r": 0.31, "tolerance": 0.01}, "the nearest is 0.3"),
        ({"vr": 0.3}, "Did you mean v_r?"),
        ({"v_r": float("nan")}, "needs a finite number"),
        ({"v_r": []}, "at least one"),
        ({"gamma": 0.05}, "gamma is 0.02 throughout"),
        ({"v_r": 0.3, "tolerance": -1}, "must be a fraction"),
    ],
)
def test_a_bad_selection_is_refused(grid, wanted, message):
    with pytest.raises(InputError, match=message):
        grid.assign_coords(gamma=0.02).jaxrel.select(**wanted)


@pytest.mark.parametrize("imports", ["import jaxrel, xarray", "import xarray, jaxrel"])
def test_the_accessor_comes_with_a_bare_import_in_either_order(imports):
    script = f"""import sys; {imports}
assert xarray.Dataset(coords={{"chi": [0, 0.5]}}).jaxrel.select(chi=0.49).chi == 0.5
assert not {{"jax", "matplotlib"}} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_import_installs_no_hook_and_the_commands_help_waits_for_no_xarray():
    script = """import sys; sys.argv[0] = "bin/jaxrel"; finders = list(sys.meta_path)
import jaxrel.cli
assert "xarray" not in sys.modules and sys.meta_path == finders"""
    subprocess.run([sys.executable, "-c", script], check=True)

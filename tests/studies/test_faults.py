"""Inputs on which plausible methods go wrong or stall. expected.json has their right values."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.oracles import statuses

FAULTS = Path(__file__).parents[1] / "faults"
EXPECTED = json.loads((FAULTS / "expected.json").read_text())
QUICK = ("cost-", "total-cost")
RUN_LONGER_THAN_THEY_COMPILE = ("band-optimum", "bounded-variables", "far-tail-stalls")


@pytest.mark.parametrize(
    "name",
    [k if k.startswith(QUICK) else pytest.param(k, marks=pytest.mark.slow) for k in EXPECTED],
)
def test_the_right_value_or_a_flag_where_one_will_do(name, command, tmp_path, monkeypatch, request):
    if name in RUN_LONGER_THAN_THEY_COMPILE:
        request.getfixturevalue("optimised")
    monkeypatch.chdir(tmp_path)
    expected = EXPECTED[name]
    _, run, study, *options = expected["command"].split()

    finished = command(run, FAULTS / study, *options)

    result = (
        pd.read_csv("out.csv").to_xarray() if "out.csv" in options else xr.load_dataset("out.nc")
    )
    if expected["may_be_flagged"] and finished.status == 1:
        assert statuses(result) <= {"imprecise", "bad_bounds", "beyond_table"}
        assert all(result[key].isnull() for key in expected["right"])
    else:
        rights = {key: np.array(right, float) for key, right in expected["right"].items()}
        is_open = any(np.isnan(right).any() for right in rights.values())  # null is any value
        assert finished.status in (0, int(is_open)), finished.err
        for key, right in rights.items():
            found, is_known = result[key].values, ~np.isnan(right)
            assert found[is_known] == pytest.approx(right[is_known], abs=expected["tolerance"])

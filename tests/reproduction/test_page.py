"""Verdicts, and how the page shows them."""

import csv
from base64 import b64encode
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from jaxrel.reports.reproduction.page import render
from jaxrel.reports.reproduction.section import (
    Comparison,
    Pair,
    Picture,
    Section,
    compare,
    published,
)


def pair(printed, computed, is_index=False, labels=()):
    return Pair(labels, Decimal(printed), computed, is_index)


def page_of(*pairs, datasets=None):
    comparisons = [Comparison("what", "source", (), list(pairs), "")] if pairs else []
    return render({"a": Section("title", "source", (), datasets or {}, {}, comparisons)}, Path())


@pytest.mark.parametrize(
    ("printed", "computed", "is_index", "verdict"),
    [
        ("3.7", 3.749, True, "agrees"),
        ("3.7", 3.751, True, "close"),
        ("3.70", 3.749, True, "close"),
        ("3.7", 3.59, True, "disagrees"),
        ("3.7", 3.59, False, "close"),
        ("2e-5", 1.6e-5, False, "agrees"),
        ("2.0e-5", 1.92e-5, False, "close"),
        ("2.0e-5", 1.89e-5, False, "disagrees"),
        ("3.7", np.nan, True, "not computed"),
    ],
)
def test_the_printed_digits_decide_the_verdict(printed, computed, is_index, verdict):
    assert pair(printed, computed, is_index).verdict == verdict


def test_numbers_are_matched_by_their_labels_and_not_their_order():
    computed = xr.DataArray(
        [[1, 2, 3], [4, 5, 6], [7, 8, 9]],
        {
            "consequence_class": ["large", "moderate", "minor"],
            "cost_class": ["small", "normal", "large"],
        },
    )
    found = {each.labels: each for each in compare("jcss", computed).pairs}
    assert found["large", "minor"] == pair("3.1", 9, True, ("large", "minor"))
    assert found["normal", "large"] == pair("4.4", 2, True, ("normal", "large"))


def test_the_published_eurocode_modes_are_those_of_the_reference_table():
    with (Path(__file__).parents[1] / "reference" / "eurocode_modes.csv").open() as file:
        rows = list(csv.DictReader(file))
    entry = published()["eurocode-modes"]
    assert entry["axes"]["mode"] == [row["mode"] for row in rows]
    assert entry["printed"] == [[row[f"beta_{k}"] for k in entry["axes"]["load"]] for row in rows]


@pytest.mark.parametrize(
    ("numbers", "cells", "finding"),
    [
        (pair("3.7", 3.7421, True), ["3.7", "3.742", "+0.042"], "Agrees in every printed digit."),
        (
            pair("2.0e-5", 1.9234e-5),
            ["2.0 × 10⁻⁵", "1.923 × 10⁻⁵", "−3.8%"],
            "Close: misses the printed digits in 1 of 1, by up to 3.8%.",
        ),
        (
            pair("535748", 571234.5678),
            ["535,748", "571,235", "+6.6%"],
            "Disagrees in 1 of 1, by up to 6.6%.",
        ),
        (pair("1e1", 11.31), ["1 × 10¹", "11.3", "+13.1%"], "Agrees in every printed digit."),
        (pair("3.7", np.nan, True), ["3.7", "none", "none"], "1 of 1 could not be computed."),
    ],
)
def test_a_row_has_published_computed_and_difference(numbers, cells, finding):
    page = page_of(numbers)
    assert "\n  ".join(f'<td class="number">{cell}</td>' for cell in cells) in page
    assert finding in page
    assert "nothing to compare with" not in page


def test_without_published_numbers_nothing_is_claimed():
    assert "nothing here is claimed as reproduced" in page_of()


def test_failed_cells_are_told():
    result = xr.Dataset({"status": ("x", [1, 2, 3, 6])})
    assert "Cells that failed: 2." in page_of(datasets={"some": result})
    assert "Cells that failed" not in page_of(datasets={"some": result.isel(x=[0, 1])})


def test_text_stays_text_and_figures_are_embedded(tmp_path):
    text = '"><script>'
    (tmp_path / "a-b.svg").write_bytes(b"<svg/>")
    comparison = Comparison(text, text, (text,), [pair("1", 1.0, labels=(text,))], text)
    section = Section(text, text, [text], {}, {"b": Picture(text, None)}, [comparison])

    page = render({"a": section}, tmp_path)

    assert "<script" not in page
    assert page.count("&#34;&gt;&lt;script&gt;") == 11
    assert f'src="data:image/svg+xml;base64,{b64encode(b"<svg/>").decode()}"' in page

"""Life tables and ages in the layouts in which they are published, made from a known law."""

from itertools import pairwise

import numpy as np
import pytest

from jaxrel.demography import read_ages, read_life_table
from jaxrel.errors import InputError, JaxrelWarning

pytestmark = pytest.mark.filterwarnings("error::jaxrel.errors.JaxrelWarning")

STARTS = np.array([0, 1, *range(5, 105, 5)])
GROUPS = ["0", "1-4", *(f"{age}-{age + 4}" for age in STARTS[2:-1]), "100+"]


def hazard(ages):
    return 5e-5 / 0.09 * np.expm1(0.09 * ages)


EDGES = np.append(STARTS, 105)
MX = np.diff(hazard(EDGES)) / np.diff(EDGES)
QX = np.append(1 - np.exp(-np.diff(hazard(STARTS))), 1)
LX = 1e5 * np.exp(-hazard(STARTS))


@pytest.fixture
def save(tmp_path):
    def save(columns, name="table.txt", separator=",", title=""):
        rows = [columns, *zip(*columns.values(), strict=False)]
        path = tmp_path / name
        path.write_text(title + "".join(separator.join(map(str, r)) + "\n" for r in rows), "utf-8")
        return path

    return save


def hazards(table, ages=STARTS):
    widths = np.diff(table.ages, append=np.inf)
    return np.clip(ages[:, None] - table.ages, 0, widths) @ table.rates


def assert_is_the_law(table, factor=1):
    np.testing.assert_allclose(hazards(table), factor * hazard(STARTS), rtol=1e-9)


@pytest.mark.parametrize("values", [{"mx": MX}, {"nqx": QX}, {"l(x)": LX, "Lx": LX * 5}])
@pytest.mark.parametrize(
    "ages",
    [
        STARTS,
        GROUPS,
        ["<1", *(group.replace("-", " to ") + " years" for group in GROUPS[1:-1]), "100 and over"],
        [*(f"{a}–{b}" for a, b in pairwise(STARTS)), "100+"],
    ],
)
def test_measures_and_groups(save, ages, values):
    assert_is_the_law(read_life_table(save({"Age": ages} | values)))


def test_rows_in_any_order(save):
    assert_is_the_law(read_life_table(save({"x": GROUPS[::-1], "mx": MX[::-1]})))


def test_human_mortality_database_life_table(save):
    columns = {"Year": [2019] * 22 + [2020] * 22, "Age": GROUPS * 2, "mx": [*MX, *2 * MX]}
    columns |= {name: [1] * 44 for name in ("qx", "ax", "lx", "dx", "Lx", "Tx", "ex")}
    title = "Utopia, Life tables (period 5x1), Total\tLast modified: 1 May;  Protocol: v6\n\n"
    path = save(columns, separator="     ", title=title)
    assert_is_the_law(read_life_table(path, year=2020), factor=2)
    with pytest.raises(InputError, match="more than one year: 2019, 2020"):
        read_life_table(path)


def test_human_mortality_database_rates(save):
    ages, rates = [*range(110), "110+"], np.diff(hazard(np.arange(107)))
    female, male = [*rates, 0, ".", ".", ".", "."], [*2 * rates, 6, ".", ".", ".", "."]
    columns = {"Year": [2020] * 111, "Age": ages, "Female": female, "Male": male, "Total": male}
    path = save(columns, separator="  ")
    assert_is_the_law(read_life_table(path, sex="F", measure="mx"))
    assert_is_the_law(read_life_table(path, sex="both", measure="mx"), factor=2)


def test_countries_in_rows_and_periods_in_columns(save):
    columns = {"name": ["North Land"] * 22 + ["South"] * 22, "age": [*STARTS] * 2}
    path = save(columns | {"1995-2000": [*MX, *MX], "2015-2020": [*2 * MX, *MX]}, separator="\t")
    choice = {"country": "north land", "year": "2015-2020", "measure": "mx"}
    assert_is_the_law(read_life_table(path, **choice), factor=2)
    for change, message in [
        ({"country": None}, "more than one country: North Land, South"),
        ({"country": "Suoth"}, "Did you mean South"),
        ({"year": 2020}, "no year 2020. It has 1995-2000, 2015-2020"),
        ({"measure": None}, "does not say what it holds"),
    ]:
        with pytest.raises(InputError, match=message):
            read_life_table(path, **choice | change)


def test_the_sexes_combine_as_one_cohort(save):
    expected = -np.log((np.exp(-hazard(STARTS)) + np.exp(-2 * hazard(STARTS))) / 2)
    files = [save({"age": GROUPS, "mx": k * MX}, f"{k}.csv") for k in (1, 2)]
    wide = save({"age": GROUPS, "mx_female": MX, "mx_male": 2 * MX}, "wide.csv")
    long = save({"sex": "F" * 22 + "M" * 22, "age": GROUPS * 2, "mx": [*MX, *2 * MX]})
    tables = [read_life_table(*files), *(read_life_table(p, sex="both") for p in (wide, long))]
    for table in tables:
        np.testing.assert_allclose(hazards(table), expected, rtol=1e-9, atol=1e-15)
    with pytest.raises(InputError, match="more than one sex"):
        read_life_table(wide)


def test_an_open_group_without_a_rate_follows_the_trend(save):
    path = save({"age": [*GROUPS[:18], "85+"], "qx": [*QX[:18], 1]})
    with pytest.warns(JaxrelWarning, match="ends at age 85, which 31% reach"):
        table = read_life_table(path)
    np.testing.assert_allclose(hazards(table), hazard(STARTS), rtol=0.01)


def test_an_option_that_the_file_cannot_confirm(save):
    with pytest.warns(JaxrelWarning, match="states no sex"):
        read_life_table(save({"age": GROUPS, "mx": MX}), sex="female")


def test_an_ambiguous_column_must_be_named(save):
    path = save({"age": GROUPS, "low": MX, "high": 2 * MX})
    with pytest.raises(InputError, match="any of low, high"):
        read_life_table(path, measure="mx")
    assert_is_the_law(read_life_table(path, measure="mx", column="high"), factor=2)


def changed(values, row, value):
    return [*values[:row], value, *values[row + 1 :]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": np.delete(GROUPS, 4), "mx": MX}, "line 6, .*gap from age 15 to 20"),
        ({"age": np.delete(STARTS, 4), "mx": MX}, "line 6, .*gap from age 15 to 20"),
        ({"age": np.delete(STARTS, 2), "mx": MX}, "line 4, .*gap"),
        ({"age": np.delete(range(99), 1), "mx": [0.1] * 99}, "line 3, .*gap from age 1 to 2"),
        ({"age": GROUPS[1:], "mx": MX}, "line 2, .*gap from age 0 to 1"),
        ({"age": changed(GROUPS, 3, "10-19"), "mx": MX}, "line 6, .*overlaps"),
        ({"age": changed(GROUPS, 3, "10+"), "mx": MX}, "line 6, .*overlaps"),
        ({"age": [*STARTS] * 2, "mx": [*MX] * 2}, "line 24, .*overlaps"),
        ({"age": changed(GROUPS, 1, "04-Jan"), "mx": MX}, "line 3, .*into a date"),
        ({"age": GROUPS, "qx": changed(QX, 20, 1.2)}, "line 22, column qx is 1.2, .*above 1"),
        ({"age": GROUPS, "qx": changed(QX, 5, 1)}, "line 7, .*older groups follow"),
        ({"age": GROUPS, "qx": 1000 * QX}, "line 6, .*per thousand"),
        ({"age": GROUPS, "mx": 1000 * MX}, "line 10, .*per thousand"),
        ({"age": GROUPS, "mx": changed(MX, 2, -0.1)}, "line 4, .*negative"),
        ({"age": GROUPS, "mx": changed(MX, 2, "")}, "line 4, column mx is empty"),
        ({"age": GROUPS, "mx": changed(MX, 19, "")}, "line 21, column mx is empty"),
        ({"age": GROUPS, "lx": changed(LX, 9, 1e5)}, "line 11, .*survivors cannot be more"),
        ({"age": GROUPS, "Lx": LX}, "does not say what it holds"),
        ({"age": GROUPS, "mx": 0 * MX}, "does not rise"),
        ({"age": GROUPS[:8], "mx": MX}, "ends at age 35"),
        ({"row": range(22), "mx": MX}, "no column of ages headed age, only row, mx"),
    ],
)
def test_bad_tables(save, columns, message):
    with pytest.raises(InputError, match=message):
        read_life_table(save(columns))


def test_a_measure_against_the_heading(save):
    with pytest.raises(InputError, match="holds qx, but the measure option is mx"):
        read_life_table(save({"age": GROUPS, "qx": QX}), measure="mx", column="qx")


def test_ages(save):
    groups = ["0-14", "15-64", "65+", "Total"]
    path = save({"Age group": groups, "Men": [3, 9, 2, 14], "Women": [3, 8, 4, 15]})
    assert [list(x) for x in read_ages(path, sex="both")] == [[0, 15, 65], [6, 17, 6]]
    closed = save({"age": ["0-89", "90-99"], "population": [99, 1]}, "closed.csv")
    assert [list(x) for x in read_ages(closed)] == [[0, 90, 100], [99, 1, 0]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": ["0-14", "15+"], "pop": [1, -1]}, "line 3, column pop is -1"),
        ({"age": ["0-14", "15-64"], "pop": [1, 3]}, r"Add them as a last group, 65\+"),
        ({"age": ["0-14", "15+"], "mx": [1, 3]}, "no column of count"),
        ({"age": ["0-14", "15+"], "pop": [1, 3]}, "different age groups"),
    ],
)
def test_bad_ages(save, columns, message):
    with pytest.raises(InputError, match=message):
        read_ages(save(columns), save({"age": ["0-19", "20+"], "pop": [1, 3]}, "other.csv"))


def test_counts_with_points_for_thousands_are_refused(save):
    path = save({"age": ["0-39", "40-79", "80+"], "pop": ["7.200", "5.600", "950"]}, separator="\t")
    with pytest.raises(InputError, match=r"line 2.*could be 7\.2 or 7200"):
        read_ages(path)


@pytest.mark.parametrize("heading", ["mx (%)", "mx per 1000", "qx ‰"])
def test_a_rate_that_is_not_per_person_is_refused(save, heading):
    with pytest.raises(InputError, match="is not per person"):
        read_life_table(save({"age": GROUPS, heading: MX}))

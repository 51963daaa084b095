"""Life tables and age distributions, as they are published."""

import re
from pathlib import Path

import numpy as np

from jaxrel.demography.population import LifeTable, ObservedAges
from jaxrel.demography.rates import combined, life_table
from jaxrel.demography.selection import Choice, Series, select
from jaxrel.errors import InputError

_MEASURES = ("mx", "qx", "lx")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def read_life_table(
    path: str | Path,
    other_sex: str | Path | None = None,
    *,
    country: str | None = None,
    year: str | int | None = None,
    sex: str | None = None,
    measure: str | None = None,
    column: str | None = None,
) -> LifeTable:
    """Read a life table from one file, or from one for each sex.

    Args:
        path: A table as text or xlsx, with a row for each age group in a column headed age or x.
            It must reach the age of 60.
        other_sex: The file of the other sex. The two make one cohort of as many boys as girls.
        country: The country to take, if the file holds several.
        year: The year or period to take, such as 2019 or "2015-2020".
        sex: "male", "female" or "both".
        measure: "mx" (death rates), "qx" (probabilities of dying) or "lx" (survivors), where the
            heading does not say.
        column: The heading of the values, where several could be meant.

    Returns:
        A `LifeTable`. Where the file has no rate for the oldest, the exponential trend of its
        last 20 years is continued.

    Example:
        >>> rows = ["age,mx", "0-39,0.001", "40-79,0.01", "80+,0.1"]
        >>> _ = Path("deaths.csv").write_text("\\n".join(rows))
        >>> table = read_life_table("deaths.csv")
        >>> table.ages.tolist(), table.rates.tolist()
        ([0.0, 40.0, 80.0], [0.001, 0.01, 0.1])
    """
    if measure not in (None, *_MEASURES):
        raise InputError(f"measure is {measure!r}. Choose from: {', '.join(_MEASURES)}.")
    measures = (measure,) if measure else _MEASURES
    parts = _select(path, other_sex, Choice(country, year, sex, column), measures)
    tables = [life_table(series, _measure(series, measure)) for series in parts]
    return combined(tables) if len(tables) > 1 else tables[0]


def read_ages(
    path: str | Path,
    other_sex: str | Path | None = None,
    *,
    country: str | None = None,
    year: str | int | None = None,
    sex: str | None = None,
    column: str | None = None,
) -> ObservedAges:
    """Read the number of people by age from one file, or from one for each sex.

    Args:
        path: A table as text or xlsx, with a row for each age group in a column headed age or x.
            The counts are headed population, pop or count, or are the only other column.
        other_sex: The file of the other sex, with the same groups. The counts are added.
        country: The country to take, if the file holds several.
        year: The year or period to take, such as 2019 or "2015-2020".
        sex: "male", "female" or "both".
        column: The heading of the counts, where several could be meant.

    Returns:
        `ObservedAges`, with the counts in the file's own unit.

    Example:
        >>> rows = ["age,male,female", "0-39,25,24", "40-79,20,22", "80+,2,4"]
        >>> _ = Path("people.csv").write_text("\\n".join(rows))
        >>> read_ages("people.csv", sex="both").counts.tolist()
        [49.0, 42.0, 6.0]
    """
    parts = _select(path, other_sex, Choice(country, year, sex, column), ("count",))
    first, *others = map(_observed, parts)
    if any(not np.array_equal(first.ages, other.ages) for other in others):
        raise InputError(f"{path}: the sexes have different age groups. Give both the same ones.")
    return ObservedAges(first.ages, sum((other.counts for other in others), first.counts))


def _select(
    path: str | Path, other_sex: str | Path | None, choice: Choice, measures: tuple[str, ...]
) -> list[Series]:
    if other_sex is None:
        return select(Path(path), choice, measures)
    if choice.sex not in (None, "both"):
        raise InputError(
            f"sex is {choice.sex}, but two files are given. Give only that sex's file."
        )
    choice = choice._replace(sex=None)
    return select(Path(path), choice, measures) + select(Path(other_sex), choice, measures)


def _measure(series: Series, asked: str | None) -> str:
    column = f"{series.groups.table.source}: the column {series.heading}"
    measure = asked or series.measure
    if measure is None or measure not in _MEASURES:
        raise InputError(
            f"{column} does not say what it holds. Set the measure option to mx (death rates), "
            "qx (probabilities of dying) or lx (survivors)."
        )
    if series.measure not in (None, measure):
        raise InputError(f"{column} holds {series.measure}, but the measure option is {measure}.")
    return measure


def _observed(series: Series) -> ObservedAges:
    table, starts, end = series.groups
    counts = table.numbers(series.heading)
    if (counts < 0).any():
        row = int(counts.argmin())
        place = table.place(series.heading, row)
        raise InputError(f"{place} is {counts[row]:g}, but a count of people cannot be negative.")
    _refuse_grouped(series, counts)
    if end is None or end == np.inf:
        return ObservedAges(starts, counts)
    if counts[-1] / counts.sum() > 0.02:
        raise InputError(
            f"{table.source} ends at age {end:g}, and leaves out all who are older. "
            f"Add them as a last group, {end:g}+."
        )
    return ObservedAges(np.append(starts, end), np.append(counts, 0))


def _refuse_grouped(series: Series, counts: np.ndarray) -> None:
    """Beside 950, the count 5.600 is more likely thousands than the decimal that it was read as."""
    table = series.groups.table
    cells = table.columns[series.heading]
    is_plain = np.array([cell.isdigit() for cell in cells])
    is_doubtful = np.array([bool(_GROUPED.fullmatch(cell)) for cell in cells]) & (counts < 1000)
    has_hundreds = (is_plain & (counts >= 100)).any()
    if table.separator and has_hundreds and is_doubtful.any() and (is_plain | is_doubtful).all():
        row = int(is_doubtful.argmax())
        raise InputError(
            f"{table.place(series.heading, row)} is {cells[row]!r}, which could be "
            f"{counts[row]:g} or {1000 * counts[row]:g}. Write it without a thousands separator."
        )

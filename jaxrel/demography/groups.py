"""Age groups as tables write them: 0, <1, 1-4, 5 to 9, 85+, 100 and over."""

import re
from typing import NamedTuple

import numpy as np

from jaxrel.errors import InputError
from jaxrel.files.tables import Table

OLDEST_LISTED = 130

_GROUP = re.compile(
    r"(?:<|under|lessthan)(?P<below>\d{1,3})"
    r"|(?:>=|≥)(?P<from>\d{1,3})"
    r"|(?P<start>\d{1,3})(?:[.,]0+)?"
    r"(?:(?:[-–—−]|to)(?P<end>\d{1,3})|(?P<open>\+|plus|(?:and|or|&)(?:over|older|above|more)))?"
)
_TOTAL = re.compile(r"total|all|allages")


class AgeGroups(NamedTuple):
    """Groups in rising order, and their rows of the table. The last may state no `end`."""

    table: Table
    starts: np.ndarray
    end: float | None


class _Group(NamedTuple):
    start: int
    row: int
    end: float | None


def age_groups(table: Table, heading: str) -> AgeGroups:
    """The groups of a column, which must follow each other from age 0 without gap or overlap."""
    cells = [re.sub(r"\s|years?|yrs?", "", cell.lower()) for cell in table.columns[heading]]
    rows = [row for row, cell in enumerate(cells) if not _TOTAL.fullmatch(cell)]
    groups = sorted(_parse(cells[row], table, heading, row) for row in rows)
    if len(groups) < 2:
        raise InputError(f"{table.source} has fewer than two age groups. Give one in each row.")
    starts = np.array([group.start for group in groups], float)
    ends = _ends(groups, cells)
    for group, expected in zip(groups, [0, *ends], strict=False):
        if group.start != expected:
            cell = table.columns[heading][group.row]
            raise InputError(
                f"{table.place(heading, group.row)} is {cell!r}, {_misfit(group.start, expected)}"
            )
    ordered = table.rows(np.array([group.row for group in groups]))
    return AgeGroups(ordered, starts, None if groups[-1].end is None else ends[-1])


def _parse(cell: str, table: Table, heading: str, row: int) -> _Group:
    if match := _GROUP.fullmatch(cell):
        start = int(match["start"] or match["from"] or 0)
        end = match["end"] or match["below"]
        if start <= int(end or start) <= OLDEST_LISTED:
            is_open = match["open"] or match["from"]
            return _Group(start, row, np.inf if is_open else int(end) if end else None)
    raise InputError(
        f"{table.place(heading, row)} is {table.columns[heading][row]!r}, but it must be an age "
        f"in whole years up to {OLDEST_LISTED}, or a group such as 1-4 or 85+. A spreadsheet "
        "turns 1-4 into a date unless the column is formatted as text."
    )


def _ends(groups: list[_Group], cells: list[str]) -> list[float]:
    """The age at which each group ends. 1-4 usually ends at 5, but some tables write 1-5."""
    is_range = [
        group.end not in (None, np.inf) and cells[group.row][0].isdigit() for group in groups
    ]
    steps = [
        after.start - (group.end or 0)
        for group, after, ranged in zip(groups, groups[1:], is_range, strict=False)
        if ranged
    ]
    past_end = int(steps.count(1) >= steps.count(0))
    widths = _implied_widths([group.start for group in groups])
    return [
        group.start + (1 if any(is_range) else width)
        if group.end is None
        else group.end + past_end * ranged
        for group, ranged, width in zip(groups, is_range, widths, strict=True)
    ]


def _implied_widths(starts: list[int]) -> list[int]:
    """The widths of groups that give only their first age: even ones, but narrower for children."""
    steps = np.diff(starts)
    usual = int(np.bincount(steps[steps > 0], minlength=2)[1:].argmax()) + 1
    widths = [
        int(np.clip(step, 1, usual)) if start < usual else usual
        for start, step in zip(starts, steps, strict=False)
    ]
    return [*widths, usual]


def _misfit(start: int, expected: float) -> str:
    if start > expected:
        return (
            f"which leaves a gap from age {expected:g} to {start}. Add the missing rows, or write "
            "each group with both its ends, as in 1-4."
        )
    return (
        "which overlaps the group before it. Keep one row for each age, or choose a country, "
        "year or sex."
    )

"""Numbers as people write them: 0.03, 0,03, 3%, 1 234,5 and −2e-3."""

import math
import re
from collections.abc import Iterable

from jaxrel.errors import InputError

_NUMBER = {
    mark: re.compile(
        rf"(?P<digits>[+-]?(?=[{mark}]?\d)"
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{grouping}'’\s]\d{{3}})+)(?:[{mark}]\d*)?)"
        r"(?:[eE](?P<exponent>[+-]?\d{1,4}))?\s*(?P<percent>%?)"
    )
    for mark, grouping in (".,", ",.")
}
_MINUS_SIGNS = str.maketrans("−–", "--")


def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark with which it is a number."""
    cell = cell.translate(_MINUS_SIGNS)
    values = {}
    for mark, pattern in _NUMBER.items():
        if match := pattern.fullmatch(cell):
            digits = re.sub(rf"[^\d{mark}-]", "", match["digits"]).replace(mark, ".")
            # Shifting the exponent makes 3.5% the very float that 0.035 is; dividing would not.
            exponent = int(match["exponent"] or 0) - (2 if match["percent"] else 0)
            values[mark] = float(f"{digits}e{exponent}")
    return values


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of those cells that can be read in only one way, if they agree."""
    marks = {mark for values in map(readings, cells) if len(values) == 1 for mark in values}
    return marks.pop() if len(marks) == 1 else None


def number(cell: str, mark: str | None) -> float:
    """The value of a cell. `mark` is the decimal mark that settles a cell such as 1,234."""
    if not cell:
        raise InputError("is empty. Fill it in, or remove its row or column.")
    values = readings(cell)
    if not values or not all(map(math.isfinite, values.values())):
        raise InputError(f"is {cell[:60]!r}, but it must be a finite number, such as 0.03 or 3%.")
    if mark in values:
        return values[mark]
    smallest, largest = min(values.values()), max(values.values())
    if smallest != largest:
        raise InputError(
            f"is {cell!r}, which could be {smallest:g} or {largest:g}. Write it without a "
            "thousands separator, or with a fourth decimal."
        )
    return smallest

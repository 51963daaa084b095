"""A file's cells as they stand, for tables whose layout only their own reader can make out."""

from pathlib import Path
from typing import NamedTuple

from jaxrel.files.tables import layout, workbook
from jaxrel.files.tables.delimited import split_text
from jaxrel.files.tables.margins import unfenced
from jaxrel.files.tables.text import decode, read_bytes


class Sheet(NamedTuple):
    """The rows that are not blank, by their line. A text file is one sheet without a name."""

    name: str
    rows: dict[int, list[str]]
    separator: str


def read_sheets(path: Path, encoding: str | None = None) -> list[Sheet]:
    """The visible sheets, each with rows of one width and cells without stray spaces."""
    data, source = read_bytes(path), str(path)
    if workbook.is_workbook(data, source):
        sheets = workbook.read_all_sheets(data, source)
        return [_sheet(source, name, rows, "") for name, rows in sheets.items()]
    text = unfenced(decode(data, path, encoding), source)
    return [_sheet(source, "", *split_text(text, source))]


def _sheet(source: str, name: str, rows: dict[int, list[str]], separator: str) -> Sheet:
    width = max(map(len, rows.values()), default=0)
    layout.check_size(source, len(rows), width)
    stripped = {line: [cell.strip() for cell in row] for line, row in rows.items()}
    filled = {line: row + [""] * (width - len(row)) for line, row in stripped.items() if any(row)}
    return Sheet(name, filled, separator)

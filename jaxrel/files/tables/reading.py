"""Reading a table from text or an Excel workbook. A file's content, not its name, says which."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from jaxrel.errors import InputError, JaxrelWarning, warn
from jaxrel.files.tables import layout
from jaxrel.files.tables.delimited import read_delimited
from jaxrel.files.tables.layout import IsKnown
from jaxrel.files.tables.table import Table
from jaxrel.files.tables.text import MAX_BYTES, decode, read_bytes
from jaxrel.quiet import others_silenced

# The filled cells of a row by their column, which counts from 1.
_Row = dict[int, str]

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_table(path: Path, is_known: IsKnown, is_numeric: IsKnown = lambda heading: False) -> Table:
    """Read a table, whose header is found by the headings for which `is_known` holds.

    `is_numeric` tells the columns that are only wanted as numbers, which is quicker.
    """
    data = read_bytes(path)
    if data.startswith(_ZIP):
        return _read_workbook(data, str(path), is_known)
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            f"{path} is an old (xls) or password-protected workbook. Save it as xlsx or CSV."
        )
    return read_delimited(decode(data, path), str(path), is_known, is_numeric)


def _read_workbook(data: bytes, source: str, is_known: IsKnown) -> Table:
    try:
        with others_silenced():  # openpyxl warns of styles and extensions, which hold no values
            rows = _read_best_sheet(data, source, is_known)
    except (InputError, JaxrelWarning):
        raise
    except Exception as error:  # openpyxl lets through whatever zip and XML parsing raise.
        raise InputError(
            f"{source} cannot be read as an xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None
    # Empty columns are left out, but for the first, in which a title is looked for.
    used = sorted({1}.union(*rows.values()))
    top = [
        [rows.get(number, {}).get(column, "") for column in used]
        for number in range(1, layout.HEAD_ROWS + 1)
    ]
    header = layout.find_header(top, is_known)
    headings = layout.whole_header(source, top[:header], top[header], is_known)
    lines = [number for number in rows if number > header + 1]
    columns = [[rows[number].get(column, "") for number in lines] for column in used]
    return layout.assemble(source, headings, columns, np.array(lines), "", used)


def _read_best_sheet(data: bytes, source: str, is_known: IsKnown) -> dict[int, _Row]:
    """The rows of the first visible sheet that has a known heading, or else any content."""
    import openpyxl  # Slow to import, and most runs read no workbook.

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{source} unpacks to over {MAX_BYTES / 1e9:g} GB. Save it as CSV.")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tops = {
        sheet: [cell for row in islice(_rows(sheet), layout.HEAD_ROWS) for cell in row.values()]
        for sheet in visible
    }
    tables = [sheet for sheet, top in tops.items() if layout.count_known(top, is_known)]
    first, *others = tables or [sheet for sheet, top in tops.items() if top] or visible[:1]
    if others:
        warn(
            f"{source}: the sheet {first.title!r} is read, and {others[0].title!r} is not. "
            "To read another sheet, move it to the front."
        )
    rows, used = {}, {1}
    for number, row in enumerate(_rows(first), start=1):
        if row:
            rows[number] = row
            used.update(row)
        layout.check_size(source, len(rows), len(used))
        layout.check_size(source, number, 1)  # a damaged sheet may number a row in the billions
    return rows


def _rows(sheet: Any) -> Iterator[_Row]:
    from openpyxl.cell.read_only import ReadOnlyCell

    sheet.reset_dimensions()  # Some programs state too small a size, which would cut rows off.
    # openpyxl would pad each row up to its last cell, which may be in column 16,384.
    sheet._get_row = lambda cells, *_: [ReadOnlyCell(sheet, **cell) for cell in cells]
    for cells in sheet.iter_rows():
        yield {cell.column: text for cell in cells if (text := _as_text(cell))}


def _as_text(cell: Any) -> str:
    match cell.value:
        case None:
            return ""
        case bool(value):
            return str(value).upper()
        case datetime.datetime() as moment:
            return str(moment).removesuffix(" 00:00:00")
        case int(value) if re.fullmatch("00+", cell.number_format):
            return str(value).zfill(len(cell.number_format))
        case value:
            return str(value)

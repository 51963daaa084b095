"""The one way in for tables. A file's content, not its name, says what kind it is."""

from pathlib import Path

from jaxrel.errors import InputError
from jaxrel.files.tables.delimited import read_delimited
from jaxrel.files.tables.layout import IsKnown
from jaxrel.files.tables.table import Table
from jaxrel.files.tables.text import decode, read_bytes
from jaxrel.files.tables.workbook import read_workbook

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_table(path: Path, is_known: IsKnown, is_numeric: IsKnown = lambda heading: False) -> Table:
    """Read a table, whose header is found by the headings for which `is_known` holds.

    `is_numeric` tells the columns that are only wanted as numbers, which is quicker.
    """
    data = read_bytes(path)
    if data.startswith(_ZIP):
        return read_workbook(data, str(path), is_known)
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            f"{path} is an old (xls) or password-protected workbook. Save it as xlsx or CSV."
        )
    return read_delimited(decode(data, path), str(path), is_known, is_numeric)

"""Reading a table from text or an Excel workbook. A file's content, not its name, says which."""

from pathlib import Path

from jaxrel.files.tables.delimited import read_delimited
from jaxrel.files.tables.layout import IsKnown
from jaxrel.files.tables.margins import unfenced
from jaxrel.files.tables.table import Table
from jaxrel.files.tables.text import decode, read_bytes
from jaxrel.files.tables.workbook import is_workbook, read_workbook


def read_table(path: Path, is_known: IsKnown, encoding: str | None = None) -> Table:
    """Read a table. `is_known` tells the headings that mark its header, and that head numbers."""
    data, source = read_bytes(path), str(path)
    if is_workbook(data, source):
        return read_workbook(data, source, is_known)
    return read_delimited(unfenced(decode(data, path, encoding), source), source, is_known)

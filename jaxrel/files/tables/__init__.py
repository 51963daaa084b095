"""Files as people save them. Every table goes through `read_table` or `read_sheets`."""

from jaxrel.files.tables.cases import Cases, cases_from_columns, read_cases
from jaxrel.files.tables.reading import read_table
from jaxrel.files.tables.sheets import Sheet, read_sheets
from jaxrel.files.tables.table import Table
from jaxrel.files.tables.text import read_text
from jaxrel.files.tables.writing import write_csv

__all__ = [
    "Cases",
    "Sheet",
    "Table",
    "cases_from_columns",
    "read_cases",
    "read_sheets",
    "read_table",
    "read_text",
    "write_csv",
]

"""Results as CSV."""

import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas

# What a spreadsheet would run as a formula is written after an apostrophe. Text that already
# starts with apostrophes gets one more, so that reading can always take one off.
_FORMULA = re.compile(r"['\s]*[=+\-@＝＋－＠]")
# A spreadsheet may split a line at these too, and run what follows as a formula.
_OTHER_SEPARATORS = re.compile("[;\t|]")


def write_csv(frame: "pandas.DataFrame", path: Path, *, append: bool = False) -> None:
    """Write UTF-8 with floats that read back exactly. The index is written if it has a name.

    With `append`, the rows go under those that are there, without a header.
    """
    safe = frame.reset_index(drop=not any(frame.index.names))
    header = [escape_formula(str(heading)) for heading in safe.columns]
    texts = list(header)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "iufbMm":
            safe.isetitem(position, safe.iloc[:, position].map(_escaped_cell))
            texts += map(str, safe.iloc[:, position].unique())
    needs_quotes = _OTHER_SEPARATORS.search("".join(texts))
    safe.to_csv(
        path,
        mode="a" if append else "w",
        header=False if append else header,
        index=False,
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if needs_quotes else csv.QUOTE_MINIMAL,
    )


def _escaped_cell(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # A lone carriage return would go unquoted, and start a new row.
    return escape_formula(cell.replace("\r\n", "\n").replace("\r", "\n"))


def escape_formula(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    return text.removeprefix("'") if _FORMULA.match(text) else text

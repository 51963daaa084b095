"""Results as CSV."""

import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas

# A spreadsheet may split a line at these too, and run what follows as a formula.
_OTHER_SEPARATORS = re.compile("[;\t|]")


def write_csv(frame: "pandas.DataFrame", path: Path, *, append: bool = False) -> None:
    """Write UTF-8 with floats that read back exactly. The index is written if it has a name.

    With `append`, the rows go under those that are there, without a header.
    """
    safe = frame.reset_index(drop=not any(frame.index.names))
    header = [harmless(str(heading)) for heading in safe.columns]
    texts = list(header)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "iufbMm":
            safe.isetitem(position, safe.iloc[:, position].map(_harmless_cell))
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


def _harmless_cell(cell: object) -> object:
    # A lone carriage return would go unquoted, and start a new row.
    return (
        harmless(cell.replace("\r\n", "\n").replace("\r", "\n")) if isinstance(cell, str) else cell
    )


# Text that has such apostrophes already gets one more, so that reading can always take one off.
_FORMULA = re.compile(r"['\s]*[=+\-@＝＋－＠]")


def harmless(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def restored(text: str) -> str:
    return text.removeprefix("'") if _FORMULA.match(text) else text

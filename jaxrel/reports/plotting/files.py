"""Figures as files."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from jaxrel.errors import InputError
from jaxrel.files.results.replacing import check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without a date, so that the same figure gives the same file.
_METADATA = {".png": None, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def check_figure_path(path: str | os.PathLike[str]) -> None:
    """Refuse, before any work, a path that a figure could not be saved to."""
    path = Path(path)
    if path.suffix.lower() not in _METADATA:
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Choose another name.")
    check_writable(path)


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write PNG, SVG or PDF. An existing file is replaced only by a complete one."""
    import matplotlib as mpl

    check_figure_path(path)
    suffix = Path(path).suffix.lower()
    # Publishers refuse matplotlib's default, Type 3 fonts.
    settings = mpl.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "jaxrel", "text.usetex": False})
    with settings, replacing(Path(path)) as draft:
        figure.savefig(draft, format=suffix[1:], dpi=200, metadata=_METADATA[suffix])

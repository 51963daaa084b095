"""Computing every section, and writing the folder."""

import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from jaxrel.errors import JaxrelWarning
from jaxrel.files.results import save
from jaxrel.quiet import notices_held
from jaxrel.reports.plotting.files import save_figure
from jaxrel.reports.reproduction.folder import PAGE, check_folder, filling
from jaxrel.reports.reproduction.page import render
from jaxrel.reports.reproduction.section import Section
from jaxrel.reports.reproduction.sections import SECTIONS

_SLOWEST = "ghasemi"


def reproduce(folder: str | os.PathLike[str]) -> Path:
    """Compute the literature's figures and tables afresh, and give the path of the page.

    The page is `index.html` in `folder`, with its figures and datasets beside it. No file is
    replaced but those that an earlier call wrote, and that have not changed since.
    """
    write_reproduction(Path(folder), lambda done, total: None)
    return Path(folder, PAGE)


def write_reproduction(folder: Path, progress: Callable[[int, int], None]) -> list[Section]:
    check_folder(folder, SECTIONS)
    sections = {}
    with filling(folder) as drafts:
        for key, section in _computed():
            for name, result in section.datasets.items():
                save(result, drafts / f"{key}-{name}.nc")
            for name, picture in section.pictures.items():
                save_figure(picture.draw(), drafts / f"{key}-{name}.svg")
            sections[key] = section
            progress(len(sections), len(SECTIONS))
        page = render({key: sections[key] for key in SECTIONS}, drafts)
        (drafts / PAGE).write_text(page, encoding="utf-8")
    return list(sections.values())


def _computed() -> Iterator[tuple[str, Section]]:
    """Each section once it is done. Most of the time goes to compiling, which threads can share."""
    pool = ThreadPoolExecutor(2)
    try:
        order = sorted(SECTIONS, key=lambda key: key != _SLOWEST)
        keys = {pool.submit(_section, key): key for key in order}
        for done in as_completed(keys):
            yield keys[done], done.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _section(key: str) -> Section:
    with notices_held() as notices:
        section = SECTIONS[key]()
    for notice in notices:
        if "laxer than any code" not in notice:  # the page says that itself
            warnings.warn(notice, JaxrelWarning, stacklevel=2)
    return section

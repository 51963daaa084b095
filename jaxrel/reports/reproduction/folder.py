"""The output folder. A file in it is replaced only if it is as jaxrel wrote it."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from jaxrel.errors import InputError

PAGE = "index.html"
_CHECKSUMS = ".jaxrel-checksums"


def check_folder(folder: Path, sections: Iterable[str]) -> None:
    """Refuse, before any computing, a folder that the files of `sections` could not go into."""
    with _reported(folder):
        existing = folder if os.path.lexists(folder) else folder.parent
        if not os.path.lexists(existing):
            raise InputError(f"{folder}: the folder {existing} does not exist. Create it first.")
        if not existing.is_dir():
            raise InputError(f"{existing} is not a folder. Choose another name.")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"you may not write to {existing}. Choose another folder.")
        patterns = [PAGE, *(f"{key}-*{suffix}" for key in sections for suffix in (".nc", ".svg"))]
        _check_replaceable(folder, (path for each in patterns for path in folder.glob(each)))


@contextmanager
def filling(folder: Path) -> Iterator[Path]:
    """A place to write to, whose files move into `folder` once the block ends without an error."""
    with _reported(folder):
        folder.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".jaxrel-", dir=folder) as drafts:
            yield Path(drafts)
            written = sorted(Path(drafts).iterdir())
            _check_replaceable(folder, (folder / draft.name for draft in written))
            # Added to the old ones, and first, so that a stop leaves no file unaccounted for.
            with (folder / _CHECKSUMS).open("ab") as checksums:
                checksums.writelines(_checksum(draft) + b"\n" for draft in written)
            for draft in written:
                draft.replace(folder / draft.name)


def _check_replaceable(folder: Path, paths: Iterable[Path]) -> None:
    checksums = folder / _CHECKSUMS
    known = checksums.read_bytes().split() if checksums.exists() else []
    for path in filter(os.path.lexists, paths):
        if path.is_symlink() or not path.is_file() or _checksum(path) not in known:
            raise InputError(
                f"{path} could be overwritten, and jaxrel did not write it, or it has changed "
                "since. Move it away, or choose another folder."
            )


def _checksum(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest().encode()


@contextmanager
def _reported(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder} cannot be written to: {error.strerror or error}.") from None

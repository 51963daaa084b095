"""Whether jaxrel's files still hold the code that this process runs.

Modules load on first use. After an edit or an upgrade, a process may therefore run a mixture of
old and new code, which no digest of the files describes.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

# A file that is added later matters only once one of these is changed to import it.
_FILES = sorted(Path(__file__).parent.rglob("*.py"))


def _stamps() -> dict[Path, tuple[int, int, int]]:
    """The size and the times of change of each source file, or nothing if one is unreadable."""
    with suppress(OSError):
        found = {path: path.stat() for path in _FILES}
        return {path: (of.st_size, of.st_mtime_ns, of.st_ctime_ns) for path, of in found.items()}
    return {}


_AT_IMPORT = _stamps()


def is_as_imported() -> bool:
    return bool(_AT_IMPORT) and _stamps() == _AT_IMPORT


def digest() -> str:
    """A digest of the files' contents, which is the same wherever they are installed."""
    contents = (path.read_bytes() for path in _AT_IMPORT)
    return hashlib.sha256(b"".join(contents)).hexdigest()

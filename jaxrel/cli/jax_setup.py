"""The command's cache of compiled kernels, and its repair.

JAX writes an entry in place and never writes it again, so a full disk or a kill leaves one torn
for good. An entry without its time of access also makes every later write fail. JAX reports both
only as warnings, and those start the repair.
"""

import atexit
import gc
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

CACHE_FAILURE = r"Error (reading|writing) persistent compilation cache entry for '([^']*)'"

_LOCK_SECONDS = 10


def _enable_cache() -> None:
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    with suppress(OSError, RuntimeError):  # with no folder to write to, each run compiles anew
        folder = _folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # it holds code that will be run
        if os.access(folder, os.W_OK):
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
            os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(2**29))


def repair_after(warning: str) -> bool:
    """If the warning is of a failure in our own cache, delete what may be torn, and say so."""
    from filelock import FileLock

    with suppress(OSError, RuntimeError):
        failure = re.match(CACHE_FAILURE, warning)
        if failure and os.environ.get("JAX_COMPILATION_CACHE_DIR") == str(folder := _folder()):
            with FileLock(folder / ".lockfile", timeout=_LOCK_SECONDS):  # the lock that JAX takes
                _delete_torn(folder, unreadable=failure[2] if failure[1] == "reading" else None)
            return True
    return False


def _delete_torn(folder: Path, unreadable: str | None) -> None:
    """JAX names the function that it could not read but not the entry, so all its entries go."""
    for entry in folder.glob("*-cache"):
        key = entry.name.removesuffix("-cache")
        access_time = folder / f"{key}-atime"
        if key.rpartition("-")[0] == unreadable or not access_time.exists():
            entry.unlink()
            access_time.unlink(missing_ok=True)


def _folder() -> Path:
    return user_cache_path("jaxrel", appauthor=False) / "compiled"


def prepare_jax() -> None:
    """Call this before JAX is imported. If it already is, it is someone else's, and left alone."""
    if "jax" in sys.modules:
        return
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    _enable_cache()
    # Importing JAX makes many objects and little garbage. Searching them again and again, and
    # once more at exit, would be a good part of a small run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)

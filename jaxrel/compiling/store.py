"""Compiled code on disk, a file for each key. Any error here only means compiling again."""

import hashlib
import os
import pickle
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from platformdirs import user_cache_path

from jaxrel.errors import warn
from jaxrel.threads import importing

Code = jax.stages.Compiled

_MOST_BYTES = 2**29
_SUFFIX = ".jaxrel-code"  # no other file in the folder is ever deleted
_ONLY_FATAL = 3  # a level of XLA's log
_CHECKSUM = hashlib.sha256().digest_size


def folder() -> Path | None:
    """The folder for compiled code, or None if none is to be kept."""
    settings = jax.config.values
    # Code that came from JAX's own cache is incomplete if it is written again.
    if settings["jax_compilation_cache_dir"] or not settings["jax_enable_compilation_cache"]:
        return None
    if (chosen := os.environ.get("JAXREL_CACHE_DIR")) is not None:
        return _if_private(Path(chosen)) if chosen else None
    with suppress(OSError, RuntimeError):  # a user may have no home
        return _if_private(user_cache_path("jaxrel", appauthor=False) / "compiled")
    return None


def _if_private(path: Path) -> Path | None:
    with suppress(OSError):  # if it is missing, `save` makes a private one
        if not _is_private(path.stat()):
            warn(
                f"others can write to {path}, so compiled code is not kept there. Make it yours "
                "alone with chmod go-w, or name another folder in JAXREL_CACHE_DIR."
            )
            return None
    return path


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user and root can write to a file. On Windows that is assumed."""
    return os.name != "posix" or (status.st_uid in (0, os.getuid()) and not status.st_mode & 0o022)


def load(key: str, device: Any) -> Code | None:
    """The code stored under this key, or None if it is missing, damaged or not private."""
    with suppress(Exception):
        path = _path(key)
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            stored = file.read()
        checksum, packed = stored[:_CHECKSUM], stored[_CHECKSUM:]
        if checksum == _checksum(key, packed):
            content = zlib.decompress(packed)
            with suppress(OSError):
                os.utime(path)  # what was used last is deleted last
            if b"lapack" in content:
                _set_up_lapack()
            binary, given, returned = pickle.loads(content)
            with _without_false_alarm():
                code = deserialize_and_load(binary, given, returned, device.client, [device])
            return cast(Code, code)
    return None


@contextmanager
def _without_false_alarm() -> Iterator[None]:
    """Silences XLA's log in JAX 0.10, unless the user has chosen a level for it.

    On a CPU with AVX-512, that release takes two tuning hints for instructions that the CPU lacks,
    and logs an error for code that is sound. The key already names the CPU's instructions.
    """
    level = os.environ.get("TF_CPP_MIN_LOG_LEVEL", "")
    is_default = level == "1" and jax.config.values["jax_logging_level"] in (None, "NOTSET")
    if not (is_default and jax.__version__.startswith("0.10.")):
        yield
        return
    set_level = import_module("jaxlib.utils").absl_set_min_log_level
    set_level(_ONLY_FATAL)
    try:
        yield
    finally:
        set_level(int(level))


def save(key: str, code: Code) -> None:
    """Store code. It is written under another name first, so that no process reads half a file."""
    path, draft = _path(key), _path(secrets.token_hex())
    with suppress(Exception):
        packed = zlib.compress(pickle.dumps(serialize(code)), level=1)
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # it holds code that will be run
        try:
            draft.touch(mode=0o600)
            draft.write_bytes(_checksum(key, packed) + packed)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        _delete_oldest(path.parent)


def _checksum(key: str, content: bytes) -> bytes:
    """A checksum that covers the key too, so that a renamed file is not loaded."""
    return hashlib.sha256(key.encode() + content).digest()


def _path(key: str) -> Path:
    return Path(folder() or "", key + _SUFFIX)


def _delete_oldest(kept_in: Path) -> None:
    with os.scandir(kept_in) as files:  # there may be thousands, and `Path.glob` is slow
        entries = [(file.stat(), file.path) for file in files if file.name.endswith(_SUFFIX)]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if (total := total + status.st_size) > _MOST_BYTES:
            Path(path).unlink(missing_ok=True)


@cache
def _set_up_lapack() -> None:
    """Make JAX initialise LAPACK, which it does only on lowering. Loaded code would crash."""
    with importing:
        jax.jit(jnp.linalg.cholesky).lower(np.eye(2))

"""Settings of the whole process, which the command may make and a library may not."""

import atexit
import gc
import os
import sys


def prepare_jax() -> None:
    """Call this before JAX is imported. If it already is, it is someone else's, and left alone."""
    if "jax" in sys.modules:
        return
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    # Importing JAX makes many objects and little garbage. Searching them again and again, and
    # once more at exit, would be a good part of a small run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)

"""How safe should a structure be? Cost-optimal and acceptable reliability, in JAX.

The public names are those in `__init__.pyi`. They load on first use, so that the command's help
does not wait for JAX.
"""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# `result.jaxrel` needs xarray, which would double the wait for the command's help.
_program = sys.orig_argv[-len(sys.argv)] if sys.argv[0] == "-m" else sys.argv[0]
if Path(_program).stem != "jaxrel":
    import_module("jaxrel.reports.accessor")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("jaxrel")
    return _load(name)

import gc
import os
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from jaxrel.cli import main

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # spare threads would spin on the workers' cores
os.environ["JAXREL_PROGRESS"] = "0"  # or what a test reads would depend on the machine's speed
# Compiling takes most of the time, so the workers and their subprocesses share what is compiled.
os.environ.setdefault("JAXREL_CACHE_DIR", str(Path(__file__).parents[1] / ".jaxrel_cache"))
os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
# Without XLA's optimisations they take half as long. The fixture `optimised` turns them on.
IS_UNOPTIMISED = os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1") == "1"
if IS_UNOPTIMISED and version("jaxlib").startswith("0.10."):  # its older generator is quicker still
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
gc.set_threshold(100_000, 100)  # tracing makes millions of objects, and few of them are in cycles

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk through all that has been imported


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def float64():
    """For tests of the bare functions. Sweeps and the command must work without it."""
    import jax

    with jax.enable_x64():
        yield


@pytest.fixture
def optimised(monkeypatch):
    """Compiles as users get it: for large maps, and for integrals that would run far longer."""
    import jax

    monkeypatch.setattr("jaxrel.memory._newest", {})  # or code of an earlier test would be used
    jax.config.update("jax_disable_most_optimizations", False)
    yield
    jax.config.update("jax_disable_most_optimizations", IS_UNOPTIMISED)


@pytest.fixture
def command(capsys):
    """Runs `jaxrel ...` in this process, and gives its exit status and both streams."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run

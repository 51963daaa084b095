import json
import os
import subprocess
import sys

import pytest
import xarray as xr

import jaxrel
from jaxrel.solvers.grid.streaming.tiles import Work

# The axis of the curves stands between those of the costs, and no tile divides it evenly.
STUDY = """
[parameters]
c1_c0 = { from = 1e-4, to = 1e-1, n = 6, scale = "log" }
v_r = { from = 0.1, to = 0.5, n = 41 }
h_c0 = [0.5, 2.5, 6.5]
"""


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """738 cells. With a block size of 5 they are 21 tiles."""
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture(autouse=True)
def _tiles_as_on_sixteen_cores(monkeypatch):
    monkeypatch.setattr("jaxrel.solvers.grid.tile_plan.cores", lambda: 16)


@pytest.fixture(scope="session")
def in_memory(study):
    return jaxrel.run(study)


@pytest.fixture(scope="session")
def assert_same():
    def check(result, expected):
        if not isinstance(result, xr.Dataset):
            result = xr.load_dataset(result)
        xr.testing.assert_allclose(result, expected, rtol=1e-12, atol=0)

    return check


@pytest.fixture
def python():
    """Starts Python in a process of its own."""
    started = []

    def start(*arguments, **variables):
        environment = os.environ | variables
        started.append(
            subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                env={name: str(value) for name, value in environment.items() if value is not None},
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def computed(monkeypatch):
    """The numbers of the tiles that this process computes."""
    numbers = []

    def compute(work, number, *arguments, compute=Work.compute):
        numbers.append(number)
        return compute(work, number, *arguments)

    monkeypatch.setattr(Work, "compute", compute)
    return numbers


@pytest.fixture(scope="session")
def finished_tiles():
    def read(output):
        journal = output.with_name(f"{output.name}.partial") / "tiles.jsonl"
        lines = journal.read_text().splitlines() if journal.exists() else []
        return [json.loads(line)["tile"] for line in lines if line.endswith("]}")]

    return read


@pytest.fixture(scope="session")
def stop_halfway():
    """Runs a study from Python, and interrupts it."""

    def stop(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    def run(study, output, **options):
        with pytest.raises(KeyboardInterrupt):
            jaxrel.run(study, output=output, progress=stop, **{"block_size": 5} | options)

    return run

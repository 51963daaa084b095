"""The two ends of the range: a map too large to want in memory, and a small one as a process."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import jaxrel
from benchmarks.harness import Row, agreement, cold, timed

_MOST_GIB = 1.5


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory(prefix="jaxrel-benchmark-", dir=".") as folder:
        return [*_to_disk(Path(folder)), _whole_process(Path(folder))]


def _map(curves: int, output: Path | None = None) -> xr.Dataset:
    """The lognormal model, which computes quickest and so leaves the least time for writing."""
    return jaxrel.sweep(
        c1_c0=np.geomspace(1e-4, 1e-1, 100),
        h_c0=np.geomspace(0.1, 100, 100),
        v_r=np.linspace(0.1, 0.5, curves // 100),
        v_s=np.linspace(0.1, 0.6, 100),
        output=output,
    )


def _write(curves: int, output: Path) -> None:
    _map(curves, output).close()


def _to_disk(folder: Path) -> list[Row]:
    output, work = folder / "map.nc", "A 10⁸-cell map to disk"
    corner = {"c1_c0": 37, "h_c0": 61}
    in_memory, expected = timed(lambda: _map(10**4).beta_opt.isel(corner).copy(), repeats=2)
    to_disk, _ = timed(partial(_write, 10**4, output), repeats=2)
    with xr.open_dataset(output) as result:
        agrees = agreement(result.beta_opt.isel(corner), expected, 1e-12)
    small, large = (cold(partial(_write, curves, output)) for curves in (10**3, 10**4))

    times = f"{to_disk:.1f} s against {in_memory:.1f} s; {agrees}"
    peaks = f"{large.peak_gib:.2f} GiB against {small.peak_gib:.2f} GiB"
    return [
        Row(work, "the speed in memory", in_memory / to_disk, 0.6, remark=times),
        Row(work, f"{_MOST_GIB} GiB of memory", large.peak_gib / _MOST_GIB, 1, True, str(large)),
        Row(work, "the memory of 10⁷ cells", large.peak_gib / small.peak_gib, 1.2, True, peaks),
    ]


def _whole_process(folder: Path) -> Row:
    """The first, untimed call fills the compilation cache and Python's own."""
    environment = os.environ | {
        "JAXREL_CACHE_DIR": str(folder / "compiled"),
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
    }

    def seconds(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        run = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
        return timed(run, repeats=5)[0]

    ours = seconds("-m", "jaxrel", "run", "case-4", "-o", str(folder / "case-4.nc"))
    imports = seconds("-c", "import jax, xarray")
    return Row(
        "A small Case 4 map as a whole process, second run",
        '`python -c "import jax, xarray"`',
        ours / imports,
        goal=3,
        at_most=True,
        remark=f"{ours:.2f} s against {imports:.2f} s",
    )

"""Every bundled study runs without a failed cell, also from a wheel installed elsewhere."""

import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from jaxrel.study.bundled import bundled_studies

ROOT = Path(__file__).parents[1]
SMALLER = {"girder": ["life=50", "span=20"], "life-cycle": ["life=20,50"], "upgrade": ["life=20"]}
LARGE_MAPS = ("six-axes", "member", "class-map")
LONG_INTEGRALS = ("girder", "life-cycle", "upgrade", "weld")
REPRODUCED = ("usgs-risk-targeted", "sorensen")  # they share their code with `jaxrel reproduce`

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", bundled_studies())
def test_a_bundled_study_runs_and_is_drawn(name, command, tmp_path, request):
    if name in (*LARGE_MAPS, *LONG_INTEGRALS, *REPRODUCED):
        request.getfixturevalue("optimised")
    is_calibration = "calibration" in tomllib.loads(bundled_studies()[name].read_text("utf-8"))
    changes = [word for change in SMALLER.get(name, []) for word in ("--set", change)]
    result = tmp_path / "result.nc"

    finished = command("calibrate" if is_calibration else "run", name, *changes, "-o", result)

    assert finished.status == 0, finished.err
    assert command("plot", result).status == 0
    assert result.with_suffix(".png").stat().st_size > 10_000


def test_the_wheel_holds_all_that_the_commands_need(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = set(wheel.namelist())
    sources = {
        path.relative_to(base).as_posix()
        for base, folder in ((ROOT, "jaxrel"), (ROOT, "sweeps"))
        for path in (base / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {name.replace("sweeps/", "jaxrel/sweeps/") for name in sources} <= packed

    def python(*arguments):
        elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
        return subprocess.check_output([sys.executable, *arguments], text=True, **elsewhere)

    where = "from jaxrel.study.bundled import *; print(bundled_studies()['case-2'])"
    assert Path(python("-c", where).strip()).is_relative_to(tmp_path)
    python("-m", "jaxrel", "run", "case-2", "-o", "result.nc")
    assert (tmp_path / "result.nc").exists()

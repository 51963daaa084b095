"""Small work, which mostly waits for the compiler: whole processes, and then warm calls."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import jaxrel
from benchmarks.harness import Row, agreement, in_turns, is_installed
from benchmarks.structure_peers import Member

_IMPORTS = "import jax, xarray"
_ONE_CASE = {"a_q": 0.5, "c1_c0": 0.01, "h_c0": 3}
_HESSIAN = """
import jax
from jaxrel import Model, Variable, optimum
variables = {name: Variable("lognormal", mean=1, cov=f"v_{name.lower()}") for name in "RS"}
model = Model("p * R - S", variables, [["R", "S", "rho"]])
jax.config.update("jax_enable_x64", True)
beta = lambda x: optimum(model, v_r=x[0], v_s=x[1], rho=x[2]).beta
print(jax.jit(jax.hessian(beta))(jax.numpy.array([0.2, 0.4, 0.3])))
"""
# Each with its goals for an empty cache and for a second run.
_WORKS = {
    "One member, FORM": (f"jaxrel.run('member', **{_ONE_CASE})", 3, 1.7),
    "One member, exact": (f"jaxrel.run('member', method='exact', **{_ONE_CASE})", 5, None),
    "One frame, FORM": ("jaxrel.run('frame', c1_c0=0.01, h_c0=3)", 5, None),
    "Eurocode partial factors": ("jaxrel.calibrate('eurocode-partial-factors')", 4, None),
    "One life-cycle cell": (
        "jaxrel.sweep('gumbel', objective='life-cycle', importance=5)",
        4,
        None,
    ),
}


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="jaxrel-benchmark-") as folder:
        seconds = partial(_seconds, Path(folder))
        seconds("import jaxrel; jaxrel.calibrate('eurocode-partial-factors')")  # for the bytecode

        def row(work: str, taken: float, goal: float | None) -> Row:
            unit = min(seconds(_IMPORTS) for _ in range(3))
            remark = f"{taken:.1f} s against {unit:.2f} s"
            return Row(work, f'`python -c "{_IMPORTS}"`', taken / unit, goal, True, remark)

        for work, (code, first_goal, later_goal) in _WORKS.items():
            run = partial(seconds, f"import jaxrel; {code}", kept_in=work)
            yield row(f"{work}, empty cache", run(), first_goal)
            yield row("The same again", min(run(), run()), later_goal)
        yield row("`jax.hessian` of a correlated optimum", seconds(_HESSIAN), 20)
    yield from _warm()


def _seconds(folder: Path, code: str, kept_in: str = "other") -> float:
    environment = os.environ | {
        "JAXREL_CACHE_DIR": str(folder / kept_in),
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
    }
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def _warm() -> Iterator[Row]:
    against = "time of one case by SciPy around OpenTURNS FORM"
    if not is_installed("openturns"):
        yield Row("One member, warm", against, None)
        return
    one = partial(jaxrel.run, "member", **_ONE_CASE)
    square = partial(one, c1_c0=np.geomspace(1e-4, 0.1, 200), h_c0=np.geomspace(0.1, 100, 200))
    result = one()
    peer = partial(Member().optimum, {name: v.item() for name, v in result.coords.items()})
    agreed = agreement(result.beta_opt, peer(), 2e-3)
    theirs, *ours = in_turns(peer, one, square)
    works = (("One member, warm", 0.25), ("A 200 × 200 map of its curve, warm", 0.5))
    for (work, goal), taken in zip(works, ours, strict=True):
        remark = f"{1000 * taken:.0f} ms against {1000 * theirs:.0f} ms; {agreed}"
        yield Row(work, against, taken / theirs, goal, True, remark)

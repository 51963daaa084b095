"""The bundled member and frame, and a model of twenty variables."""

import time
import tomllib
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

import jaxrel
from benchmarks.harness import Row, agreement, cold, in_turns, is_installed, timed
from benchmarks.host import share_outside_kernels
from benchmarks.structure_peers import Frame, Member
from benchmarks.workloads import CASE_4_MAP, against_loop, rate
from jaxrel import Model, Variable
from jaxrel.study.bundled import bundled_studies

_LOOP = "SciPy around OpenTURNS FORM"
_COSTS = {name: CASE_4_MAP[name] for name in ("c1_c0", "h_c0", "omega")}
_CURVES = {
    "a_q": np.linspace(0.1, 0.9, 10),
    "v_r": np.linspace(0.05, 0.25, 10),
    "v_q": np.linspace(0.15, 0.5, 10),
}
_MEMBER = {
    "a_q": (0.1, 0.9),
    "v_r": (0.05, 0.25),
    "v_q": (0.15, 0.5),
    "v_theta_r": (0.05, 0.15),
    "v_theta_q": (0.1, 0.3),
}
_FRAME = {"v_m": (0.08, 0.2), "h_mean": (35, 60), "v_mean": (50, 85)}


def _rows(ranges: dict[str, tuple[float, float]], count: int, *, costs: bool = True) -> dict:
    draw = np.random.default_rng(0).uniform
    rows = {name: draw(*ends, count) for name, ends in ranges.items()}
    drawn = {"c1_c0": 10 ** draw(-3, -1, count), "h_c0": 10 ** draw(0, 1.5, count)}
    return rows | drawn if costs else rows | {"p": draw(2, 5, count)}


def _member(**keys):
    """The bundled study's axes give way to those of the work."""
    fixed = {} if "cases" in keys else {"a_q": 0.5}
    return jaxrel.run("member", **fixed | keys)


def measure() -> Iterator[Row]:
    if not is_installed("openturns"):
        yield Row("The member and the frame", _LOOP, None)
        return
    member = Member()
    rows = partial(_member, cases=_rows(_MEMBER, 100_000))
    yield _against("Member, 10⁵ unrelated rows", rows, member, 3000)[0]

    form = partial(_member, **_COSTS, **_CURVES)
    row, each = _against("Member, FORM map, 10³ × 10⁴ cells", form, member, 600_000)
    yield row
    yield _against_spline(form, member)
    share = share_outside_kernels(form)
    yield Row("The same", "its time, outside compiled kernels", share, 0.2, at_most=True)

    exact = partial(form, method="exact")
    cells, (by_form, seconds) = exact().status.size, in_turns(form, exact, rounds=2)
    remark = f"{rate(cells, seconds)}; {by_form / seconds:.2f}× the FORM map; {cold(exact)}"
    yield Row("Member, exact map", _LOOP, each * cells / seconds, 200_000, remark=remark)

    frame = partial(jaxrel.run, "frame", outputs=[], cases=_rows(_FRAME, 20_000))
    yield _against("Frame, 2 × 10⁴ unrelated rows", frame, Frame(), 1000)[0]
    yield _twenty_variables()
    yield _sampling(member)


def _against(work: str, sweep: partial, peer: Member | Frame, goal: float) -> tuple[Row, float]:
    seconds, result = timed(sweep, repeats=2)
    each, agreed = against_loop(peer.optimum, result.beta_opt, 25, 2e-3)
    cells = result.status.size
    remark = f"{rate(cells, seconds)}; {cold(sweep)}; peer {1 / each:.1f}/s; {agreed}"
    return Row(work, _LOOP, each * cells / seconds, goal, remark=remark), each


def _against_spline(sweep: partial, member: Member) -> Row:
    seconds, result = timed(sweep, repeats=2)
    costs = dict(zip(_COSTS, np.transpose(list(product(*_COSTS.values()))), strict=True))
    draw = np.random.default_rng(1).integers
    curves = [result.beta_opt.isel({name: draw(10) for name in _CURVES}) for _ in range(12)]
    started = time.perf_counter()
    theirs = [
        member.optima_on_a_spline({k: v.item() for k, v in c.coords.items() if not v.ndim}, costs)
        for c in curves
    ]
    each = (time.perf_counter() - started) / np.size(theirs)
    ours = [curve.transpose(*_COSTS).values.ravel() for curve in curves]
    remark = f"peer {rate(1, each)}; {agreement(ours, theirs, 2e-2)}"
    against = "OpenTURNS once for each curve, and NumPy on a spline"
    return Row("The same", against, each * result.status.size / seconds, remark=remark)


def _twenty_variables() -> Row:
    """A resistance of four factors, three permanent loads and six variable ones."""
    factors = {name: Variable("lognormal", mean=1, cov=0.07) for name in ("A", "Z", "Theta_E")}
    variables = factors | {
        "Theta_R": Variable("lognormal", mean=1.1, cov="v_theta_r"),
        "R": Variable("lognormal", mean=1, cov="v_r"),
        **{f"G{k}": Variable("normal", mean=1, cov=0.04 * k) for k in (1, 2, 3)},
        **{f"T{k}": Variable("lognormal", mean=1, cov="v_theta_q") for k in range(6)},
        **{f"Q{k}": Variable("gumbel", mean=1, cov="v_q") for k in range(6)},
    }
    shares = (0.35, 0.25, 0.15, 0.1, 0.1, 0.05)
    loads = " + ".join(f"{share} * T{k} * Q{k}" for k, share in enumerate(shares))
    effect = f"(1 - a_q) * (G1 + G2 + G3) / 3 + a_q * ({loads})"
    model = Model(f"p * Theta_R * R * A * Z - Theta_E * ({effect})", variables)
    keys = {"objective": "none", "cases": _rows(_MEMBER, 100_000, costs=False)}
    seven = partial(jaxrel.sweep, member_model(), **keys)
    few, many = in_turns(seven, partial(jaxrel.sweep, model, **keys), rounds=3)
    remark = f"{rate(100_000, many)} against {rate(100_000, few)}"
    work = "10⁵ FORM solves with 20 variables"
    return Row(work, "time of the member's", many / few, 10, at_most=True, remark=remark)


def member_model() -> dict:
    return tomllib.loads(bundled_studies()["member"].read_text("utf-8"))["model"]


def _sampling(member: Member) -> Row:
    rows = _rows(_MEMBER, 200, costs=False) | {"p": np.linspace(2, 3.5, 200)}
    sweep = partial(jaxrel.sweep, member_model(), objective="none", method="sampling", cases=rows)
    seconds, result = timed(sweep, repeats=1)
    each, agreed = against_loop(lambda c: member.sampled_beta(c["p"], c), result.beta, 15, 0.03)
    remark = f"{rate(200, seconds)}; peer {1 / each:.1f}/s; {agreed}"
    against = "OpenTURNS's importance sampling"
    return Row("Member, 200 sampled β to 1% in Pf", against, each * 200 / seconds, remark=remark)

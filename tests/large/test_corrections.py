"""Unfinished runs from before a correction. Release 0.1.0 wrote those in before-load-rate, each
with two of its three tiles, and they must never be written anew."""

import json
import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

import jaxrel
from jaxrel.files.results.partial import PartialRun
from jaxrel.solvers.grid.plan import make_plan
from jaxrel.solvers.grid.streaming import corrections
from jaxrel.solvers.grid.streaming.corrections import Correction
from jaxrel.study.sources import Document
from jaxrel.study.study import read_study

pytestmark = pytest.mark.slow


@pytest.fixture
def stopped(tmp_path):
    return shutil.copytree(Path(__file__).parent / "before-load-rate", tmp_path / "copy")


@pytest.mark.parametrize(
    ("name", "tiles"), [("life-safety", [1, 2]), ("optimum", [2]), ("serviceability", [0])]
)
def test_only_what_ignored_the_load_rate_is_done_again(stopped, computed, name, tiles):
    """Where no tile is kept the run starts afresh, and this small grid is then one tile."""
    study = stopped / f"{name}.toml"
    with jaxrel.run(study, output=stopped / f"{name}.nc") as result:
        assert computed == tiles
        assert_allclose(result.beta_opt_annual, -ndtri(result.load_rate * result.pf_opt))
        assert "annual" not in result.beta_opt.long_name
        for variable, values in jaxrel.run(study).items():
            assert_allclose(result[variable], values, rtol=1e-6)


@pytest.mark.parametrize("step", ["switch_to", "_write_manifest", "publish"])
def test_a_stop_while_correcting_loses_nothing(stopped, computed, monkeypatch, step):
    def stop(*_):
        raise KeyboardInterrupt

    study, output = stopped / "life-safety.toml", stopped / "life-safety.nc"
    with monkeypatch.context() as patch:
        patch.setattr(PartialRun, step, stop)
        with pytest.raises(KeyboardInterrupt):
            jaxrel.run(study, output=output)
    with jaxrel.run(study, output=output) as result:
        assert computed == [1, 2]
        assert_allclose(result.p_acc[:2], [5.023, 3.27062], atol=1e-3)


def test_another_study_is_still_refused(stopped, finished_tiles):
    with pytest.raises(jaxrel.InputError, match="another study"):
        jaxrel.run(stopped / "optimum.toml", output=stopped / "optimum.nc", load_rate=0.1)
    assert finished_tiles(stopped / "optimum.nc") == [0, 1]


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_a_new_correction_needs_only_its_entry(
    study,
    in_memory,
    stop_halfway,
    finished_tiles,
    computed,
    assert_same,
    monkeypatch,
    tmp_path,
    suffix,
):
    output = tmp_path / f"map{suffix}"
    stop_halfway(study, output)
    left = range(max(finished_tiles(output)) + 1, 21)
    lowest = Correction("lowest", lambda _: True, lambda _, fields: fields["v_r"].min() == 0.1)
    monkeypatch.setattr(corrections, "CORRECTIONS", (*corrections.CORRECTIONS, lowest))
    computed.clear()
    assert_same(jaxrel.run(study, output=output), in_memory)
    assert computed == [0, *left]


def test_a_release_without_a_runs_correction_refuses_it(study, stop_halfway, monkeypatch, tmp_path):
    stop_halfway(study, tmp_path / "map.nc", load_rate=10)
    manifest = json.loads((tmp_path / "map.nc.partial" / "run.json").read_text())
    assert manifest["corrections"] == ["load-rate"]
    monkeypatch.setattr(corrections, "CORRECTIONS", ())
    with pytest.raises(jaxrel.InputError, match="--restart"):
        jaxrel.run(study, output=tmp_path / "map.nc", load_rate=10)


@pytest.mark.parametrize(
    ("cost", "is_kept"),
    [
        ("1 + c1_c0 * p**2", True),
        ("1 + c1_c0 * p + 0.05 * (p > 4)", False),
        ("1 + c1_c0 * p + sqrt(v_r - 0.105)", False),
    ],
)
def test_only_tiles_with_a_rough_or_undefined_cost_are_done_again(
    study, stop_halfway, finished_tiles, computed, monkeypatch, tmp_path, cost, is_kept
):
    output = tmp_path / "map.nc"
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(corrections, "CORRECTIONS", ())
        stop_halfway(study, output, construction_cost=cost, block_size=25)
    assert 0 in finished_tiles(output)
    computed.clear()
    jaxrel.run(study, output=output, construction_cost=cost).close()
    assert (0 not in computed) == is_kept


@pytest.mark.parametrize(
    ("name", "is_kept", "result", "first"),
    [
        ("member", True, "beta_opt", None),
        ("ninth-curve", False, "cost_opt", 1.78382),
        ("threshold", False, "beta", 3.5),
        ("life-at-a-rate", False, "beta_life", 3),
    ],
)
def test_a_run_of_the_second_release_is_finished(tmp_path, computed, name, is_kept, result, first):
    """Release 0.2.0 wrote these, each with two of its three tiles. Never write them anew."""
    stopped = shutil.copytree(Path(__file__).parent / "unfinished-0.2.0", tmp_path / "copy")
    with jaxrel.run(stopped / f"{name}.toml", output=stopped / f"{name}.nc") as finished:
        assert (0 not in computed) == is_kept
        assert_allclose(finished[result], jaxrel.run(stopped / f"{name}.toml")[result], atol=1e-6)
        assert first is None or finished[result][0] == pytest.approx(first, abs=1e-4)


def test_only_the_tiles_that_age_are_done_again(tmp_path, computed):
    stopped = shutil.copytree(Path(__file__).parent / "unfinished-0.2.0", tmp_path / "copy")
    with jaxrel.run(stopped / "governing-year.toml", output=stopped / "governing-year.nc") as done:
        assert computed == [0, 2]
        assert done.beta_opt[0] > 3.626  # 0.2.0 stored 3.621


def member(limit_state="p * R - S", load=None, functions=None, **in_time):
    resistance = {"dist": "lognormal", "mean": 1, "cov": 0.15}
    load = {**(load or {"dist": "gumbel", "mean": 1, "cov": 0.2}), "renews": True, **in_time}
    variables = {"R": resistance, "S": load}
    return {"limit_state": limit_state, "variables": variables, "functions": functions or {}}


GIVEN = {"objective": "none", "p": 3}
SAFETY = {"outputs": "life-safety", "k1": 1e-4}
WEIGHT = {"model": member("p * R - w - S"), "w": "0.2 * v", "v": "p", "p": 3}
HAZARD = member(load={"dist": "hazard", "values": [0.1, 1, 9], "rates": [0.1, 1e-3, 1e-8]})
ENDING = {"dist": "hazard", "values": [0.1, 1, 9], "rates": [0.1, 1e-3, 0]}
TABLE = {"f": {"table": {"x": [0, 1, 2, 9], "y": [0, 1, 3, 9]}}}
IN_MONEY = {"construction_cost": "1e6 + 3e4 * p", "units": {"cost": "EUR"}}
FOR_LIFE = {"objective": "required", "beta_life_required": 3, "life": 50, "load_rate": 3}
BUMP = member("p * R + exp(-(p - 2)**2) - S")


@pytest.mark.filterwarnings("ignore::jaxrel.JaxrelWarning")
@pytest.mark.parametrize(
    ("name", "keys", "is_outdated"),
    [
        ("least-design", SAFETY | {"model": BUMP, "p_death": 1, "p_m": 1e-5}, True),
        ("least-design", SAFETY | {"model": BUMP}, False),
        ("least-design", SAFETY | {"model": member(), "p_death": 1, "p_m": 1e-5}, False),
        ("least-design", GIVEN | {"model": BUMP, "outputs": "yearly", "beta_required": 3}, True),
        ("derived-from-design", WEIGHT, True),
        ("derived-from-design", WEIGHT | GIVEN, False),
        ("derived-from-design", WEIGHT | GIVEN | {"outputs": "yearly", "loss_rate": 0.003}, True),
        ("derived-from-design", {"v_s": "v_r"}, False),
        ("slow-load", {"model": member(renews=0.2)}, True),
        ("slow-load", {"model": member(renews="n"), "n": [0.5, 2]}, True),
        ("slow-load", {"model": member(renews="n"), "n": [1, 2]}, False),
        ("slow-load", {"model": member(renews=12)}, False),
        ("slow-load", GIVEN | {"model": member(renews=0.2)}, False),
        ("proof-load", {"model": member(proof=1.5)}, True),
        ("proof-load", {"model": member(proof=1.5), "u_c0": 0}, False),
        ("proof-load", GIVEN | {"model": member(proof=1.5)}, False),
        ("proof-load", GIVEN | {"model": member("p * R - life * S / 50", proof=1.5)}, True),
        ("survived-years", GIVEN | {"outputs": "yearly", "age": 20}, True),
        ("survived-years", GIVEN | {"outputs": "yearly"}, False),
        ("own-slope", {"outputs": "codes", "construction_cost": "1 + 0.001 * p"}, True),
        ("own-slope", {"outputs": "codes"}, False),
        ("own-slope", SAFETY | {"construction_cost": "1 + 0.001 * p"}, False),
        ("failure-in-money", IN_MONEY | {"c_d": 3e6, "c0": 1e6}, True),
        ("failure-in-money", IN_MONEY | {"h_c0": 3e6}, False),
        ("beyond-table", SAFETY | {"model": HAZARD}, True),
        ("beyond-table", {"model": HAZARD}, False),
        ("table-shape", GIVEN | {"model": member("p * R - f(S)", functions=TABLE)}, True),
        ("table-shape", {"model": HAZARD}, False),
        ("hazard-end", {"model": HAZARD}, False),
        ("hazard-end", {"model": member(load=ENDING)}, True),
        ("life-at-a-rate", FOR_LIFE, True),
        ("life-at-a-rate", FOR_LIFE | {"load_rate": 1}, False),
        ("life-at-a-rate", FOR_LIFE | {"method": "exact"}, False),
        ("life-at-a-rate", FOR_LIFE | {"model": member()}, False),
        ("life-at-a-rate", FOR_LIFE | {"load_trend": 0.01}, False),
    ],
)
def test_a_correction_outdates_only_what_it_may_change(name, keys, is_outdated):
    plan = make_plan(read_study(Document({}), keys))
    due = (each for each in corrections.corrections_of(plan.study) if each.name == name)
    assert any(each.outdates(plan.study, plan.grid.fields) for each in due) == is_outdated

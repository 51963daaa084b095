"""Compiled code is kept on disk. A new `Program` knows as little as a new process does."""

import json
import os
import shutil
import subprocess
import sys
import threading
from functools import partial

import jax
import numpy as np
import pytest
from scipy.linalg import solve

import jaxrel
from jaxrel import source
from jaxrel.cli.jax_setup import prepare_jax
from jaxrel.compiling import Program, keys, store
from jaxrel.engine import batches
from jaxrel.formulas import Formula, formula
from jaxrel.memory import one_memory
from tests.oracles import lognormal_beta

pytestmark = [pytest.mark.slow, pytest.mark.lowest, pytest.mark.usefixtures("float64")]


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.setenv("JAXREL_CACHE_DIR", str(tmp_path / "kept"))
    return tmp_path / "kept"


def value_of(written, x=3.0):
    return Program(Formula.__call__, ("self",))(formula(written), {"x": x}).tolist()


def sizes(folder):
    return {path.name: path.stat().st_size for path in folder.glob("*")}


def test_an_expression_is_loaded_without_being_traced(folder):
    assert value_of("2 * x") == 6
    later = Program(Formula.__call__, ("self",))
    later.jitted = None
    assert later(formula("2 * x"), {"x": 4.0}) == 8
    assert os.name != "posix" or folder.stat().st_mode & 0o077 == 0


def test_what_differs_is_kept_apart(folder):
    assert [value_of("2 * x"), value_of("3 * x"), value_of("2 * x", np.ones(2))] == [6, 9, [2, 2]]
    with jax.enable_x64(False):
        assert value_of("x / 9") == np.float32(1 / 3)
    assert value_of("x / 9") == pytest.approx(1 / 3, abs=1e-15)
    assert len(sizes(folder)) == 5


def test_a_function_is_known_by_what_it_computes(folder):
    def largest(table):
        return lambda x: (x * table).max()

    table = np.zeros(5000)
    for entry, files in ((1, 1), (2, 2), (1, 2)):
        table[2500] = entry
        assert value_of(largest(table.copy())) == 3 * entry
        assert len(sizes(folder)) == files


def test_a_function_that_calls_back_is_not_kept(folder):
    def times(factor, x):
        return jax.pure_callback(lambda x: factor * x, x, x, vmap_method="sequential")

    assert [value_of(partial(times, factor)) for factor in (2, 5)] == [6, 15]
    assert not sizes(folder)


def test_another_release_or_processor_compiles_afresh(folder, monkeypatch):
    value_of("2 * x")
    monkeypatch.setattr(keys, "_installation", lambda: ("another",))
    value_of("2 * x")
    assert len(sizes(folder)) == 2


def test_nothing_is_kept_or_loaded_once_the_source_has_changed(folder, monkeypatch):
    value_of("2 * x")
    before = sizes(folder)
    monkeypatch.setattr(source, "_stamps", lambda: {"upgraded.py": (1, 1, 1)})
    monkeypatch.delattr(store, "load")
    assert [value_of("2 * x"), value_of("3 * x")] == [6, 9]
    assert sizes(folder) == before


EDITING = """
import sys, jaxrel, pathlib

jaxrel.Variable
if sys.argv[1] == "edit":
    path = pathlib.Path("jaxrel/probability/families/lognormal.py")
    path.write_text(path.read_text() + "# edited")
jaxrel.sweep(objective="none", p=2)
"""


def test_an_edit_between_two_imports_keeps_no_old_code(folder, tmp_path):
    shutil.copytree(jaxrel.__path__[0], tmp_path / "jaxrel")
    subprocess.run([sys.executable, "-c", EDITING, "edit"], cwd=tmp_path, check=True)
    assert not sizes(folder)
    subprocess.run([sys.executable, "-c", EDITING, "leave"], cwd=tmp_path, check=True)
    assert sizes(folder)


@pytest.mark.skipif(os.name != "posix", reason="reads the permissions of POSIX")
@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
def test_a_folder_that_others_can_write_to_is_not_used(folder, monkeypatch, mode):
    value_of("2 * x")
    before = sizes(folder)
    folder.chmod(mode)
    monkeypatch.delattr(store, "load")
    with pytest.warns(jaxrel.JaxrelWarning, match="others can write to"):
        assert [value_of("2 * x"), value_of("3 * x")] == [6, 9]
    assert sizes(folder) == before


@pytest.mark.skipif(os.name != "posix", reason="reads the permissions of POSIX")
def test_a_file_that_others_can_write_to_is_not_loaded(folder):
    value_of("2 * x")
    (path,) = folder.iterdir()
    assert store.load(path.stem, jax.devices()[0])
    path.chmod(0o666)
    assert store.load(path.stem, jax.devices()[0]) is None


def test_a_file_under_the_name_of_another_is_not_loaded(folder):
    value_of("2 * x")
    value_of("3 * x")
    first, second = folder.iterdir()
    first.replace(second)
    assert [value_of("2 * x"), value_of("3 * x")] == [6, 9]


@pytest.mark.parametrize(
    "spoil", [lambda data: data[:10], lambda data: b"", lambda data: data[:-99] + bytes(99)]
)
def test_a_spoilt_file_is_replaced(folder, spoil):
    value_of("2 * x")
    (path,) = folder.iterdir()
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    assert value_of("2 * x") == 6
    assert path.read_bytes() != spoilt


def test_a_full_disk_leaves_nothing(folder, monkeypatch):
    def write_bytes(path, data):
        path.write_text("the first bytes")
        raise OSError("No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", write_bytes)
    assert value_of("2 * x") == 6
    assert not sizes(folder)


def test_a_folder_that_cannot_be_made_means_compiling_each_time(folder):
    folder.write_text("a file")
    assert [value_of("2 * x"), value_of("2 * x")] == [6, 6]


def test_an_empty_name_keeps_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXREL_CACHE_DIR", "")
    monkeypatch.chdir(tmp_path)
    assert value_of("2 * x") == 6
    assert not sizes(tmp_path)


def test_what_was_used_longest_ago_goes_first_and_other_files_stay(folder, monkeypatch):
    value_of("2 * x")
    (used_again,) = folder.iterdir()
    value_of("3 * x")
    (folder / "notes.txt").write_text("mine")
    for age, path in enumerate(sorted(folder.iterdir(), key=lambda path: path != used_again)):
        os.utime(path, (age, age))
    before = set(folder.iterdir())
    monkeypatch.setattr(store, "_MOST_BYTES", 2.5 * used_again.stat().st_size)
    value_of("2 * x")
    value_of("4 * x")
    assert before & set(folder.iterdir()) == {used_again, folder / "notes.txt"}


SCRIPT = """
import json, jax, jaxrel, numpy as np
from jaxrel.compiling import Program

settings, compiled = dict(jax.config.values), []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, seconds, **_: compiled.append(event) if "backend_compile" in event else None
)
x = Program(lambda a, b: jax.numpy.linalg.solve(a, b), ())(np.array([[2.0, 1], [1, 3]]), np.ones(2))
beta = jaxrel.sweep(objective="none", p={p}).beta
print(json.dumps([x.tolist(), beta.values.tolist(), len(compiled), jax.config.values == settings]))
"""


def in_new_process(p, home, **variables):
    kept = {k: v for k, v in os.environ.items() if not k.startswith("JAX")}
    environment = kept | {"XDG_CACHE_HOME": str(home)} | variables
    command = [sys.executable, "-c", SCRIPT.format(p=p)]
    finished = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (finished.returncode, finished.stderr) == (0, "")
    x, beta, compilations, has_same_settings = json.loads(finished.stdout)
    assert x == pytest.approx(solve([[2, 1], [1, 3]], [1, 1]))
    assert beta == pytest.approx(lognormal_beta(np.array(p)))
    assert has_same_settings
    return compilations


@pytest.mark.skipif(sys.platform != "linux", reason="sets the cache folder as Linux does")
def test_a_later_process_with_other_numbers_compiles_nothing(tmp_path):
    assert in_new_process([2, 3], tmp_path) > 0
    assert sizes(tmp_path / "jaxrel" / "compiled")
    assert in_new_process([2.5, 3.5, 4.5], tmp_path) == 0


def test_jaxs_own_cache_is_used_instead_if_it_is_set(tmp_path, folder):
    chosen = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"), "JAXREL_CACHE_DIR": str(folder)}
    in_new_process([2], tmp_path, JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS="0", **chosen)
    assert sizes(tmp_path / "jax")
    assert not sizes(folder)


@pytest.mark.parametrize(
    ("given", "expected"), [([], "false"), (["XLA_PYTHON_CLIENT_PREALLOCATE"], "true")]
)
def test_the_command_reserves_no_gpu_memory_unless_asked(monkeypatch, given, expected):
    environment = dict.fromkeys(given, "true")
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", environment)
        patch.setattr("gc.set_threshold", lambda _: None)
        patch.delitem(sys.modules, "jax")
        prepare_jax()
    assert environment == {"XLA_PYTHON_CLIENT_PREALLOCATE": expected}


def test_the_command_leaves_the_settings_of_a_program_that_has_jax(command, tmp_path):
    before = dict(os.environ)
    assert command("run", "case-1", "-o", tmp_path / "a.nc").status == 0
    assert {name for name, _ in os.environ.items() - before.items()} <= {
        "HDF5_PLUGIN_PATH"
    }  # netCDF4's


@pytest.fixture
def traced(monkeypatch):
    """The name of each program that is made from now on."""
    names, code = [], Program._code

    def noting(program, *arguments):
        names.append(program.function.__name__)
        return code(program, *arguments)

    monkeypatch.setattr(Program, "_code", noting)
    with one_memory():  # or a memory that earlier tests have filled could be emptied halfway
        yield names


def own_sweep(scale=1.03125, **keys):
    variables = {name: jaxrel.Variable("lognormal", mean=1, cov=f"v_{name}") for name in "rs"}
    keys = {"construction_cost": "1.03125 + c1_c0 * p", "v_r": 0.2, "v_s": 0.2} | keys
    return jaxrel.sweep(jaxrel.Model(f"p * r - {scale} * s", variables), **keys)


@pytest.mark.parametrize(
    ("h_c0", "of_model", "of_costs", "of_both"),
    [
        (np.linspace(1, 3, 16), ["_solve", "_solve"], ["_one_dip", "_settle"], []),
        ([1, 3], ["_solve"], ["_settle"], ["_direct"]),
    ],
)
def test_only_what_has_changed_is_compiled(traced, h_c0, of_model, of_costs, of_both):
    own = 1 + len(h_c0) / 1024  # so that no other test has compiled these formulas

    def kernels(**changes):
        traced.clear()
        keys = {"h_c0": h_c0, "v_r": [0.1, 0.2], "gradients": "v_r", "scale": own, "u_c0": 0}
        result = own_sweep(**keys | {"construction_cost": f"{own} + c1_c0 * p"} | changes)
        p = result.p_opt / changes.get("scale", own)
        expected = lognormal_beta(p, result.v_r, 0.2).transpose(*result.beta_opt.dims)
        assert result.beta_opt.values == pytest.approx(expected.values, abs=1e-6)
        return sorted(name for name in traced if name != "__call__")

    assert kernels() == sorted(of_model + of_costs + of_both)
    assert kernels(v_r=np.linspace(0.1, 0.2, 20), omega=0.03) == []
    assert kernels(h_c0=2, omega=np.divide(h_c0, 100)) == []
    assert kernels(construction_cost=f"{2 * own} + c1_c0 * p") == sorted(of_costs + of_both)
    assert kernels(scale=2 * own) == sorted(of_model + of_both)


def test_the_kernel_of_a_later_stage_compiles_beside_those_of_the_first(monkeypatch):
    threads, code = set(), Program._code

    def noting(program, *arguments):
        threads.add(threading.current_thread().name.partition("_")[0])
        return code(program, *arguments)

    monkeypatch.setattr(Program, "_code", noting)
    standard = jaxrel.Variable("normal", mean=0, std=1)
    model = jaxrel.Model("min(2.0625 - x, 3 - y)", {"x": standard, "y": standard})
    result = jaxrel.sweep(model, objective="none", outputs="components")
    assert [result.beta_component_1, result.beta_component_2] == pytest.approx([2.0625, 3])
    assert threads == {"jaxrel", "jaxrel-ahead"}


def test_little_work_is_not_optimised_and_agrees_with_much(monkeypatch, optimised):
    levels, call = [], Program.__call__

    def noting(program, *arguments):
        if isinstance(program, batches.Kernel):
            levels.append(program.options.get("xla_backend_optimization_level"))
        return call(program, *arguments)

    monkeypatch.setattr(Program, "__call__", noting)
    h_c0 = np.linspace(1, 9, 70_000)
    much = jaxrel.sweep("gumbel", h_c0=h_c0).beta_opt.values
    assert set(levels) == {None}
    levels.clear()
    little = jaxrel.sweep("gumbel", h_c0=h_c0[::50]).beta_opt.values
    assert set(levels) == {0}
    assert little == pytest.approx(much[::50], abs=1e-10)


def test_a_failed_compilation_is_tried_again(monkeypatch):
    def fail(*_):
        raise MemoryError

    doubled = Program(lambda x: 2 * x, ())
    with monkeypatch.context() as patch:
        patch.setattr("jaxrel.compiling.program._compile_and_keep", fail)
        with pytest.raises(MemoryError):
            doubled(3.0)
    assert doubled(3.0) == 6

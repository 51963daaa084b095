import json
import os
import sys

import pytest

from jaxrel.cli.jax_setup import prepare_jax

COMMAND = """
import json, sys
from jaxrel.cli import main
try:
    main(sys.argv[1:])
finally:
    import jax
    print(json.dumps(jax.config.jax_compilation_cache_dir))
"""


@pytest.fixture
def settings(monkeypatch, tmp_path):
    """The environment that a new process would be left with, if its cache folder were tmp_path."""

    def prepared(folder=tmp_path, **variables):
        with monkeypatch.context() as patch:
            patch.setattr("jaxrel.cli.jax_setup.user_cache_path", lambda *_, **__: folder)
            patch.setattr(os, "environ", variables)
            patch.setattr("gc.set_threshold", lambda _: None)
            patch.delitem(sys.modules, "jax")
            prepare_jax()
        return variables

    return prepared


@pytest.mark.skipif(sys.platform != "linux", reason="sets the cache folder as Linux does")
def test_the_command_keeps_what_it_compiles(python, study, tmp_path):
    arguments = ("run", study, "--set=objective=none", "--set=p=3", "--set=c1_c0=1", "--set=h_c0=1")
    unset = {"JAX_COMPILATION_CACHE_DIR": None, "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": None}
    process = python(
        "-c", COMMAND, *arguments, "-o", tmp_path / "a.nc", XDG_CACHE_HOME=tmp_path, **unset
    )
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    cache = tmp_path / "jaxrel" / "compiled"
    assert json.loads(out) == str(cache)
    assert list(cache.glob("jit_*"))
    assert cache.stat().st_mode & 0o077 == 0


def test_the_gpu_is_not_preallocated(settings):
    assert settings()["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"


def test_the_users_choices_stand(settings, tmp_path):
    chosen = {"JAX_COMPILATION_CACHE_DIR": "mine", "XLA_PYTHON_CLIENT_PREALLOCATE": "true"}
    assert settings(**chosen) == chosen
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_made_means_no_cache(settings, tmp_path):
    (tmp_path / "file").touch()
    assert "JAX_COMPILATION_CACHE_DIR" not in settings(tmp_path / "file")


def test_a_program_that_has_jax_keeps_its_settings(study, command, monkeypatch, tmp_path):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    before = dict(os.environ)
    assert command("run", study, "-o", tmp_path / "a.nc").status == 0
    assert dict(os.environ) == before


@pytest.mark.skipif(sys.platform != "linux", reason="sets the cache folder as Linux does")
def test_the_cache_recovers_from_a_full_disk(python, tmp_path):
    def run():
        unset = dict.fromkeys(name for name in os.environ if name.startswith("JAX_"))
        arguments = ("target", "--set=objective=none", "--set=p=3")
        process = python("-m", "jaxrel", *arguments, XDG_CACHE_HOME=tmp_path, **unset)
        assert (process.communicate(timeout=120)[1], process.returncode) == ("", 0)
        return {entry.name: entry.stat().st_size for entry in cache.glob("*-cache")}

    cache = tmp_path / "jaxrel" / "compiled"
    whole = run()
    assert whole
    # As a full disk leaves them: cut short, and one without its time of access.
    for name in whole:
        os.truncate(cache / name, 10)
    (cache / "jit_other-0123-cache").touch()
    mended = run()
    assert set(mended) == set(whole)
    assert min(mended.values()) > 10

"""The manual's examples run, its links lead somewhere, and its tables are the declarations."""

import doctest
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import jaxrel
from jaxrel.problem.objectives import OBJECTIVES
from jaxrel.problem.outputs import OUTPUTS
from jaxrel.quantities import PARAMETERS, RESULTS
from jaxrel.study.study import KEYS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {"__name__": "example"}
    for language, title, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name := title or "".join(re.findall(r"\A# (\S+\.toml)\n", code)):
            Path(name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            finished = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert finished.returncode == 0, finished.stderr


@pytest.mark.slow
@pytest.mark.usefixtures("float64")
def test_the_docstrings_examples_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [f for f in (ROOT / "jaxrel").rglob("*.py") if ">>>" in f.read_text(encoding="utf-8")]
    modules = (".".join(f.relative_to(ROOT).with_suffix("").parts) for f in files)
    outcomes = [doctest.testmod(import_module(name)) for name in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 60
    assert not any(outcome.failed for outcome in outcomes)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_quantity_is_listed_as_it_is_declared():
    page = text_of("parameters.md")
    for quantity in PARAMETERS.values():
        default = "" if quantity.default is None else f"`{quantity.default}`"
        symbol = quantity.symbol.replace("|", r"\|")
        assert f"| `{quantity.name}` | {symbol} | {default} | {quantity.meaning} |" in page
    for quantity in RESULTS.values():
        assert f"| `{quantity.name}` | {quantity.meaning}" in page


def test_every_key_status_and_public_name_is_in_the_manual():
    page = text_of("studies.md")
    assert [name for name in (*KEYS, *OBJECTIVES, *OUTPUTS) if f"`{name}`" not in page] == []
    assert all(
        f"| {status} | `{status.label}` | {status.meaning} |" in page for status in jaxrel.Status
    )
    assert [name for name in jaxrel.__all__ if f"`{name}" not in text_of("python.md")] == []
    assert all(hasattr(jaxrel, name) for name in jaxrel.__all__)

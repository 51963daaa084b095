"""The folder and the exit status with a small section, and then the whole literature once."""

import html
import re

import pytest
import xarray as xr
from matplotlib.figure import Figure

import jaxrel
from jaxrel import Status
from jaxrel.reports.reproduction import run
from jaxrel.reports.reproduction.section import Picture, Section, published


def small(status=Status.OK):
    result, picture = xr.Dataset({"status": int(status)}), Picture("caption", Figure)
    return Section("title", "source", (), {"result": result}, {"figure": picture}, ())


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def only(monkeypatch):
    return lambda section: monkeypatch.setattr(run, "SECTIONS", {"small": section})


@pytest.fixture
def refusal(only, command, tmp_path):
    """The message for a folder, which must come before any computing and change nothing."""

    def of(folder):
        only(lambda: pytest.fail("it began to compute"))
        before = contents(tmp_path)
        finished = command("reproduce", "-o", folder)
        assert finished.status == 2
        assert contents(tmp_path) == before
        return finished.err

    return of


def test_a_second_run_replaces_its_own_files_and_leaves_the_rest(only, command, tmp_path):
    only(small)
    (tmp_path / "mine.nc").write_text("mine")
    assert jaxrel.reproduce(str(tmp_path)) == tmp_path / "index.html"

    only(lambda: small(Status.IMPRECISE))
    finished = command("reproduce", "-o", tmp_path)

    assert finished.status == 1
    assert "cells that failed: 1" in finished.err
    assert xr.load_dataset(tmp_path / "small-result.nc").status == Status.IMPRECISE
    assert (tmp_path / "mine.nc").read_text() == "mine"
    names = {".jaxrel-checksums", "index.html", "mine.nc", "small-figure.svg", "small-result.nc"}
    assert {path.name for path in tmp_path.iterdir()} == names


@pytest.mark.parametrize("name", ["index.html", "small-figure.svg", "small-result.nc"])
@pytest.mark.parametrize("has_run", [False, True], ids=["foreign", "edited"])
def test_a_users_file_is_not_overwritten(name, has_run, only, refusal, tmp_path):
    if has_run:
        only(small)
        jaxrel.reproduce(tmp_path)
    (tmp_path / name).write_text("mine")
    assert f"{name} could be overwritten" in refusal(tmp_path)


def test_nor_is_one_that_appears_during_the_run(only, tmp_path):
    def meanwhile():
        (tmp_path / "index.html").write_text("mine")
        return small()

    only(meanwhile)
    with pytest.raises(jaxrel.InputError, match="could be overwritten"):
        jaxrel.reproduce(tmp_path)
    assert contents(tmp_path) == {tmp_path / "index.html": b"mine"}


def test_a_bad_folder_is_refused(refusal, tmp_path):
    (tmp_path / "file").touch()
    assert "is not a folder" in refusal(tmp_path / "file")
    assert "is not a folder" in refusal(tmp_path / "file" / "out")
    assert "does not exist" in refusal(tmp_path / "missing" / "out")
    assert "too long" in refusal(tmp_path / ("x" * 300))


@pytest.mark.slow
@pytest.mark.usefixtures("optimised")
def test_the_whole_literature(command, tmp_path):
    folder = tmp_path / "literature"

    finished = command("reproduce", "-o", folder)

    assert finished.status == 0
    assert "warning" not in finished.err
    page = (folder / "index.html").read_text(encoding="utf-8")
    linked = set(re.findall(r'href="([^#"]+)"', page))
    assert linked == {path.name for path in folder.glob("*-*.*")}
    assert re.findall(r'src="(.{5})', page) == ["data:"] * len(list(folder.glob("*.svg")))
    assert set(re.findall(r"steenbergen-figure-(\d+)", page)) == {*"12346789", "10", "11"}

    findings = dict(re.findall(r"<h3>(.*)</h3>\n.*\n<p><b>(\w+)", html.unescape(page)))
    by_name = {name: findings[entry["what"]] for name, entry in published().items()}
    assert by_name["rackwitz"] == by_name["sverdlovsk-k1"] == "Agrees"
    # The ones that docs/validation.md owns up to.
    assert {name for name, finding in by_name.items() if finding == "Disagrees"} == {
        "jcss",
        "way-implied-cost",
        "way-table",
        "sverdlovsk-swtp",
        "sverdlovsk-svsl",
    }

"""`plot` follows symbolic links."""

import shutil
from pathlib import Path

import pytest
from helpers import folder_of, lqrl

from lqrl_cli import run, sweep
from lqrl_cli.reporting.report import assembly


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(assembly, "save_figures", lambda *arguments, **keywords: [])
    Path("results").mkdir()


def stored(name, out):
    return run("smoke", name=name, out=out, seeds=1, cycles=1).folder


def link(name, target):
    Path("results", name).symlink_to(Path(target).absolute())


def test_each_run_is_drawn_once_and_loops_end():
    own = stored("own", "results")
    link("a-second-name", own)
    link("far", stored("far", "disk"))
    link("far-again", "results/far")
    link("group", stored("grouped", "disk/group").parent)
    Path("disk/group/back").symlink_to(Path("results").absolute())
    stored("unrelated", "elsewhere")
    link("up", ".")
    link("knot", "results/knot")
    link("gone", "nowhere")
    errors = lqrl("plot").stderr
    report = Path("results/report.html").read_text()
    assert report.count("<section") == 3
    assert f"run, {own.name}<" in report
    assert "run, far<" in report
    assert errors.count("is broken") == errors.count("links to a folder that holds it") == 2
    assert errors.count("Skipped") == 4


@pytest.mark.parametrize("linked", ["points", "sweep", "both"])
def test_a_sweep_and_its_points_may_be_links(linked):
    swept = sweep("smoke", {"R": [1, 2]}, out="disk", seeds=1, cycles=1)
    for point in swept.runs:
        if linked == "sweep":
            shutil.move(point.folder, "results")
        else:
            link(point.folder.name, point.folder)
    if linked == "points":
        shutil.move(swept.folder, "results")
    else:
        link("sweep", swept.folder)
    assert "Skipped" not in lqrl("plot").stderr
    report = Path("results/report.html").read_text()
    assert "2 points over R" in report
    assert report.count("<section") == 3


def test_an_overlay_has_each_run_once_and_lies_beside_the_link():
    link("a", stored("a", "disk"))
    link("b", stored("b", "disk"))
    report = folder_of(lqrl("plot", "results/a", "results", "disk"))
    assert "2 runs, overlaid" in report.read_text()
    assert report.parents[1] == Path("results").resolve()

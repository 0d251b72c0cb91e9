"""Large sweeps and folders: the work that `plot` does, and the size of its report."""

import json
import re
import shutil
from collections import Counter
from pathlib import Path

import pytest
from figure_parts import legend
from helpers import ROOT, lqrl, texts_of
from matplotlib.figure import Figure

from lqrl_cli import open_run, run, sweep
from lqrl_cli.plotting.saving import Picture
from lqrl_cli.plotting.style import Drawing
from lqrl_cli.reporting.figures.overlay import sweep_figures
from lqrl_cli.reporting.report.page import Section, write_report
from lqrl_cli.reporting.tables import TextTable
from lqrl_cli.reporting.views import experiments
from lqrl_cli.store import reading
from lqrl_cli.store.reading import RunCache

LIMIT = 5_000_000


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """13 points, which is one more than a figure has curves for."""
    grid = {"R": [0.1 * k for k in range(1, 14)], "T": [2]}
    return sweep("smoke", grid, out=tmp_path_factory.mktemp("large"), seeds=2, cycles=2)


@pytest.fixture
def work(monkeypatch):
    """Count the work, and put 100 kB of nothing in place of each image."""
    counts = Counter()

    def count(module, name):
        original = getattr(module, name)

        def counted(*arguments):
            counts[name] += 1
            return original(*arguments)

        monkeypatch.setattr(module, name, counted)

    def run_figures(run):
        return [Drawing(name, name, Figure()) for name in ("regret", "a", "b", "c", "d")]

    count(reading, "read_tables")
    monkeypatch.setattr(experiments, "run_figures", run_figures)
    monkeypatch.setattr(Figure, "savefig", lambda _, file, **keys: file.write(bytes(100_000)))
    return counts


@pytest.mark.slow
def test_a_large_sweep_lists_its_points(large, work):
    lqrl("plot", large.folder.parent, "--out", "out")
    report = Path("out/report.html").read_text()
    assert len(report.encode()) < LIMIT
    assert report.count("<section") == 1
    folders = re.findall(r'href="\./(.*?)"', report)
    assert len(folders) == 13
    assert all(Path("out", folder, "regret.png").is_file() for folder in folders)
    assert work == {"read_tables": 13}


def test_the_points_can_be_skipped(large, work):
    shutil.copytree(large.folder.parent, "results")
    loose = run("smoke", name="loose", out="results", cycles=1).folder
    work.clear()
    lqrl("plot", "--skip-points")
    drawn = Counter(path.parts[1] for path in Path("results").glob("*/figures/*"))
    assert drawn == {large.folder.name: 3 + 2 + 4, loose.name: 5}
    assert work == {"read_tables": 14}
    report = Path("results/report.html").read_text()
    assert "--skip-points left out" in report
    assert all(each.folder.name in report for each in large.runs)


def test_a_listed_point_keeps_its_warnings(work):
    swept = sweep("smoke", {"R": [1, 2]}, out="results", seeds=1, cycles=1)
    record = swept.runs[1].folder / "run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"warnings": ["Doubt it."]}))
    lqrl("plot", "--skip-points")
    assert "R=2: Doubt it." in Path("results/report.html").read_text()


def test_every_point_and_trend_is_drawn(large):
    lines = {each.name: each.figure.axes[0].lines for each in sweep_figures(large)}
    assert len(lines["final_gap_vs_T"]) + len(lines["final_gap_vs_T_2"]) == 13
    assert len(lines["regret"]) + len(lines["regret_2"]) == 13
    ends = [line.get_ydata()[-1] for line in lines["regret_all"]]
    assert ends == large.table.regret_median.tolist()


def test_a_median_of_zero_is_marked_on_a_log_axis():
    guesses = {"guess.B": [[[0], [1]], [[0], [2]]]}
    exact = {"A": [[0, 1], [-1, -0.2]], "B": 1}
    swept = sweep("smoke", guesses, guess=exact, cycles=1, seeds=1)
    drawn = {drawing.name: drawing.figure for drawing in sweep_figures(swept)}
    assert "a median of 0, off the scale" in legend(drawn["theta_error_vs_guess.B"])


def test_values_that_print_alike_are_separate_trends():
    swept = sweep("smoke", {"tau": [0.1, 0.2], "R": [1, 1.0000001]}, seeds=1, cycles=1)
    assert [trend.x for trend in swept.trends if trend.key == "tau"] == [[0.1, 0.2]] * 2


def test_many_loose_runs_share_the_report(large, work):
    shutil.copytree(large.folder.parent, "results", ignore=shutil.ignore_patterns("*-sweep-*"))
    lqrl("plot")
    report = Path("results/report.html").read_text()
    assert 0.9 * LIMIT < len(report.encode()) < LIMIT
    assert report.count('alt="regret"') == report.count("All are files in") == 13
    assert len(list(Path("results").glob("*/figures/*.png"))) == 5 * 13


@pytest.mark.parametrize(("count", "rows", "length"), [(1, 10**4, 600), (600, 1, 10**4)])
def test_no_amount_of_text_passes_the_limit(count, rows, length):
    table = TextTable(["x"], [[f"row {k} " + "é" * length] for k in range(rows)])
    pictures = [Picture("<>" * 50, bytes(100_000))] * 40
    parts = [Section("sweep", "name", "", [table], pictures=pictures)] * count
    report = write_report(Path(), parts, [], []).read_text("utf-8")
    assert len(report.encode()) < LIMIT
    assert "<img" in report
    assert 'whole in <a href="report-full.html">' in report
    assert Path("report-full.html").read_text("utf-8").count("é") == count * rows * length


def test_a_stored_verdict_and_count_of_blow_ups_are_judged_again(work):
    swept = sweep("smoke", {"R": [1, 2]}, out="results", seeds=2, cycles=1)
    run("smoke", R=1, out="results", seeds=3, cycles=1)
    first_release = json.loads(next(ROOT.glob("tests/data/format-1/*/run.json")).read_text())
    record = swept.runs[1].folder / "run.json"
    info = json.loads(record.read_text())
    info["versions"] = first_release["versions"]
    info["growth"]["verdict"] = "by an old rule"
    info["outcomes"]["blew_up"] = 77
    record.write_text(json.dumps(info))
    work.clear()
    lqrl("plot")
    assert work == {"read_tables": 2}
    assert "by an old rule" not in Path("results/report.html").read_text()
    assert "77 blew up" not in Path("results/report.html").read_text()


def test_a_cached_run_equals_one_read_afresh():
    folder = run("smoke", out="results", seeds=7, cycles=12).folder
    cache = RunCache()
    for seeds in (None, [0, 1, 3, 4, 6]):
        cached, fresh = cache.open(folder, seeds), open_run(folder, seeds)
        assert cached.growth == fresh.growth
        assert texts_of(cached) == texts_of(fresh)

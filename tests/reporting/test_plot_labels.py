"""Legends and axes stay readable, whatever is varied and in whatever script."""

import html
import re
import shutil
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import yaml
from figure_parts import legend
from helpers import folder_of, lqrl

from lqrl_cli import figures, run, sweep
from lqrl_cli.reporting.figures.overlay import sweep_figures
from lqrl_cli.reporting.labels import overlay_labels
from lqrl_cli.reporting.report import assembly

SHORT = {"seeds": 1, "cycles": 1}


def test_the_entries_that_differ_are_named():
    plants = [[[0, 1], [-k, -0.2]] for k in (1, 2)]
    costs = [[[1, 0], [0, 2]], [[3, 0], [0, 4]]]
    swept = sweep("smoke", {"A": plants, "Q": costs}, **SHORT)
    drawn = figures(swept)
    assert legend(drawn["regret"])[1] == "A[2,1]=-1, (Q[1,1], Q[2,2])=(3, 4)"
    assert legend(drawn["final_gap_vs_Q"]) == ["A[2,1]=-1", "A[2,1]=-2"]
    axes = drawn["final_gap_vs_A"].axes[0]
    assert axes.get_xlabel() == "A[2,1]"
    assert axes.lines[0].get_xydata().tolist() == [
        [-1, swept.runs[0].gaps[0, -1]],
        [-2, swept.runs[2].gaps[0, -1]],
    ]
    assert overlay_labels(swept.runs[::2]).values == [{"A[2,1]": -1}, {"A[2,1]": -2}]


def test_other_matrices_are_numbered_with_a_key(monkeypatch):
    plants = np.random.default_rng(0).normal(size=(2, 2, 2))
    swept = sweep("smoke", {"A": list(plants)}, out="results", **SHORT)
    assert legend(figures(swept)["regret"])[:2] == ["A=#1", "A=#2"]
    monkeypatch.setattr(assembly, "save_figures", lambda *arguments, **keywords: [])
    for folders in ([swept.folder], [each.folder for each in swept.runs]):
        report = html.unescape(folder_of(lqrl("plot", *folders)).read_text())
        assert f'A=#2</td><td class="text">{plants[1].tolist()}<' in report


def test_one_seed_gives_a_slope_without_an_interval():
    labels = legend(figures(sweep("smoke", {"R": [1, 2]}, **SHORT))["final_gap_vs_R"])
    assert re.fullmatch(r"median, slope -?[\d.]+", labels[-1])


@pytest.mark.slow
def test_the_names_along_an_axis_do_not_collide():
    starts = [[k + 0.125, 0.375] for k in range(9)]
    figure = figures(sweep("smoke", {"x0": starts}, **SHORT))["final_gap_vs_x0"]
    figure.draw_without_rendering()
    ticks = figure.axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == list(map(str, starts))
    boxes = [tick.get_window_extent() for tick in ticks]
    assert not any(one.overlaps(other) for one, other in pairwise(boxes))


ODD = [
    *([[1, 2], [3]], [1, [2, [3]]], [[]], [], {}, None, True, 1, "text", 10**29),
    *([["a", "b"], ["c", "d"]], [[None]], [{"a": 1}], {"a": [[1], []]}, [[1.0]], [[1.0000001]]),
]


def test_any_options_get_labels_that_tell_them_apart():
    plain = run("smoke", **SHORT)

    def with_options(**options):
        keys = yaml.safe_load(plain.config_text) | {"learner": {"name": "my.py:Mine", **options}}
        return replace(plain, config_text=yaml.safe_dump(keys))

    runs = [with_options(), *(with_options(option=value) for value in ODD)]
    for group in (runs, *pairwise(runs)):
        labels = overlay_labels(list(group)).texts
        assert len(set(labels)) == len(group), labels


def test_copies_of_a_run_are_told_apart(monkeypatch):
    monkeypatch.setattr(assembly, "save_figures", lambda *arguments, **keywords: [])
    run("smoke", out="a", **SHORT)
    shutil.copytree("a", "b")
    assert folder_of(lqrl("plot", "a", "b")).read_text().count("<pre>") == 2


def test_a_chinese_title_is_wrapped_to_the_figure():
    swept = sweep("smoke", {"R": [1]}, name="振" * 40, **SHORT)
    title = next(sweep_figures(swept)).figure.axes[0].get_title("left")
    assert title == "振" * 24 + "\n" + "振" * 16

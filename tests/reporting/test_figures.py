"""Figures for papers: their labels, size and centre, from Python and from the command."""

import html
import io
import pickle
from contextvars import Context
from dataclasses import replace
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from figure_parts import curves, legend
from helpers import ROOT, lqrl
from matplotlib.image import imread
from typer.main import get_command

from lqrl_cli import InputError, design, figures, fit, run, sweep
from lqrl_cli.cli.main import app
from lqrl_cli.experiments import workers
from lqrl_cli.rig.reporting.views import FitView

STORED = ROOT / "tests/data/format-1"
LEARNERS = {"learner": ["paper", "efficient"]}


@pytest.fixture(scope="module")
def smoke():
    return run("smoke")


def command(*arguments, status=0):
    result = lqrl("plot", *arguments, status=status)
    return " ".join(result.output.split())


def image(figure):
    file = io.BytesIO()
    figure.savefig(file)
    return file.getvalue()


def test_labels_follow_the_order_of_the_runs():
    swept = sweep("smoke", LEARNERS)
    drawn = figures(swept, labels=["Theirs", "_$5 or $6"], title="")
    axes = drawn["regret"].axes[0]
    assert legend(drawn["regret"])[:2] == ["Theirs", r" _\$5 or \$6"]
    assert axes.get_title("left") == ""
    assert axes.lines[1].get_ydata() == pytest.approx(np.median(swept.runs[1].regrets, axis=0))
    assert drawn["final_gap_vs_learner"].axes[0].get_xticklabels()[0].get_text() == "Theirs"
    typeset = figures(swept.runs, labels=[r"$\alpha$", "b"], math=True)
    assert legend(typeset["gap"])[0] == r"$\alpha$"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": ["a"]}, "number of curves is 2"),
        ({"labels": "ab"}, "must be a list"),
        ({"size": (900, 600)}, "in inches"),
        ({"size": 3}, "in inches"),
        ({"font_size": float("nan")}, "number of points"),
        ({"centre": "maen"}, "Did you mean mean"),
        ({"title": r"$\nothing$", "math": True}, "cannot be typeset"),
    ],
)
def test_bad_choices_are_explained(smoke, options, message):
    with pytest.raises(InputError, match=message):
        figures([smoke, smoke], **options)


def test_what_has_no_figures_is_explained(smoke):
    for result in ([], 3, "nowhere", STORED, [smoke, 3]):
        with pytest.raises(InputError, match=r"Give|Draw it"):
            figures(result)
    with pytest.raises(InputError, match="one sweep or one overlay"):
        figures(smoke, labels=["a"])


def test_stored_results_are_drawn_and_nothing_is_written():
    before = sorted(STORED.rglob("*"))
    assert "gain" in figures(str(STORED / "smoke-705dfb064b"))
    assert "residuals" in figures(STORED / "trials-fit-9619198473")
    assert sorted(STORED.rglob("*")) == before
    assert not list(Path().iterdir())


def test_a_fit_is_drawn_with_its_design_and_a_design_alone():
    oven = fit(ROOT / "examples/heater.csv", outputs="oven", controls="heater", order=1, delay=0)
    made = design(oven, track=["oven"], limits={"heater": [0, 100]}, out="results")
    of_fit, of_design = figures(oven), figures(made)
    assert list(of_design) == ["setpoint_step", "load_step"]
    assert list(figures(made.folder)) == [*of_fit, *of_design]
    assert of_design["setpoint_step"].axes[0].lines[0].get_ydata() == pytest.approx(
        made.responses[0]["signals"][0]
    )
    section = FitView.open(made.folder).section()
    assert section.title == "heater, with a controller"
    assert section.tables[-1].headers[0] == "margins at"


def test_the_mean_is_drawn_and_ends_where_a_seed_diverges(smoke):
    gaps = smoke.gaps.copy()
    gaps[0, 3:] = np.inf
    gaps[1, 2] = 1e200
    lost = replace(smoke, gaps=gaps)
    for result in (lost, [lost, smoke]):
        figure = figures(result, centre="mean")["gap"]
        drawn = figure.axes[0].lines[0].get_ydata()
        assert drawn[:2] == pytest.approx(gaps[:, :2].sum(axis=0) / 4)
        assert np.isnan(drawn[2:]).all()
        assert {"1 of 4 seeds diverged: mean ∞", "a mean above 10¹⁰⁰"} <= set(legend(figure))


def test_diverged_seeds_count_in_the_median_and_are_marked(smoke):
    gaps = smoke.gaps.copy()
    gaps[0, 3:] = np.inf
    lines = curves(figures(replace(smoke, gaps=gaps))["gap"])
    assert lines["median"][:, 1] == pytest.approx(np.median(gaps, axis=0))
    assert lines["1 of 4 seeds diverged"][:, 0].tolist() == list(range(3, gaps.shape[1]))


def test_the_slope_of_a_trend_is_that_of_its_means():
    swept = sweep("smoke", {"tau": [0.1, 0.05]})
    first, second = (each.gaps[:, -1].mean() for each in swept.runs)
    figure = figures(swept, centre="mean")["final_gap_vs_tau"]
    assert f"mean, slope {np.log2(first / second):.2f}" in legend(figure)


def test_global_settings_are_neither_used_nor_changed(smoke):
    usual = image(figures(smoke)["gap"])
    with mpl.rc_context({"font.size": 30, "grid.color": "red", "font.sans-serif": ["STIXGeneral"]}):
        before = mpl.rcParams.copy()
        assert image(figures(smoke)["gap"]) == usual
        assert mpl.rcParams.copy() == before


def as_if_spawned(function, tasks, jobs):
    """A forked worker inherits its parent's context, but a spawned one gets only a pickle."""
    return [Context().run(function, *pickle.loads(pickle.dumps(task))) for task in tasks]


@pytest.mark.slow
def test_the_choices_reach_workers_and_the_report(monkeypatch):
    monkeypatch.setattr(workers, "in_order", as_if_spawned)
    sweep("smoke", LEARNERS, out="results")
    labels = ["--label", "<b>", "--label", "Ours"]
    assert "number of labels is 1" in command("--label", "a", status=2)
    assert not list(Path().rglob("*.png"))
    command(*labels, "--size", "4x3", "--font-size", 9, "--center", "mean", "--jobs", 2)
    assert {imread(path).shape[:2] for path in Path().rglob("*.png")} == {(750, 1000)}
    report = Path("results/report.html").read_text()
    assert "<b>" not in report
    assert "“<b>” is learner=paper." in html.unescape(report)
    assert "are means over seeds" in report
    assert "are medians" not in report


@pytest.mark.slow
def test_a_size_that_is_too_small_is_remarked_on():
    arguments = [STORED / "trials-fit-9619198473", "--out", "drawn", "--size"]
    assert "too little room" in command(*arguments, "1x1")
    assert "too little room" not in command(*arguments, "3.5x2.7")


@pytest.mark.parametrize("name", get_command(app).commands)
def test_help_shows_no_docstring_sections(name):
    shown = lqrl(name, "--help").stdout
    assert "Usage" in shown
    assert "Parameters" not in shown

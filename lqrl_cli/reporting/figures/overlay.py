"""Figures that compare runs: a sweep's points, or any runs at all."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from lqrl_cli.config.grid import describe_value, describe_values
from lqrl_cli.experiments.sweep import Sweep
from lqrl_cli.plotting.curves import centre, thinned
from lqrl_cli.plotting.look import current_look
from lqrl_cli.plotting.seeds import (
    effect_on_mean,
    mark_diverged,
    mark_huge_means,
    mark_zeros,
    name_bands,
    spread,
)
from lqrl_cli.plotting.style import (
    THEORY,
    Drawing,
    canvas,
    centred,
    chosen_text,
    drawable,
    finished,
    literal,
    what_is_drawn,
)
from lqrl_cli.reporting.figures.metrics import metric_figures
from lqrl_cli.reporting.figures.model import totals
from lqrl_cli.reporting.figures.run import regret_scale, theory_of, theta_errors
from lqrl_cli.reporting.figures.trends import MOST_CURVES, trend_figures
from lqrl_cli.reporting.labels import Labels, sweep_labels
from lqrl_cli.reporting.tables import some_of
from lqrl_cli.reporting.words import words_for
from lqrl_cli.store.run import Run
from lqrl_cli.support.arrays import Array


class _Chart(NamedTuple):
    """The empty axes for one quantity, and what is to be drawn on them."""

    name: str
    caption: str
    axes: Axes
    curves: dict[int, tuple[Array, Array]]  # By the run's index: x, and seeds × len(x).


def overlay_figures(sweep: Sweep, pages: bool = True) -> Iterator[Drawing]:
    """Draw the regret, the θ-error and the gap, with a curve for each run. They need not be a grid.

    With `pages`, over `MOST_CURVES` runs are drawn in groups too, where each curve has a label.
    Wherever the curves have labels, each of the learners' metrics gets a figure.
    """
    yield from _all_runs(sweep)
    if pages:
        yield from _pages(sweep)


def sweep_figures(sweep: Sweep, pages: bool = True) -> Iterator[Drawing]:
    """Draw the figures of an overlay, and the trends along each key that varies."""
    labels = sweep_labels(sweep)
    labelled = Sweep(sweep.name, labels.values, sweep.runs)
    yield from _all_runs(labelled)
    yield from _trends(sweep, labels)
    if pages:
        yield from _pages(labelled)


def _trends(sweep: Sweep, labels: Labels) -> Iterator[Drawing]:
    """Each key's first figures come before any key's second."""
    by_key = [trend_figures(sweep, key, labels) for key in sweep.values[0]]
    for pairs in zip_longest(*by_key, fillvalue=()):
        for pair in pairs:
            yield from pair


def _all_runs(sweep: Sweep) -> Iterator[Drawing]:
    return _page(sweep, 0) if len(sweep.runs) <= MOST_CURVES else _overview(sweep)


def _pages(sweep: Sweep) -> Iterator[Drawing]:
    if len(sweep.runs) > MOST_CURVES:
        for first in range(0, len(sweep.runs), MOST_CURVES):
            yield from _page(sweep, first)


def _page(sweep: Sweep, first: int) -> Iterator[Drawing]:
    """Up to `MOST_CURVES` runs, each with its band and its label."""
    runs = sweep.runs[first : first + MOST_CURVES]
    labels, key = _legend(sweep, slice(first, first + MOST_CURVES))
    suffix = f"_{first // MOST_CURVES + 1}" if first else ""
    which = f" Runs {first + 1:,} to {first + len(runs):,} of {len(sweep.runs):,}."
    note = which if len(runs) < len(sweep.runs) else ""
    for chart in _charts(sweep.name, runs):
        name, caption, axes, curves = chart
        for index, (x, samples) in curves.items():
            spread(axes, x, samples, labels[index], index)
        _add_limits(chart, runs)
        name_bands(axes)
        yield finished(axes, f"{name}{suffix}", f"{caption}{note} {what_is_drawn()}{key}")
    yield from metric_figures(sweep.name, runs, labels, f".page{suffix}" if suffix else "")


def _legend(sweep: Sweep, page: slice) -> tuple[list[str], str]:
    """The labels of some runs, and a caption's sentences on what the user's own stand for."""
    usual = [describe_values(values) for values in sweep.values[page]]
    chosen = current_look().labels
    if chosen is None:
        return [literal(label, lines=None) for label in usual], ""
    pairs = zip(chosen[page], usual, strict=True)
    key = "".join(f" “{label}” is {meaning}." for label, meaning in pairs)
    return [chosen_text(label) for label in chosen[page]], key


def _overview(sweep: Sweep) -> Iterator[Drawing]:
    """Any number of runs, as bare curves that are coloured by the first key."""
    key = next(iter(sweep.values[0]))
    values = [each.get(key, "none") for each in sweep.values]
    levels = list(dict.fromkeys(values))
    if not any(isinstance(level, str) for level in levels):
        levels.sort()
    ranks = {level: rank for rank, level in enumerate(levels)}
    palette = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(levels)))
    for chart in _charts(sweep.name, sweep.runs):
        name, caption, axes, by_run = chart
        curves = list(by_run.values())
        drawn = []
        for index, (x, samples) in by_run.items():
            middle = centre(samples)
            few = thinned(x, middle)
            shown = drawable(middle[few])
            marker = "o" if np.isfinite(shown).sum() == 1 else ""
            colour = palette[ranks[values[index]]]
            axes.plot(x[few], shown, color=colour, linewidth=0.6, marker=marker)
            drawn.append((x[few], middle[few]))
        positions, middles = np.concatenate(drawn, axis=1)
        mark_huge_means(axes, positions, middles, index=1)
        mark_diverged(
            axes,
            np.unique(np.concatenate([x[np.isinf(each).any(axis=0)] for x, each in curves])),
            count=sum(int(np.isinf(samples).any(axis=1).sum()) for _, samples in curves),
            seeds=sum(len(samples) for _, samples in curves),
            index=1,
            effect=effect_on_mean(),
        )
        _add_limits(chart, sweep.runs)
        _colour_bar(axes, key, levels, palette)
        caption += f" The {current_look().centre} of each of the {len(curves):,} runs."
        yield finished(axes, f"{name}_all", caption)


def _colour_bar(axes: Axes, key: str, levels: list[Any], palette: Array) -> None:
    scale = ScalarMappable(Normalize(-0.5, len(levels) - 0.5), ListedColormap(palette))
    bar = axes.figure.colorbar(scale, ax=axes, label=literal(key, 36))
    ticks = some_of(len(levels), 10)
    bar.set_ticks(ticks, labels=[literal(describe_value(levels[tick]), 18) for tick in ticks])


def _charts(title: str, runs: list[Run]) -> Iterator[_Chart]:
    words = words_for(runs[0])
    yield _Chart(
        "regret",
        f"Regret against {words.units}.",
        canvas(title, words.played, centred("regret $R(M)$"), ("log", regret_scale(runs))),
        {k: (totals(run), run.regrets) for k, run in enumerate(runs)},
    )
    if errors := {k: theta_errors(run) for k, run in enumerate(runs) if run.has_estimates}:
        yield _Chart(
            "theta_error",
            "The error of each estimate of (A, B).",
            canvas(title, words.seen, centred("θ-error")),
            errors,
        )
    yield _Chart(
        "gap",
        "The gap of each cycle, at the cycle's end.",
        canvas(title, words.played, centred(words.gap)),
        {k: (totals(run), run.gaps) for k, run in enumerate(runs)},
    )


def _add_limits(chart: _Chart, runs: list[Run]) -> None:
    """Show how low the curves can go: to zero, or to the floor that a fixed step sets."""
    name, _, axes, curves = chart
    mark_zeros(axes, np.concatenate([x[centre(each) <= 0] for x, each in curves.values()]))
    if axes.get_yscale() == "linear":
        axes.update_datalim([(1, 0)], updatex=False)
    if name == "gap" and len(runs) <= MOST_CURVES:
        floors = filter(None, (theory_of(run)["floor"] for run in runs))
        for index, floor in enumerate(floors):
            axes.axhline(floor, linestyle="-.", **THEORY, label="" if index else "fixed-τ floor")

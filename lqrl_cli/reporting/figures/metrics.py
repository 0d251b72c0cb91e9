"""Figures of the numbers that a learner reports about itself."""

from collections.abc import Iterator, Sequence

import numpy as np

from lqrl_cli.plotting import style
from lqrl_cli.plotting.curves import Band, band_of_present, thinned_band
from lqrl_cli.plotting.style import BAND_NAME, Drawing, canvas, finished, literal
from lqrl_cli.reporting.figures.model import totals
from lqrl_cli.store.run import Run
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.text import slug


def metric_figures(
    title: str, runs: Sequence[Run], labels: Sequence[str], suffix: str = ""
) -> Iterator[Drawing]:
    """Draw each metric against episodes, with a curve for each run that reports it.

    Parameters
    ----------
    title
        The figures' title.
    runs
        One run, or several to overlay.
    labels
        Each run's entry in the legend, ready for Matplotlib.
    suffix
        The end of the files' names.

    Yields
    ------
    Drawing
        A figure for each metric that has a value. Its name starts with "metric_".
    """
    columns = dict.fromkeys(name for run in runs for name in run.metrics.columns)
    taken: set[str] = set()
    for metric in (name for name in columns if name not in ("seed", "cycle")):
        curves = {
            index: _curve(run, metric)
            for index, run in enumerate(runs)
            if metric in run.metrics and run.metrics[metric].notna().any()
        }
        if not curves:
            continue
        scale = _scale([band for _, band in curves.values()])
        quantity = style.centred(literal(metric, 34))
        axes = canvas(title, "episodes seen", quantity, ("log", scale))
        for index, (x, band) in curves.items():
            style.draw_band(axes, x, band, labels[index], index)
            style.mark_off_scale(axes, x, band.middle, index)
            lost = np.isinf(runs[index].regrets)
            where = totals(runs[index])[lost.any(axis=0)]
            style.mark_diverged(axes, where, int(lost[:, -1].sum()), len(lost), index)
        axes.fill_between([], [], color="0.85", linewidth=0, label=BAND_NAME)
        caption = (
            f"The learner's metric “{metric}”, after each update. {style.what_is_drawn()} "
            "Each point is over only the seeds that have a value there."
        )
        yield finished(axes, _unused(f"metric_{slug(metric)}", taken) + suffix, caption)


def _curve(run: Run, metric: str) -> tuple[Array, Band]:
    """The episodes at which any seed has a value, and the band of those values."""
    table = run.metrics[run.metrics[metric].notna()]
    _, rows = np.unique(table["seed"].to_numpy(), return_inverse=True)
    cycles, columns = np.unique(table["cycle"].to_numpy(int), return_inverse=True)
    samples = np.full((rows.max() + 1, len(cycles)), np.nan)
    samples[rows, columns] = table[metric].to_numpy(float)
    return thinned_band(totals(run)[cycles], band_of_present(samples))


def _scale(bands: list[Band]) -> str:
    """A log axis suits values that are all positive, and that span over two decades."""
    values = np.concatenate([part for band in bands for part in band])
    values = values[np.abs(values) < style.CEILING]
    is_wide = len(values) and 0 < 100 * values.min() < values.max()
    return "log" if is_wide else "linear"


def _unused(name: str, taken: set[str]) -> str:
    """Take a name that no other has, even where the file system ignores letter case."""
    candidate = name
    count = 1
    while candidate.casefold() in taken:
        count += 1
        candidate = f"{name}-{count}"
    taken.add(candidate.casefold())
    return candidate

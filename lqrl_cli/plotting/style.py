"""How every figure looks, and how it is saved. The user's choices come from `look.py`."""

import io
import math
import textwrap
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from lqrl_cli.plotting.curves import Band, band_of, thinned, thinned_band
from lqrl_cli.plotting.fonts import fonts_for
from lqrl_cli.plotting.look import current_look
from lqrl_cli.plotting.styled_figure import StyledFigure, drawing, is_cramped
from lqrl_cli.store.run import BAND
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.files import make_folder, whole_file
from lqrl_cli.support.text import printable

FORMATS = ("png", "pdf", "svg")
# Okabe and Ito's colours, which colour-blind readers can tell apart, without their yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<"
THEORY: dict[str, Any] = {"color": "0.15", "linewidth": 0.8, "zorder": 4}
BAND_NAME = f"{100 * BAND[0]:.0f}–{BAND[1]:.0%} of seeds"
CEILING = 1e100
"""Larger values are off the chart, since an axis cannot reach them."""

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Drawing(NamedTuple):
    """A drawing is a figure that is ready to be saved.

    Attributes
    ----------
    name
        Its file's name, without the suffix.
    caption
        The text below it in the report.
    figure
        The Matplotlib figure.
    """

    name: str
    caption: str
    figure: Figure


class Picture(NamedTuple):
    """A picture is a saved figure, as the report embeds it.

    Attributes
    ----------
    caption
        The text below it in the report.
    png
        The bytes of the image, which is a PNG whatever format was saved. It is empty if the figure
        is not to be embedded.
    missing
        Its characters that no installed font has.
    is_cramped
        Whether the size that the user chose leaves too little room for its legend and axes.
    """

    caption: str
    png: bytes
    missing: str = ""
    is_cramped: bool = False


def text_width(text: str) -> int:
    """Measure the longest line of `text` in Latin letters. A Chinese character counts as two."""
    return max(
        sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in line)
        for line in text.split("\n")
    )


def literal(text: str, width: int = 48, lines: int | None = 3) -> str:
    """Escape a user's text, so Matplotlib reads it neither as mathematics nor as a hidden label.

    Parameters
    ----------
    text
        A name or a value. Matplotlib would typeset what is between dollar signs, and leave out of
        the legend a label that starts with an underscore.
    width
        The most Latin letters on a line, at the usual sizes of figure and text.
    lines
        The most lines, or None for no limit.

    Returns
    -------
    str
        The text, wrapped, and cut short with an ellipsis after that many lines.
    """
    plain = printable(text).replace("\n", " ")
    width = max(8, round(width * current_look().room))
    characters = width * len(plain) // text_width(plain) if plain else width
    wrapped = textwrap.fill(plain, characters, max_lines=lines, placeholder="…")
    escaped = wrapped.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def chosen_text(text: str) -> str:
    """Prepare `text` that the user chose as a label or a title. It is literal unless they ask."""
    if not current_look().math or "$" not in text:
        return literal(text, lines=None)
    return f" {printable(text)}" if text.startswith("_") else printable(text)


def centred(quantity: str) -> str:
    """Label an axis of this `quantity`, with the word "mean" if the curves are not medians."""
    return f"mean {quantity}" if current_look().centre == "mean" else quantity


def what_is_drawn(marks: str = "Lines", ranges: str = "bands") -> str:
    """Write a caption's sentence on what the `marks` and their `ranges` show of the seeds."""
    return f"{marks} are {current_look().centre}s, and {ranges} hold {BAND_NAME}."


def set_height(figure: Figure, inches: float) -> None:
    """Make a `figure` so many `inches` high, unless the user chose its size."""
    if current_look().size is None:
        figure.set_figheight(inches)


def canvas(title: str, x: str, y: str, scales: tuple[str, str] = ("log", "log")) -> Axes:
    """Start a figure that has one pair of axes, in the current look.

    Parameters
    ----------
    title
        The title, which is shown literally, unless the user chose another.
    x, y
        The labels of the axes, which may hold Matplotlib's `$mathematics$`.
    scales
        The scales of x and of y, each "log" or "linear".

    Returns
    -------
    Axes
        Empty axes to draw on, and then to pass to `finished`.
    """
    axes = StyledFigure().subplots()
    axes.set(xlabel=x, ylabel=y, xscale=scales[0], yscale=scales[1])
    chosen = current_look().title
    axes.set_title(literal(title) if chosen is None else chosen_text(chosen), loc="left")
    return axes


def finished(axes: Axes, name: str, caption: str) -> Drawing:
    """Finish a figure: set its ticks, and put the legend below the axes, where it hides no data.

    Parameters
    ----------
    axes
        The axes from `canvas`, with everything drawn on them.
    name
        The name of the figure's file, without the suffix.
    caption
        The text below it in the report.

    Returns
    -------
    Drawing
        The figure, made taller if its legend needs more than one line and no size was chosen.
    """
    figure = axes.get_figure(root=True)
    assert figure is not None
    set_ticks(figure)
    handles, labels = axes.get_legend_handles_labels()
    add_legend(figure, handles, labels)
    return Drawing(name, caption, figure)


def add_legend(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    """Put a legend of `handles` and their `labels` below a `figure`, in the columns that fit."""
    if labels:
        look = current_look()
        longest = max(map(text_width, labels))
        columns = max(1, min(len(labels), int(62 * look.room) // (longest + 5)))
        lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
        set_height(figure, figure.get_figheight() + 0.15 * look.text_scale * (lines - 1))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def set_ticks(figure: Figure) -> None:
    """Give a figure plain ticks, once its data is drawn.

    Minor ticks and typeset labels on log axes would take half of the time to draw. A log axis that
    has no positive value to show is made linear.

    Parameters
    ----------
    figure
        The figure, all of whose axes are changed in place.
    """
    for axes in figure.axes:
        axes.autoscale_view()
        axes.minorticks_off()
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log" and not axis.get_minpos() < np.inf:
                axes.set(**{f"{axis.axis_name}scale": "linear"})
            elif isinstance(axis.get_major_locator(), ticker.LogLocator):
                _log_ticks(axis)


def _log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    if high > 30 * low:
        axis.set_major_formatter(lambda x, _: "10" + f"{np.log10(x):.0f}".translate(_RAISED))
    else:  # About one decade needs more ticks than the powers of ten.
        rounds = ticker.LogLocator(subs=(1, 2, 5))
        axis.set_major_locator(rounds if high > 6 * low else ticker.MaxNLocator(5))
        axis.set_major_formatter("{x:g}")


def drawable(values: Array) -> Array:
    """Copy `values` with NaN, which is not drawn, for each whose size is `CEILING` or more."""
    return np.where(np.abs(values) < CEILING, values, np.nan)


def spread(
    axes: Axes, x: Array, samples: Array, label: str, index: int = 0, band: str = ""
) -> None:
    """Draw the median or mean over seeds, in a shaded band from the 10% to the 90% quantile.

    What has overflowed goes to the top edge, where crosses mark the diverged seeds. A long curve is
    thinned, and keeps its spikes.

    Parameters
    ----------
    axes
        The axes to draw on.
    x
        The position of each point.
    samples
        The values, of shape seeds × len(x). A diverged seed has inf.
    label
        The curve's entry in the legend.
    index
        The number of this series on the axes, which picks its colour and marker.
    band
        The band's entry in the legend, or "" for none.
    """
    shown, (low, middle, high) = thinned_band(x, band_of(samples))
    finite = samples[np.abs(samples) < CEILING]
    reach = np.where(high < CEILING, high, finite.max(initial=0) if finite.size else np.nan)
    draw_band(axes, shown, Band(low, middle, reach), label, index, band if finite.size else "")
    mark_huge_means(axes, shown, middle, index)
    lost = np.isinf(samples)
    lost_seeds = int(lost.any(axis=1).sum())
    where = x[lost.any(axis=0)]
    mark_diverged(axes, where, lost_seeds, len(samples), index, effect_on_mean())


def draw_band(axes: Axes, x: Array, band: Band, label: str, index: int, name: str = "") -> None:
    """Draw a curve in its shaded band.

    Parameters
    ----------
    axes, x, label, index
        As for `spread`.
    band
        The values at each of `x`.
    name
        The band's entry in the legend, or "" for none.
    """
    low, middle, high = map(drawable, band)
    colour = COLOURS[index % len(COLOURS)]
    marker = MARKERS[index % len(MARKERS)]
    every = max(1, len(x) // 16)
    axes.plot(x, middle, color=colour, marker=marker, markevery=every, label=label)
    if np.isfinite(high).any():
        axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0, label=name)


def point_ranges(axes: Axes, x: Array, samples: list[Array], label: str, index: int) -> None:
    """Draw the median or mean at separate points, with bars from the 10% to the 90% quantile.

    Parameters
    ----------
    axes
        The axes to draw on.
    x
        The position of each point.
    samples
        For each point, a flat array of its seeds' values. Their lengths may differ. A diverged seed
        has inf, and is marked by a cross at the top edge.
    label
        The series' entry in the legend.
    index
        The number of this series on the axes, which picks its colour and marker.
    """
    bands = np.array([band_of(each) for each in samples]).T
    low, middle, high = drawable(bands)
    colour = COLOURS[index % len(COLOURS)]
    marker = MARKERS[index % len(MARKERS)]
    axes.vlines(x, low, np.where(np.isnan(high), middle, high), color=colour, linewidth=1)
    axes.plot(x, middle, marker, color=colour, markersize=4, label=label)
    mark_huge_means(axes, x, bands[1], index)
    lost = np.array([np.isinf(each).sum() for each in samples])
    seeds = sum(len(each) for each in samples)
    mark_diverged(axes, x[lost > 0], int(lost.sum()), seeds, index, effect_on_mean())


def mark_zeros(axes: Axes, x: Array) -> None:
    """Mark the bottom edge of `axes` at each `x` whose centre is 0, if their scale has no 0."""
    if len(x) and axes.get_yscale() == "log" and axes.yaxis.get_minpos() < np.inf:
        x = _few(x)
        axes.plot(
            x,
            np.zeros(len(x)),
            "v",
            color="0.15",
            transform=axes.get_xaxis_transform(),
            clip_on=False,
            label=f"a {current_look().centre} of 0, off the scale",
        )


def mark_off_scale(axes: Axes, x: Array, values: Array, index: int) -> None:
    """Mark the edges of `axes` at each `x` whose `values` are too large, for series `index`."""
    for sign, edge, marker, label in ((1, 1, "^", "above 10¹⁰⁰"), (-1, 0, "v", "below −10¹⁰⁰")):
        where = _few(x[sign * values >= CEILING])
        if len(where):
            axes.plot(
                where,
                np.full(len(where), edge),
                marker,
                color=COLOURS[index % len(COLOURS)],
                transform=axes.get_xaxis_transform(),
                clip_on=False,
                label=f"a {current_look().centre} {label}",
            )


def mark_huge_means(axes: Axes, x: Array, middle: Array, index: int) -> None:
    """Mark `axes` at each `x` where the `middle` of series `index` is a mean too large to draw."""
    if current_look().centre == "mean":
        finite = np.isfinite(middle)
        mark_off_scale(axes, x[finite], middle[finite], index)


def effect_on_mean() -> str:
    """Give the words that follow a count of diverged seeds, if the curves are means."""
    return ": mean ∞" if current_look().centre == "mean" else ""


def _few(x: Array) -> Array:
    ordered = np.sort(x)
    return ordered[thinned(ordered)]


def mark_diverged(
    axes: Axes, x: Array, count: int, seeds: int, index: int, effect: str = ""
) -> None:
    """Put crosses at the top edge where seeds have diverged, and count them in the legend.

    Parameters
    ----------
    axes
        The axes to draw on.
    x
        The position of each cross.
    count, seeds
        How many seeds diverged, and of how many. If none did, nothing is drawn.
    index
        The number of this series on the axes, which picks its colour and height.
    effect
        Words to follow the count.
    """
    if count:
        x = _few(x)
        height = 1 - 0.025 * (index % 8)  # As a share of the axes, and lower for each series.
        axes.plot(
            x,
            np.full(len(x), height),
            "x",
            color=COLOURS[index % len(COLOURS)],
            markersize=4,
            transform=axes.get_xaxis_transform(),
            clip_on=False,
            label=f"{count:,} of {seeds:,} seeds diverged{effect}",
        )


def save_figures(
    draw: Callable[[], Iterable[Drawing]], folder: Path, kind: str, embedded: int | None = None
) -> list[Picture]:
    """Draw figures in lqrl's style, and write each to a file.

    Parameters
    ----------
    draw
        A function that makes the figures. It is called here, since Matplotlib's settings must be in
        force while they are made.
    folder
        The folder for the files, which is made if it is needed.
    kind
        The files' format: "png", "pdf" or "svg".
    embedded
        How many of the first figures to keep as PNG, for the report. By default, all.

    Returns
    -------
    list of Picture
        One for each figure. Pass their `missing` characters to `fonts.font_warnings`.
    """
    pictures: list[Picture] = []
    look = current_look()
    is_resized = look.size is not None or look.text_scale != 1
    with drawing():
        for name, caption, figure in draw():
            is_embedded = embedded is None or len(pictures) < embedded
            images = {each: io.BytesIO() for each in (["png", kind] if is_embedded else [kind])}
            with fonts_for(figure) as missing:
                for each, image in images.items():
                    Figure.savefig(figure, image, format=each)  # The style is in force already.
                    figure.set_layout_engine(None)
                cramped = is_resized and is_cramped(figure)
            with whole_file(make_folder(folder) / f"{name}.{kind}") as file:
                file.write(images[kind].getvalue())
            png = images["png"].getvalue() if is_embedded else b""
            pictures.append(Picture(caption, png, missing, cramped))
    return pictures

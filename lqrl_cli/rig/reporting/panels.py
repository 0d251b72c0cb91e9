"""Figures of signals in time, with one panel for each, above one another."""

from matplotlib.axes import Axes

from lqrl_cli.plotting.look import current_look
from lqrl_cli.plotting.style import (
    Drawing,
    add_legend,
    chosen_text,
    literal,
    set_height,
    set_ticks,
)
from lqrl_cli.plotting.styled_figure import StyledFigure


def panels(title: str, x: str, names: list[str]) -> list[Axes]:
    """Start a figure in the current look.

    Parameters
    ----------
    title
        The title, which is shown literally, unless the user chose another.
    x
        The label of the axis that the panels share.
    names
        The user's name for what each panel shows.

    Returns
    -------
    list of Axes
        Empty axes to draw on, and then to pass to `finished_panels`.
    """
    figure = StyledFigure()
    set_height(figure, max(figure.get_figheight(), 0.9 + 1.25 * len(names)))
    stack: list[Axes] = list(figure.subplots(len(names), sharex=True, squeeze=False)[:, 0])
    for axes, name in zip(stack, names, strict=True):
        axes.set_ylabel(literal(name, width=30 if len(names) == 1 else 18))
    stack[-1].set_xlabel(x)
    chosen = current_look().title
    stack[0].set_title(literal(title, 36) if chosen is None else chosen_text(chosen), loc="left")
    return stack


def finished_panels(stack: list[Axes], name: str, caption: str) -> Drawing:
    """Give a `stack` of panels one legend, as the drawing of this `name` and `caption`."""
    figure = stack[0].get_figure(root=True)
    assert figure is not None
    set_ticks(figure)
    entries: dict[str, object] = {}
    for axes in stack:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    add_legend(figure, list(entries.values()), list(entries))
    return Drawing(name, caption, figure)

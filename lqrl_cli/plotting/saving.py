"""Writing figures to files, and keeping their images for the report."""

import io
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from lqrl_cli.plotting.fonts import fonts_for
from lqrl_cli.plotting.look import current_look
from lqrl_cli.plotting.style import Drawing
from lqrl_cli.plotting.styled_figure import drawing
from lqrl_cli.support.files import make_folder, whole_file

FORMATS = ("png", "pdf", "svg")


class Picture(NamedTuple):
    """A picture is a saved figure, as the report embeds it."""

    caption: str
    png: bytes  # A PNG whatever format was saved, or empty if it is not to be embedded.
    missing: str = ""  # Its characters that no installed font has, for `font_warnings`.
    is_cramped: bool = False  # Whether the user's size leaves too little room.


def save_figures(
    draw: Callable[[], Iterable[Drawing]], folder: Path, file_format: str, embedded: int = 0
) -> list[Picture]:
    """Write each figure to a file in `folder`, and keep the images of the first `embedded`.

    `draw` is called here, since Matplotlib's settings must be in force while figures are made.
    """
    pictures: list[Picture] = []
    look = current_look()
    is_resized = look.size is not None or look.text_scale != 1
    with drawing():
        for name, caption, figure in draw():
            is_embedded = len(pictures) < embedded
            formats = ["png", file_format] if is_embedded else [file_format]
            images = {each: io.BytesIO() for each in formats}
            with fonts_for(figure) as missing:
                for each, image in images.items():
                    Figure.savefig(figure, image, format=each)  # The style is in force already.
                    figure.set_layout_engine(None)
                is_cramped = is_resized and _is_cramped(figure)
            with whole_file(make_folder(folder) / f"{name}.{file_format}") as file:
                file.write(images[file_format].getvalue())
            png = images["png"].getvalue() if is_embedded else b""
            pictures.append(Picture(caption, png, missing, is_cramped))
    return pictures


def _is_cramped(figure: Figure) -> bool:
    """Whether a figure that has been laid out has no room for both its legend and its axes."""
    if figure.axes[0].get_position().height < 0.15:
        return True
    if not figure.legends:
        return False
    legend = figure.legends[0].get_window_extent()
    lowest = min(axes.get_window_extent().y0 for axes in figure.axes)
    return bool(legend.width > figure.bbox.width or legend.y1 > lowest)

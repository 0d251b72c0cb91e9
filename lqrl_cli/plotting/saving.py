"""Writing figures to files, and keeping their images for the report."""

import io
import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from lqrl_cli.plotting.fonts import fonts_for
from lqrl_cli.plotting.look import current_look
from lqrl_cli.plotting.style import Drawing
from lqrl_cli.plotting.styled_figure import drawing
from lqrl_cli.support.files import make_folder, whole_file
from lqrl_cli.support.replacing import SEAL, is_sealed, keep_copy, not_ours, present_bytes, sealed

FORMATS = ("png", "pdf", "svg")

_ABANDONED_SECONDS = 60
_MAKER = "lqrl, with Matplotlib"
_MAKER_KEYS = {"png": "Software", "pdf": "Creator", "svg": "Creator"}
_RESULT_FOLDER = re.compile(r".*-[0-9a-f]{10}(-old[0-9]+)?")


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
                    mark = {_MAKER_KEYS[each]: _MAKER}
                    # The style is in force already.
                    Figure.savefig(figure, image, format=each, metadata=mark)
                    figure.set_layout_engine(None)
                is_cramped = is_resized and _is_cramped(figure)
            _write(make_folder(folder) / f"{name}.{file_format}", images[file_format].getvalue())
            png = images["png"].getvalue() if is_embedded else b""
            pictures.append(Picture(caption, png, missing, is_cramped))
    return pictures


def _write(path: Path, image: bytes) -> None:
    """Write a figure, in the place of none but one of lqrl's."""
    is_svg = path.suffix == ".svg"
    present = present_bytes(path)
    if present and not (is_sealed(present) if is_svg else _MAKER.encode() in present):
        # Earlier releases left no mark, so their figures cannot be told from a user's.
        is_unmarked = b"Matplotlib" in present and SEAL not in present
        if not (is_unmarked and _RESULT_FOLDER.fullmatch(path.resolve().parents[1].name)):
            raise not_ours(path)
        keep_copy(path, "kept")
    with whole_file(path) as file:
        file.write(sealed(image) if is_svg else image)
    for draft in path.parent.glob(f".{path.name}.*.tmp"):  # Left by a worker that was killed.
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                draft.unlink()


def _is_cramped(figure: Figure) -> bool:
    """Whether a figure that has been laid out has no room for both its legend and its axes."""
    if figure.axes[0].get_position().height < 0.15:
        return True
    if not figure.legends:
        return False
    legend = figure.legends[0].get_window_extent()
    lowest = min(axes.get_window_extent().y0 for axes in figure.axes)
    return bool(legend.width > figure.bbox.width or legend.y1 > lowest)

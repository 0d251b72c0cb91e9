"""Matplotlib's settings for lqrl's figures, and a figure that keeps them when it is saved."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from lqrl_cli.plotting.fonts import fonts_for
from lqrl_cli.plotting.look import USUAL_SIZE, current_look

_SETTINGS: dict[Any, Any] = {
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.columnspacing": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "axes.axisbelow": True,
    "lines.linewidth": 1.3,
    "lines.markersize": 3,
    "savefig.dpi": 250,
    "pdf.fonttype": 42,
    "svg.hashsalt": "lqrl",
}


@contextmanager
def styled(font_size: float) -> Iterator[None]:
    """Put lqrl's settings in force for a block, with text of this size in points."""
    with mpl.rc_context(), np.errstate(all="ignore"):
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        mpl.rcParams["font.size"] = font_size
        mpl.rcParams["axes.titlesize"] = font_size
        mpl.rcParams["legend.fontsize"] = font_size * 7 / 8
        yield


@contextmanager
def drawing() -> Iterator[None]:
    """Make the figures of a block in the current look, without Matplotlib's remarks on them."""
    # Missing glyphs are reported apart, and an axis with nothing to show is no reason to stop.
    with (
        styled(current_look().font_size),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        yield


class StyledFigure(Figure):
    """A figure in the current look, which is saved alike whatever the global settings are.

    Matplotlib makes ticks, and chooses how to embed fonts, only when a figure is drawn.
    """

    def __init__(self) -> None:
        look = current_look()
        super().__init__(figsize=look.size or USUAL_SIZE, layout="constrained")
        self._font_size = look.font_size

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        """Save as `Figure.savefig` does, with the same `arguments` and `keywords`."""
        with styled(self._font_size), fonts_for(self):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """Show in a notebook, even one that has not imported pyplot."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()

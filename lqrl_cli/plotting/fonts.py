"""Installed fonts for the characters that Matplotlib's own font lacks, such as Chinese.

Matplotlib draws each character from the first font in a text's list that has it. One fixed list in
its settings would not do: it cannot name every font that a user may install, and a list of them all
would be opened for every figure. So only a text that needs other fonts is given a list.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

_USUAL = "DejaVu Sans"
_MOST_NAMED = 20


@contextmanager
def fonts_for(figure: Figure) -> Iterator[str]:
    """Give a figure's texts their fonts, and yield the characters that none has. Save it within."""
    with _without_remarks_on_fonts():
        missing: set[str] = set()
        falls_back = False
        for text in figure.findobj(Text):
            if lacking := frozenset(text.get_text()) - _characters(_USUAL) - {"\n"}:
                families = _families_with(lacking)
                text.set_fontfamily([_USUAL, *families])
                missing |= lacking.difference(*map(_characters, families))
                falls_back |= bool(families)
        # Embedded as TrueType, a font with PostScript outlines, such as Noto Sans CJK, is blank.
        with mpl.rc_context({"pdf.fonttype": 3} if falls_back else {}):
            yield "".join(sorted(missing))


def font_warnings(missing: str) -> list[str]:
    """Give a warning that names the missing characters and the remedy, if there are any."""
    characters = sorted(set(missing))
    if not characters:
        return []
    named = ", ".join(f"{each} (U+{ord(each):04X})" for each in characters[:_MOST_NAMED])
    if len(characters) > _MOST_NAMED:
        named += f" and {len(characters) - _MOST_NAMED:,} more"
    return [
        f"No installed font can draw {named}, so the figures show boxes there. Install a font that "
        "has them, such as Noto Sans CJK for Chinese, Japanese and Korean (apt install "
        "fonts-noto-cjk), and repeat the command."
    ]


@contextmanager
def _without_remarks_on_fonts() -> Iterator[None]:
    """Matplotlib logs a warning for each family that has no face of exactly the normal weight."""
    logger = logging.getLogger(font_manager.__name__)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _families_with(characters: frozenset[str]) -> list[str]:
    """The families that have any of these. Those with the most lead, so a word keeps one font."""
    counts = {family: len(characters & _characters(family)) for family in _installed()}
    return sorted(filter(counts.get, counts), key=lambda family: -counts[family])


@cache
def _installed() -> list[str]:
    """Every family, with those that match the usual font first."""
    manager = font_manager.fontManager
    # Matplotlib keeps a list from its first use, which lacks any font installed since.
    known = {font.fname for font in manager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    # Last Resort has every character, but each as a box.
    names = {font.name for font in manager.ttflist}
    real = [name for name in names if "lastresort" not in name.replace(" ", "").lower()]
    return sorted(real, key=lambda name: ("Sans" not in name, "Mono" in name, name))


@cache
def _characters(family: str) -> frozenset[str]:
    try:
        path = font_manager.findfont(
            FontProperties(family=[family]), fallback_to_default=False, rebuild_if_missing=False
        )
        return frozenset(map(chr, font_manager.get_font(path).get_charmap()))
    except (OSError, RuntimeError, ValueError):  # The file is gone or damaged.
        return frozenset()

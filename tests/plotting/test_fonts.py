"""Characters that Matplotlib's own font lacks are drawn in another, or else named."""

import os
from pathlib import Path

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from helpers import finish, spawn
from matplotlib import font_manager
from matplotlib.figure import Figure

from lqrl_cli import sweep
from lqrl_cli.plotting.fonts import fonts_for


def test_only_a_text_that_needs_another_font_is_given_one():
    had = "\u210a"  # A script g, which the STIX fonts that come with Matplotlib have.
    lacked = "\U0003fff1"
    figure = Figure()
    plain, mixed = figure.text(0, 0, "θ\nA"), figure.text(0, 0, f"A{had}{lacked}")
    usual = list(plain.get_fontfamily())
    with fonts_for(figure) as missing:
        assert missing == lacked
    assert plain.get_fontfamily() == usual
    first, *others = (
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        for family in mixed.get_fontfamily()
    )
    assert first.family_name == "DejaVu Sans"
    assert others
    assert all(ord(had) in font.get_charmap() for font in others)


def write_font(path, character):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 700))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "triangle"], pen.glyph())
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(character): "triangle"})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangle", "styleName": "Regular", "psName": "Triangle"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows finds fonts through its registry")
def test_a_newly_installed_font_is_used_and_what_none_has_is_named():
    had, lacked = "\U0003fff0", "\U0003fff1"  # Unassigned, so that no real font has them.
    Path("data/fonts").mkdir(parents=True)
    write_font("data/fonts/triangle.ttf", had)
    Path("data/fonts/damaged.ttf").write_text("no font")
    swept = sweep("smoke", {"R": [1]}, name=had + lacked, out="results", seeds=1, cycles=1)
    environment = {"XDG_DATA_HOME": str(Path("data").absolute())}
    _, errors = finish(spawn("plot", swept.folder, "--format", "pdf", env=environment))
    figure = (swept.folder / "figures/regret.pdf").read_bytes()
    assert b"Triangle" in figure
    assert b"/Type3" in figure
    assert "findfont" not in errors
    for text in (errors, (swept.folder / "report.html").read_text("utf-8")):
        assert text.count("U+3FFF1") == text.count("Install a font") == 1
        assert "U+3FFF0" not in text

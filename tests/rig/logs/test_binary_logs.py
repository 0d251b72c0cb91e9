"""Workbooks and .mat files with other things beside the data, and the limits of every log."""

import datetime
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matlab_bytes import an_object, nested_cells, saved
from openpyxl import Workbook
from scipy import sparse

from lqrl_cli import InputError
from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.formats import blocks
from lqrl_cli.rig.logs.recording import read_logs
from lqrl_cli.support import limits

K = np.arange(40)
T = K / 10
X = np.round(np.sin(K / 5), 4)
U = K // 8 % 2 * 0.5
DATA = {"t": T, "x1": X, "u1": U}
CSV = pd.DataFrame(DATA).to_csv(index=False)


def read(log, **columns):
    if isinstance(log, Workbook):
        log.save("log")
    else:
        Path("log").write_bytes(log.encode() if isinstance(log, str) else log)
    return read_logs([Path("log")], Columns(**columns))


def assert_right(found, step=0.1):
    assert found.Z == pytest.approx(np.column_stack((X, U)))
    assert found.steps[:-1] == pytest.approx(np.full(39, step))


def workbook(times=T, **cells):
    book = Workbook()
    for row in (list(DATA), *zip(times, X, U, strict=True)):
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    return book


@pytest.mark.parametrize("cells", [{"F9": "door opened", "D12": 3, "E70": "end"}, {"F2": 5}])
def test_notes_beside_the_data(cells):
    assert_right(read(workbook(**cells)))


def test_a_margin_counts_in_the_numbers_of_rows_and_columns():
    book = workbook()
    book.active.move_range("A1:C41", rows=2, cols=1)
    found = read(book, states=("3",), controls=("4",))
    assert_right(found)
    assert found.lines[0] == 4


@pytest.mark.parametrize("form", ["h:mm:ss", "[h]:mm:ss"])
def test_times_past_24_hours(form):
    book = workbook(K / 8)
    for cell in book.active["A"][1:]:
        cell.number_format = form
    assert_right(read(book), 3 * 3600)


def test_durations_from_before_zero():
    assert_right(read(workbook([datetime.timedelta(seconds=t - 1) for t in T])))


def test_bad_durations_in_a_spare_column():
    book = workbook(D1="spare", D5=datetime.timedelta(days=10**6), D6=-datetime.timedelta(hours=1))
    assert_right(read(book))
    book.active["D5"] = 1e12
    with pytest.raises(InputError, match="row 5: a cell is formatted as a duration"):
        read(book)


def test_stray_cells_on_a_later_sheet():
    book = workbook()
    other = book.create_sheet("other")
    other["A1"] = other["XFD1048576"] = "x"
    assert_right(read(book))


@pytest.mark.slow
@pytest.mark.parametrize("place", ["XFD1048576", "AZ1048576", "XFD1300"])
def test_a_stray_cell_past_the_limit(place):
    with pytest.raises(InputError, match=r"20,000,000 cells.*stray cell"):
        read(workbook(**{place: "x"}))


@pytest.mark.slow
def test_other_variables_beside_the_data():
    events = np.array([([1, 2, 3], "on")] * 100, [("where", object), ("what", object)])
    cells = np.array([["a", np.eye(2)], [{"deep": {"er": [1, 2]}}, np.empty((0, 0))]], object)
    others = {"events": events.reshape(2, 50), "cells": cells, "spectrum": X * 1j, "none": {}}
    signals = DATA | {"u1": sparse.csc_array(U[:, None])}
    assert_right(read(saved(signals | others) + an_object("when", "datetime")))


@pytest.mark.slow
def test_a_trial_in_a_struct_array():
    runs = np.array([(T[:9], X[:9], U[:9]), (T, X, U)], [(name, object) for name in DATA])
    assert_right(read(saved({"runs": runs}), states=("runs2.x1",)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("second", "words"), [(X * 1j, "'x2' is complex"), (X[1:], "'x1' has 40, and 'x2' has 39")]
)
def test_no_state_is_dropped(second, words):
    log = saved(DATA | {"x2": second})
    with pytest.raises(InputError, match=words):
        read(log)
    assert_right(read(log, states=("x1",)))


@pytest.mark.slow
def test_deep_nesting():
    structures = reduce(lambda inner, _: {"a": inner}, range(40), X)
    for log in (saved(DATA | structures), saved(DATA) + nested_cells("deep", 50_000)):
        with pytest.raises(InputError, match="nested past the limit of 30"):
            read(log)


def octave(name, kind, body):
    return f"# name: {name}\n# type: {kind}\n{body}\n\n"


def column(name, values, kind="matrix"):
    rows = "".join(f" {value}\n" for value in values)
    return octave(name, kind, f"# rows: {len(values)}\n# columns: 1\n{rows}")


def span(text, kind="double_range"):
    return octave("t", kind, f"# base, limit, increment\n{text}")


SIGNALS = column("x1", X) + column("u1", U)
A_CELL = "# rows: 1\n# columns: 2\n" + column("<cell-element>", [1, 2]) * 2


@pytest.mark.parametrize("kind", ["range", "double_range"])
@pytest.mark.parametrize("limit", ["3.9", "3.8999999999999995", "3.9000000000000004", "3.97"])
def test_octaves_ranges(kind, limit):
    assert_right(read(span(f"0 {limit} 0.10000000000000001", kind) + SIGNALS))


def test_octaves_other_variables():
    fields = "# ndims: 2\n 1 1\n# length: 3\n" + column("t", T) + SIGNALS
    text = (
        octave("empty", "matrix", "# rows: 0\n# columns: 0")
        + octave("null", "null_matrix", "# rows: 0\n# columns: 0")
        + octave("runs", "struct", "# ndims: 2\n 1 2\n# length: 1\n" + octave("a", "cell", A_CELL))
        + octave("data", "scalar struct", fields)
        + column("spare", ["NaN", "NA", "-Inf"])
        + octave("f", "function handle", "@<anonymous>\n@(x) x")
    )
    assert_right(read(text))


def test_octaves_missing_and_complex_readings():
    log = column("t", T) + column("u1", U)
    found = read(log + column("x1", [*X[:5], "NaN", *X[6:]]))
    as_text = read(CSV.replace(f",{X[5]},", ",,"))
    assert found.Z == pytest.approx(as_text.Z, nan_ok=True)
    with pytest.raises(InputError, match="'x1' is complex"):
        read(log + column("x1", [f"({x},1)" for x in X], "complex matrix"))


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (span("0 1e15 1") + SIGNALS, "100,000,000 entries"),
        (octave("c", "cell", "# rows: 1\n# columns: 1") * 5000, "nested past the limit"),
        ("t,x1,u1" + ",a" * 10_000 + "\n0,1,2\n1,2,3\n", "10,000 columns"),
        ("t,x1,u1" + ",a" * 5000 + "\n" + "0,1,2\n" * 10_000, "far fewer"),
        (CSV * 400 + "1" * (blocks.BLOCK + 2 * 10**6), "line that is past the limit of 1 MB"),
    ],
    ids=["range", "nesting", "columns", "short rows", "line"],
)
def test_limits(log, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read(log)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_the_limit_on_rows(monkeypatch, end):
    monkeypatch.setattr(limits, "LOG_ROWS", 40)
    assert_right(read(CSV.replace("\n", end)))
    with pytest.raises(InputError, match="limit of 40 rows"):
        read(f"{CSV}4,0,0\n".replace("\n", end))


def test_the_limits_on_bytes_and_memory(monkeypatch):
    monkeypatch.setattr(limits, "WHOLE_LOG_BYTES", 100)
    with pytest.raises(InputError, match="for its format"):
        read(saved(DATA))
    monkeypatch.setattr(limits, "usable_memory", lambda: 1000)
    with pytest.raises(InputError, match="too long for the"):
        read(CSV)
    monkeypatch.setattr(limits, "LOG_BYTES", 100)
    with pytest.raises(InputError, match="for its format"):
        read(CSV)

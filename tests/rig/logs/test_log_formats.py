"""Logs of every format, with any names and any time, read as the same numbers."""

import datetime
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from scipy.io import savemat

from lqrl_cli import InputError
from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.recording import read_logs

K = np.arange(40)
T = K / 50
Y = np.round(20 + np.sin(K / 5), 4)
U = K // 8 % 2 * 50.5
FRAME = pd.DataFrame({"t": T, "y1": Y, "u1": U})
NUMBERS = {"time": "1", "outputs": ("2",), "controls": ("3",)}
NAMED = {"outputs": ("Speed",), "controls": ("Volts",)}


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def timed(name, times):
    return csv(pd.DataFrame({name: times, "y1": Y, "u1": U}))


def read(log, **columns):
    if isinstance(log, str | bytes):
        Path("a log.csv").write_bytes(log.encode() if isinstance(log, str) else log)
        log = Path("a log.csv")
    return read_logs([log], Columns(**columns))


def assert_right(found, step=0.02):
    assert found.Z == pytest.approx(np.column_stack((Y, U)), rel=1e-12)
    assert found.steps[:-1] == pytest.approx(np.full(39, step), rel=1e-9)


@pytest.mark.parametrize("above", ["", "Time test, run 3\n\n", "# rig 3\n", "Run,3\n\n"])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), ("\t", "."), (" ", ",")])
def test_no_header(above, sep, decimal):
    found = read(above + csv(FRAME, header=False, sep=sep, decimal=decimal), **NUMBERS)
    assert_right(found)
    assert (found.states, found.controls) == (["2"], ["3"])
    assert found.lines[0] == above.count("\n") + 1


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        *((name, 1e-3) for name in ("Time (milliseconds)", "time_ms", "Time [mS]", "millis")),
        *((name, 1e-6) for name in ("TimeUS", "t[µs]", "timeus", "Time in micro seconds")),
        *(("Zeit/s", 1), ("Elapsed Time (minutes)", 60), ("hours", 3600), ("t (days)", 86400)),
    ],
)
def test_units_of_time(name, seconds):
    found = read(timed(name, K * 20))
    assert_right(found, 20 * seconds)
    assert found.time_unit.startswith(f"Time is the column '{name}', in ")


def test_a_row_of_units_and_the_users_unit():
    text = timed("t", K * 20).replace("\n", "\n[ms],[K],[V]\n", 1)
    assert_right(read(text.replace(",", " ")))
    assert read(text.replace("t,y1,u1\n[ms]", "a,b,c\nms"), **NUMBERS).states == ["b"]
    found = read(text, time_unit="minutes")
    assert_right(found, 1200)
    assert "overrides" in found.notes[0]


@pytest.mark.parametrize("in_a_second", [1, 10**3, 10**6, 10**9])
@pytest.mark.parametrize("ending", ["", "\n", "# end\n"])
def test_epoch_times_keep_every_digit(in_a_second, ending):
    text = timed("%time", 1_700_000_000 * in_a_second + 3 * K) + ending
    assert_right(read(text), 3 / in_a_second)
    assert read(text, start=6 / in_a_second, end=12 / in_a_second).lines.tolist() == [4, 5, 6]


@pytest.mark.parametrize("step", [0.02, 1, 3, 10])
def test_ordinary_seconds_need_no_unit(step):
    assert_right(read(timed("time", K * step)), step)


def test_evenly_spaced_rows():
    assert_right(read(csv(FRAME[["y1", "u1"]]), dt=0.5), 0.5)
    assert "ignored" in read(csv(FRAME), dt=0.5).notes[0]
    gap = FRAME[["y1", "u1"]].drop(index=9).reindex(K)
    assert np.flatnonzero(np.isnan(read(csv(gap), dt=1).steps)).tolist() == [8, 38]
    assert len(read(gap, dt=1).Z) == 40


def test_roles():
    text = csv(FRAME.assign(a=-Y, b=K).set_axis(["t", "Temp 1 (°C)", "Heat (%)", "a", "2"], axis=1))
    names = {"outputs": ("a", "Temp 1"), "controls": ("Heat",), "disturbances": ("2",)}
    found = read(text, **names, angles=("temp 1",), friction=("4",))
    assert found.Z == pytest.approx(np.column_stack((-Y, Y, U, K)))
    assert (found.angles, found.friction, found.has_hidden_states) == ([1], [0], True)


def test_signals_at_different_rates_on_rows_of_their_own():
    found = read(csv(pd.concat([FRAME[["t", "u1"]], FRAME[["t", "y1"]][::4]]).sort_values("t")))
    assert found.Z[:, 0] == pytest.approx(np.where(K % 4, np.nan, Y), nan_ok=True)
    assert found.intervals[:-1] == pytest.approx(np.full(39, 0.02))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-05-13", periods=40, freq="20ms", tz="Europe/Rome"),
        pd.to_timedelta(K * 20, unit="ms"),
        pd.Index(K * 20, name="time_ms"),
    ],
)
def test_frames(index):
    frame = pd.DataFrame({7: Y, 8: pd.array(U, "Float64")}, index=index)
    before = frame.copy()
    assert_right(read(frame, outputs=("7",), controls=("8",)))
    pd.testing.assert_frame_equal(frame, before)


def test_a_workbook():
    book = Workbook()
    book.active.append(["Gain", 3])
    for name in ("first", "second"):
        sheet = book.create_sheet(name)
        for row in (["Step test"], [], ["Time", "Speed\n(rpm)", "Volts"]):
            sheet.append(row)
        for t, y, u in zip(T, Y, U, strict=True):
            sheet.append([datetime.datetime(2024, 5, 13) + datetime.timedelta(seconds=t), y, u])
    book.save("log.xlsx")
    found = read(Path("log.xlsx"), **NAMED)
    assert_right(found)
    assert found.lines[0] == 4
    assert "'first' is read, and not 'second'" in found.notes[0]


def test_matlab():
    savemat("log.mat", {"gain": 3, "A": np.eye(2), "data": {"t": T, "z": np.array([Y, U]).T}})
    assert_right(read(Path("log.mat"), outputs=("z1",), controls=("data.z2",)))


@pytest.mark.parametrize("has_times", [True, False])
def test_labview(has_times):
    text = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\n"
    for rows, start in ((FRAME[:20], "0"), (FRAME[20:], "0,4")):
        text += f"\t\nChannels\t2\nX0\t{start}\t{start}\nDelta_X\t0,02\t0,02\n***End_of_Header***\n"
        text += "X_Value\tSpeed\tVolts\tComment\n"
        text += csv(rows if has_times else rows.assign(t=""), header=False, sep="\t", decimal=",")
    assert_right(read(text, **NAMED))


def test_unnamed_columns_get_a_command():
    frame = pd.DataFrame({"clock": T, "Set Point": U + 1, "Fan 1 (%)": U, "it's, hot": Y})
    with pytest.raises(InputError, match="3  'Fan 1") as caught:
        read(csv(frame))
    flags = ["--time", "clock", "--controls", "Fan 1", "--outputs", "4"]
    assert shlex.split(str(caught.value).splitlines()[-1]) == ["lqrl", "fit", "a log.csv", *flags]


@pytest.mark.parametrize(
    ("log", "columns", "words"),
    [
        (np.random.default_rng(0).bytes(3000), {}, "is a binary file"),
        (b"PK\x03\x04" + bytes(100), {}, "is a binary file"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(500), {}, "v7.3"),
        (csv(FRAME[["y1", "u1"]]), {}, "--dt"),
        (FRAME, {"dt": 1, "time": "t"}, "not both"),
        (FRAME, {"states": ("y1",), "outputs": ("y1",)}, "not both"),
        (FRAME, {"angles": ("u1",)}, "not a measured column"),
        (FRAME, {"outputs": ("9",)}, "numbered 1 to 3"),
        (FRAME, {"time_unit": "ticks"}, "not a known unit"),
        (FRAME, {"start": 5}, "runs from 0 to 0.78 s"),
        (FRAME.assign(y1=np.nan), {}, "'y1' is empty"),
        ("t (s),y1,u1\nms,K,V\n0,1,2\n", {}, "Choose with --time-unit"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_errors_name_the_cause(log, columns, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read(log, **columns)

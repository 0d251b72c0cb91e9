"""Clocks, numbers and units that may be read two ways: each is read rightly, or asked about."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import lqrl
from openpyxl import Workbook

from lqrl_cli import InputError, fit
from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.formats import blocks
from lqrl_cli.rig.logs.recording import read_logs

K = np.arange(200)
Y = np.round(20 + np.sin(K / 15), 4)
U = K // 8 % 2 * 50


def saved(times=K / 10, name="t", y=Y, u=U, path="log.csv", control="u1", sep=","):
    count = len(times)
    frame = pd.DataFrame({name: times, "y1": y[:count], control: u[:count]})
    frame.to_csv(path, index=False, sep=sep)
    return Path(path)


def read(*logs, **columns):
    return read_logs(logs, Columns(**columns))


def assert_steps(found, step, rel=1e-6):
    assert found.steps[:-1] == pytest.approx(np.full(len(found.Z) - 1, step), rel=rel)


def dates(form, step, start="2024-05-30 22:00", count=200):
    return pd.date_range(start, periods=count, freq=f"{step}s").strftime(form)


@pytest.mark.parametrize(
    ("name", "times", "unit", "step"),
    [
        ("Timestamp", K * 20, "ms", 0.02),
        ("Timestamp", K, "h", 3600),
        ("t", K * 1000, "us", 0.001),
        ("time", K * 60, "s", 60),
        ("time", 1234 + K * 10, "ms", 0.01),
        ("time", K * 16.25, "ms", 0.01625),
        ("t (ticks)", K, "ms", 0.001),
        ("time", 45355.4 + K * 3 / 86400, "d", 3),
        ("time", 45355 + K, "d", 86400),
        ("time", 0.4 + K * 3 / 86400, "d", 3),
        ("time", 1_200_000_000 + K * 20_000, "us", 0.02),
        ("time (s)", 1_700_000_000_000 + K * 20, "ms", 0.02),
        ("time", dates("%M:%S", 3), "s", 3),
        ("time", dates("%H:%M", 180, "2024-05-30"), "min", 180),
    ],
)
def test_a_time_with_two_plausible_units_is_asked_about(name, times, unit, step):
    with pytest.raises(InputError, match="--time-unit"):
        read(saved(times, name))
    assert_steps(read(Path("log.csv"), time_unit=unit), step)


@pytest.mark.parametrize("block", [blocks.BLOCK, 3000])
@pytest.mark.parametrize(
    ("name", "times", "step"),
    [
        ("time (mm:ss)", dates("%M:%S", 3), 3),
        ("time (hh:mm)", dates("%H:%M", 180, "2024-05-30"), 180),
        ("time", dates("%M:%S.5", 3), 3),
        ("time", dates("%I:%M:%S %p", 60, "2024-05-30 11:00"), 60),
        ("time", [f"{k // 6:02}:{k % 6}0:00" for k in K], 600),
        ("time", [str(pd.Timedelta(minutes=10 * k).to_pytimedelta()) for k in K], 600),
        ("Time", [f"{k / 10:g} sec" for k in K], 0.1),
        ("Time", [f"{k * 5} min" for k in K], 300),
        ("timestamp", dates("%Y%m%d", 86400), 86400),
        ("timestamp", dates("%Y%m%d%H", 3600), 3600),
        ("timestamp", dates("%Y%m%d%H%M%S", 7), 7),
        ("date", dates("%d/%m/%y %I:%M %p", 3600), 3600),
        ("date", dates("%m/%d/%Y %I:%M:%S %p", 3600), 3600),
        ("date", dates("%a %d/%m/%Y %H:%M", 3600), 3600),
        ("date", dates("%H:%M %d.%m.%Y", 3600), 3600),
        ("date", dates("%d/%m/%Y", 86400, "2024-02-01"), 86400),
        ("date", dates("%d/%m/%y %H:%M:%S", 1, "2024-02-01"), 1),
        ("date", dates("%d-%b-%Y %H:%M:%S", 3600), 3600),
        ("date", dates("%Y-%m-%d %H:%M:%S CEST", 600), 600),
        ("date", dates("%a %b %d %H:%M:%S CEST %Y", 600), 600),
        ("time\n(min)", K * 3, 180),
    ],
)
def test_a_time_with_one_reading_needs_no_flag(name, times, step, block, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", block)
    found = read(saved(times, name))
    assert_steps(found, step)
    assert found.Z[:, 0] == pytest.approx(Y)


@pytest.mark.slow
def test_a_simulated_log_needs_no_unit_at_any_step():
    Path("slow.yaml").write_text("A: -0.001\nB: 0.001\nQ: 1\nR: 1\nT: 600\nN: 10\nx0: 1\n")
    lqrl("simulate", "slow.yaml", "--episodes", "3", "--csv", "log.csv")
    steps = read(Path("log.csv")).steps
    assert steps[~np.isnan(steps)] == pytest.approx(np.full(30, 60))


SPRING = pd.date_range("2024-03-31", periods=200, freq="600s", tz="Europe/Rome")
MILLISECONDS = 7 + 20 * K


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (dates("%d/%m/%y %I:%M %p", 86400, "2024-02-01 09:00", 12), "or month/day/year"),
        (dates("%d/%m/%Y", 86400, "2024-02-01", 12), "or month/day/year"),
        (dates("%y/%m/%d %H:%M", 3600, "2024-05-14"), "or year/month/day"),
        (SPRING.strftime("%Y-%m-%d %H:%M:%S %Z"), "from CET to CEST"),
        ([f"10:15:{10 + ms // 1000}.{ms % 1000}" for ms in MILLISECONDS], "time goes back"),
        (K / 10 - 0.53 * (K > 100), "time goes back"),
        (K // 20 / 10 + K % 20 * 3e-4, "bursts.*mean is 0.005 s"),
        (K // 2 / 100 + K % 2 * 1e-4, "bursts.*mean is 0.005 s"),
        (np.round(K / 60, 2), "take turns"),
    ],
)
def test_a_clock_that_cannot_be_trusted_is_refused(times, words):
    with pytest.raises(InputError, match=words) as caught:
        read(saved(times))
    assert "--dt" in str(caught.value)
    assert_steps(read(Path("log.csv"), dt=0.5), 0.5)


def test_a_clock_that_goes_back_within_a_labelled_episode_is_refused():
    frame = pd.DataFrame({"episode": 0, "t": K / 10 - 0.53 * (K > 100), "y1": Y, "u1": U})
    with pytest.raises(InputError, match="time goes back"):
        read(frame)


def test_a_missing_first_time_is_no_unit():
    with pytest.raises(InputError, match="line 2: the time is empty"):
        read(saved(["NaN", *K[1:] / 10]))


def test_pauses_between_trials_are_no_bursts():
    found = read(saved(K // 20 * 60 + K % 20 / 10, y=np.exp(-(K % 20) / 10)))
    assert np.isnan(found.steps).sum() == 10


def test_steps_that_are_truly_uneven_are_kept():
    rng = np.random.default_rng(0)
    for steps in (rng.exponential(0.1, 199), rng.choice([0.1, 0.2], 199), np.tile([0.1, 0.15], 99)):
        assert read(saved(np.append(0, np.cumsum(steps)))).steps[:-1] == pytest.approx(steps)


def test_the_start_of_summer_time_is_no_long_step():
    steps = read(saved(SPRING.strftime("%Y-%m-%d %H:%M:%S"))).steps
    assert steps[~np.isnan(steps)] == pytest.approx(np.full(198, 600))


@pytest.mark.parametrize(("step", "form"), [(0.0025, "hh:mm:ss.000"), (600, "hh:mm:ss")])
def test_a_workbooks_rounded_times_and_those_past_a_day(step, form):
    book = Workbook()
    book.active.append(["t", "y1", "u1"])
    for k in K:
        book.active.append([k * step / 86400, Y[k], U[k]])
        book.active.cell(k + 2, 1).number_format = form
    book.save("log.xlsx")
    assert_steps(read(Path("log.xlsx")), step, rel=1 / 400)  # A millisecond in the whole span.


def test_labview_has_no_step_between_single_samples():
    text = "LabVIEW Measurement\t\n***End_of_Header***\nSamples\t1\t1\nDelta_X\t1.000\t1.000\n"
    text += "X_Value\ty1\tu1\n" + "".join(f"\t{y}\t{u}\n" for y, u in zip(Y, U, strict=True))
    Path("log.lvm").write_text(text)
    with pytest.raises(InputError, match=r"--dt.*placeholder"):
        read(Path("log.lvm"))
    assert_steps(read(Path("log.lvm"), dt=0.1), 0.1)


@pytest.mark.parametrize(
    ("sep", "mark", "other"), [("\t", ",", "."), (",", ",", "."), (";", ".", ",")]
)
def test_a_mark_that_may_part_thousands(sep, mark, other):
    log = saved(K, y=[f"3{mark}{100 + k}" for k in K], sep=sep)
    with pytest.raises(InputError, match="decimal or thousands"):
        read(log)
    assert read(log, decimal=other).Z[:, 0] == pytest.approx(3100 + K)
    assert read(log, decimal=mark).Z[:, 0] == pytest.approx(3.1 + K / 1000)


@pytest.mark.parametrize("words", [("False", "True"), ("FALSE", "TRUE"), ("off", "on")])
def test_a_switch_is_0_or_1(words):
    assert read(saved(u=np.take(words, U // 50))).Z[:, 1] == pytest.approx(U / 50)


def test_logs_in_different_units_are_not_pooled():
    share = saved(path="share.csv", control="u1 (%)")
    watts = saved(path="watts.csv", control="u1 [W]")
    plain = saved(path="plain.csv")
    assert read(plain, share).episodes == 2
    with pytest.raises(InputError, match=r"'%' in share\.csv, but 'W' in watts\.csv"):
        read(plain, share, watts)
    with pytest.raises(InputError, match="'W' in the log to validate on"):
        fit(share, validate=watts)
    plain.write_text(plain.read_text().replace("\n", "\ns,K,V\n", 1))
    with pytest.raises(InputError, match="'V' in plain"):
        read(share, plain)

"""Logs as people save them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, lqrl

from lqrl_cli import InputError, fit
from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.columns.roles import lay_out
from lqrl_cli.rig.logs.formats import blocks
from lqrl_cli.rig.logs.formats.opening import open_table
from lqrl_cli.rig.logs.recording import read_logs

LOG = ROOT / "examples/trials.csv"
TEXT, TABLE = LOG.read_text(), pd.read_csv(LOG)
HEADER, BODY = TEXT.split("\n", 1)
STAMPS = pd.Timestamp("2024-05-13 23:50") + pd.to_timedelta(TABLE.episode * 60 + TABLE.t, unit="s")


@pytest.fixture(autouse=True, params=[blocks.BLOCK, 3000], ids=["one block", "several"])
def block_size(request, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", request.param)


def csv(table, **options):
    return table.to_csv(**{"index": False, **options})


def saved(text, encoding="utf-8"):
    Path("log.csv").write_bytes(text.encode(encoding))
    return Path("log.csv")


def fitted(text, **columns):
    return fit(saved(text), **columns)


def read(*logs):
    return read_logs(logs, Columns())


def assert_same(found):
    """It has each of the table's 600 transitions, in any order: a row, the next state, the step."""
    following = TABLE.groupby("episode").shift(-1)
    columns = [TABLE.x1, TABLE.x2, TABLE.u1, following.x1, following.x2, following.t - TABLE.t]
    expected = np.column_stack(columns)[following.t.notna()]
    rows = np.flatnonzero(~np.isnan(found.steps))
    transitions = np.column_stack((found.Z[rows], found.Z[rows + 1, :2], found.steps[rows]))
    transitions, expected = (each[np.lexsort(each.T[:5])] for each in (transitions, expected))
    assert transitions.shape == (600, 6)
    np.testing.assert_allclose(transitions[:, :5], expected[:, :5], rtol=1e-10)
    np.testing.assert_allclose(transitions[:, 5], expected[:, 5], atol=1e-6)  # Unix times round.


SAVINGS = {
    "semicolons": csv(TABLE, sep=";", decimal=","),
    "quoted decimal commas": csv(TABLE.astype(str).map(lambda v: str(v).replace(".", ","))),
    "tabs": csv(TABLE, sep="\t"),
    "spaces": "# " + csv(TABLE, sep=" ", na_rep="nan"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "title": f"Rig 3, run of 2024-05-13\n# columns: t, x1, x2\n\n{TEXT}# end\n",
    "empty rows": TEXT.replace("\n", "\n\n,,,,\n"),
    "units": f" Episode , Time (s),X1 [m],x_2 [m/s],U1 (N)\n{BODY}",
    "row of units": f"{HEADER}\n,s,m,m/s,N\n{BODY}",
    "milliseconds": csv(TABLE.assign(t=TABLE.t * 1000).rename(columns={"t": "Time [ms]"})),
    "extra columns": csv(
        TABLE.assign(note="a, b", T=20)[["note", "u1", "x2", "T", "x1", "t", "episode"]]
    ),
    "notes over lines": csv(TABLE.assign(note='a 2" bolt\n9,9,9,9,9\n')),
    "a stray quote": f"{HEADER},note\n" + BODY.replace("\n", ',2" bolt\n', 1),
    "a long preamble": f"{HEADER}\n" + "# remark\n" * 400 + BODY,
    "cr": TEXT.replace("\n", "\r"),
    "index": csv(TABLE, index=True),
    "trailing commas": f"{HEADER}\n" + BODY.replace("\n", ",,\n"),
    "shuffled": csv(TABLE.sample(frac=1, random_state=0)),
    "repeated header and rows": TEXT + TEXT,
    "typographic minus": TEXT.replace("-", "−"),
    "text labels": csv(TABLE.assign(episode="trial " + TABLE.episode.astype(str))),
    "merged cells": csv(TABLE.assign(episode=TABLE.episode.where(TABLE.t == 0))),
    "restarts": csv(TABLE.drop(columns="episode")),
    "restarts, newest first": csv(TABLE.drop(columns="episode")[::-1]),
    "timestamps": csv(TABLE.assign(t=STAMPS)),
    "timestamps with a zone": csv(TABLE.assign(t=STAMPS.dt.strftime("%Y-%m-%dT%H:%M:%S.%f+02:00"))),
    "day first": csv(TABLE.assign(t=STAMPS.dt.strftime("%d/%m/%Y %H:%M:%S.%f"))),
    "timestamps and pauses": csv(TABLE.assign(t=STAMPS).drop(columns="episode")),
    "unix time": csv(TABLE.assign(t=1.7e9 + TABLE.episode * 60 + TABLE.t)),
}


@pytest.mark.parametrize("name", SAVINGS)
def test_the_same_transitions(name):
    assert_same(read(saved(SAVINGS[name])))


@pytest.mark.parametrize(
    ("unit", "in_a_second"), [("ns", 1e9), ("us", 1e6), ("min", 1 / 60), ("h", 1 / 3600)]
)
def test_units_of_time_become_seconds(unit, in_a_second):
    table = TABLE.assign(t=TABLE.t * in_a_second)
    assert_same(read(saved(csv(table.rename(columns={"t": f"t [{unit}]"})))))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encodings(encoding):
    found = read(saved(f"episode,t,x1 (°),x2,u1\n{BODY}", encoding))
    assert_same(found)
    assert found.states == ["x1 (°)", "x2"]
    assert read(saved("t[µs],y,u\n0,1,2\n5,3,4\n", encoding)).steps[0] == pytest.approx(5e-6)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_blocks_stay_small_whatever_ends_a_line(ending):
    Path("log.csv").write_bytes(TEXT.replace("\n", ending).encode())
    layout = lay_out(open_table(Path("log.csv"), Columns()), Columns())
    sizes = [len(table) for table in blocks.tables(layout)]
    assert sum(sizes) == len(TABLE)
    assert max(sizes) < blocks.BLOCK / 20


def test_other_names():
    text = f"shot,clock,pos [m],vel,force\n{BODY}"
    found = fitted(text, time="clock", episode="Shot", states=["pos", "vel"], controls=["force"])
    clean = fit(LOG)
    assert np.hstack((found.A, found.B)) == pytest.approx(np.hstack((clean.A, clean.B)))
    names = ["--time", "clock", "--episode", "shot", "--states", "pos,vel", "--controls", "forse"]
    assert "Did you mean force?" in lqrl("fit", "log.csv", *names, status=2).stderr


def test_each_file_is_an_episode_even_if_shuffled():
    for episode, rows in TABLE.groupby("episode"):
        rows.drop(columns="episode").sample(frac=1, random_state=0).to_csv(
            f"{episode}.csv", index=False
        )
    assert_same(read(*Path().glob("*.csv")))


def test_an_empty_cell_drops_only_the_transitions_that_touch_it():
    table = TABLE.copy()
    table.loc[5, "x2"] = table.loc[21, "x1"] = table.loc[50, "u1"] = np.nan
    found = fitted(csv(table, na_rep="NA"))
    assert (found.details["dropped"], found.details["transitions"]) == (4, 596)
    assert "4 transitions touch an empty cell" in found.details["notes"][0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT + "0,0.1,9,9,9\n", "line 632: this time is also on line 3"),
        (f"title\n\n{HEADER}\n\n0,0,1,abc,1\n", "line 5: 'abc' in 'x2'"),
        (f"{HEADER}\n0,0,1,5,0,1\n{BODY}", "line 2: the row has more cells"),
        (TEXT * 4 + "0,0,1,5,0,1,5,7\n", "line 2525: a row has more cells"),
        (f'{TEXT}40,0,"1,0,1\n{BODY}', "line 632: a row has more cells"),
        (f"{HEADER}\n0,,1,0,1\n", "line 2: the time is empty"),
        (f"{HEADER}\n0,0,inf,0,1\n", "line 2: 'x1' is inf"),
        (f'{TEXT}40,0,"1,234",0,1\n', "line 632: '1,234' in 'x1' may be a decimal or thousands"),
        ("t,x1,u1\n01/02/2024 23:59:59,1,1\n02/02/2024 00:00:00,1,1\n", "day/month"),
        (csv(TABLE.drop(columns="episode").sample(frac=1, random_state=0)), "episode is unclear"),
        (f"episode,t,x0,x1,u1\n{BODY}", "not numbered 1, 2"),
        (f"episode,Time,x1,T,u1\n{BODY}", "Choose with --time"),
        (f"a,b,c,d,e\n{BODY}", "--time"),
        (BODY, "no header"),
        ("", "no header"),
        (HEADER, "no rows"),
        (f"{HEADER}\n0,0,1,0,1\n0,1,1,0,1\n", "needs at least 8"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_is_ambiguous_is_an_error_with_its_line(text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        fitted(text)

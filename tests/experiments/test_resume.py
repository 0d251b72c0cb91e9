"""No finished seed is lost or done again, however a command ends."""

import errno
import json
import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import finish, folder_of, lqrl, read, sets, spawn, tables_of, until

SEEDS = 250
LONG = ["run", "oscillator", *sets(seeds=SEEDS), "--jobs", 2]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return tables_of(folder_of(lqrl(*LONG, "--out", tmp_path_factory.mktemp("clean"))))


def batches():
    return list(Path().glob("results/*/pending/*.npz"))


def computed(folder):
    return json.loads((folder / "run.json").read_text())["timing"]["seeds_computed"]


def family(process):
    """The live processes in the command's group."""
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=,pgid=,stat="], text=True)
    rows = [line.split() for line in listing.splitlines()]
    return [int(pid) for pid, group, state in rows if int(group) == process.pid and state[0] != "Z"]


@pytest.mark.slow
def test_sigkill_at_several_moments(undisturbed):
    for moment in (lambda: list(Path().glob("results/*/.lock")), batches, lambda: batches()[4:]):
        process = spawn(*LONG)
        until(moment)
        process.kill()
        finish(process, -signal.SIGKILL)
        until(lambda process=process: not family(process), seconds=10)
    saved = sum(len(np.load(path)["seeds"]) for path in batches())
    folder = folder_of(lqrl(*LONG))
    assert 0 < saved < SEEDS
    assert computed(folder) == SEEDS - saved
    assert tables_of(folder) == undisturbed
    assert not batches()


@pytest.mark.parametrize("jobs", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_ctrl_c_stops_even_a_long_kernel_and_leaves_no_worker(jobs):
    process = spawn("run", "smoke", *sets(N="1e6", seeds=10_000), "--jobs", jobs)
    until(lambda: list(Path().glob("results/*/config.yaml")))
    time.sleep(0.3)
    os.killpg(process.pid, signal.SIGINT)
    assert "Interrupted" in finish(process, 130)[1]
    assert not family(process)


@pytest.mark.slow
def test_a_dead_worker(undisturbed):
    process = spawn(*LONG)
    until(batches)
    for pid in family(process):
        if pid != process.pid:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
    assert "repeat the command" in finish(process, 1)[1]
    assert tables_of(folder_of(lqrl(*LONG))) == undisturbed


@pytest.mark.slow
def test_two_commands_on_one_folder(undisturbed):
    first, second = spawn(*LONG), spawn(*LONG)
    errors = finish(first)[1] + finish(second)[1]
    assert errors.count(f"{SEEDS} of {SEEDS} seeds are already saved") == 1
    assert tables_of(next(Path("results").iterdir())) == undisturbed


@pytest.mark.parametrize("writes", range(11))
def test_a_disk_that_fills_at_each_write(writes, monkeypatch):
    expected = tables_of(folder_of(lqrl("run", "smoke", "--out", "clean")))
    room = iter(range(writes))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert "No space left" in lqrl("run", "smoke", status=1).stderr
    saved = sum(len(np.load(path)["seeds"]) for path in batches())
    folder = folder_of(lqrl("run", "smoke"))
    assert computed(folder) == 4 - saved
    assert tables_of(folder) == expected
    assert not list(folder.glob(".*.tmp"))


def test_more_seeds_extend_and_fewer_delete_nothing():
    folder = folder_of(lqrl("run", "smoke"))
    assert folder_of(lqrl("run", "smoke", *sets(seeds=7))) == folder
    assert computed(folder) == 3
    extended = tables_of(folder)
    assert extended == tables_of(folder_of(lqrl("run", "smoke", *sets(seeds=7), "--out", "fresh")))
    assert "Seeds: 2 " in lqrl("run", "smoke", *sets(seeds=2)).stdout
    assert tables_of(folder) == extended
    lqrl("run", "smoke", *sets(seeds=[20]))
    assert read(folder, "regret.csv").seed.unique().tolist() == [*range(7), 20]


@pytest.mark.parametrize(
    "name", ["regret.csv", "estimates.csv", "summary.csv", "run.json", "config.yaml"]
)
def test_a_damaged_file_is_mended(name):
    folder = folder_of(lqrl("run", "smoke"))
    expected, config = tables_of(folder), (folder / "config.yaml").read_text()
    damaged = (folder / name).read_bytes()[:-9]
    (folder / name).write_bytes(damaged)
    lqrl("run", "smoke")
    assert tables_of(folder) == expected
    assert (folder / "config.yaml").read_text() == config
    if name in ("regret.csv", "estimates.csv"):
        assert computed(folder) == 1
        assert (folder / f"{name}.damaged").read_bytes() == damaged


def test_a_newer_format_is_left_alone():
    folder = folder_of(lqrl("run", "smoke"))
    (folder / "run.json").write_text('{"format": 99}')
    assert "Upgrade lqrl" in lqrl("run", "smoke", status=2).stderr
    assert (folder / "run.json").read_text() == '{"format": 99}'

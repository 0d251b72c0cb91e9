"""Workers start from any program and on any machine, and their versions are recorded."""

import errno
import fcntl
import json
import multiprocessing
import os
import platform
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, finish, folder_of, lqrl, sets, spawn, tables_of

from lqrl_cli import InputError, LqrlError, load_config, run
from lqrl_cli.experiments import workers
from lqrl_cli.learning.learners import Paper
from lqrl_cli.store.writing import open_store
from lqrl_cli.support import limits
from lqrl_cli.support.listener import Listener

UNGUARDED = """
import functools, multiprocessing, sys
multiprocessing.set_start_method("forkserver")
import knobs, lqrl_cli as lqrl
from lqrl_cli.learning.learners import Paper
print("started")
knobs.SCALE = 0.5
knobs.Shape.width = 3
OPTIONS = {"alpha": 0.25}

@functools.cache
def power(n):
    return 2 * power(n - 1) if n else 1

class L(Paper):
    def __init__(self, task, guess):
        super().__init__(task, guess, self.chosen)

    @functools.cached_property
    def chosen(self):
        return OPTIONS["alpha"] * knobs.scale() * knobs.Shape.width * power(1)

found = lqrl.run("smoke", learner=L, jobs=2, out="results")
assert (found.gaps == lqrl.run("smoke", learner={"alpha": 0.75}).gaps).all()
"""
KNOBS = """
SCALE = 1
UNSET = object()

class Shape:
    width = 1

def scale(given=UNSET):
    return SCALE if given is UNSET else given
"""


@pytest.mark.slow
def test_an_unguarded_script_with_its_own_learner_and_workers_that_do_not_fork():
    Path("knobs.py").write_text(KNOBS)
    Path("script.py").write_text(UNGUARDED)
    assert finish(spawn(command=[sys.executable, "script.py"])) == ("started\n", "")


def test_a_class_with_no_importable_name():
    class Local(Paper):
        pass

    assert (run("smoke", learner=Local, jobs=2).gaps == run("smoke").gaps).all()


def test_a_learner_that_cannot_travel_is_named_as_the_cause(monkeypatch):
    ones = (1 for _ in range(99))

    class Local(Paper):
        def __init__(self, task, guess):
            super().__init__(task, guess, next(ones))

    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none: "spawn")
    with pytest.raises(InputError, match=r"Local cannot be sent to workers.*generator.*jobs=1"):
        run("smoke", learner=Local, jobs=2)


def test_windows_gets_at_most_61_workers(monkeypatch):
    asked = []

    def pool(jobs, **_):
        asked.append(jobs)
        return workers.InProcess()

    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool)
    for system in ("win32", "linux"):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", system)
            with workers.local_workers(128):
                pass
    assert asked == [61, 128]


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("own", "files", "cores"),
    [
        ("0::/", {}, 64),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "1000 100000"}, 1),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "400000 100000"}, 2),
        ("nonsense", {"cpu.max": "1 0"}, 64),
        ("3:cpu,cpuacct:/docker/a", version_1("cpu", "400000"), 4),
        ("3:cpu,cpuacct:/a", version_1("cpu,cpuacct/a", "200000"), 2),
        ("3:cpu:/", version_1("cpu", "-1"), 64),
    ],
)
def test_a_containers_quota(own, files, cores, monkeypatch):
    for name, text in (files | {"own": own}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(limits, "_CGROUPS", Path())
    monkeypatch.setattr(limits, "_OWN_CGROUPS", Path("own"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert limits.usable_cores() == cores


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(code, monkeypatch):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    expected = tables_of(folder_of(lqrl("run", "smoke", "--out", "locked")))
    monkeypatch.setattr(fcntl, "flock", flock)
    result = lqrl("run", "smoke")
    assert "without locks" in " ".join(result.stderr.split())
    assert tables_of(folder_of(result)) == expected


def test_a_second_command_waits_for_the_first():
    class Waiting(Listener):
        def note(self, text):
            notes.append(text)
            first.close()

    notes, config = [], load_config("smoke")
    with ExitStack() as first:
        first.enter_context(open_store(Path("run"), config, Listener()))
        with open_store(Path("run"), config, Waiting()):
            assert "Waiting for it" in notes[0]


def recorded(folder):
    return json.loads((folder / "run.json").read_text())["workers"]


def test_versions_are_the_workers_own_and_outlast_later_commands(monkeypatch):
    run_batch = workers.run_batch

    def on_a_worker_with(numpy, seeds, failing_seed=None):
        def elsewhere(config, chosen, numerics):
            if failing_seed in chosen:
                raise LqrlError("stopped")
            with monkeypatch.context() as patch:
                patch.setattr(np, "__version__", numpy)
                return run_batch(config, chosen, numerics)

        monkeypatch.setattr(workers, "run_batch", elsewhere)
        return run("smoke", seeds=seeds, out="results")

    with pytest.raises(LqrlError, match="stopped"):
        on_a_worker_with("a", seeds=2, failing_seed=1)
    on_a_worker_with("b", seeds=2)
    with pytest.raises(LqrlError, match="stopped"):
        on_a_worker_with("c", seeds=4, failing_seed=3)
    on_a_worker_with("b", seeds=4)
    last = on_a_worker_with("unused", seeds=3)
    found = recorded(last.folder)
    assert [versions["numpy"] for versions in found] == ["a", "b", "c"]
    assert found[0].keys() == {"lqrl", "python", "numpy", "scipy", "numba"}
    assert found[0]["python"] == platform.python_version()
    assert last.info["workers"] == found
    assert last.info["versions"]["numpy"] == np.__version__


def test_a_run_of_the_first_release_keeps_its_versions_when_extended():
    stored = ROOT / "tests/data/format-1/smoke-705dfb064b"
    folder = Path(shutil.copytree(stored, Path("results", stored.name)))
    record = json.loads((folder / "run.json").read_text())
    record["versions"]["numpy"] = "older"
    (folder / "run.json").write_text(json.dumps(record))
    lqrl("run", folder, *sets(seeds=4))
    assert [versions["numpy"] for versions in recorded(folder)] == ["older", np.__version__]


def gaps_on_two_jobs():
    return run("smoke", jobs=2).gaps


@pytest.mark.slow
def test_jobs_within_a_daemonic_pool():
    expected = run("smoke").gaps
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(gaps_on_two_jobs).tolist() == expected.tolist()

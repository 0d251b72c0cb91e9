"""A real Dask cluster on loopback, whose workers share no folder with the command."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from helpers import ROOT, finish, folder_of, lqrl, sets, spawn, tables_of, until


@pytest.fixture
def cluster(workers, tmp_path_factory):
    home, dask = tmp_path_factory.mktemp("cluster"), [sys.executable, "-m", "dask"]
    options = {"cwd": home, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", "scheduler.json"]
    processes = [spawn("scheduler", *local, "--port", 0, command=dask, **options)]
    for _ in range(workers):
        processes += [
            spawn("worker", *local, "--nthreads", 1, "--no-nanny", command=dask, **options)
        ]

    def address():
        with suppress(OSError, ValueError):
            return json.loads((home / "scheduler.json").read_text())["address"]

    try:
        from distributed import Client

        with Client(until(address)) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address(), processes
    finally:
        for process in processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def everything(root):
    runs = {path.parent.name: tables_of(path.parent) for path in Path(root).glob("*/run.json")}
    return runs, next(Path(root).glob("*/sweep.csv")).read_bytes()


@pytest.mark.parametrize("workers", [2])
@pytest.mark.slow
def test_a_cluster_gives_the_local_results_even_if_a_worker_dies(cluster):
    address, (_, worker, _) = cluster
    sweep = ["sweep", "--tau", "0.1,0.002", *sets(seeds=60)]
    lqrl(*sweep, "--out", "local")
    lqrl(*sweep, "--out", "whole", "--scheduler", address)
    assert len(everything("local")[0]) == 2
    assert everything("whole") == everything("local")

    Path("own.py").write_text((ROOT / "examples/forgetful.py").read_text())
    own = ["run", "smoke", *sets(learner="own:Forgetful")]
    remote = folder_of(lqrl(*own, "--scheduler", address))
    assert tables_of(remote) == tables_of(folder_of(lqrl(*own, "--out", "here")))
    assert "4 of 4 seeds are already saved" in lqrl(*own, "--scheduler", address).stderr

    process = spawn(*sweep, "--out", "wounded", "--scheduler", address)
    until(lambda: list(Path().glob("wounded/*/pending/*.npz")))
    worker.kill()
    assert process.poll() is None
    finish(process)
    assert everything("wounded") == everything("local")


@pytest.mark.parametrize("workers", [1])
@pytest.mark.slow
def test_a_scheduler_that_dies(cluster):
    address, (scheduler, _) = cluster
    process = spawn("run", "oscillator", *sets(seeds=20_000), "--scheduler", address)
    until(lambda: list(Path().glob("results/*/pending/*.npz")))
    scheduler.kill()
    assert "repeat the command" in finish(process, 1)[1]


@pytest.mark.slow
def test_no_scheduler_there():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "`dask scheduler`" in lqrl("run", "smoke", "--scheduler", address, status=1).stderr
    assert not Path("results").exists()


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[cluster]" in lqrl("run", "smoke", "--scheduler", "127.0.0.1:1", status=1).stderr


@pytest.fixture(params=["edited", "older"])
def other_version(request, tmp_path_factory, monkeypatch):
    """Processes that start from now on import another lqrl."""
    package = tmp_path_factory.mktemp("other") / "lqrl_cli"
    if request.param == "edited":
        shutil.copytree(ROOT / "lqrl_cli", package, ignore=shutil.ignore_patterns("__pycache__"))
    package.mkdir(exist_ok=True)
    with (package / "__init__.py").open("a") as file:
        file.write("# Another version.\n")
    monkeypatch.setenv("PYTHONPATH", str(package.parent))


@pytest.mark.parametrize("workers", [1])
@pytest.mark.slow
def test_a_worker_with_another_version_is_named_and_lives(other_version, cluster):
    address, (_, worker) = cluster
    said = lqrl("run", "smoke", "--scheduler", address, status=1).stderr
    assert "another version of lqrl" in said
    assert worker.poll() is None

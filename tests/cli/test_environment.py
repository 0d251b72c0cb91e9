"""Awkward surroundings."""

import subprocess
import sys
from pathlib import Path

import pytest
from helpers import COMMAND, finish, folder_of, lqrl, sets, spawn, tables_of

from lqrl_cli.compiled import cache, jit


def script(*lines):
    return [sys.executable, "-c", "\n".join(lines)]


@pytest.mark.slow
def test_spawned_workers_in_an_ascii_locale_without_colour():
    command = script(
        "import multiprocessing; multiprocessing.set_start_method('spawn')",
        "from lqrl_cli.cli.main import main; main()",
    )
    env = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "NO_COLOR": "1"}
    lqrl("init", "smoke")
    with Path("smoke.yaml").open("a", encoding="utf-8") as file:
        file.write("name: θ test\n")
    out, err = finish(spawn("run", "smoke.yaml", "--jobs", 2, command=command, env=env))
    assert (out + err).isascii()
    assert "\x1b" not in out + err
    assert "theta-error" in out
    here = folder_of(lqrl("run", "smoke.yaml", "--out", "here"))
    assert tables_of(out.splitlines()[-1]) == tables_of(here)


@pytest.mark.slow
def test_a_reader_that_stops_early():
    process = spawn("simulate", "smoke", "--episodes", "1e9", "--csv", "-", "--quiet")
    assert process.stdout.readline() == "episode,t,x1,x2,u1\n"
    process.stdout.close()
    assert process.stderr.read() == ""
    assert process.wait(timeout=60) == 1


def test_kernels_work_where_no_cache_can_be_written(monkeypatch):
    Path("file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("file").resolve()))
    monkeypatch.setattr(cache.tempfile, "gettempdir", lambda: "file")
    monkeypatch.setattr(cache, "_cache_folder", cache._cache_folder.__wrapped__)
    assert cache._cache_folder() is None
    assert jit.kernel(lambda x: 2 * x)(21) == 42


def test_help_and_config_errors_import_nothing_heavy():
    for arguments in (["--help"], ["run", "smoke", *sets(tau=0.3)]):
        timed = [COMMAND[0], "-X", "importtime", *COMMAND[1:], *arguments]
        imports = subprocess.run(timed, capture_output=True, text=True).stderr
        assert "typer" in imports
        heavy = ("numba", "scipy", "pandas", "matplotlib")
        assert [name for name in heavy if name in imports] == []

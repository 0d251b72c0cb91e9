"""Results hold no folder of the user's machine, and reading them runs no code."""

import shutil
from pathlib import Path

import pytest
from helpers import ROOT, folder_of, lqrl, sets

from lqrl_cli import InputError, check, compare, load_config, open_run, run, sweep
from lqrl_cli.support.privacy import shareable, without_folders

SOURCE = (
    (ROOT / "examples/forgetful.py").read_text()
    + """

open("ran", "w").close()

class Reader(Forgetful):
    def __init__(self, task, guess, table):
        open(table).close()
        super().__init__(task, guess)
"""
)


@pytest.fixture
def secret(tmp_path):
    folder = tmp_path / "secret"
    folder.mkdir()
    (folder / "mine.py").write_text(SOURCE)
    (folder / "table.txt").touch()
    return folder


def leaks(root):
    files = [path for path in Path(root).rglob("*") if path.is_file()]
    return [path for path in files if b"secret" in path.read_bytes()]


@pytest.mark.slow
def test_no_result_names_a_folder(secret, no_pixels):
    out = secret / "results"
    reader = {"name": f"{secret}/mine.py:Reader", "table": f"{secret}/table.txt"}
    failing = reader | {"table": f"{secret}/absent.txt"}
    folder = run("smoke", learner=reader, out=out).folder
    sweep("smoke", {"learner": ["paper", f"{secret}/mine.py:Forgetful"]}, out=out)
    compare("smoke", [reader, failing], out=out)
    (out / "broken").mkdir()
    (out / "broken/run.json").touch()
    lqrl("plot", out)
    assert "run.json is damaged" in (out / "report.html").read_text()
    assert leaks(out) == []
    given = {"learner.name": reader["name"]}
    with pytest.raises(InputError, match=r"--set learner\.table=PATH"):
        run(folder, **given)
    assert run(folder, **given, **{"learner.table": reader["table"]}, out=out).folder == folder


@pytest.mark.slow
@pytest.mark.parametrize("is_old", [False, True])
def test_reading_a_stored_run_runs_nothing(secret, is_old, no_pixels):
    name = f"{secret}/mine.py:Forgetful"
    folder = run("smoke", learner=name, out="results").folder
    stored = folder / "config.yaml"
    if is_old:
        stored.write_text(stored.read_text().replace("mine.py:Forgetful", name))
    shutil.copy(secret / "mine.py", folder)
    Path("ran").unlink()
    for target in (folder, stored):
        assert "nobody's code" in " ".join(lqrl("check", target, status=2).stderr.split())
    lqrl("simulate", folder, "--episodes", 1, "--csv", "log.csv", status=2)
    for read in (lambda: load_config(folder), lambda: check(open_run(folder).config)):
        with pytest.raises(InputError, match="nobody's code"):
            read()
    lqrl("check", folder, *sets(learner="paper"))
    lqrl("plot", folder, "--out", "shared")
    assert leaks("shared") == []
    if not is_old:
        lqrl("run", folder, status=2)
    assert not Path("ran").exists()
    assert folder_of(lqrl("run", folder, "--set", f"learner.name={name}")) == folder
    assert leaks("results") == []


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        ("/home/Ann Lee/a.csv", ".../a.csv"),
        (r"C:\Users\ann\a.csv", ".../a.csv"),
        ("{file: /home/ann/a.mat, variable: A}", "{file: .../a.mat, variable: A}"),
        *[(text, text) for text in ("data/a.csv", "1/3", "m / s / s", "https://a.org/b/c", 2.5)],
    ],
)
def test_only_absolute_paths_are_cut(given, stored):
    assert shareable(given) == stored


def test_a_known_folder_may_have_spaces():
    assert without_folders("no /a/b c/d/e.txt here", [Path("/a/b c")]) == "no .../e.txt here"

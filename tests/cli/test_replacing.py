"""lqrl replaces only what it wrote, and never more by less."""

import os
import sys
from pathlib import Path

import pytest
from helpers import ROOT, finish, folder_of, lqrl, sets, spawn

from lqrl_cli import compare, sweep
from lqrl_cli.plotting.saving import save_figures
from lqrl_cli.plotting.styled_figure import StyledFigure
from lqrl_cli.support.errors import InputError


def simulate(episodes, *more, status=0):
    lqrl("simulate", "smoke", "--episodes", episodes, "--csv", "log.csv", *more, status=status)
    return Path("log.csv").read_text()


def test_simulate_loses_no_log():
    Path("log.csv").write_text("a day on the rig")
    assert simulate(3, status=2) == "a day on the rig"
    Path("log.csv").write_text("")
    written = simulate(3)
    assert simulate(3) == written
    assert simulate(2, status=2) == written
    assert simulate(3, "--seed", 1, status=2) == written
    assert os.listdir() == ["log.csv"]  # noqa: PTH208


@pytest.mark.slow
def test_plot_replaces_only_its_own_report(no_pixels):
    lqrl("run", "smoke")
    report = Path("results/report.html")
    Path("results/report-full.html").write_text("mine")
    lqrl("plot")
    own = report.read_text()
    for text in ("<p>Mine</p>", own.replace("<body>", "<body>My remarks")):
        report.write_text(text)
        assert "report.html" in lqrl("plot", status=2).stderr
        assert report.read_text() == text
    for text in (own, own.rpartition("<!--")[0]):
        report.write_text(text)
        lqrl("plot")
        assert report.read_text() == own
    assert Path("results/report-full.html").read_text() == "mine"


def drawn(title):
    figure = StyledFigure()
    figure.suptitle(title)
    return figure


def save(folder, file_format, title):
    save_figures(lambda: [("regret", "", drawn(title))], folder, file_format)
    return (folder / f"regret.{file_format}").read_bytes()


@pytest.mark.parametrize("file_format", ["png", "pdf", "svg"])
def test_only_lqrls_figures_are_replaced(file_format):
    folder = Path("paper/figures")
    assert save(folder, file_format, "one") != save(folder, file_format, "two")
    path = folder / f"regret.{file_format}"
    drawn("mine").savefig(path)
    mine = path.read_bytes()
    with pytest.raises(InputError, match="not written by lqrl"):
        save(folder, file_format, "one")
    assert path.read_bytes() == mine

    stored = Path("paper").rename("smoke-0123456789") / "figures"
    assert save(stored, file_format, "one") != mine
    assert (stored / f"{path.name}.kept").read_bytes() == mine


def test_the_draft_of_a_killed_worker_is_removed():
    abandoned, in_use = Path(".regret.png.1.tmp"), Path(".regret.png.2.tmp")
    abandoned.touch()
    in_use.touch()
    os.utime(abandoned, (0, 0))
    save(Path(), "png", "one")
    assert list(Path().glob(".*.tmp")) == [in_use]


def test_a_sweep_of_fewer_seeds_gets_its_own_folder():
    def swept(seeds):
        return sweep("smoke", {"tau": [0.1, 0.05]}, seeds=seeds, out="results").folder

    folder = swept(3)
    assert swept(5) == folder
    files = {path: path.read_bytes() for path in folder.iterdir()}
    assert len(files) == 2
    assert len({folder, swept(2), swept([1, 2, 3, 4, 5, 6])}) == 3
    assert {path: path.read_bytes() for path in folder.iterdir()} == files


def test_an_edited_table_is_kept():
    folder = compare("smoke", ["paper", "fixed"], out="results").folder
    (folder / "table.tex").write_text("mine")
    compare("smoke", ["paper", "fixed"], out="results")
    assert [path.read_text() for path in folder.glob("*.kept*")] == ["mine"]


@pytest.mark.slow
def test_ctrl_c_in_the_middle_of_a_file_leaves_no_draft():
    script = (
        "import os, signal, time; from lqrl_cli.cli.main import main\n"
        "os.fsync = lambda _: (os.kill(os.getpid(), signal.SIGINT), time.sleep(60))\n"
        "main()"
    )
    command = [sys.executable, "-c", script]
    finish(spawn("fit", ROOT / "examples/trials.csv", command=command), 130)
    assert Path("results").is_dir()
    assert not list(Path().rglob("*.tmp"))


@pytest.mark.slow
def test_a_notebooks_backend_is_no_obstacle():
    folder = folder_of(lqrl("run", "smoke", *sets(seeds=1)))
    env = {"MPLBACKEND": "a_backend_that_only_the_notebook_has"}
    script = "import sys, lqrl_cli; print(*lqrl_cli.figures(sys.argv[1]))"
    assert "regret" in finish(spawn(folder, command=[sys.executable, "-c", script], env=env))[0]
    finish(spawn("plot", folder, env=env))
    assert (folder / "figures/regret.png").stat().st_size

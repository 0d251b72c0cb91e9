"""Paths and numbers given to the commands."""

from pathlib import Path

import pytest
from helpers import lqrl, sets


@pytest.fixture
def home(tmp_path, monkeypatch):
    folder = tmp_path / "home"
    folder.mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    return folder


@pytest.mark.usefixtures("no_pixels")
def test_a_tilde_is_the_home_folder_in_every_path(home):
    lqrl("init", "smoke", "--to=~/my.yaml")
    lqrl("run", "~/my.yaml", "--out=~/run", *sets(cycles=1))
    lqrl("sweep", "~/my.yaml", "--tau=0.1", "--out=~/sweep", *sets(cycles=1))
    simulate = ("simulate", "~/my.yaml", "--episodes=20", "--dither=1", *sets(hold="control"))
    lqrl(*simulate, "--csv=~/log.csv")
    lqrl("fit", "~/log.csv", "--config=~/my.yaml", "--out=~/fit", *sets(hold="control"))
    gains = next(home.glob("fit/*/gains.csv")).relative_to(home)
    lqrl(*simulate, "--csv=~/next.csv", f"--gains=~/{gains}")
    lqrl("plot", "~/fit", "--out=~/plot")
    made = {path.name for path in home.iterdir()}
    assert made >= {"my.yaml", "run", "sweep", "log.csv", "fit", "next.csv", "plot"}
    assert list(Path().iterdir()) == [Path("home")]


@pytest.mark.parametrize("name", ["./~/a.yaml", "~no-such-user.yaml"])
def test_a_tilde_that_names_no_home_stays(home, name):
    lqrl("init", f"--to={name}")
    assert Path(name).is_file()


def test_a_bad_target_gap_names_its_flag():
    error = lqrl("check", "smoke", "--target-gap", "abc", status=2).stderr
    assert "--target-gap: 'abc' is not a number" in error

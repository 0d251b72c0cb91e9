"""An argument means the same however it is given."""

import shutil
from pathlib import Path

import pytest
import yaml
from helpers import ROOT, folder_of, lqrl, sets

from lqrl_cli import fit, load_config, open_run, run, sweep

LOG = ROOT / "examples/trials.csv"
PLANT = {"A": [[0, 1], [-1, -0.2]], "B": [0, 1], "Q": 1, "R": 0.1, "T": 2, "x0": [1, 0]}


@pytest.mark.parametrize(
    ("keys", "steps", "hold"),
    [
        ({}, 20, "control"),
        ({"hold": "gain"}, 20, "gain"),
        ({"N": 7}, 7, "control"),
        ({"tau": 0.25, "hold": "control"}, 8, "control"),
        ({"algorithm": "continuous"}, 20, "control"),
        ({"algorithm": "continuous", "N": 50}, 50, "control"),
    ],
)
def test_a_loaded_config_plans_what_its_file_does(keys, steps, hold):
    Path("c.yaml").write_text(yaml.safe_dump(PLANT | keys))
    by_path = fit(LOG, config="c.yaml")
    assert by_path.details["controller"] == {"T": 2, "steps": steps, "hold": hold}
    loaded = load_config("c.yaml")
    for config in (loaded, load_config(loaded, seeds=3), load_config(load_config(PLANT), **keys)):
        assert fit(LOG, config=config).gains.equals(by_path.gains)


@pytest.fixture
def home(monkeypatch):
    folder = Path("home").resolve()
    folder.mkdir()
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("USERPROFILE", str(folder))
    shutil.copy(LOG, folder / "log.csv")
    return folder


def test_the_api_expands_a_tilde(home):
    shutil.copy(ROOT / "configs/smoke.yaml", home / "c.yaml")
    folder = run("~/c.yaml", out="~/x").folder
    assert folder.parent == home / "x"
    assert open_run(f"~/x/{folder.name}").folder == folder
    assert sweep(Path("~/c.yaml"), {"N": [2]}, out=Path("~/x")).folder.parent == home / "x"
    assert fit("~/log.csv", config="~/c.yaml", out="~/x").folder.parent == home / "x"
    assert not Path("~").exists()


@pytest.mark.slow
def test_commands_expand_a_tilde(home):
    lqrl("init", "smoke", "--to=~/c.yaml")
    folder = folder_of(lqrl("fit", "~/log.csv", "--config=~/c.yaml", "--out=~/x"))
    gains = f"--gains=~/x/{folder.name}/gains.csv"
    lqrl("simulate", "~/c.yaml", "--episodes=1", "--csv=~/new.csv", gains)
    assert (home / "new.csv").exists()
    assert not Path("~").exists()


@pytest.mark.parametrize(("value", "name"), [("null", "c"), ("~", "c"), ("'null'", "null")])
def test_null_removes_the_name(value, name):
    shutil.copy(ROOT / "configs/smoke.yaml", "c.yaml")
    result = lqrl("run", "c.yaml", *sets(name="other"), *sets(name=value, seeds=2, cycles=2))
    assert folder_of(result).name.startswith(f"{name}-")


@pytest.mark.slow
@pytest.mark.usefixtures("no_pixels")
def test_a_tilde_is_the_home_folder_in_every_path(home):
    lqrl("init", "smoke", "--to=~/my.yaml")
    lqrl("run", "~/my.yaml", "--out=~/run", *sets(cycles=1))
    lqrl("sweep", "~/my.yaml", "--tau=0.1", "--out=~/sweep", *sets(cycles=1))
    simulate = ("simulate", "~/my.yaml", "--episodes=20", "--dither=1", *sets(hold="control"))
    lqrl(*simulate, "--csv=~/first.csv")
    lqrl("fit", "~/first.csv", "--config=~/my.yaml", "--out=~/fit", *sets(hold="control"))
    gains = next(home.glob("fit/*/gains.csv")).relative_to(home)
    lqrl(*simulate, "--csv=~/next.csv", f"--gains=~/{gains}")
    lqrl("plot", "~/fit", "--out=~/plot")
    made = {path.name for path in home.iterdir()}
    assert made >= {"my.yaml", "run", "sweep", "first.csv", "fit", "next.csv", "plot"}
    assert list(Path().iterdir()) == [Path("home")]


@pytest.mark.parametrize("name", ["./~/a.yaml", "~no-such-user.yaml"])
def test_a_tilde_that_names_no_home_stays(home, name):
    lqrl("init", f"--to={name}")
    assert Path(name).is_file()


def test_a_bad_target_gap_names_its_flag():
    error = lqrl("check", "smoke", "--target-gap", "abc", status=2).stderr
    assert "--target-gap: 'abc' is not a number" in error

"""The files of a run."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import TABLES, folder_of, lqrl, read, sets, tables_of
from pytest import approx

from lqrl_cli import load_config, run
from lqrl_cli.experiments.loop import Experiment


def test_the_tables_hold_what_they_say():
    result = lqrl("run", "smoke", *sets(seeds=5))
    folder, config = folder_of(result), load_config("smoke")
    regret, errors, estimates, summary = (read(folder, name) for name in TABLES)
    assert ",".join(regret) == (
        "seed,cycle,episodes,total_episodes,steps,tau,gap,cycle_regret,regret,status"
    )
    assert ",".join(errors) == "seed,cycle,episodes_seen,theta_error,A_error,B_error"
    assert ",".join(estimates) == "seed,cycle,A_1_1,A_1_2,A_2_1,A_2_2,B_1_1,B_2_1"
    assert (len(regret), len(errors), len(estimates), len(summary)) == (35, 40, 40, 7)

    assert regret.gap[:7].tolist() == Experiment(config).run_seed(0).gaps.tolist()
    assert (regret.cycle_regret == regret.episodes * regret.gap).all()
    assert regret.regret.to_numpy() == approx(regret.groupby("seed").cycle_regret.cumsum())
    assert errors.episodes_seen[:8].tolist() == [0, 30, 90, 210, 450, 930, 1890, 2000]
    misses = estimates.iloc[:, 2:].to_numpy() - np.append(config.truth.A, config.truth.B)
    for column, part in (("theta", misses), ("A", misses[:, :4]), ("B", misses[:, 4:])):
        assert errors[f"{column}_error"].to_numpy() == approx(np.linalg.norm(part, axis=1))

    by_cycle = regret.groupby("cycle").regret
    assert summary.regret_median.to_numpy() == approx(by_cycle.median())
    assert summary.regret_mean.to_numpy() == approx(by_cycle.mean())
    assert summary.regret_quantile.to_numpy() == approx(by_cycle.quantile(1 - np.pi**2 * 0.05 / 3))
    assert summary.theta_error_median.to_numpy() == approx(
        errors.groupby("cycle").theta_error.median()[:7]
    )
    record = json.loads((folder / "run.json").read_text())
    assert (record["format"], record["status"], record["warnings"]) == (1, "complete", [])
    assert "83.6%" in result.stdout
    assert "5/5 seeds" in result.stderr


def test_jobs_and_neighbours_change_nothing():
    one, two = (lqrl("run", "smoke", *sets(seeds=30), "--jobs", j, "--out", j) for j in (1, 2))
    assert tables_of(folder_of(one)) == tables_of(folder_of(two))
    alone = folder_of(lqrl("run", "smoke", *sets(seeds=[17])))
    for name in TABLES[:3]:
        among = (folder_of(one) / name).read_text().splitlines()
        assert (alone / name).read_text().splitlines()[1:] == [r for r in among if r[:3] == "17,"]


def test_a_longer_run_starts_with_the_shorter_one():
    short, long = (run("smoke", cycles=k, learner="thompson").gaps for k in (3, 5))
    assert (short == long[:, :3]).all()


def test_the_stored_config_gives_the_same_run_and_an_edit_another():
    folder = folder_of(lqrl("run", "smoke", *sets(tau=0.25, seeds=[3, 8])))
    again = folder_of(lqrl("run", folder / "config.yaml", "--out", "elsewhere"))
    assert again.name == folder.name
    assert tables_of(again) == tables_of(folder)
    assert folder_of(lqrl("run", folder / "config.yaml", *sets(R=0.2))) != folder


@pytest.mark.parametrize("keys", [{}, {"algorithm": "continuous"}, {"learner": "efficient"}])
def test_a_hopeless_guess_diverges_cleanly(keys):
    Path("bad.yaml").write_text("{A: 30, B: 1, Q: 1, R: 1, T: 30, x0: 1, guess: {B: -1}, seeds: 3}")
    result = lqrl("run", "bad.yaml", *sets(**keys))
    folder = folder_of(result)
    regret = read(folder, "regret.csv")
    assert len(regret) == 3 * 16
    assert (regret.status == "diverged").all()
    assert np.isinf(regret.regret).all()
    assert (read(folder, "summary.csv").diverged == 3).all()
    assert not any(read(folder, name).isna().any(axis=None) for name in TABLES)
    assert "3 of 3 seeds diverged" in result.stderr


def test_quiet_is_quiet():
    assert lqrl("run", "smoke", "--quiet").stderr == ""


def test_out_may_not_be_a_file():
    Path("taken").write_text("mine")
    assert "a file is in the way" in lqrl("run", "smoke", "--out", "taken", status=2).stderr

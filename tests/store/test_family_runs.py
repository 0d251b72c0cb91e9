"""Runs in which each seed draws its own plant, and how they are stored."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, folder_of, lqrl, read, texts_of
from pytest import approx

from lqrl_cli import InputError, check, load_config, open_run, run
from lqrl_cli.store.outcomes import count_outcomes
from lqrl_cli.store.writing import Store

SCHEDULE = {"m": {"first": 5, "growth": 2}, "N": 10, "cycles": 5}
FAMILY = {"plant": {"family": "dense", "states": 2, "controls": 1}, **SCHEDULE, "seeds": 3}


def files_of(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def test_each_seed_is_the_plain_run_of_its_own_plant():
    family = run(FAMILY, jobs=1)
    assert len(set(family.optimal_costs)) == 3
    for seed in family.seeds:
        pinned = FAMILY | {"plant": FAMILY["plant"] | {"draw": seed}, "seeds": [seed]}
        plain = run(pinned, jobs=1)
        alone = family.of_seed(seed)
        assert (alone.config.truth.A == plain.config.truth.A).all()
        assert (family.gaps[seed] == plain.gaps[0]).all()
        misses = family.thetas[seed] - plain.config.truth.theta
        assert family.errors[seed] == approx(np.linalg.norm(misses, axis=(1, 2)))
        assert family.optimal_costs[seed] == alone.optimal_cost == plain.optimal_cost
        assert family.regret_constants[seed] == plain.regret_constants[0]
        assert texts_of(alone) == texts_of(plain)
    with pytest.raises(InputError, match="does not hold"):
        family.of_seed(3)


def test_outcomes_are_judged_on_each_seeds_own_plant():
    family = run(FAMILY, jobs=1)
    for factor, count in ((0.99, 0), (1.01, 3)):
        family.gaps[:] = 100 * factor * family.optimal_costs[:, None]
        for seed in family.seeds:
            truth = family.config.for_seed(seed).truth
            family.parameters[seed, -1] = 0.05 / factor * truth.parameters
        outcomes, _ = count_outcomes(family)
        assert (outcomes["blew_up"], outcomes["collapsed"]) == (count, count)


@pytest.mark.slow
def test_plants_depend_on_neither_the_learner_nor_the_jobs_nor_the_other_seeds():
    one = run(FAMILY, jobs=1, out="one")
    other = run(FAMILY, jobs=2, out="other", seeds=[1, 2, 7], learner="efficient")
    rows = [(each.folder / "plants.csv").read_text().splitlines() for each in (one, other)]
    assert rows[0][0] == "seed,optimal_cost,regret_constant"
    assert rows[0][2:] == rows[1][1:3]


def test_the_terminal_and_the_record_say_which_plant_they_describe():
    Path("family.yaml").write_text(load_config(FAMILY, N=1, T=3).to_yaml())
    result = lqrl("run", "family.yaml")
    folder = folder_of(result)
    info = json.loads((folder / "run.json").read_text())
    assert info["optimal_cost"] == read(folder, "plants.csv").optimal_cost.median()
    assert set(info["theory"].values()) == {None}
    assert "median over the seeds' plants" in result.stdout
    assert "For seed 0's plant: " in result.stderr
    assert "describes seed 0's plant" in lqrl("check", "family.yaml").stdout
    assert check("family.yaml")["family"] == "dense"


def test_a_family_is_interrupted_resumed_and_extended(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    fresh = run(FAMILY, jobs=1, out="fresh", seeds=4)
    with monkeypatch.context() as patch:
        patch.setattr(Store, "finish", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run(FAMILY, jobs=1, out="results", seeds=[1, 3])
    assert run(FAMILY, jobs=1, out="results").info["timing"]["seeds_computed"] == 2
    part = run(FAMILY, jobs=1, out="results", seeds=[0, 3])
    assert files_of(part.folder) == files_of(fresh.folder)
    for each in (part, open_run(part.folder, seeds=[0, 3])):
        assert each.optimal_cost == approx(fresh.optimal_costs[[0, 3]].mean())


@pytest.mark.parametrize("harm", ["edit", "cut", "delete"])
def test_a_changed_table_of_plants_is_refused_and_mended(harm):
    folder = run(FAMILY, jobs=1, out="results").folder
    before = files_of(folder)
    path = folder / "plants.csv"
    text = path.read_text()
    path.write_text(text.replace("\n1,", "\n1,1") if harm == "edit" else text[:-3])
    if harm == "delete":
        path.unlink()
    with pytest.raises(InputError, match="damaged"):
        open_run(folder)
    run(FAMILY, jobs=1, out="results")
    assert files_of(folder) == before


def test_a_stored_family_with_a_record_and_metrics_opens():
    stored = open_run(shutil.copytree(ROOT / "tests/data/family-run", "copy"))
    assert stored.recorded.tolist() == [0, 1, 4, 5]
    assert stored.optimal_costs.tolist() == read("copy", "plants.csv").optimal_cost.tolist()
    assert stored.metrics.equals(read("copy", "metrics.csv"))
    assert stored.errors.ravel() == approx(read("copy", "theta_error.csv").theta_error)

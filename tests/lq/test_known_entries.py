"""What is known of the plant: its effect on the limits, and on the learners."""

import json

import numpy as np
import pytest
from helpers import ROOT, lqrl, mean_and_error, sets
from pytest import approx

from lqrl_cli import Dynamics, Optimum, check, load_config, plan_exact, run

GENERAL = json.loads((ROOT / "tests/data/reference.json").read_text())["general"]
EVERYTHING = GENERAL["everything"]["config"]
KINEMATICS = GENERAL["known_kinematics"]["config"]


def test_the_constant_and_the_variance_against_conditioning_by_hand():
    """The noise is correlated and singular, so the known entries inform the other rows too."""
    config = load_config(EVERYTHING)
    theory = config.new_world().learnability
    truth = config.truth.parameters
    covariance = np.kron(np.linalg.inv(theory.gram.V), config.task.noise)
    known = config.task.known.parameters(True).ravel()
    told = covariance[:, known]
    covariance -= told @ np.linalg.pinv(told[known]) @ told.T
    assert theory.cramer_rao.variance() == approx(np.trace(covariance), rel=1e-6)
    values, vectors = np.linalg.eigh(covariance)
    optimum = Optimum(config.truth, config.task)
    total = 0
    for direction in (vectors * np.sqrt(np.maximum(values, 0))).T:
        near = Dynamics.from_parameters(truth + 1e-5 * direction.reshape(truth.shape), True)
        total += optimum.gap(plan_exact(near, config.task, 1, "none")) / 1e-10
    assert theory.constant == approx(total, rel=1e-3)


@pytest.mark.parametrize("config", ["oscillator", "coupled", "servo", EVERYTHING])
def test_what_is_worth_measuring_is_what_lowers_c_when_it_is_known(config):
    config = load_config(config, learner="fixed", guess={"scale": 1}, N=20, cycles=1)
    report = check(config)
    shares = [each["share"] for each in report["worth_measuring"]]
    assert shares == approx(sorted(shares, reverse=True))
    for each in report["worth_measuring"][:3]:
        part, *place = each["entry"].split("_")
        masks = {name: getattr(config.task.known, name).astype(int) for name in config.truth.parts}
        masks[part][tuple(int(k) - 1 for k in place)] = 1
        told = check(config, known=masks)
        assert told["regret_constant"] == approx(each["regret_constant"], rel=1e-3)
        assert told["unknown_entries"] == report["unknown_entries"] - 1


def test_known_entries_can_make_a_plant_identifiable():
    keys = {"learner": "efficient", "guess": {"A": 0}}
    assert not check("unidentifiable", **keys)["identifiable"]
    assert not check("unidentifiable", known={"A": "all"}, guess=None)["identifiable"]
    report = check("unidentifiable", known={"B": [1, 0]}, **keys | {"guess": {"scale": 0.5}})
    assert report["identifiable"]
    assert report["regret_constant"] > 0


def test_with_everything_known_there_is_nothing_to_learn():
    keys = sets(known="all", guess="null", learner="efficient")
    assert "every entry is known" in lqrl("check", "smoke", *keys).stdout
    assert check("smoke", known="all", guess=None)["regret_constant"] == 0
    assert not run("smoke", known="all", guess=None, learner="thompson").errors.any()


def test_a_drift_that_a_steady_control_could_mimic_is_named():
    config = {"A": 0, "B": 1, "drift": -3, "Q": 0, "R": 1, "u_ref": 2, "T": 1, "x0": 1}
    assert check(config)["unexcited_relation"] == "u1 = 2"


@pytest.mark.parametrize("learner", ["efficient", "explore", "thompson"])
def test_the_pooling_learners_keep_to_what_is_known(learner):
    found = run("servo", learner=learner, episodes=2000, seeds=3)
    known = found.config.task.known.parameters(True)
    assert (found.parameters[:, :, known] == found.config.truth.parameters[known]).all()
    assert found.errors[:, -1].max() < 0.1 * found.errors[0, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "learner", "multiple"),
    [
        (KINEMATICS, "efficient", 1),
        (KINEMATICS, "thompson", 2),
        (GENERAL["noise_as_force"]["config"], "efficient", 1),
        (EVERYTHING, "efficient", 1),
        ("servo", "efficient", 1),
    ],
)
def test_the_mean_gap_is_at_the_cramer_rao_level(config, learner, multiple, fine_steps):
    schedule = {"m": [100, 5e4, 5e4, 1], "N": [40, 60, 60, fine_steps], "episodes": None}
    found = run(config, learner=learner, seeds=300, **schedule)
    constant = found.info["theory"]["regret_constant"]
    mean, error = mean_and_error(found.gaps[:, -1] * 1e5 / constant)
    assert mean == approx(multiple, abs=3 * error)
    assert error < 0.1 * multiple


@pytest.mark.slow
def test_efficient_on_the_servo_is_near_the_limit():
    found = run("servo", episodes=1e5, seeds=120)
    totals = found.config.schedule.totals
    ends = np.array([np.interp([1e3, 1e5], totals, row) for row in found.regrets])
    slopes = np.diff(ends)[:, 0] / np.log(100) / found.info["theory"]["regret_constant"]
    mean, error = mean_and_error(slopes)
    predicted = found.info["theory"]["regret_per_log"] / found.info["theory"]["regret_constant"]
    assert predicted < 1.15
    assert mean == approx(predicted, abs=3 * error)
    assert error < 0.07


def test_the_paper_ignores_what_is_known_and_says_so():
    plain = {key: value for key, value in KINEMATICS.items() if key != "known"}
    told, untold = (run(config, episodes=2000, seeds=2) for config in (KINEMATICS, plain))
    assert (told.gaps == untold.gaps).all()
    assert told.warnings[0].startswith("Known entries are ignored")
    assert "is 12.7, not 0.473" in told.warnings[0]
    assert check(KINEMATICS)["regret_per_doubling"] == approx(check(plain)["regret_per_doubling"])


def test_a_known_row_that_reveals_the_only_noise_leaves_no_regret_constant():
    keys = {"sigma": [[1], [1]], "N": "auto", "episodes": 1e4, "learner": "efficient"}
    report = check(KINEMATICS, **keys)
    assert report["regret_constant"] == 0
    assert max(row["steps"] for row in report["schedule"]) < 1000

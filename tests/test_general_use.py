"""The general problem as users meet it: its keys, its files, and every command and learner."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, folder_of, lqrl, read, sets
from pytest import approx

from lqrl_cli import InputError, Optimum, Policy, check, fit, load_config, open_run, plan_exact, run
from lqrl_cli.learning.catalogue import BUILT_IN
from lqrl_cli.learning.learners import Efficient
from lqrl_cli.reporting.figures.run import run_figures

GENERAL = json.loads((ROOT / "tests/data/reference.json").read_text())["general"]
EVERYTHING = GENERAL["everything"]["config"]
FORGETFUL = f"{ROOT}/examples/forgetful.py:Forgetful"


@pytest.mark.parametrize("learner", sorted(BUILT_IN))
@pytest.mark.parametrize("keys", [{}, {"hold": "control"}, {"algorithm": "continuous"}])
def test_every_learner_under_every_hold(learner, keys):
    schedule = {"m": {"first": 200, "growth": 4}, "N": 100, "episodes": 1e6, "seeds": 3}
    if load_config("smoke", learner=learner).learner.observes_paths:
        check_model_free_learner(learner, keys)
        return
    found = run(EVERYTHING, learner=learner, **schedule, **keys)
    if found.traits.learns:
        assert found.gaps[:, -1].max() < 0.1 * found.gaps[:, 0].min()
        assert found.drifts[:, -1] == approx(np.tile([0.4, 0, -1], (3, 1)), abs=0.15)
    else:
        assert found.gaps == approx(found.gaps[0, 0])


def check_model_free_learner(learner, keys):
    """It needs more cycles, and every episode is simulated, so it has a schedule of its own."""
    schedule = {"m": {"first": 200, "growth": 1.3}, "N": 30, "episodes": 3e4, "seeds": 2}
    if "algorithm" in keys:
        with pytest.raises(InputError, match="Algorithm 1 has no steps"):
            run(EVERYTHING, learner=learner, **schedule, **keys)
        return
    found = run(EVERYTHING, learner=learner, **schedule, **keys)
    assert found.gaps[:, -1].max() < 0.1 * found.gaps[:, 0].min()
    assert np.isnan(found.drifts).all()


@pytest.mark.parametrize("learner", sorted(BUILT_IN))
@pytest.mark.parametrize("keys", [{"sigma": 0}, {"sigma": 0, "x0": 0}, {"sigma": [0, 1], "x0": 0}])
def test_plants_with_little_or_no_noise_run(learner, keys):
    found = run("smoke", learner=learner, **keys)
    assert np.isfinite(found.gaps).all()
    assert lqrl("check", "smoke", *sets(learner=learner, **keys)).stdout


def test_keys_at_their_defaults_keep_the_folder():
    idle = {"x0_cov": 0, "S": 0, "x_ref": 0, "u_ref": [0], "known": {"A": [[0, 0], [0, 0]]}}
    assert load_config("oscillator", **idle).folder_name == "oscillator-e8fcf8e041"
    changes = {"x0_cov": 1, "S": [0.1, 0], "x_ref": 1, "u_ref": 1, "drift": 0, "known": "zeros"}
    names = {load_config("oscillator", **{k: v}).folder_name for k, v in changes.items()}
    assert len(names - {"oscillator-e8fcf8e041"}) == len(changes)


def test_a_stored_run_has_its_drift_and_gives_the_same_run():
    moving = "[{until: 1, value: 0}, {until: T, value: [1, 0]}]"
    folder = folder_of(lqrl("run", "servo", *sets(episodes=200, seeds=2, x_ref=moving)))
    assert list(read(folder, "estimates.csv"))[-3:] == ["B_2_1", "drift_1", "drift_2"]
    errors = read(folder, "theta_error.csv")
    assert errors.drift_error[0] == 1
    assert errors.theta_error[0] == approx(np.sqrt(0.5**2 + 0.5**2 + 1))
    opened = open_run(folder)
    assert opened.thetas.shape[2:] == (3, 2)
    assert (
        opened.drifts[0, :, 1].tolist()
        == read(folder, "estimates.csv").query("seed == 0").drift_2.tolist()
    )
    assert "2 of 2 seeds are already saved" in lqrl("run", folder).stderr


@pytest.mark.slow
@pytest.mark.usefixtures("no_pixels")
def test_sweeps_and_figures():
    lqrl("sweep", "inventory", "--vary", "drift=-3,-5", *sets(episodes=1e4, seeds=5))
    assert "Skipped" not in lqrl("plot", "results").stderr
    assert len(list(Path("results").glob("*/figures/offset.png"))) == 2
    found = run("inventory", episodes=1e4, seeds=5)
    figures = {drawing.name: drawing.figure for drawing in run_figures(found)}
    learnt, optimal = (line.get_ydata() for line in figures["offset"].axes[0].lines)
    # Early in a long episode, u = 3 − √2 (x − 10) holds the stock against the demand.
    assert optimal[0] == approx(3 + 10 * np.sqrt(2), rel=1e-3)
    assert learnt[0] == approx(optimal[0], rel=2e-3)
    (panel,) = figures["estimates"].axes
    assert panel.lines[0].get_ydata()[-1] == approx(-3, abs=0.02)


def test_simulate_draws_each_start_and_plays_the_offsets():
    lqrl(
        "simulate",
        "inventory",
        "--episodes",
        2000,
        "--csv",
        "log.csv",
        *sets(**{"guess.drift": -3}),
    )
    log = read(".", "log.csv")
    assert list(log) == ["episode", "t", "x1", "u1"]
    starts = log[log.t == 0].x1
    assert (starts.mean(), starts.std()) == approx((8, 1), abs=4 / np.sqrt(2000))
    assert log[log.t == 2.5].u1.mean() == approx(3, abs=0.2)


def test_a_fitted_controller_follows_a_reference_and_can_be_played():
    goal = {"Q": 1, "R": 0.1, "T": 2, "x_ref": [1, 0]}
    found = fit(ROOT / "examples/trials.csv", config=goal, out="results")
    keys = sets(sigma=0, x0="[0, 0]")
    gains = found.folder / "gains.csv"
    lqrl("simulate", "oscillator", "--episodes", 1, "--gains", gains, "--csv", "log.csv", *keys)
    assert read(".", "log.csv").u1[0] == found.gains.offset_1[0] > 1


def test_an_older_learner_runs_on_a_problem_with_offsets_and_pays():
    class Blind(Efficient):
        def plan(self, cycle):
            policy = super().plan(cycle)
            return Policy(policy.gains, policy.hold, curve=policy.curve)

    keys = {"episodes": 1e4, "seeds": 2}
    aware = run("servo", **keys).gaps[:, -1].max()
    for more in (
        {"learner": FORGETFUL},
        {"learner": Blind},
        {"learner": Blind, "algorithm": "continuous"},
    ):
        found = run("servo", **keys, **more)
        assert 1000 * aware < found.gaps[:, -1].min() < np.inf


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"S": [1, 0]}, ["S is too large", "eigenvalue -0.546586"]),
        ({"S": [[0.1, 0.1]]}, ["S must be 2×1", "is 1×2"]),
        ({"S": 1}, ["S must be 2×1", "one number"]),
        ({"x0_cov": [[1, 2], [2, 1]]}, ["x0_cov", "eigenvalue -1"]),
        ({"sigma": [[1], [1], [1]]}, ["a row for each of the 2 states", "is 3×1"]),
        ({"x_ref": [1, 2, 3]}, ["x_ref must be 2", "list of 3"]),
        ({"u_ref": "[{until: 1, value: 1}]"}, ["u_ref must end at T"]),
        ({"drift": [1, 2, 3]}, ["drift must be 2"]),
        ({"known.A": [[1, 0, 0], [0, 1, 0]]}, ["known.A must be 2×2", "is 2×3"]),
        ({"known.A": [1, 0]}, ["known.A must be 2×2", "list of 2"]),
        ({"known.B": [[1, 0]]}, ["known.B must be 2×1", "is 1×2"]),
        ({"known.A": [[0, 1], [-1, 0]]}, ["the entry -1", "only 0 and 1"]),
        ({"known.B": "some"}, ["'some' is not a mask"]),
        ({"known.drift": "all"}, ["has no drift"]),
        ({"guess.drift": 1}, ["has no drift"]),
        ({"known.B": "all"}, ["guess.B has 0.5 at entry (2, 1)", "it is 1"]),
        ({"N": "{growth: 2, power: 1}"}, ["Keep one"]),
    ],
)
def test_bad_input_names_its_cause(keys, words):
    error = lqrl("run", "smoke", *sets(**keys), status=2).stderr
    assert all(word in error for word in words), error
    assert not Path("results").exists()


def test_a_guess_that_is_not_written_out_takes_the_known_entries():
    known = {"A": [[1, 1], [0, 0]], "B": "zeros"}
    halved = load_config("oscillator", known=known, guess={"scale": 0.5}).guess
    assert halved.A.tolist() == [[0, 1], [-0.5, -0.1]]
    usual = load_config("oscillator", known=known, guess=None).guess
    assert (usual.A.tolist(), usual.B.tolist()) == ([[0, 1], [0, 0]], [[0], [1]])


@pytest.mark.parametrize(("field", "shape"), [("offsets", (4, 2)), ("exploration", (3, 1, 1))])
def test_a_policys_shapes_are_checked(field, shape):
    config = load_config("oscillator")
    policy = Policy(np.zeros((4, 1, 2)), **{field: np.zeros(shape)})
    with pytest.raises(InputError, match="must be 4×1"):
        Optimum(config.truth, config.task).gap(policy)


STIFF = {"A": [[0, 1, 0], [-1, -0.2, 1], [0, 0, -1e6]], "B": [0, 0, 1e6], "x0": 1, "R": 1}
RINGING = {"A": [[0, 200], [-200, -1]], "B": [0, 1], "x0": 1, "R": 1}
UNSTABLE = {"A": 30, "B": 1, "x0": 1, "R": 1e-3}


@pytest.mark.parametrize("hold", ["gain", "control"])
@pytest.mark.parametrize(("plant", "least"), [(STIFF, 20), (RINGING, 400), (UNSTABLE, 60)])
def test_auto_takes_enough_steps_and_no_more(plant, least, hold):
    config = load_config(plant, Q=1, T=1, N="auto", hold=hold, learner="efficient", cycles=1)
    steps = config.schedule.steps[0]
    optimum = Optimum(config.truth, config.task)

    def share(N):
        return optimum.gap(plan_exact(config.truth, config.task, N, hold)) / optimum.cost

    assert steps >= least
    assert share(steps) < 0.01
    assert steps <= max(2 * least, 1000) or share(steps // 3) > 0.005
    assert not any(warning.startswith("Coarse") for warning in check(config)["warnings"])


@pytest.mark.parametrize(("hold", "power"), [("gain", 0.5), ("control", 1)])
def test_auto_grows_as_the_hold_needs(hold, power):
    config = load_config("oscillator", N="auto", hold=hold, learner="efficient", episodes=1e5)
    steps = config.schedule.steps
    totals = config.schedule.totals
    assert np.log(steps[-1] / steps[-2]) / np.log(totals[-2] / totals[-3]) == approx(
        power, abs=0.01
    )
    assert check(config)["warnings"] == []
    assert run(config, seeds=30).growth.verdict == "logarithmic"


def test_auto_is_stored_as_a_rule_and_chosen_again_for_another_plant():
    config = load_config("oscillator", N="auto")
    Path("stored.yaml").write_text(config.to_yaml())
    assert "auto" not in config.to_yaml().replace("sampler: auto", "")
    assert load_config("stored.yaml").schedule.steps == config.schedule.steps
    assert load_config(config, A=RINGING["A"]).schedule.steps[0] >= 800


def heater(level, **keys):
    """Two temperatures that rest at this level, and are to be held one degree above it."""
    A = np.array([[-0.3, 0.2], [0.1, -0.15]])
    point = np.full(2, level)
    problem = {"A": A, "B": [0.01, 0], "drift": -A @ point, "x0": point, "x_ref": point + 1}
    return problem | {"Q": 1, "R": 1e-4, "T": 10, "sigma": 0.1, "N": "auto", "seeds": 3} | keys


@pytest.mark.parametrize("level", [1e2, 1e4, 1e6, 1e9])
def test_a_distant_operating_point_changes_nothing(level):
    near, far = (check(heater(each), N=50, learner="fixed", cycles=1) for each in (0, level))
    assert far["optimal_cost"] == approx(near["optimal_cost"], rel=1e-6)
    assert far["regret_constant"] == approx(near["regret_constant"], rel=1e-4)


def test_a_guess_in_the_wrong_units_that_is_trusted_too_long_is_warned_of():
    config = heater(0, learner="efficient", algorithm="continuous", episodes=1e4)
    trusting = run(config)
    (warning,) = [each for each in trusting.warnings if each.startswith("The guess is trusted")]
    prior = float(warning.split("learner.prior: ")[1].split(",")[0])
    doubting = run(config, **{"learner.prior": prior})
    assert doubting.regrets[:, -1].max() < trusting.regrets[:, -1].min() / 2


def test_efficient_learns_from_a_guess_whose_loop_is_far_faster_than_the_step():
    gaps = run(heater(293), learner="efficient", N=20, cycles=2, **{"learner.prior": 1e-4}).gaps
    assert (gaps[:, 1] < 0.1 * gaps[:, 0]).all()


@pytest.mark.parametrize("n", [2, 3])
def test_knowing_all_of_b_leaves_a_default_guess_that_acts(n):
    chain = {"A": np.eye(n, k=1), "B": np.eye(n)[-1], "Q": np.eye(n)[0], "R": 0.2, "T": 2, "x0": 1}
    assert check(chain, known={"B": "all"}, learner="efficient", cycles=1)["guess_identifiable"]


def test_fit_says_that_it_estimates_no_drift():
    goal = {"Q": 1, "R": 0.1, "T": 2, "drift": 1}
    assert "the config's drift" in fit(ROOT / "examples/trials.csv", config=goal).warnings[-1]

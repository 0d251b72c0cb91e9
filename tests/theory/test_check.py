"""Predictions and warnings."""

import control
import numpy as np
import pytest
from helpers import CASES, lqrl, mean_and_error, sets
from pytest import approx

from lqrl_cli import InputError, Optimum, check, load_config, plan_paper, run
from lqrl_cli.config.source import bundled
from lqrl_cli.lq.problem.model import Dynamics

STEADY = control.lqr([[0, 1], [-1, -0.2]], [[0], [1]], np.eye(2), 0.1)[1]


def in_units(config, states, controls):
    D = np.diag(np.resize(states, config.task.n))
    back, task = np.linalg.inv(D), config.task
    drifts = [{"A": D @ m.A @ back, "B": D @ m.B / controls} for m in (config.truth, config.guess)]
    costs = {"Q": back @ task.Q @ back, "G": back @ task.G @ back, "R": task.R / controls**2}
    return load_config(
        config, **drifts[0], **costs, guess=drifts[1], x0=D @ task.x0, sigma=D @ task.sigma
    )


@pytest.mark.parametrize(
    ("name", "keys", "identifiable", "conditions"),
    [
        ("unidentifiable", {}, False, []),
        ("oscillator", {"G": STEADY}, False, []),
        ("oscillator", {"Q": 0}, False, []),
        ("double-integrator", {}, True, [2]),
        ("oscillator", {}, True, [1, 2]),
    ],
)
@pytest.mark.parametrize("units", [(1, 1), (1e3, 1), (1, 1e3), (1e-3, 1e3), ([1e3, 1], 1e-3)])
def test_identifiability_in_any_units(name, keys, identifiable, conditions, units):
    config = load_config(name, **keys, episodes=100)
    plain, report = check(config), check(in_units(config, *units))
    assert report["identifiable"] is identifiable
    assert report["sufficient_conditions"] == conditions
    assert report["guess_identifiable"] == plain["guess_identifiable"]
    assert (report["regret_constant"] or 0) == approx(plain["regret_constant"] or 0, rel=1e-3)
    assert (report["regret_constant"] is not None) == identifiable


def test_the_direction_that_is_never_excited():
    report = check("unidentifiable")
    assert report["unexcited_direction"] == approx([1, -1])
    assert report["guess_unexcited_direction"] == approx([0, 1])
    assert "u1 - u2 = 0" in lqrl("check", "unidentifiable").stdout


def test_the_constant_with_phases_against_differences():
    config = load_config(
        "oscillator", R=[{"until": 0.7, "value": 1}, {"until": 2, "value": 0.1}], G=1
    )
    theory, optimum = config.new_world().learnability, Optimum(config.truth, config.task)
    root, total = np.linalg.cholesky(np.linalg.inv(theory.gram.V)), 0
    for direction in np.eye(6).reshape(6, 3, 2):
        near = Dynamics.from_theta(config.truth.theta + 1e-5 * root @ direction)
        total += optimum.gap(plan_paper(near, config.task, 1, "none")) / 1e-10
    assert theory.constant == approx(total, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "keys", "multiple"),
    [
        ("oscillator", {}, 2.885),
        ("oscillator", {"learner": "efficient"}, 1.443),
        ("efficient", {}, 1.049),
    ],
)
def test_regret_per_doubling(name, keys, multiple):
    assert check(name, **keys)["regret_per_doubling"] == approx(
        multiple * 12.696 * np.log(2), rel=1e-3
    )


def test_the_predicted_regret_per_doubling_includes_holding():
    report, found = check("coupled"), run("coupled", seeds=60)
    mean, error = mean_and_error(np.diff(found.regrets)[:, -5:-1].mean(axis=1))
    predicted = report["regret_per_doubling"] + report["holding_per_doubling"]
    assert mean == approx(predicted, abs=3 * error)
    assert report["holding_per_doubling"] > 6 * error


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("hold", ["gain", "control"])
def test_the_floor_is_where_a_long_run_settles(name, hold):
    config = load_config(CASES[name]["config"], tau=0.1, hold=hold, episodes=1e11, seeds=3)
    assert run(config).gaps[:, -1] == approx(check(config)["fixed_tau_floor"], rel=0.02)


def test_regret_turns_linear_where_the_floor_costs_as_much_as_estimation():
    """Per unit of ln M the floor costs floor·M, and the paper's estimation costs 2c/ln 2."""
    report = check("oscillator", tau=0.1)
    estimation = 2 * CASES["oscillator"]["regret_constant"] / np.log(2)
    floor = report["fixed_tau_floor"]
    assert floor * report["linear_from_episodes"] == approx(estimation, rel=1e-3)


def test_the_printed_report_has_each_number_in_its_place():
    report = check("oscillator")
    printed = " ".join(lqrl("check", "oscillator").stdout.split())
    for line in (
        "Optimal cost J* {optimal_cost:.7g}",
        "First cycle's gap {first_cycle_gap:.6g}",
        "truth yes, H.1(2) holds; the smallest eigenvalue of V is {gram_min_eig:.4g}",
        "guess yes, H.1(2) holds; the smallest eigenvalue of V is {guess_gram_min_eig:.4g}",
        "Regret constant c {regret_constant:.4g}",
        "Regret per doubling {regret_per_doubling:.4g} from estimation",
        "and {holding_per_doubling:.4g} from holding",
        "at τ = {fixed_tau:.4g}, the gap settles at {fixed_tau_floor:.4g}",
        "turns linear near M = {linear_from_episodes:.2g}",
    ):
        assert line.format_map(report) in printed


@pytest.mark.parametrize(
    ("name", "keys"),
    [("oscillator", {}), ("coupled", {"hold": "control"}), ("scalar", {"learner": "efficient"})],
)
def test_a_target_gap_is_reached_at_the_largest_step(name, keys):
    target = check(name, target_gap=0.004, **keys)["target"]
    found = run(name, tau=target["tau"], episodes=target["episodes"], seeds=21, **keys)
    assert np.median(found.gaps[:, -1]) < 0.004
    assert check(name, N=target["steps"] - 1, **keys)["fixed_tau_floor"] > 0.9 * 0.004


def test_a_target_out_of_reach():
    with pytest.raises(InputError, match="let m grow"):
        check("smoke", m=30, target_gap=1e-3)


@pytest.mark.parametrize("name", sorted(bundled().keys() - {"unidentifiable"}))
def test_healthy_configs_give_no_warning(name):
    assert check(name)["warnings"] == []


@pytest.mark.parametrize(
    ("name", "keys", "title", "remedy"),
    [
        ("smoke", {"guess": {"B": 0}}, "Collapse: the guess", "guess.B"),
        ("double-integrator", {"sigma": 0.1, "x0": [0.1, 0]}, "Collapse: the ridge", "units"),
        ("cart-pole", {"learner": "paper", "m.first": 1}, "Blow-up", "m.first"),
        ("scalar", {"A": 8, "guess.B": -1}, "Blow-up: the first", "guess"),
        ("scalar", {"R": 1, "T": 3, "m.first": 1}, "Heavy tails", "m.first"),
        ("scalar", {"B": 1, "R": 1e6, "A": -1}, "Hard to learn", "m.first"),
        ("unidentifiable", {}, "Not identifiable", "learner: explore"),
        ("coupled", {"guess.B": [[1, 0], [0, 0], [0, 0]]}, "The guess fails", "full rank"),
        ("smoke", {"A": [[0, 1], [-1, -50]]}, "Coarse steps", "Use N: 300"),
        ("oscillator", {"tau": 0.1}, "N grows too slowly", "growth: sqrt(2)"),
        ("oscillator", {"hold": "control"}, "N grows too slowly", "growth: 2}"),
    ],
)
def test_each_failure_has_a_warning_with_its_remedy(name, keys, title, remedy):
    before = check(name, **keys)["warnings"]
    assert any(warning.startswith(title) and remedy in warning for warning in before), before
    assert run(name, seeds=1, **keys).warnings[: len(before)] == before


def test_collapse_is_foretold_and_then_counted():
    error = lqrl("run", "smoke", *sets(guess="{A: 0, B: 0}")).stderr
    assert (
        error.index("Collapse") < error.index("4/4 seeds") < error.index("4 of 4 seeds collapsed")
    )


def many_growing_modes(rate):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((21, 21)) / np.sqrt(21) + rate * np.eye(21)
    keys = {"A": A, "B": rng.standard_normal((21, 4)), "Q": 1, "R": 1, "T": 3, "x0": np.ones(21)}
    return keys | {"N": 12, "cycles": 1, "hold": "control"}


@pytest.mark.slow
def test_an_optimal_cost_that_rounding_blurs_is_refused():
    assert check(many_growing_modes(2))["optimal_cost"] > 0
    for rate in (5, 8):
        with pytest.raises(InputError, match="digits are lost"):
            check(many_growing_modes(rate))

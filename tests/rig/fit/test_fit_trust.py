"""Logs that can mislead a fit. Each must give the rig, or be refused with its cause."""

import numpy as np
import pandas as pd
import pytest
from helpers import folder_of, lqrl
from pytest import approx
from scipy import signal

from benchmarks import trust
from benchmarks.rigs import lags, record, steps
from lqrl_cli import InputError, figures, fit
from lqrl_cli.rig.fit.result import open_fit

OVEN = lags(20, 5, gain=2)


def moves(rows=600, hold=25, controls=1, seed=0):
    return steps(np.random.default_rng(seed), rows, hold, controls)


def oven(**keys):
    return record(*OVEN, moves(), 1, **{"sensor": 0.02, "rest": 20} | keys)


def titles(found):
    return [warning.partition(":")[0] for warning in found.warnings]


def logged(kind, way, seed):
    rng = np.random.default_rng(seed)
    rig = trust.draw_rig(kind, rng)
    return rig, trust.record(rig, way, rng)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["thermostat", "nothing added", "better readings"])
def test_an_oven_under_feedback_with_nothing_added_gets_no_controller(way):
    _, log = logged("oven", way, 3)
    found = fit(log, config=trust.GOAL)
    assert found.trust != "good"
    assert found.design is None


@pytest.mark.slow
def test_rounding_the_control_is_a_faint_dither_so_any_controller_must_hold_the_rig():
    rig, log = logged("oven", "rounded", 3)
    found = fit(log, config=trust.GOAL | {"tau": 1})
    assert found.trust != "good"
    if found.design:
        step = trust.played(rig, found.design.controller, 1, 0, 2000)
        assert step[-1] == approx(1)
        assert step.max() - 1 < found.design.responses[0]["overshoot"] + 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "way"), [("oven", "set points"), ("inverse", "dither")])
def test_what_is_added_to_a_loop_shows_the_rig_despite_a_wandering_load(kind, way):
    rig, log = logged(kind, way, 1)
    found = fit(log)
    gain = rig.C @ np.linalg.solve(np.eye(len(rig.F)) - rig.F, rig.G)
    assert found.order == 2
    assert (
        abs(found.dc_gain.item() - gain) < 4 * found.details["dc_gain_se"].item() < 0.3 * abs(gain)
    )


@pytest.mark.slow
def test_lags_that_mimic_an_unstable_rig_behind_a_delay_get_no_controller_that_fails():
    outcome = trust.try_case(1033)
    assert not outcome.fails


@pytest.mark.slow
def test_a_load_on_an_integrator_makes_no_false_resonance():
    _, _, rig, log = trust.make_case(12)
    found = fit(log)
    assert found.dc_gain is None
    assert found.poles == approx(np.log(np.sort(np.linalg.eigvals(rig.F))[:-3:-1]), abs=0.1)


@pytest.mark.slow
def test_a_lead_under_restless_controls_is_asked_about_and_then_fitted():
    log = record(-0.1, -0.08, 1, moves(hold=1), 1, sensor=0.002, D=1)
    assert titles(fit(log)) == ["Open or closed loop"]
    assert titles(fit(log, closed_loop=True))[0] == "Too little excitation"
    found = fit(log, open_loop=True)
    assert (found.trust, found.order) == ("good", 1)
    assert (found.poles.item(), found.zeros.item()) == approx((-0.1, -0.02), rel=0.05)


@pytest.mark.slow
def test_what_the_user_knows_is_used_or_contradicted():
    assert fit(oven(), criterion="likelihood").details["criterion"] == "likelihood"
    assert fit(oven(), rig="stable").trust == "good"
    assert "Not as stated" in titles(fit(oven(), rig="unstable"))
    states = record(*OVEN[:2], np.eye(2), moves(), 1, sigma=0.01, letter="x")
    assert fit(states, criterion="simulation").details["criterion"] == "simulation"
    assert "Not as stated" in titles(fit(states, rig="integrating"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"open_loop": True, "closed_loop": True}, "not both"),
        ({"rig": "stabel"}, "Did you mean stable"),
        ({"criterion": "best"}, "simulation, likelihood"),
        ({"rig": "unstable", "criterion": "simulation"}, "can't be simulated"),
    ],
)
def test_flags_that_suit_no_rig_are_refused(flags, message):
    with pytest.raises(InputError, match=message):
        fit(oven(), **flags)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "rows", "value"), [("u1", [310], 999), ("y1", range(300, 312), 85)]
)
def test_a_false_control_and_an_error_code_are_left_out(column, rows, value):
    log = oven()
    log.loc[list(rows), column] = value
    found = fit(log)
    assert (found.trust, found.delay) == ("good", 0)
    assert -1 / found.poles == approx([20, 5], rel=0.1)


@pytest.mark.slow
def test_controls_with_separate_delays_are_refused():
    u = moves(800, 45, 2)
    acting = np.column_stack([np.append(np.zeros(k), u[:-k, j]) for j, k in enumerate((3, 40))])
    log = record(-0.2, [[0.2, 0.1]], 1, acting, 1, sensor=0.01).assign(u1=u[:, 0], u2=u[:, 1])
    assert titles(fit(log))[0] == "Separate delays"


@pytest.mark.slow
def test_trials_at_different_ambients_share_one_gain():
    trials = [
        record(
            *lags(60, gain=0.5), 3 * moves(300, 80, seed=k), 1, sensor=0.02, rest=20 + 2 * k, seed=k
        )
        for k in range(3)
    ]
    found = fit(pd.concat(trials))
    assert (found.order, found.dc_gain.item()) == approx((1, 0.5), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "rows", "late"), [(6, 50, 3), (5, 100, 8)])
def test_trials_that_are_shorter_than_the_rig_is_slow(count, rows, late):
    rig = lags(40, 8, gain=2)
    trials = (
        record(*rig, moves(rows, 20, seed=k), 1, sensor=0.01, late=late, seed=k)
        for k in range(count)
    )
    found = fit(pd.concat(trials))
    assert abs(found.dc_gain.item() - 2) < 3.5 * found.details["dc_gain_se"].item() < 0.5
    assert -1 / found.poles == approx([40, 8], rel=0.2)


@pytest.mark.slow
def test_a_ripple_in_the_sensor_is_no_mode():
    log = record(*lags(12), np.ones((300, 1)), 1, sensor=0.003)
    log["y1"] += 0.04 * np.sin(2.1 * log["t"]) * log["y1"]
    assert -1 / fit(log).poles == approx([12], rel=0.05)


def test_a_state_that_alternates_is_refused():
    u = moves(hold=1)[:, 0]
    x = signal.lfilter([0, 1], [1, 0.5], u + 0.01 * moves(hold=1, seed=1)[:, 0])
    found = fit(pd.DataFrame({"t": np.arange(600), "x1": x, "u1": u}))
    assert (found.trust, titles(found)) == ("unusable", ["Sampling is too slow"])


def test_a_state_far_from_zero_has_the_same_matrices():
    log = record([[0, 1], [-1, -0.3]], [[0], [1]], np.eye(2), moves(), 0.1, sigma=0.1, letter="x")
    near, far = fit(log), fit(log.assign(x1=log["x1"] + 101325))
    assert (np.abs(far.A - near.A) < near.A_se).all()


@pytest.mark.slow
def test_the_figures_show_the_stored_model_in_front_of_its_candidates():
    oven(late=4).to_csv("oven.csv", index=False)
    folder = folder_of(lqrl("fit", "oven.csv", "--open-loop", "--rig", "stable"))
    found = open_fit(folder)
    drawn = figures(folder)
    system = signal.StateSpace(found.A, found.B, found.C, found.D)
    own, *others, _ = drawn["step_response"].axes[0].lines
    assert len(others) == len(found.details["candidates"]) > 0
    times = np.linspace(0, 150, 3000)
    expected = np.interp(own.get_xdata() - found.delay, *signal.step(system, T=times))
    assert own.get_ydata() == approx(expected, abs=1e-3)
    gain, phase = (axes.lines[0] for axes in drawn["bode"].axes)
    s = 2j * np.pi * gain.get_xdata()[:400]
    truth = 2 / (20 * s + 1) / (5 * s + 1)
    assert gain.get_ydata()[:400] == approx(20 * np.log10(np.abs(truth)), abs=0.5)
    assert phase.get_ydata()[:400] == approx(np.degrees(np.angle(truth) - 4 * s.imag), abs=4)
    scores = {each["order"]: each["score"] for each in found.details["orders"]}
    assert scores[2] > scores[1]

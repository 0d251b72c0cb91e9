"""Pairs of logs that look alike, of which one has a fault. A threshold of the fit parts each."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from pytest import approx

from benchmarks.rigs import heaters, lags, record, steps
from lqrl_cli import InputError, fit


def moves(rows=600, hold=5):
    return steps(np.random.default_rng(0), rows, hold)


def motor(u=None, **keys):
    """A = −5 and B = 10, at 50 rows a second."""
    u = moves() if u is None else u
    return record(-5, 10, 1, u, 0.02, **{"sigma": 0.05, "letter": "x"} | keys)


def is_the_motor(found, tolerance=0.03):
    return (found.poles.item(), found.dc_gain.item()) == approx((-5, 2), rel=tolerance)


def said(found):
    return " ".join(found.details["notes"] + found.warnings)


def axis(friction):
    """A position with a noisy sensor, whose speed has a lag of 0.2 s, by Euler's method."""
    u = 2 * moves(1500, 60)[:, 0]
    speed = 0.0
    positions = [0.0]
    for force in np.repeat(u, 10):
        speed += 0.002 * 5 * (force - friction * np.sign(speed) - speed)
        positions.append(positions[-1] + 0.002 * speed)
    y = 50 + np.array(positions[:-1:10]) + 0.003 * np.random.default_rng(1).standard_normal(len(u))
    return pd.DataFrame({"t": 0.02 * np.arange(len(u)), "y1": y, "u1": u})


@pytest.mark.slow
def test_friction_in_a_noisy_position_is_refused_and_then_fitted():
    assert fit(axis(0)).trust == "good"
    plain = fit(axis(0.4))
    assert plain.trust == "unusable"
    assert "--friction y1" in plain.warnings[0]
    found = fit(axis(0.4), friction="y1")
    assert found.dc_gain is None
    assert found.poles[1].real == approx(-5, rel=0.1)


def test_controls_that_change_in_vain_are_an_idle_start():
    u = moves()
    log = motor(u * (np.arange(600) >= 200)[:, None], sigma=0, sensor=0.003).assign(u1=u[:, 0])
    found = fit(log)
    assert is_the_motor(found)
    assert "nothing answers the controls" in said(found)


def test_a_baseline_in_which_the_control_only_flickers_is_kept():
    flicker = 0.002 * np.random.default_rng(1).standard_normal((600, 1))
    log = motor(moves() * (np.arange(600) >= 200)[:, None] + flicker, sigma=0, sensor=0.003)
    assert "nothing answers" not in said(fit(log))


def test_the_slow_start_of_many_lags_is_not_idle():
    log = record(*lags(10, 10, 10, 10), np.ones((200, 1)), 1, sensor=0.002)
    assert "Idle start" not in said(fit(log))


def test_noise_that_grows_with_the_reading_is_no_glitch():
    log = motor(1.0 * (np.arange(1500) >= 1350)[:, None], sigma=0)
    noise = np.random.default_rng(1).standard_normal(1500)
    assert "glitch" not in said(fit(log.assign(x1=log["x1"] + (1e-4 + 0.02 * log["x1"]) * noise)))


def test_a_coarse_sensor_that_is_also_slow_keeps_its_true_repeats():
    log = motor(moves(3000, 100), sigma=0, sensor=0.01)
    found = fit(log.assign(x1=(log["x1"].to_numpy()[log.index // 5 * 5] / 0.05).round() * 0.05))
    assert "stale on 2,400 of 3,000" in said(found)
    assert is_the_motor(found, 0.05)


def test_a_coarse_sensor_that_settles_at_its_extreme_is_not_pinned():
    log = motor(np.sign(moves(1500, 150)), sigma=0)
    assert "At a limit" not in said(fit(log.assign(x1=log["x1"].round(1))))


def test_a_control_that_is_logged_only_when_it_is_set():
    log = motor()
    found = fit(log.assign(u1=log["u1"].where(log.index % 5 == 0)))
    assert (found.A, found.B) == (approx(fit(log).A), approx(fit(log).B))
    assert "often empty" in said(found)


def test_a_wild_control_that_the_rig_answers_is_kept():
    u = moves()
    u[300] = 30
    assert fit(motor(u)).details["notes"] == []


@pytest.mark.parametrize("jitter", [0, 0.3])
def test_a_log_with_no_noise_is_fitted_exactly_and_trusted(jitter):
    found = fit(motor(sigma=0, jitter=jitter))
    assert is_the_motor(found, 1e-3)
    assert found.trust == "good"


def test_a_switching_signal_is_no_angle():
    log = motor(np.sign(moves(600, 1)), sigma=0.01)
    assert "unwrapped" not in said(fit(log.assign(x1=log["x1"] * 6 / np.ptp(log["x1"]))))


def test_a_named_angle_in_degrees_need_not_go_all_the_way_round():
    log = motor()
    angle = (100 * log["x1"] / np.ptp(log["x1"]) + 120) % 360 - 180
    assert fit(log.assign(x1=angle), angles="x1").details["wraps"] == {"x1": None}


def test_a_law_with_no_noise_may_be_a_controller_unless_the_loop_was_open():
    log = record(-0.2, 0.2, -0.8, moves(600, 1), 1, D=1)
    assert "follows the outputs by a fixed law" in said(fit(log))
    found = fit(log, open_loop=True)
    assert (found.D.item(), found.dc_gain.item()) == approx((1, 0.2), rel=0.01)


@pytest.mark.slow
def test_a_long_log_with_a_direct_effect_is_not_blurred():
    found = fit(record(*lags(500, gain=2), moves(30_000, 30), 1, sensor=0.003, D=0.2))
    assert (found.order, found.D.item()) == approx((1, 0.2), rel=0.02)


@pytest.mark.slow
def test_a_ramp_through_a_dead_band_is_no_delay():
    ramp = np.linspace(0, 1, 1000)[:, None]
    quiet = {"sigma": 0, "sensor": 0.003, "letter": "y"}
    slow = motor(np.maximum(0, ramp - 0.02), **quiet).assign(u1=ramp[:, 0], episode=0)
    assert fit(pd.concat([slow, motor(np.ones((300, 1)), **quiet).assign(episode=1)])).delay == 0


def test_a_delay_is_not_traded_for_a_zero():
    found = fit(ROOT / "examples/heater.csv", outputs="oven", controls="heater")
    assert found.delay == approx(9, rel=0.03)


@pytest.mark.slow
def test_two_heaters_with_one_lag_each_have_no_separate_delays():
    for seed in range(4):
        assert fit(heaters(seed, 500, 2)).trust == "good"


@pytest.mark.parametrize("late", [15, 90])
def test_the_dead_time_of_one_step_is_found_with_the_state_logged(late):
    u = 30.0 * (np.arange(400) >= 20)[:, None]
    found = fit(record(*lags(40, gain=0.8), u, 1, sensor=0.1, late=late, rest=30, letter="x"))
    assert (found.delay, found.dc_gain.item()) == approx((late, 0.8), rel=0.02)


@pytest.mark.parametrize("method", ["paper", "instruments"])
def test_a_method_that_has_no_delay_refuses_a_log_with_one(method):
    assert fit(motor(late=3), method=method).warnings[0].startswith("Delay: ")
    assert fit(motor(), method=method).trust == "good"


def test_one_sine_needs_its_delay_to_be_given():
    log = motor(np.sin(np.arange(1000) / 10)[:, None], sigma=0, sensor=0.01, late=10)[600:]
    assert fit(log).trust == "unusable"
    assert is_the_motor(fit(log, delay=0.2))


@pytest.mark.parametrize("gain", [3, 170])
def test_a_fast_rig_that_leaps_by_about_a_turn_does_not_wrap(gain):
    found = fit(record(*lags(0.4, gain=gain), np.sign(moves()), 1, sensor=0.001, letter="x"))
    assert found.dc_gain.item() == approx(gain, rel=0.01)


@pytest.mark.parametrize("rows", [range(3), range(597, 600), range(580, 600)])
def test_an_error_code_at_either_end_is_left_out(rows):
    log = motor()
    log.loc[rows, "x1"] = -127
    assert is_the_motor(fit(log))


def test_a_log_of_a_few_rows_is_not_trusted_and_one_of_a_few_readings_is_refused():
    assert fit(motor(moves(8, 1))).trust != "good"
    log = motor(moves(60))
    with pytest.raises(InputError, match="usable transitions"):
        fit(log.assign(x1=log["x1"].where(log.index % 20 == 0)))

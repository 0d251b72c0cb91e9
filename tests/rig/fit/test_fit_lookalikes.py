"""Pairs of logs that look alike, of which one has a fault. A threshold of the fit parts each."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from pytest import approx
from scipy import signal

from benchmarks.rigs import heaters, lags, random_log, random_rig, record, steps
from benchmarks.trust import make_case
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


@pytest.mark.parametrize("rows", [range(3), range(10), range(597, 600), range(580, 600)])
@pytest.mark.parametrize("code", [-127, 3])
def test_an_error_code_at_either_end_is_left_out(rows, code):
    log = motor()
    log.loc[rows, "x1"] = code
    found = fit(log)
    assert is_the_motor(found)
    assert f"has {len(rows)} glitches" in said(found)


def test_a_log_of_a_few_rows_is_not_trusted_and_one_of_a_few_readings_is_refused():
    assert fit(motor(moves(8, 1))).trust != "good"
    log = motor(moves(60))
    with pytest.raises(InputError, match="usable transitions"):
        fit(log.assign(x1=log["x1"].where(log.index % 20 == 0)))


def test_a_named_angle_that_leaps_within_a_third_of_a_turn_does_not_wrap():
    log = record(*lags(0.4, gain=80), np.sign(moves()), 1, sensor=0.1, letter="x")
    assert fit(log, angles="x1").dc_gain.item() == approx(80, rel=0.01)


def test_a_burst_of_noise_does_not_spoil_the_fit():
    log = motor(sigma=0.005)
    log.loc[300:359, "x1"] += 0.05 * np.random.default_rng(1).standard_normal(60)
    assert is_the_motor(fit(log), 0.01)


def test_the_rest_before_a_fast_rig_s_one_step_is_no_error_code():
    u = 5.0 * (np.arange(330) >= 30)[:, None]
    log = record(*lags(0.4), u, 1, sensor=0.002).round(2)
    log.loc[:30, "y1"] = 0
    assert fit(log).dc_gain.item() == approx(1, rel=0.01)


def test_short_logs_have_no_glitches_by_chance():
    for seed in range(40):
        assert "glitch" not in said(fit(motor(moves(7, 1), seed=seed)))


def test_a_trial_of_two_rows_may_leap():
    log = motor().assign(episode=lambda log: 1 * (log.index >= 598))
    log.loc[599, "x1"] += 0.2
    assert is_the_motor(fit(log))


def test_controls_that_do_nothing_are_not_late():
    for seed in range(40):
        log = motor(0 * moves(100), seed=seed).assign(u1=moves(100, 1)[:, 0])
        assert "row after" not in said(fit(log))


@pytest.mark.parametrize(("top", "is_pinned"), [(1.0, True), (1.655, False)])
def test_a_limit_must_hold_more_than_a_few_readings(top, is_pinned):
    log = motor(moves(3000, 10))
    assert ("At a limit" in said(fit(log.assign(x1=log["x1"].clip(upper=top))))) == is_pinned


def test_a_rig_that_mostly_rests_at_its_lowest_level_is_not_pinned():
    u = 5.0 * (np.arange(600) % 60 < 5)[:, None]
    log = record(*lags(0.25), u, 1, rest=20, letter="x")
    noise = 0.05 * np.random.default_rng(1).standard_normal(600)
    noisy = log["x1"] + noise * (log["x1"] > 21)
    assert "At a limit" not in said(fit(log.assign(x1=noisy.where(noisy > 20.2, 20).round(3))))


def test_a_short_log_that_meets_its_extreme_twice_is_not_pinned():
    log = motor(moves(60))
    highest = log["x1"].nlargest(12).index[[0, -1]]
    log.loc[highest, "x1"] = log["x1"].max()
    assert "At a limit" not in said(fit(log.assign(x1=log["x1"].round(4))))


def test_a_sensor_that_drops_single_readings_at_random_is_stale():
    log = motor(moves(2000))
    is_dropped = np.random.default_rng(1).random(2000) < 0.2
    found = fit(log.assign(x1=log["x1"].mask(is_dropped).ffill()))
    assert int(said(found).split("stale on ")[1].split()[0]) == is_dropped[1:].sum()


def test_a_coarse_sensor_on_a_slow_rig_is_not_stale():
    log = record(*lags(100), moves(1500, 150), 1, letter="x")
    assert "stale" not in said(fit(log.assign(x1=(log["x1"] * 100).round() / 100)))


def test_a_rig_that_keeps_stopping_at_one_notch_has_no_frozen_sensor():
    log = motor()
    for first in range(50, 600, 100):
        log.loc[first : first + 7, "x1"] = 0.123
    assert "stale" not in said(fit(log))


@pytest.mark.parametrize(("lag", "is_doubted"), [(0.0018, False), (0.03, True)])
def test_a_mode_that_is_left_out_is_doubted_only_if_it_matters(lag, is_doubted):
    fading = np.exp(-0.02 / lag / 4)
    kicks = signal.lfilter([1], [1, -fading], np.random.default_rng(1).standard_normal(20_000))
    u = moves(20_000)
    log = motor(u + 0.1 * kicks[:, None], sigma=0).assign(u1=u[:, 0])
    for method in ("paper", "exact"):
        assert ("Unmodelled" in said(fit(log, method=method))) == is_doubted


def test_a_fixed_gain_is_shown_without_the_states_that_it_ignores():
    log = record(-np.diag([1, 2]), [[1], [1]], np.eye(2), 0 * moves(), 0.1, sigma=1, gain=[-2, 0])
    log = log.rename(columns={"y1": "x1", "y2": "x2"})
    assert "x2" not in said(fit(log.round(3)))


def test_tied_states_are_shown_without_the_others():
    log = motor().assign(x2=motor(seed=1)["x1"], x3=lambda log: (2 * log["x1"]).round(4))
    assert "x2" not in said(fit(log))


def test_a_sine_or_a_coarse_control_follows_no_law():
    sine = np.sin(np.arange(600) / 10)[:, None]
    assert "fixed law" not in said(fit(motor(sine, sigma=0, sensor=0.01, letter="y")))
    switching = np.sign(moves(600, 1) + 1e-9 * (-1) ** np.arange(600)[:, None])
    switching[::2] = -switching[1::2]
    assert "fixed law" not in said(fit(motor(switching, letter="y").round({"y1": 1})))


def test_a_slow_lag_that_is_well_known_is_no_integrator():
    found = fit(record(*lags(500), moves(600, 20), 1, sigma=1e-5, letter="x"))
    assert found.dc_gain.item() == approx(1, rel=0.05)


def test_a_real_zero_is_not_traded_for_a_delay():
    A, B, C, _ = signal.tf2ss([-2, 1], np.polymul([20, 1], [3, 1]))
    found = fit(record(A, B, C, moves(1000, 8), 1, sensor=0.0005, late=3))
    assert (found.delay, found.zeros[0].real) == approx((3, 0.5), rel=0.1)


def test_a_gain_that_a_short_log_leaves_loose_is_doubted():
    found = fit(record(*lags(60), moves(300, 2), 1, sigma=0.03, sensor=0.02, letter="x"))
    assert "Steady gain in doubt" in said(found)


def test_a_regression_on_many_rows_must_not_be_surprised_by_the_rest():
    calm = record(-5, 1, 1, moves(), 0.02, sigma=0.1, letter="x")
    wild = record(-5, 1, 1, -moves(400), 0.02, sigma=0.4, letter="x", seed=3, x0=calm["x1"][599])
    assert "Poor prediction" in said(fit(pd.concat([calm, wild.assign(t=wild["t"] + 12)])))


def test_candidates_that_beat_each_other_in_a_ring_do_not_leave_the_worst():
    A = random_rig(np.random.default_rng([104, 2, 1]), 2)[0]  # The rig of this log.
    log = random_log(104, order=2, size=1, rows=2000)
    assert fit(log[:1200]).poles.imag.max() == approx(A[0, 1], rel=0.02)


def test_rows_that_earlier_controls_drive_are_not_scored():
    log = record(*lags(5), moves(1200), 1, sigma=0.003, late=6, letter="x")
    found = fit(log.assign(episode=np.arange(1200) // 30))
    assert (found.trust, found.delay) == ("good", approx(6, abs=0.1))


def test_a_state_that_is_read_once_in_a_trial_has_no_glitches():
    log = motor().assign(x2=motor(seed=1)["x1"], episode=np.arange(600) // 20)
    assert "glitch" not in said(fit(log.assign(x2=log["x2"].where(log.index % 20 == 0))))


def test_a_weak_correlation_in_a_long_log_is_no_fault():
    log = record(*lags(20), moves(20_000, 20), 1, letter="x")
    noise = signal.lfilter([1, 0.08], [1], np.random.default_rng(1).standard_normal(20_000))
    assert fit(log.assign(x1=log["x1"] + 0.01 * noise)).trust == "good"


def test_a_position_with_no_noise_integrates():
    assert fit(record([[0, 1], [0, -5]], [[0], [20]], [[1, 0]], moves(), 0.02)).dc_gain is None


def test_a_hidden_lag_that_outlasts_the_log_is_doubted():
    u = 1.0 * (np.arange(400) >= 30)[:, None]
    assert "Never settles" in said(fit(record(*lags(300), u, 1, sensor=0.0005)))


def test_the_rows_of_a_long_slow_log_are_merged_for_the_search():
    found = fit(record(*lags(3000, 500), moves(60_000, 2000), 1, sensor=0.05))
    assert (found.trust, found.dc_gain.item()) == ("good", approx(1, rel=0.01))


def test_the_rows_of_many_short_trials_are_not_merged_away():
    log = record(*lags(300), moves(30_000, 20), 1, sensor=0.05)
    assert fit(log.assign(episode=np.arange(30_000) // 50)).order == 1


def test_a_predictor_that_only_repeats_the_controller_s_law_confirms_nothing():
    _, way, _, log = make_case(3265)
    assert way == "rounded"
    assert "Too little excitation" in said(fit(log, closed_loop=True))

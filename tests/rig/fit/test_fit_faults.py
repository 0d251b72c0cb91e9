"""Each fault of a log is handled and said, or it lowers the trust. Clean logs are left alone."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.rigs import record, steps
from lqrl_cli import InputError, fit
from lqrl_cli.rig.fit.faults import Remarks
from lqrl_cli.rig.fit.friction import without_sticking
from lqrl_cli.rig.fit.result import open_fit
from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.recording import read_logs

GOAL = {"Q": 1, "R": 0.1, "T": 1}
MODEL_KEYS = [
    "A",
    "B",
    "C",
    "D",
    "E",
    "friction",
    "drift",
    "y_offset",
    "delay",
    "order",
    "sigma",
    "dc_gain",
    "A_se",
    "B_se",
]


def motor(seed=0, rows=600, hold=5, **keys):
    """A = −5 and B = 10, at 50 rows a second."""
    u = steps(np.random.default_rng(seed), rows, hold)
    return record(-5, 10, 1, u, 0.02, **{"seed": seed, "sigma": 0.05, "letter": "x"} | keys)


def is_the_motor(found, tolerance=0.03):
    return (found.A[0, 0], found.B[0, 0]) == approx((-5, 10), rel=tolerance)


def said(found, words):
    return any(words in note for note in found.details["notes"])


def titles(found):
    return [warning.partition(":")[0] for warning in found.warnings]


@pytest.mark.slow
def test_clean_logs_get_the_plain_regression_and_nothing_more():
    for seed in range(40):
        log = motor(seed, hold=1 + seed % 8)
        found = fit(log)
        Z = log[["x1", "u1"]].to_numpy()
        F, G = np.linalg.lstsq(Z[:-1], Z[1:, 0])[0]
        A = np.log(F) / 0.02
        assert (found.A.item(), found.B.item()) == approx((A, G * A / (F - 1)), rel=1e-7)
        assert (found.delay, found.drift.item(), found.details["notes"]) == (0, 0, [])
        assert found.trust == "good"
        assert found.validation[0] > 90


@pytest.mark.parametrize(
    ("rows", "value"),
    [([250], 85), ([0], 85), ([599], -40), ([100, 101, 102], 9), ([7, 400], -999)],
)
def test_glitches_are_left_out(rows, value):
    log = motor()
    log.loc[rows, "x1"] = value
    found = fit(log)
    assert is_the_motor(found)
    assert said(found, f"left out: {value} on")
    assert found.details["spreads"][0] == approx(motor()["x1"].std(), rel=0.02)
    assert found.trust == "good"


def test_a_glitch_within_the_signals_range_is_seen():
    log = motor()
    log.loc[302, "x1"] += 0.3
    assert said(fit(log), "has a glitch")


def test_a_real_pulse_is_no_glitch():
    u = np.zeros((600, 1))
    u[20::60] = 5
    found = fit(record(-40, 80, 1, u, 0.02, sigma=0.05, letter="x"))
    assert found.details["notes"] == []
    assert found.A.item() == approx(-40, rel=0.05)


def test_a_slow_sensor_that_is_one_refresh_late():
    log = motor(rows=2000, hold=50, sigma=0, sensor=0.005)
    log["x1"] = log["x1"].to_numpy()[np.maximum(0, log.index // 5 * 5 - 5)]
    found = fit(log)
    assert is_the_motor(found)
    assert found.delay == approx(0.1, abs=0.003)
    assert said(found, "x1 is stale")


@pytest.mark.parametrize("lost", ["now and then", "for a stretch"])
def test_a_sensor_that_drops_readings(lost):
    log = motor()
    is_lost = np.random.default_rng(1).random(600) < 0.2
    if lost == "for a stretch":
        is_lost = (log.index > 200) & (log.index < 232)
    log["x1"] = log["x1"].mask(is_lost).ffill()
    found = fit(log)
    assert is_the_motor(found)
    assert said(found, "x1 is stale")


def test_a_coarse_sensor_is_not_called_stale():
    log = motor(rows=1500, hold=100, sigma=0, sensor=0.01)
    found = fit(log.assign(x1=(log["x1"] / 0.05).round() * 0.05))
    assert not said(found, "stale")
    assert is_the_motor(found, 0.05)


@pytest.mark.parametrize("gain", [None, -0.5])
def test_controls_logged_a_row_late(gain):
    log = motor(gain=gain)
    found = fit(log.assign(u1=log["u1"].shift(1)).iloc[1:])
    assert is_the_motor(found)
    assert said(found, "moved up by one row")
    assert not said(fit(log), "moved up")


def test_late_controls_under_heavy_sensor_noise():
    log = motor(rows=1500, hold=20, sensor=0.1)
    found = fit(log.assign(u1=log["u1"].shift(1)).iloc[1:])
    assert is_the_motor(found, 0.05)
    assert said(found, "moved up by one row")
    assert found.delay == 0


@pytest.mark.parametrize("late", [2, 12, 161])
def test_a_delay_of_any_length_is_found(late):
    found = fit(motor(rows=1000, late=late, parts=4))
    assert abs(found.delay - 0.005 * late) < 3.5 * found.details["delay_se"] < 0.002
    assert is_the_motor(found)


@pytest.mark.slow
def test_a_given_delay_is_kept():
    log = motor(late=3)
    assert fit(log, delay=0.06).delay == approx(0.06)
    assert is_the_motor(fit(log, delay=0.06))
    assert fit(log, delay=0).delay == 0


@pytest.mark.parametrize("kind", ["states", "outputs"])
def test_trials_that_idle_before_they_start(kind):
    trials = []
    for k, level in enumerate((1, -1, 0.5, -0.5)):
        u = level * (np.arange(150) >= 30)[:, None]
        trial = record(-5, 10, 1, u, 0.02, seed=k, sensor=0.005)
        trials.append(trial.assign(u1=level, episode=k))
    found = fit(pd.concat(trials), **{kind: "y1"})
    assert (found.poles.item(), found.dc_gain.item()) == approx((-5, 2), rel=0.03)
    assert titles(found) == ["Idle start"]
    assert "--delay 0.6" in found.warnings[0]


@pytest.mark.slow
def test_a_baseline_before_a_step_is_kept():
    u = 1.0 * (np.arange(300) >= 60)[:, None]
    found = fit(record(-5, 10, 1, u, 0.02, sensor=0.005, late=10, rest=7))
    assert found.details["notes"] == []
    assert (found.delay, found.y_offset.item()) == approx((0.2, 7), rel=0.02)
    assert found.details["held_out"]["kind"] == "blocks"
    assert found.trust == "good"


@pytest.mark.parametrize(("turn", "scale"), [(2 * np.pi, 1), (360, 180 / np.pi), (4096, 650)])
def test_an_angle_that_wraps(turn, scale):
    u = 5 * steps(np.random.default_rng(0), 1000, 80)
    log = record([[0, 1], [0, -5]], [[0], [20]], np.eye(2), u, 0.01, sigma=0.01, letter="x")
    found = fit(log.assign(x1=(scale * log["x1"]) % turn))
    assert found.A / [[1, scale], [1, 1]] == approx(np.array([[0, 1], [0, -5]]), abs=0.02)
    assert said(found, "is unwrapped")
    assert found.dc_gain is None
    assert found.validation.min() > 90


def test_an_input_that_never_moves_is_held_where_it_was():
    found = fit(motor(rest=3).assign(u2=1.5), config=GOAL)
    assert is_the_motor(found)
    assert (found.B[0, 1], found.drift.item()) == approx((0, 15), rel=0.03)
    assert (found.gains["K_2_1"] == 0).all()
    assert (found.gains["offset_2"] == 1.5).all()
    assert said(found, "u2 is 1.5 throughout")


def test_a_reading_that_never_moves_is_refused():
    found = fit(motor().assign(x2=4.0), config=GOAL)
    assert (found.trust, found.A, found.gains) == ("unusable", None, None)
    assert "x2 is 4 throughout" in found.warnings[0]
    assert {getattr(found, key) for key in MODEL_KEYS} == {None}


def test_one_level_of_control_is_said_to_assume_a_rest():
    found = fit(record(-5, 10, 1, np.ones((100, 1)), 0.02, sensor=0.005, rest=20))
    assert found.dc_gain.item() == approx(2, rel=0.02)
    assert titles(found) == ["One level only"]


def test_a_distant_operating_point_with_a_noisy_sensor():
    u = 50 + 40 * steps(np.random.default_rng(0), 1200, 150)
    found = fit(record(-1 / 130, 0.4 / 130, 1, u, 1, sensor=0.1, rest=293.15, letter="x"))
    assert (-1 / found.A.item(), found.dc_gain.item()) == approx((130, 0.4), rel=0.01)
    assert -found.drift.item() / found.A.item() == approx(293.15, abs=0.1)
    assert found.details["sensor_noise"] == approx([0.1], rel=0.07)


def test_an_offset_that_many_states_share():
    rng = np.random.default_rng(0)
    A = 0.1 * rng.normal(size=(20, 20)) - np.eye(20)
    B = rng.normal(size=(20, 3))
    u = rng.normal(size=(1500, 3))
    found = fit(record(A, B, np.eye(20), u, 0.1, sigma=0.3, rest=5, letter="x"))
    assert -np.linalg.solve(found.A, found.drift) == approx(5, abs=0.15)


def rubbing(rows=2500):
    """dv = (−2v + u − sign v) dt + noise, by small steps of Euler's method."""
    rng = np.random.default_rng(0)
    u = 5 * steps(rng, rows, 100)[:, 0]
    v = np.zeros(rows)
    for k, kicks in enumerate(0.05 * np.sqrt(0.002) * rng.standard_normal((rows - 1, 5))):
        speed = v[k]
        for kick in kicks:
            speed += 0.002 * (u[k] - 2 * speed - np.sign(speed)) + kick
        v[k + 1] = speed
    return pd.DataFrame({"t": 0.01 * np.arange(rows), "v": v, "u1": u})


@pytest.mark.parametrize("kind", ["states", pytest.param("outputs", marks=pytest.mark.slow)])
def test_dry_friction_is_seen_and_then_fitted(kind):
    log = rubbing()
    plain = fit(log, **{kind: "v"})
    assert any("--friction v" in warning for warning in plain.warnings)
    assert "Unmodelled dynamics" not in titles(plain)
    found = fit(log, friction="v", **{kind: "v"})
    forces = (found.C @ np.hstack((found.B, found.friction))).ravel()
    assert (found.poles[-1].real, *forces) == approx((-2, 1, -1), rel=0.1)
    assert "Dry friction" not in titles(found)


def test_the_models_keys_of_estimate_json_are_attributes_of_the_fit():
    log = rubbing(1000).assign(w=np.random.default_rng(1).standard_normal(1000))
    found = fit(log, states="v", friction="v", disturbances="w", out="results")
    stored = json.loads((found.folder / "estimate.json").read_text())
    assert found.friction.item() == approx(-1, rel=0.1)
    for each in (found, open_fit(found.folder)):
        for key in MODEL_KEYS:
            assert np.array_equal(getattr(each, key), stored[key]), key
        assert each.poles.tolist() == [complex(*pole) for pole in stored["poles"]]
        assert each.sensor_noise.tolist() == stored.get("sensor_noise", [0])


@pytest.mark.parametrize("kind", ["states", "outputs"])
def test_a_fixed_gain_hidden_by_rounding_is_refused(kind):
    A, B = [[0, 1], [30, -0.5]], [[0], [8]]
    keys = {"gain": [-12, -1.5], "sensor": 0.002, "sigma": [0, 0.3], "x0": [0.05, 0]}
    log = record(A, B, np.eye(2), np.zeros((2000, 1)), 0.01, **keys).round({"u1": 2, "y1": 4})
    found = fit(log, config=GOAL, **{kind: ["y1", "y2"]})
    assert (found.trust, found.A, found.gains) == ("unusable", None, None)
    assert "dither" in found.warnings[0]


@pytest.mark.parametrize(("reach", "trust"), [(0, "unusable"), (0.3, "good")])
def test_a_mode_that_grows_out_of_reach_gets_no_controller(reach, trust):
    rng = np.random.default_rng(0)
    A, B = np.diag([-1, 0.5]), [[1], [reach]]
    keys = {"sigma": 0.05, "letter": "x"}
    trials = [
        record(A, B, np.eye(2), rng.normal(size=(40, 1)), 0.05, seed=k, x0=x0, **keys)
        for k, x0 in enumerate(rng.normal(size=(10, 2)))
    ]
    found = fit(*trials, config=GOAL)
    assert found.trust == trust
    assert (found.gains is None) == (titles(found) == ["Cannot be stabilised"]) == (reach == 0)


def test_a_missing_state_names_the_flag_that_helps():
    u = steps(np.random.default_rng(0), 600, 30)
    found = fit(record([[-0.1, 0], [0.03, -0.03]], [[0.1], [0]], [[0, 1]], u, 1, letter="x"))
    assert found.A.shape == (1, 1)
    assert found.trust == "doubtful"
    assert "--outputs x1" in found.warnings[0]


def test_a_rig_that_changes_halfway_is_not_trusted():
    log = motor(rows=1000)
    log.loc[600:, "u1"] *= -1
    found = fit(log, config=GOAL)
    assert found.validation[0] < 0
    assert (found.trust, titles(found)[0], found.gains) == ("unusable", "Poor prediction", None)
    assert is_the_motor(fit(log, to=11.9))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"order": 2}, "--outputs"),
        ({"outputs": "x1", "order": 0}, "whole number"),
        ({"outputs": "x1", "order": 1.5}, "whole number"),
        ({"outputs": "x1", "method": "paper"}, "needs all the states"),
        ({"delay": -1}, "--delay is in seconds"),
        ({"delay": 25}, "--delay is in seconds"),
        ({"delay": float("nan")}, "--delay is in seconds"),
        ({"delay": 0.1, "method": "paper"}, "--method exact"),
        ({"outputs": "x1", "to": 0.2}, "needs at least"),
    ],
)
def test_options_that_cannot_be_met(keys, words):
    with pytest.raises(InputError, match=words):
        fit(motor(), **keys)


def test_a_gap_in_a_moving_position_is_not_sticking():
    log = pd.DataFrame({"t": np.arange(100), "x1": np.arange(100.0), "u1": 1})
    log.loc[40:50, "x1"] = np.nan
    recording = read_logs([log], Columns(friction=("x1",)))
    assert without_sticking(recording, [True], Remarks()) is recording

"""What is decided of a long log does not rest on its first rows."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import lfilter

from lqrl_cli import fit
from lqrl_cli.rig.fit import friction
from lqrl_cli.rig.fit.signals import feedback
from lqrl_cli.rig.fit.signals.series import Series
from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.recording import read_logs

STEP = 0.02
DECAY = np.exp(-5 * STEP)


def late_steps(still, moving=10_000):
    levels = np.random.default_rng(0).standard_normal(moving // 5)
    return np.append(np.zeros(still), np.repeat(levels, 5))


def motor(u, drift=0.0):
    """A = −5 and B = 10, from rest."""
    kicks = 0.007 * np.random.default_rng(1).standard_normal(len(u))
    pushes = (1 - DECAY) / 5 * (10 * u + drift) + kicks
    x = drift / 5 + lfilter([0, 1], [1, -DECAY], pushes - (1 - DECAY) / 5 * drift)
    return pd.DataFrame({"t": STEP * np.arange(len(u)), "x1": x, "u1": u})


def is_the_motor(found):
    return (found.A[0, 0], found.B[0, 0]) == approx((-5, 10), rel=0.02)


def series_of(log):
    return Series.of(read_logs([log], Columns()), np.empty((len(log), 0)))


def test_an_offset_is_fitted_though_the_control_starts_late():
    found = fit(motor(late_steps(100_000), drift=3))
    assert found.drift.item() == approx(3, rel=0.02)
    assert is_the_motor(found)


@pytest.mark.slow
def test_an_offset_is_fitted_though_the_readings_start_late():
    log = motor(late_steps(0, 210_000), drift=3)
    log.loc[:100_000, "x1"] = np.nan
    found = fit(log)
    assert found.drift.item() == approx(3, rel=0.02)
    assert is_the_motor(found)


def test_controls_logged_a_row_late_are_found_after_a_long_rest():
    log = motor(late_steps(20_000))
    log["u1"] = log["u1"].shift(fill_value=0)
    found = fit(log)
    assert any("moved up by one row" in note for note in found.details["notes"])
    assert is_the_motor(found)


@pytest.mark.slow
def test_a_delay_is_found_after_a_long_rest():
    log = motor(0.01 * late_steps(66_000))
    log["u1"] = log["u1"].shift(-1, fill_value=0)
    assert fit(log).delay == approx(STEP, rel=0.2)


def test_the_span_is_that_of_the_whole_log():
    assert fit(motor(late_steps(0, 250_000))).model.span == approx(250_000 * STEP, rel=1e-4)


def test_a_second_log_is_scored_where_its_control_moves():
    found = fit(motor(late_steps(0, 1000)), validate=motor(late_steps(100_000)))
    assert found.validation[0] > 90


@pytest.mark.parametrize("start", [[0.0], [0.0, 5.0], [np.nan]])
def test_the_resolution_is_that_of_the_whole_column(start):
    column = np.append(np.resize(start, 20_000), late_steps(0).round(1))
    assert feedback.resolution(column) == approx(0.1)


def test_feedback_is_seen_though_the_loop_is_closed_late():
    log = motor(late_steps(0, 40_000))
    assert not feedback.has_feedback(series_of(log))
    noise = np.random.default_rng(2).standard_normal((2, 20_000))
    x = lfilter([0, 1], [1, -DECAY + 2 * (1 - DECAY)], 2 * (1 - DECAY) * noise[0] + 0.3 * noise[1])
    log.loc[20_000:, "x1"] = x
    log.loc[20_000:, "u1"] = noise[0] - x
    assert feedback.has_feedback(series_of(log))


def test_friction_is_seen_after_a_long_rest():
    log = motor(late_steps(20_000))
    x = log["x1"].to_numpy().copy()
    for row, u in enumerate(log["u1"][20_000:-1], 20_000):
        x[row + 1] = DECAY * x[row] + (1 - DECAY) * (2 * u - 0.4 * np.sign(x[row]))
    log["x1"] = x
    assert friction.suspects(read_logs([log], Columns())) == ["x1"]


def test_a_log_that_mostly_rests_is_still_validated():
    assert fit(motor(late_steps(400_000))).validation[0] > 90


def test_a_stretch_with_no_readings_shows_no_feedback():
    log = motor(late_steps(0, 60_000))
    log.loc[19_000:41_000, "x1"] = np.nan
    assert not feedback.has_feedback(series_of(log))


@pytest.mark.slow
def test_a_rig_with_hidden_states_is_found_after_a_long_rest():
    found = fit(motor(late_steps(100_000)), outputs="x1", order=1)
    assert found.A.item() == approx(-5, rel=0.05)

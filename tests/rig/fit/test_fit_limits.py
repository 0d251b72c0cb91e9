"""Logs that are too small or too large for a step of the fit."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.rigs import lags, record, steps
from lqrl_cli import InputError, fit


def chain(n, rows=400, **keys):
    """n separate lags of 1 to 2 s, with noise of their own, under one control."""
    u = steps(np.random.default_rng(0), rows, 3)
    A = np.diag(-np.linspace(0.5, 1, n))
    return record(A, np.ones((n, 1)), np.eye(n), u, 0.1, **{"sigma": 0.1, "letter": "x"} | keys)


@pytest.mark.parametrize(
    ("log", "keys", "message"),
    [
        (chain(1, 2), {}, "1 usable transitions"),
        (chain(1, 15), {"method": "instruments"}, "20 runs of three"),
        (chain(11, letter="y"), {}, "at most 10 columns"),
        (chain(1, letter="y"), {"order": 21}, "from 1 to 20"),
        (chain(1, letter="y").assign(episode=np.arange(400) // 2), {}, "3 in a trial"),
        (chain(13), {"criterion": "simulation"}, "up to 12 states"),
        (chain(13), {"delay": 0.1}, "at most 12 states"),
    ],
)
def test_a_log_past_a_limit_is_refused(log, keys, message):
    with pytest.raises(InputError, match=message):
        fit(log, **keys)


def test_standard_errors_that_would_not_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr("lqrl_cli.support.limits.usable_memory", lambda: 10**7)
    with pytest.raises(InputError, match="30 states do not fit in memory"):
        fit(chain(30))


@pytest.mark.parametrize("method", ["exact", "paper"])
def test_the_whole_covariance_is_kept_only_while_it_is_small(method):
    small = fit(chain(2), method=method)
    assert np.linalg.norm(small.model.errors["A"], axis=0) == approx(small.A_se)
    large = fit(chain(18), method=method)
    assert large.model.errors == {}
    assert (large.A_se > 0).all()


def test_a_short_noisy_log_under_feedback_needs_no_instruments():
    u = steps(np.random.default_rng(0), 400, 3)
    log = record(-1, 1, 1, u, 0.1, sensor=0.05, gain=-1, letter="x")
    for trial_rows in (2, 400):
        found = fit(log.assign(episode=np.arange(400) // trial_rows), closed_loop=True)
        assert "instruments" not in " ".join(found.details["notes"])
    assert found.dc_gain.item() == approx(1, rel=0.05)


def test_a_rig_that_hardly_ever_breaks_away_keeps_its_rows():
    log = chain(1, 100)
    found = fit(log.assign(x1=log["x1"].where(log.index > 95, 0)), friction="x1")
    assert found.trust != "good"


def test_a_figure_of_many_trials_shows_the_first_few():
    log = chain(1, 1000).assign(episode=np.arange(1000) // 20)
    simulated = fit(log).details["held_out"]["simulated"][0]
    assert np.count_nonzero(np.diff(np.isnan(simulated), prepend=True)) <= 2 * 8


def test_two_lags_have_no_zero_from_rounding():
    u = steps(np.random.default_rng(0), 600, 20)
    assert np.isfinite(fit(record(*lags(20, 5), u, 1, sensor=0.003)).zeros).all()

"""Rigs whose states are hidden, the score on held-out rows, and what is shown of them."""

import json

import numpy as np
import pytest
from helpers import folder_of, lqrl
from pytest import approx
from scipy import signal

from benchmarks.rigs import heaters, lags, random_rig, record, steps
from lqrl_cli import InputError, figures, fit, load_config
from lqrl_cli.rig.fit.result import open_fit

OVEN = lags(20, 5, gain=2)


def oven(seed=0, rows=1200, hold=25, **keys):
    u = steps(np.random.default_rng(seed), rows, hold)
    return record(*OVEN, u, 1, **{"seed": seed, "sensor": 0.02, "rest": 20} | keys)


def response(A, B, C, D=0):
    rates = 1j * np.geomspace(1e-3, 2, 60)[:, None, None]
    return C @ np.linalg.solve(rates * np.eye(len(A)) - A, B[None]) + D


def titles(found):
    return [warning.partition(":")[0] for warning in found.warnings]


@pytest.mark.parametrize(("late", "jitter"), [(9, 0), pytest.param(0, 0.4, marks=pytest.mark.slow)])
def test_two_lags_and_a_rest_with_a_delay_or_at_uneven_steps(late, jitter):
    found = fit(oven(late=late, parts=2, jitter=jitter))
    assert (found.order, found.trust) == (2, "good")
    assert -1 / found.poles == approx([20, 5], rel=0.05)
    assert (found.delay, found.dc_gain.item()) == approx((late / 2, 2), rel=0.04)
    assert found.y_offset == approx([20], abs=0.01)


@pytest.mark.slow
def test_no_delay_or_direct_effect_is_invented():
    found = fit(oven())
    assert (found.order, found.delay, found.D.item()) == (2, 0, 0)


@pytest.mark.slow
def test_a_direct_effect():
    found = fit(oven(D=0.3))
    assert found.order == 2
    assert (found.D.item(), found.dc_gain.item()) == approx((0.3, 2.3), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "outputs", "controls"), [(6, 1, 1), (4, 2, 2)])
def test_ringing_rigs_are_recovered_at_every_frequency(order, outputs, controls):
    rng = np.random.default_rng(4)
    rig = random_rig(rng, order, outputs, controls)
    found = fit(record(*rig, steps(rng, 2000, 2, controls), 1, sensor=0.02))
    truth = response(*rig)
    assert (
        np.abs(response(found.A, found.B, found.C, found.D) - truth).max()
        < 0.01 * np.abs(truth).max()
    )
    assert found.order <= order


@pytest.mark.slow
def test_a_given_order_is_kept():
    assert [fit(oven(rows=400), order=order).order for order in (1, 3)] == [1, 3]


@pytest.mark.slow
def test_a_disturbance_is_told_from_the_control():
    A, B, C = OVEN
    u = steps(np.random.default_rng(0), 1200, 25, 2)
    log = record(A, np.hstack((B, [[0], [-0.1]])), C, u, 1, sensor=0.02)
    found = fit(log, controls="u1", disturbances="u2")
    assert found.B.shape == found.E.shape == (2, 1)
    assert found.dc_gain.item() == approx(2, rel=0.01)
    assert -found.C @ np.linalg.solve(found.A, found.E) == approx(-0.5, rel=0.03)


@pytest.mark.slow
def test_an_unstable_rig_seen_by_one_sensor_under_feedback():
    dither = 0.2 * steps(np.random.default_rng(0), 2000, 5)
    keys = {"gain": [-12, -1.5], "sensor": 1e-4, "sigma": [0, 0.02]}
    log = record([[0, 1], [30, -0.5]], [[0], [8]], np.eye(2), dither, 0.01, **keys)
    found = fit(log, outputs="y1")
    assert found.poles[0].real == approx(5.233, rel=0.1)
    assert found.details["held_out"]["horizon"] < 1
    assert found.validation[0] > 70


@pytest.mark.slow
def test_an_unstable_rig_whose_controller_saw_more_than_the_log():
    dither = 0.2 * steps(np.random.default_rng(0), 1200, 5)
    log = record([[0, 1], [30, -0.5]], [[0], [8]], np.eye(2), dither, 0.01, gain=[-12, -1.5])
    log["y1"] += 2e-4 * np.random.default_rng(1).standard_normal(1200)
    found = fit(log, outputs="y1")
    assert found.poles[0].real == approx(5.233, rel=0.05)
    at_crossover = found.C @ np.linalg.solve(10j * np.eye(found.order) - found.A, found.B)
    assert at_crossover.item() == approx(8 / (-130 + 5j), rel=0.1)


@pytest.mark.slow
def test_the_score_is_that_of_an_independent_simulation_of_unseen_rows():
    log = oven(rows=1000)
    early = fit(log.iloc[:600])
    system = (early.A, early.B, early.C, early.D)
    simulated = signal.lsim(system, log["u1"], log["t"], interp=False)[1] + early.y_offset
    y = log["y1"][600:]
    score = 100 * (1 - np.linalg.norm(y - simulated[600:]) / np.linalg.norm(y - y.mean()))
    assert fit(log).validation == approx([score], abs=0.02)
    spoilt = log.assign(y1=log["y1"] + 0.5 * (log.index >= 600) * log["u1"])
    assert fit(spoilt).validation[0] < score - 20


def test_another_log_can_be_the_judge():
    same = fit(oven(), validate=oven(1))
    assert same.validation[0] > 96
    assert same.details["held_out"]["kind"] == "log"
    other = oven(1)
    wrong = fit(oven(), validate=other.assign(u1=-other["u1"]))
    assert (wrong.trust, titles(wrong)) == ("unusable", ["Poor prediction"])


@pytest.mark.slow
def test_an_output_that_ignores_the_control_is_unusable():
    log = oven(rows=400)
    found = fit(log.assign(y1=np.random.default_rng(1).standard_normal(400)))
    assert found.trust == "unusable"
    assert {"Poor prediction", "Too uncertain"} <= set(titles(found))
    assert "Record" in found.warnings[0]


def test_inputs_that_move_together_are_refused():
    log = oven(rows=400)
    found = fit(log.assign(w=2 * log["u1"] + 1), disturbances="w")
    assert (found.trust, found.A) == ("unusable", None)
    assert "u1 and w move together" in found.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("baseline", [10, 30])
def test_a_step_test_with_a_dead_time(baseline):
    u = 20 + 30.0 * (np.arange(400) >= baseline)[:, None]
    A, B, C = lags(60, gain=0.5)
    found = fit(record(A, B, C, u - 20, 1, sensor=0.1, late=8, rest=30).assign(u1=u))
    assert (found.delay, found.dc_gain.item()) == approx((8, 0.5), rel=0.05)
    assert found.trust == "good"


@pytest.mark.slow
def test_a_step_on_the_second_row_cannot_show_the_gain():
    u = 20 + 30.0 * (np.arange(400) >= 1)[:, None]
    found = fit(record(*lags(60, gain=0.5), u - 20, 1, sensor=0.1, rest=30).assign(u1=u))
    assert "Not settled" in titles(found)


@pytest.mark.slow
def test_a_loop_that_only_its_own_noise_drives_is_not_taken_for_the_rig():
    A, B, C = OVEN
    with_integral = np.block([[A, np.zeros((2, 1))], [C, np.zeros((1, 1))]])
    keys = {"sigma": [0.1, 0, 0], "gain": [-1.2, -0.04]}
    log = record(with_integral, np.vstack((B, 0)), np.eye(3)[1:], np.zeros((900, 1)), 1, **keys)
    log["u1"] += 1e-3 * np.random.default_rng(0).standard_normal(900)
    found = fit(log, outputs="y1")
    assert (found.trust, titles(found)[0]) == ("unusable", "Open or closed loop")


@pytest.mark.slow
def test_a_sensor_that_saturates():
    log = oven()
    found = fit(log.assign(y1=log["y1"].clip(upper=log["y1"].quantile(0.75))))
    assert titles(found) == ["At a limit"]
    assert found.dc_gain.item() == approx(2, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_that_drifts_is_taken_for_a_load_or_doubted(seed):
    """The two accounts fit about equally well, so rounding may decide between them."""
    log = oven(seed, 600)
    found = fit(log.assign(y1=log["y1"] + np.linspace(0, 0.3, 600)))
    assert titles(found) in ([], ["Drift"])
    assert found.dc_gain == (None if found.warnings else approx(2, rel=0.02))
    rates = 1j * np.geomspace(1e-3, 2, 60)[:, None, None]
    own = response(found.A, found.B, found.C) * np.exp(-rates * found.delay)
    assert own[20:44] == approx(response(*OVEN)[20:44], rel=0.05)


@pytest.mark.slow
def test_a_log_that_cannot_be_scored_on_is_said_to_be_so():
    assert "Not validated" in titles(fit(oven(rows=400), validate=oven().assign(y1=20.0)))


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 200])
@pytest.mark.parametrize("u", [np.sin(np.arange(800) / 8), np.arange(800) / 800])
def test_one_sine_or_ramp_is_not_enough(u, first):
    found = fit(record(*OVEN, u[:, None], 1, sensor=0.02)[first:], open_loop=True)
    assert found.trust == "unusable"
    assert "Not settled" in titles(found)


@pytest.mark.slow
def test_a_short_log_of_two_nonlinear_heaters_still_predicts():
    assert fit(heaters(4, 200, 2)).validation.min() > 85


@pytest.mark.slow
def test_a_long_log_is_searched_on_an_excerpt_and_fitted_whole():
    rng = np.random.default_rng(0)
    u = steps(rng, 60_000, 500)[:, 0]
    A, B, C = lags(400, 100, gain=2)
    y = signal.dlsim(signal.cont2discrete((A, B, C, 0), 1), u)[1][:, 0]
    log = (
        oven(rows=1)
        .iloc[:0]
        .assign(t=np.arange(60_000), y1=y + 0.2 * rng.normal(size=60_000), u1=u)
    )
    found = fit(log)
    assert -1 / found.poles == approx([400, 100], rel=0.06)
    assert abs(found.dc_gain.item() - 2) < 3.5 * found.details["dc_gain_se"].item() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("gain", [None, -1.5])
def test_the_steady_gains_standard_error_is_honest(gain):
    """`make bench` measures the coverage on more seeds. Ten scores show a bias or a wrong scale."""
    scores = []
    for seed in range(10):
        found = fit(oven(seed, 1500, 15, sigma=[0.04, 0], gain=gain), order=2, delay=0)
        scores.append((found.dc_gain.item() - 2) / found.details["dc_gain_se"].item())
    assert abs(np.mean(scores)) < 3.3 / np.sqrt(10)
    # These are the 0.1% and 99.9% points of χ² with 10 degrees of freedom.
    assert 1.48 < np.sum(np.square(scores)) < 29.6


def test_the_command_leads_with_the_score_and_stores_the_whole_model():
    log = oven(late=6).rename(columns={"y1": "oven [°C]", "u1": "heater $%$"})
    log.to_csv("oven.csv", index=False)
    result = lqrl("fit", "oven.csv", "--outputs", "oven", "--controls", "3")
    score, _, trust, lags_line, delay, *rest = result.stdout.splitlines()
    assert score.startswith("Score: 9")
    assert "for oven [°C]" in score
    assert (trust, delay[:8]) in (("Trust: good", "Delay: 5"), ("Trust: good", "Delay: 6"))
    assert lags_line.startswith("Time constants: ")
    assert "per heater $%$" in rest[1]
    folder = folder_of(result)
    stored = json.loads((folder / "estimate.json").read_text())
    model = open_fit(folder).model
    assert model.dc_gain == approx(np.array(stored["dc_gain"]))
    assert model.pole_errors == approx(stored["poles_se"])
    assert (folder / "figures/validation.png").exists()
    assert next(iter(figures(folder))) == "validation"
    with pytest.raises(InputError, match="hidden states and a delay"):
        load_config(plant=str(folder), Q=1, R=1, T=1)

"""Goals and rigs on which a plain linear controller would do harm."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, lqrl
from pytest import approx
from scipy import linalg

from benchmarks.rigs import lags, record, steps
from lqrl_cli import InputError, design, fit
from lqrl_cli.rig.design.formats.controller_json import read_controller

OVEN = lags(130, 25, gain=0.4)
HEATERS = (OVEN[0], OVEN[1] * [1, 0.5], OVEN[2])
UNLIKE_HEATERS = (np.diag([-1 / 20, -1 / 150]), np.diag([0.4 / 20, 0.2 / 150]), np.ones((1, 2)))
BOTH_LIMITED = {"track": "y1", "limits": {"u1": [0, 100], "u2": [0, 100]}}
BOAT = (np.array([[0, 1], [0, -2.0]]), np.array([[0], [2.0]]), np.array([[1.0, 0]]))


def heated(matrices):
    u = 50 + 50 * np.sign(steps(np.random.default_rng(0), 900, 40, matrices[1].shape[1]))
    return fit(record(*matrices, u, 3, sensor=0.02, rest=20))


@cache
def oven():
    return heated(OVEN)


@cache
def boat():
    log = record(*BOAT, 60 * steps(np.random.default_rng(0), 800, 40), 0.05, sensor=0.05, rest=330)
    return fit(log.assign(y1=log.y1 % 360))


def play(controller, matrices, setpoints, sensor):
    """Close the loop from x = 0, on readings of `sensor(Cx, period)`. Give Cx and u each period."""
    A, B, C = matrices
    n, d = B.shape
    flow = linalg.expm(controller.tau * np.block([[A, B], [np.zeros((d, n + d))]]))[:n]
    x = np.zeros(n)
    z = controller.start(sensor(C @ x, 0))
    rows = []
    for period, setpoint in enumerate(setpoints):
        u, z = controller.step(z, np.append(sensor(C @ x, period), setpoint))
        rows.append([*C @ x, *u])
        x = flow @ np.append(x, u)
    return np.array(rows).T


def test_tracking_needs_limits_and_is_offered_the_logs_range():
    with pytest.raises(InputError, match=r"limits: \{u1: \[0, 100\]\}.*\[null, null\]"):
        design(oven(), track="y1")
    older = {key: value for key, value in oven().details.items() if key != "ranges"}
    with pytest.raises(InputError, match=r"u1: \[LOWEST, HIGHEST\]"):
        design(replace(oven(), details=older), track="y1")


@pytest.mark.slow
def test_a_dead_sensor_makes_the_heater_safe_and_its_return_gives_no_overshoot():
    goal = {"track": "y1", "limits": {"u1": [0, 100]}, "patience": 4, "safe": {"u1": 5}}
    controller = read_controller(design(oven(), goal, out="results").folder)

    def sensor(y, period):
        return y + (np.nan if 300 <= period < 600 else 20)

    y, u = play(controller, OVEN, [50] * 1000, sensor)
    assert u[299:304] == approx(75, abs=0.1)
    assert (u[304:600] == 5).all()
    assert y[600:].max() < 30 * 1.02
    assert y[-1] == approx(30, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("matrices", [HEATERS, UNLIKE_HEATERS], ids=["alike", "unlike"])
def test_a_spare_heater_takes_over_and_does_not_wind_up(matrices):
    found = heated(matrices)
    for effort in (15, 1):
        made = design(found, BOTH_LIMITED, tolerance={"y1": 2, "u1": 30, "u2": effort})
        setpoints = np.repeat([79, 200, 50, 21], 800)  # They can reach from 20 to 80.
        y, *_ = play(made.controller, matrices, setpoints, lambda y, _: y + 20)
        assert 20 + y[799::800] == approx([79, 80, 50, 21], abs=0.05)
        assert 20 + y[1800] == approx(50, abs=1)
    with pytest.raises(InputError, match=r"limits: \{u2: "):
        design(found, track="y1", limits={"u1": [0, 100]})


@pytest.mark.slow
def test_a_third_heater_takes_over_from_two():
    matrices = (OVEN[0], OVEN[1] * [1, 0.5, 0.5], OVEN[2])
    limits = {name: [0, 100] for name in ("u1", "u2", "u3")}
    made = design(heated(matrices), track="y1", limits=limits, tolerance={"u3": 3})
    y, *_ = play(made.controller, matrices, [98] * 1000, lambda y, _: y + 20)
    assert 20 + y[-1] == approx(98, abs=0.05)


@pytest.mark.slow
def test_a_control_with_no_effect_is_not_driven_to_take_over():
    matrices = (OVEN[0], OVEN[1] * [1, 0], OVEN[2])
    made = design(heated(matrices), track="y1", limits={"u1": [0, 100], "u2": [None, None]})
    *_, idle = play(made.controller, matrices, [70] * 1000, lambda y, _: y + 20)
    assert np.ptp(idle) < 5


@pytest.mark.slow
@pytest.mark.parametrize(("setpoint", "turned"), [(0, -20), (350, -30), (190, 170), (-700, 0)])
def test_a_heading_turns_the_shorter_way_and_stops(setpoint, turned):
    made = design(boat(), track="y1", limits={"u1": [-100, 100]}, out="results")
    assert json.loads((made.folder / "controller.json").read_text())["wraps"] == {"y1": 360}
    y, _ = play(read_controller(made.folder), BOAT, [setpoint] * 600, lambda y, _: (y + 20) % 360)
    assert y[-100:] == approx(turned, abs=0.01)


@pytest.mark.slow
def test_a_period_that_the_fit_does_not_have_is_asked_for():
    goal = {"track": "y1", "limits": {"u1": [-100, 100]}}
    older = {key: value for key, value in boat().details.items() if key != "wraps"}
    log = record(*BOAT, steps(np.random.default_rng(0), 400, 40), 0.05, sensor=0.002, rest=100)
    for found in (replace(boat(), details=older), fit(log, angles="y1")):
        with pytest.raises(InputError, match="'y1' wraps, but the fit does not have its period"):
            design(found, goal)
        assert design(found, goal, wraps={"y1": 360}).controller.wraps == {"y1": 360}


def test_gains_for_a_finite_time_are_refused_behind_a_delay_or_a_wrap():
    u = steps(np.random.default_rng(0), 600, 20)
    found = fit(record(-1, 2, 1, u, 0.05, sigma=0.01, late=6, letter="x"))
    with pytest.raises(InputError, match=r"act 0\.3 s late.*Set T: inf"):
        design(found, Q=1, R=0.01, T=5)
    details = found.details | {"wraps": {"x1": 360}}
    prompt = replace(found, model=replace(found.model, delay=0.0), details=details)
    with pytest.raises(InputError, match="turns of x1"):
        design(prompt, Q=1, R=0.01, T=5)


def test_a_period_far_under_the_doubt_in_the_delay_is_refused():
    model = oven().model
    doubt = np.zeros_like(model.errors["delay"])
    doubt[0] = 3
    vague = replace(oven(), model=replace(model, delay=0.0, errors=model.errors | {"delay": doubt}))
    with pytest.raises(InputError, match=r"at least 0\.1 s.*delay of up to 12 s.*--delay"):
        design(vague, Q=1, R=1, tau=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("goal", ["track: [x1]", "{Q: [1, 2, 3], R: 1, T: 2}"])
def test_fit_fails_when_it_refuses_the_controller_but_saves_the_fit(goal):
    Path("goal.yaml").write_text(goal)
    result = lqrl("fit", ROOT / "examples/trials.csv", "--config", "goal.yaml", status=2)
    assert "The fit is saved" in result.stderr
    (folder,) = Path("results").iterdir()
    assert [path.name for path in folder.glob("*.*")] == ["estimate.json"]

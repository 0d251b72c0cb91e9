"""`simulate --controller` plays a stored controller on a config's plant."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import lqrl, read, sets
from scipy.integrate import quad_vec
from scipy.linalg import expm

import lqrl_cli
from lqrl_cli.rig.logs.recording import read_logs
from lqrl_cli.support.files import to_json

A = np.array([[0, 1], [-1, -0.2]])
B = np.array([[0], [1.0]])
TAU = 0.1
# Proportional, derivative and integral action on the oscillator.
PID = {
    "tau": TAU,
    "measurements": ["x1", "x2"],
    "setpoints": ["x1"],
    "controls": ["u1"],
    "F": [[1]],
    "G": [[-TAU, 0, TAU]],
    "f": [0],
    "H": [[2]],
    "J": [[-3, -3, 3]],
    "h": [0.1],
    "W": [[0.3]],
    "z0": [0.2],
    "limits": {"u1": [-2, 2.5]},
}
HIDDEN = {"measurements": ["speed (m/s)"], "setpoints": [], "G": [[0]], "J": [[-1]]}


def rehearse(*arguments, status=0, csv="log.csv", **changes):
    Path("controller.json").write_text(to_json(PID | changes))
    command = ("simulate", "oscillator", "--controller", "controller.json", "--csv", csv)
    return lqrl(*command, *arguments, status=status)


def transition():
    """The next state's mean, from the state, the control and the drift."""
    M = np.zeros((5, 5))
    M[:2] = np.hstack((A, B, np.eye(2)))
    return expm(TAU * M)[:2]


def test_the_log_is_the_closed_loop_recursion():
    drift = [0.1, -0.5]
    rehearse("--setpoint", "x1=2@0,-1@10.1", "--episodes=2", *sets(sigma=0, T=40.05, drift=drift))
    mean = transition()
    x = np.array([1.0, 0.0])
    z = 0.2
    rows = []
    for i in range(401):
        target = 2 if i < 101 else -1
        wanted = 2 * z + 3 * (target - x[0]) - 3 * x[1] + 0.1
        u = min(max(wanted, -2), 2.5)
        rows.append([i * TAU, *x, u if i < 400 else np.nan, target])
        z += TAU * (target - x[0]) + 0.3 * (u - wanted)
        x = mean @ [*x, u, *drift]
    log = read(".", "log.csv")
    assert list(log) == ["episode", "t", "x1", "x2", "u1", "setpoint_x1"]
    assert log.episode.tolist() == [0] * 401 + [1] * 401
    np.testing.assert_allclose(log.iloc[:, 1:], rows * 2, rtol=0, atol=1e-11)
    assert (log.u1.min(), log.u1.max()) == (-2, 2.5)
    assert log.x1.iloc[-1] == pytest.approx(-1, abs=1e-4)


def test_the_start_the_noise_and_the_dither_have_their_laws():
    count = 20_000
    sigma = np.array([[0.5, 0], [1, 2]])
    plant = sets(T=TAU, sigma=sigma.tolist(), x0_cov=[[0.04, 0.03], [0.03, 0.09]])
    rehearse("--setpoint=x1=1", f"--episodes={count}", "--dither=0.5", *plant, limits={})
    log = read(".", "log.csv")[["x1", "x2", "u1"]].to_numpy()
    start, u, end = log[::2, :2], log[::2, 2], log[1::2, :2]
    dither = u - (0.5 + 3 * (1 - start[:, 0]) - 3 * start[:, 1])
    noise = end - log[::2] @ transition()[:, :3].T
    covariance = np.zeros((5, 5))
    covariance[:2, :2] = [[0.04, 0.03], [0.03, 0.09]]
    covariance[2, 2] = 0.25
    covariance[3:, 3:] = quad_vec(lambda t: expm(A * t) @ sigma @ sigma.T @ expm(A.T * t), 0, TAU)[
        0
    ]
    draws = np.column_stack((start - [1, 0], dither, noise))
    white = np.linalg.solve(np.linalg.cholesky(covariance), draws.T)
    assert np.abs(white.mean(axis=1)).max() < 4 / np.sqrt(count)
    assert np.abs(np.cov(white) - np.eye(5)).max() < 4 * np.sqrt(2 / count)


def test_fit_recovers_the_plant_from_a_rehearsal_with_dither():
    result = rehearse("--setpoint=x1=0.5", "--dither=1", *sets(T=300, sigma=0.1))
    assert result.stdout.endswith("Fit it with: lqrl fit log.csv\n")
    log = read(".", "log.csv")
    assert (log.u1.min(), log.u1.max()) == (-2, 2.5)
    fit = lqrl_cli.fit("log.csv")
    assert max(fit.A_se.max(), fit.B_se.max()) < 0.06
    assert (np.abs(fit.A - A) < 4 * fit.A_se).all()
    assert (np.abs(fit.B - B) < 4 * fit.B_se).all()


def test_the_seed_decides_the_log():
    def log(seed):
        return rehearse("--setpoint=x1=1", "--dither=1", f"--seed={seed}", csv="-").stdout

    rehearse("--setpoint=x1=1", "--dither=1", "--seed=3")
    assert Path("log.csv").read_text() == log(3) != log(4)


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        ("[2, 5]", [2] * 21),
        ("0", [0] * 21),
        ("[{until: 1, value: [2, 0]}, {until: 2, value: [3, 0]}]", [2] * 10 + [3] * 11),
    ],
)
def test_a_set_point_defaults_to_the_configs_reference(reference, expected):
    rehearse(*sets(x_ref=reference))
    assert read(".", "log.csv").setpoint_x1.tolist() == expected


def test_measurements_are_matched_by_name_or_in_order():
    def rows(*arguments, **changes):
        return rehearse(*arguments, csv="-", **changes).stdout.splitlines()

    usual = rows("--setpoint=x1=1")
    swapped = rows("--setpoint=x1=1", measurements=["x2", "x1"], G=[[0, -TAU, TAU]])
    assert swapped[0] == usual[0]
    # The controller sums its terms in another order.
    numbers = [np.genfromtxt(each[1:], delimiter=",") for each in (swapped, usual)]
    np.testing.assert_allclose(*numbers, rtol=1e-9, atol=1e-12)
    names = {"measurements": ["place (m)", "speed"], "setpoints": ["place (m)"]}
    named = rows("--setpoint=place=1", **names)
    assert named == ["episode,t,place (m),speed,u1,setpoint_place (m)", *usual[1:]]


@pytest.mark.parametrize("name", ["speed (m/s)", "t", 'a, "b"\nc', "=1+1", "温度"])
def test_a_hidden_state_rig_is_logged_as_the_printed_command_reads_it(name, monkeypatch):
    rehearse(csv="whole.csv", **HIDDEN | {"measurements": ["x2"]})
    own = {"measurements": [name], "controls": ["force"], "limits": {"force": [-2, 2.5]}}
    result = rehearse("--measure=x2", **HIDDEN | own)
    whole = read(".", "whole.csv")
    assert np.array_equal(read(".", "log.csv"), whole.drop(columns="x1"), equal_nan=True)

    seen = []
    monkeypatch.setattr("lqrl_cli.cli.fit.fit_and_show", lambda *given, **_: seen.extend(given))
    lqrl(*shlex.split(result.stdout.partition("Fit it with: lqrl")[2]))
    logs, columns, *_ = seen
    recording = read_logs(logs, columns)
    assert recording.has_hidden_states
    assert np.allclose(recording.Z, whole[["x2", "u1"]], equal_nan=True)
    assert np.allclose(recording.steps[:-1], TAU)


def test_a_disturbance_is_held_at_its_level():
    usual = rehearse("--setpoint=x1=1", csv="-", h=[0.1 + 0.5 * 20]).stdout
    result = rehearse(
        "--setpoint=x1=1",
        measurements=["x1", "x2", "room"],
        disturbances=["room"],
        levels={"room": 20},
        G=[[-TAU, 0, 0, TAU]],
        J=[[-3, -3, 0.5, 3]],
    )
    assert "'room' is held at 20" in result.stderr
    Path("usual.csv").write_text(usual)
    pd.testing.assert_frame_equal(read(".", "log.csv"), read(".", "usual.csv"))


TWO_CONTROLS = {"controls": ["u1", "u2"], "H": [[1]] * 2, "J": [[0] * 3] * 2, "h": [0, 0]}


@pytest.mark.parametrize(
    ("arguments", "changes", "message"),
    [
        ([], {}, "Give --setpoint x1=VALUE"),
        (["--setpoint=3"], {}, "write NAME=VALUE"),
        (["--setpoint=x2=1"], {}, "no set point is named 'x2'"),
        (["--setpoint=x1=hot"], {}, "'hot' is not a number"),
        (["--setpoint=x1=1,5"], {}, "times rise from 0"),
        (["--setpoint=x1=1@1"], {}, "times rise from 0"),
        (["--setpoint=x1=1", "--setpoint=x1=2"], {}, "given twice"),
        (["--setpoint=x1=1", "--measure=x2"], HIDDEN, "has no set points"),
        (["--setpoint=x1=1", "--gains=gains.csv"], {}, "Give only one"),
        (["--setpoint=x1=1", "--dither=-1"], {}, "--dither must be"),
        (["--setpoint=x1=1", *sets(T=0.05)], {}, "shorter than the controller's period"),
        (["--setpoint=x1=1"], {"tau": 1e-320}, "do not fit in memory"),
        ([], HIDDEN, "such as --measure x1"),
        (["--measure=x1,x2"], HIDDEN, "--measure lists 2"),
        (["--measure=x3"], HIDDEN, "states are x1 to x2"),
        ([], {"measurements": ["x1", "x3"]}, "measures 'x3'"),
        ([], TWO_CONTROLS | {"W": [[0, 0]]}, "sets 2 controls"),
        ([], {"disturbances": ["room"]}, "be among the measurements"),
    ],
)
def test_bad_input_is_named(arguments, changes, message):
    assert message in rehearse(*arguments, status=2, **changes).stderr
    assert not Path("log.csv").exists()


def test_flags_that_need_a_controller_or_its_absence():
    plain = ("simulate", "oscillator", "--csv=log.csv")
    assert "--episodes" in lqrl(*plain, status=2).stderr
    assert "need a --controller" in lqrl(*plain, "--episodes=1", "--measure=x1", status=2).stderr


def test_an_overflow_leaves_no_log():
    result = rehearse("--setpoint=x1=1", *sets(T=100), status=1, J=[[1e4, 1e4, 0]], limits={})
    assert "overflows" in result.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["controller.json"]

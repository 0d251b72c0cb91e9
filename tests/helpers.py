"""What several test files share."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from typer.testing import CliRunner

from lqrl_cli.cli.main import app

ROOT = Path(__file__).parents[1]
CASES = json.loads((ROOT / "tests/data/reference.json").read_text())["cases"]
TABLES = ["regret.csv", "theta_error.csv", "estimates.csv", "summary.csv"]
COMMAND = [sys.executable, "-m", "lqrl_cli"]


def lqrl(*arguments, status=0):
    """The command, in this process."""
    arguments = [str(argument) for argument in arguments]
    if arguments[0] in ("run", "sweep", "plot") and "--jobs" not in arguments:
        arguments += ["--jobs", "1"]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def sets(**keys):
    return [part for key, value in keys.items() for part in ("--set", f"{key}={value}")]


def folder_of(result):
    return Path(result.stdout.splitlines()[-1])


def read(folder, name):
    """A table, with its floats exact. Before 3.1 pandas must be asked for that."""
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    return pd.read_csv(
        Path(folder, name), **({} if is_exact else {"float_precision": "round_trip"})
    )


def texts_of(run):
    """The CSV text of a run's three DataFrames, by the name of each one's file."""
    frames = (run.regret, run.theta_error, run.estimates)
    texts = [frame.to_csv(index=False, lineterminator="\n") for frame in frames]
    return dict(zip(TABLES[:3], texts, strict=True))


def tables_of(folder):
    return {name: Path(folder, name).read_bytes() for name in TABLES}


def spawn(*arguments, command=COMMAND, env=None, **options):
    """The command, as a process in a group of its own."""
    return subprocess.Popen(
        [*command, *map(str, arguments)],
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options},
        start_new_session=True,
        env={**os.environ, **(env or {})},
    )


def finish(process, status=0):
    out, err = process.communicate(timeout=240)
    assert process.returncode == status, err
    assert "Traceback" not in err, err
    return out, err


def until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


def mean_and_error(samples):
    return np.mean(samples), np.std(samples, ddof=1) / np.sqrt(len(samples))


def riccati_by_ode(dynamics, task):
    """P(t) and the optimal cost, by SciPy's adaptive solver, phase by phase."""
    A, B, n = dynamics.A, dynamics.B, task.n
    edges, Qs, Rs = task.costs
    state, pieces = np.append(task.G, 0), {}
    for k in reversed(range(len(Qs))):
        W = B @ np.linalg.solve(Rs[k], B.T)

        def slope(_, y, W=W, Q=Qs[k]):
            P = y[:-1].reshape(n, n)
            return -np.append(A.T @ P + P @ A - P @ W @ P + Q, np.vdot(task.noise, P))

        solved = solve_ivp(
            slope, edges[[k + 1, k]], state, "DOP853", dense_output=True, rtol=1e-12, atol=1e-14
        )
        state, pieces[k] = solved.y[:, -1], solved.sol

    def P(t):
        return pieces[int(task.costs.phase(t))](t)[:-1].reshape(n, n)

    return P, task.x0 @ P(0.0) @ task.x0 + state[-1]


def cost_by_expm(truth, task, policy):
    """A held policy's cost, with the moments and the cost as one vectorised linear system."""
    (n, d), N = truth.shape, policy.steps
    p, S, total = n + d, np.outer(task.x0, task.x0), 0.0
    noise, E = np.zeros((p, p)), np.eye(d) * (policy.exploration or 0)
    noise[:n, :n] = task.noise
    for i, K in enumerate(policy.gains):
        feedback, held = (K, 0 * K) if policy.hold == "gain" else (0 * K, K)
        lift, control = np.vstack((np.eye(n), held)), np.hstack((feedback, np.eye(d)))
        moment = lift @ S @ lift.T
        moment[n:, n:] += E @ E.T
        M = np.vstack((np.hstack((truth.A + truth.B @ feedback, truth.B)), np.zeros((d, p))))
        lengths = np.diff(np.clip(task.costs.edges, i * task.T / N, (i + 1) * task.T / N))
        for h, Q, R in zip(lengths, task.costs.Q, task.costs.R, strict=True):
            weight = control.T @ R @ control
            weight[:n, :n] += Q
            big = np.zeros((p * p + 2, p * p + 2))
            big[: p * p, : p * p] = np.kron(M, np.eye(p)) + np.kron(np.eye(p), M)
            big[: p * p, -2], big[-1, : p * p] = noise.ravel(), weight.ravel()
            moved = expm(big * h) @ np.append(moment, [1, 0])
            moment, total = moved[:-2].reshape(p, p), total + moved[-1]
        S = moment[:n, :n]
    return total + np.vdot(task.G, S)

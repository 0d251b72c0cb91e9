"""Fitting recorded trials."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, folder_of, lqrl, read, sets
from pytest import approx
from scipy.linalg import expm

from lqrl_cli import InputError, Optimum, Policy, fit, load_config, plan_paper
from lqrl_cli.rig.fit.fitting import fit_logs
from lqrl_cli.rig.fit.logged.instruments import by_instruments
from lqrl_cli.rig.fit.logged.moments import Groups
from lqrl_cli.rig.fit.logged.regression import Regression
from lqrl_cli.rig.fit.search.draft import Wishes
from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.listener import Listener

CONFIG = load_config("oscillator")
TRUTH = np.hstack((CONFIG.truth.A, CONFIG.truth.B))
LOG = ROOT / "examples/trials.csv"


def rig(seed, episodes, tau, jitter=0.0, sensor=0.0, offset=0.0, gain=None, dither=0.0, blind=True):
    """The oscillator with held controls, by Van Loan's exponential and none of lqrl's code.

    Unless `blind`, the controller acts on the noisy readings.
    """
    rng, N = np.random.default_rng(seed), round(2 / tau)
    gains = plan_paper(CONFIG.guess, CONFIG.task, N).gains if gain is None else [np.array(gain)] * N
    choices = tau * (1 + jitter * np.linspace(-1, 1, 997 if jitter else 1))[:, None, None]
    F = expm(choices * np.vstack((TRUTH, np.zeros(3))))[:, :2]
    A = CONFIG.truth.A
    loan = expm(choices * np.block([[-A, np.eye(2)], [0 * A, A.T]]))
    L = np.linalg.cholesky(loan[:, 2:, 2:].mT @ loan[:, :2, 2:])
    Z, steps = np.zeros((episodes, N + 1, 3)), np.full((episodes, N + 1), np.nan)
    X = np.tile([1.0, 0], (episodes, 1))
    for i, K in enumerate([*gains, gains[0]]):
        Z[:, i, :2] = X + sensor * rng.standard_normal(X.shape)
        U = (X if blind else Z[:, i, :2]) @ K.T + dither * rng.standard_normal((episodes, 1))
        pick = rng.integers(len(choices), size=episodes)
        Z[:, i, 2:], steps[:, i] = U, choices[pick, 0, 0] if i < N else np.nan
        X = np.einsum("mab,mb->ma", F[pick], np.hstack((X, U))) + offset * tau
        X += np.einsum("mab,mb->ma", L[pick], rng.standard_normal(X.shape))
    return Recording(Z.reshape(-1, 3), steps.ravel(), ["x1", "x2"], ["u1"], episodes, [])


def fit_recording(recording, method):
    return fit_logs(lambda: recording, Columns(), Wishes(method=method), None, Listener())


def misses(found):
    return np.hstack((found.A, found.B)) - TRUTH


def scores(found):
    return misses(found) / np.hstack((found.A_se, found.B_se))


def warned(found, title):
    return any(warning.startswith(title) for warning in found.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("jitter", "seeds"), [(0, 7), (0.3, 15)])
def test_the_exact_fit_has_none_of_the_papers_bias(jitter, seeds):
    regressions = [Regression(Groups(rig(seed, 20_000, 0.2, jitter))) for seed in range(seeds)]
    exact = [np.linalg.norm(each.exact.theta.T - TRUTH) for each in regressions]
    paper = [np.linalg.norm(each.paper().theta.T - TRUTH) for each in regressions]
    assert np.median(exact) < 0.05
    assert np.median(paper) == approx(0.17, abs=0.03)
    assert fit_recording(regressions[0].groups.recording, "exact").sigma == approx(
        np.eye(2), abs=0.01
    )


@pytest.mark.parametrize("method", ["exact", "paper", "instruments"])
def test_each_method_gives_its_own_estimate_and_errors(method):
    log = rig(0, 100, 0.2, jitter=0.05, dither=1)
    regression = Regression(Groups(log))
    estimate = {
        "exact": regression.exact,
        "paper": regression.paper(),
        "instruments": by_instruments(regression)[0],
    }[method]
    found = fit_recording(log, method)
    assert np.hstack((found.A, found.B)) == approx(estimate.theta.T)
    assert np.hstack((found.A_se, found.B_se)) == approx(estimate.errors.T)


@pytest.mark.slow
@pytest.mark.parametrize("tau", [0.2, 0.5])
def test_intervals_cover_and_clean_data_seldom_warns(tau):
    fits = [fit_recording(rig(seed, 300, tau, dither=0.3), "exact") for seed in range(200)]
    assert 0.92 <= np.mean([np.abs(scores(found)) < 1.96 for found in fits]) <= 0.98
    assert np.mean([bool(found.warnings) for found in fits]) < 0.02


@pytest.mark.slow
def test_a_tiny_clean_log_is_uncertain_but_never_refused():
    fits = [fit_recording(rig(seed, 1, 0.1, dither=1), "exact") for seed in range(30)]
    assert not any(found.trust == "unusable" or warned(found, "Poor") for found in fits)


def test_the_fit_is_the_logarithm_of_least_squares():
    log = rig(0, 50, 0.4)
    rows = np.flatnonzero(log.steps > 0)
    F = np.linalg.lstsq(log.Z[rows], log.Z[rows + 1, :2])[0].T
    theta = Regression(Groups(log)).exact.theta
    assert expm(0.4 * np.vstack((theta.T, np.zeros(3))))[:2] == approx(F, abs=1e-9)


@pytest.mark.slow
def test_sensor_noise_is_seen_and_instruments_cure_it():
    logs = [rig(seed, 5000, 0.02, sensor=0.05) for seed in range(5)]
    plain = fit_recording(logs[0], "paper")
    assert [warning.partition(":")[0] for warning in plain.warnings] == ["Sensor noise"]
    assert np.linalg.norm(misses(plain)) > 1
    filtered = fit_recording(logs[0], "exact")
    assert np.abs(scores(filtered)).max() < 3.5
    assert filtered.details["sensor_noise"] == approx(0.05, rel=0.05)
    cured = [fit_recording(log, "instruments") for log in logs]
    assert np.median([np.linalg.norm(misses(found)) for found in cured]) < 0.1
    assert not any(found.warnings for found in cured)
    assert cured[0].details["sensor_noise"] == approx(0.05, rel=0.05)
    assert cured[0].sigma == approx(np.eye(2), abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("blind", "gain"), [(True, [[-1, -2]]), (False, [[-1, -2]]), (False, None)]
)
def test_instruments_have_honest_errors_whatever_the_controller_saw(blind, gain):
    keys = {"sensor": 0.15, "gain": gain, "dither": 1, "blind": blind}
    estimates = [
        by_instruments(Regression(Groups(rig(s, 1000, 0.1, **keys))))[0] for s in range(40)
    ]
    found = np.array([(each.theta - TRUTH.T) / each.errors for each in estimates])
    assert np.abs(found.mean(axis=0)).max() < 3.5 / np.sqrt(40)
    assert found.std() == approx(1, abs=3.5 / np.sqrt(found.size))


def test_an_offset_is_fitted_and_the_papers_method_warns_of_it():
    log = rig(0, 2000, 0.2, offset=0.5)
    found = fit_recording(log, "exact")
    assert found.trust == "good"
    assert np.abs(scores(found)).max() < 3.5
    # The rig adds the offset after each step, which is a drift of (e^{Aτ} − I)⁻¹·A·τ times it.
    A = CONFIG.truth.A
    drift = np.linalg.solve(expm(0.2 * A) - np.eye(2), 0.2 * A @ [0.5, 0.5])
    assert np.abs((found.drift - drift) / found.details["drift_se"]).max() < 3.5
    (warning,) = fit_recording(log, "paper").warnings
    assert warning.startswith("Constant offset")


def test_slow_sampling_is_seen():
    fast = sets(A="[[0, 15], [-15, -1]]")
    lqrl("simulate", "oscillator", *fast, "--episodes", 100, "--dither", 1, "--csv", "log.csv")
    assert warned(fit("log.csv"), "Sampling is too slow")


@pytest.mark.slow
def test_an_effect_within_two_standard_errors_of_none_is_too_uncertain():
    logs = [rig(seed, 30, 0.1, gain=[[-1, -2]], dither=0.2) for seed in range(60)]
    fits = [fit_recording(log, "exact") for log in logs]
    effects = np.array([np.linalg.norm(found.B) / np.linalg.norm(found.B_se) for found in fits])
    doubted = np.array([warned(found, "Too uncertain") for found in fits])
    # lqrl takes these norms with each state in its own unit, which moves the edge a little.
    assert effects[doubted].max() == approx(2, abs=0.3)
    assert effects[~doubted].min() == approx(2, abs=0.3)


def test_a_fixed_gain_gives_no_numbers():
    Path("k.csv").write_text("t,K_1_1,K_1_2\n0,-1,-2\n")
    lqrl("simulate", "oscillator", "--episodes", 200, "--gains", "k.csv", "--csv", "log.csv")
    pd.read_csv("log.csv").round(4).to_csv("log.csv", index=False)
    result = lqrl("fit", "log.csv", "--config", "oscillator", status=2)
    assert "u1 = -x1 - 2 x2" in result.stderr
    assert "dither" in result.stderr
    assert "±" not in result.stdout
    assert json.loads((folder_of(result) / "estimate.json").read_text())["A"] is None
    assert not (folder_of(result) / "gains.csv").exists()
    Path("log.csv").unlink()
    lqrl(
        "simulate",
        "oscillator",
        "--episodes",
        200,
        "--gains",
        "k.csv",
        "--dither",
        1,
        "--csv",
        "log.csv",
    )
    assert np.abs(scores(fit("log.csv"))).max() < 4


@pytest.mark.slow
def test_three_rounds_reduce_the_true_gap():
    Path("goal.yaml").write_text("{Q: 1, R: 0.1, T: 2}")
    config, played = load_config("oscillator", guess=None), []
    optimum = Optimum(config.truth, config.task)
    gaps = [optimum.gap(plan_paper(config.guess, config.task, 20, "control"))]
    for seed, episodes in enumerate((30, 300, 3000)):
        options = ["--episodes", episodes, "--seed", seed, "--csv", f"{seed}.csv", *played]
        lqrl("simulate", "oscillator", *sets(guess="null"), *options)
        folder = fit(
            *(f"{k}.csv" for k in range(seed + 1)), config="goal.yaml", out="results"
        ).folder
        gains = read(folder, "gains.csv")[["K_1_1", "K_1_2"]].to_numpy()[:, None]
        gaps.append(optimum.gap(Policy(gains, "control")))
        played = ["--gains", folder / "gains.csv"]
    assert gaps[0] > gaps[1] > gaps[3]
    assert gaps[3] == approx(0.1136, rel=0.1)


def test_a_goal_that_lacks_a_cost_is_refused_before_the_log_is_read():
    with pytest.raises(InputError, match="R must be given"):
        fit("missing.csv", config={"Q": 1, "T": 2})


def test_fit_never_reads_a_or_b():
    goal = {"Q": 1, "R": 0.1, "T": 2}
    assert fit(LOG, config=goal | {"A": "nonsense", "B": "gone.npy"}).gains.equals(
        fit(LOG, config=goal).gains
    )
    assert len(fit(LOG, config=goal | {"tau": 0.5}).gains) == 4


def test_simulate_writes_the_recorded_format():
    def log(*options):
        return lqrl("simulate", "coupled", "--episodes", 3, "--csv", "-", *options).stdout

    lines = log().splitlines()
    assert lines[0] == "episode,t,x1,x2,x3,u1,u2"
    assert len(lines) == 1 + 3 * 21
    assert lines[1].startswith("0,0.0,1.0,-1.0,0.5,")
    assert lines[-1].startswith("2,1.5,")
    assert lines[-1].endswith(",,")
    assert log() == log("--seed", 0) != log("--seed", 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,K_1_1\n0,1", "K_1_2"),
        ("t,K_1_1,K_1_2,K_1_3\n0,1,1,1", "larger plant"),
        ("t,K_1_1,K_1_2\n0,1,1\n0.5,1,1", "line 3: t is 0.5"),
        ("t,K_1_1,K_1_2\n0,1,", "line 2: a gain is empty"),
    ],
)
def test_gains_that_do_not_fit_lose_nothing(text, words):
    Path("k.csv").write_text(text)
    Path("log.csv").write_text("mine")
    options = ["--episodes", 1, "--gains", "k.csv", "--csv", "log.csv"]
    assert words in lqrl("simulate", "smoke", *options, status=2).stderr
    assert Path("log.csv").read_text() == "mine"

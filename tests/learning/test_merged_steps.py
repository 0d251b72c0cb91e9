"""A large plant's estimating equations, against the sum of those of its steps taken singly."""

from dataclasses import replace

import numpy as np
import pytest

from lqrl_cli import Observations, Policy
from lqrl_cli.learning.estimators.equations import Equations

STATES = 9
CONTROLS = 3
STEPS = 31


def one_step(observations, i):
    kept = slice(i, i + 1)
    policy = observations.policy
    return replace(
        observations,
        durations=observations.durations[kept],
        Z=observations.Z[kept],
        increments=observations.increments[kept],
        policy=replace(policy, gains=policy.gains[kept]),
        ones=None if observations.ones is None else observations.ones[kept],
    )


@pytest.mark.parametrize("euler", [False, True])
@pytest.mark.parametrize("columns", [1, 5, STATES + CONTROLS])
@pytest.mark.parametrize("kind", ["control held", "drift", "gain held", "uneven steps"])
def test_the_equations_are_the_sum_over_the_steps(kind, columns, euler, monkeypatch):
    rng = np.random.default_rng(columns)
    gains = rng.normal(size=(STEPS, CONTROLS, STATES))
    observations = Observations(
        episodes=columns,
        durations=rng.uniform(0.01, 0.1, STEPS) if kind == "uneven steps" else np.full(STEPS, 0.05),
        Z=rng.normal(size=(STEPS, STATES + CONTROLS, columns)),
        increments=rng.normal(size=(STEPS, STATES, columns)),
        policy=Policy(gains, "gain" if kind == "gain held" else "control"),
        ones=rng.normal(size=(STEPS, columns)) if kind == "drift" else None,
    )
    rows = STATES + CONTROLS + (kind == "drift")
    theta = rng.normal(size=(rows, STATES))
    # About half of the steps count as runaways.
    runaway = np.eye(rows) / (rows * columns)
    found = Equations(observations, runaway).at(theta, euler)
    monkeypatch.setattr("lqrl_cli.learning.estimators.equations._can_merge", lambda _: False)
    parts = [Equations(one_step(observations, i), runaway).at(theta, euler) for i in range(STEPS)]
    for whole, terms in zip(found, zip(*parts, strict=True), strict=True):
        assert whole == pytest.approx(sum(terms), rel=1e-11, abs=1e-11)

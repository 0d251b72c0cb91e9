"""Wild gains and estimates never score well, and never take unbounded memory."""

import numpy as np
import pytest

import lqrl_cli as lqrl
from lqrl_cli.lq.solvers import riccati


@pytest.mark.parametrize("power", range(12, 40, 2))
def test_a_huge_gain_has_a_huge_gap(power):
    config = lqrl.load_config("oscillator")
    policy = lqrl.Policy(np.full((20, 1, 2), -(10.0**power)), "gain")
    assert lqrl.Optimum(config.truth, config.task).gap(policy) > 1e10


def test_a_riccati_equation_that_needs_too_many_panels_overflows(monkeypatch):
    ringing = lqrl.Dynamics(A=[[0, 1000], [-1000, 0]], B=[0, 1])
    task = lqrl.Task(Q=[1, 0], R=1, T=1, x0=[1, 0])
    solved = lqrl.solve_riccati(ringing, task)
    assert np.isfinite(solved.cost)
    assert len(solved.full_P.coefficients) > 256
    monkeypatch.setattr(riccati, "_MOST_PANELS", 256)
    assert lqrl.solve_riccati(ringing, task).cost == solved.cost
    monkeypatch.setattr(riccati, "_MOST_NUMBERS", 1000)
    assert np.isnan(lqrl.solve_riccati(ringing, task).cost)

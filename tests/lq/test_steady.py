"""The steady Riccati solutions, against closed forms and against the recursions that they end."""

import numpy as np
import pytest
from pytest import approx

from lqrl_cli.lq.solvers.steady import steady_filter, steady_regulator

GOLDEN = (1 + np.sqrt(5)) / 2


@pytest.mark.parametrize(
    ("F", "G", "Q", "R", "S", "P", "gain"),
    [
        (1, 1, 1, 1, 0, GOLDEN, -1 / GOLDEN),
        (2, 1, 0, 1, 0, 3, -1.5),  # P = 0 solves it too, but does not stabilise.
        (1, 1, 1, 1, 0.5, np.sqrt(3) / 2, 1 - np.sqrt(3)),
        (1, 0.001, 1, 1, 0, 1000.500125, -0.999500125),
        (2, 1, 1, 0, 0, 1, -2),
    ],
)
def test_a_scalar_regulator(F, G, Q, R, S, P, gain):
    found = steady_regulator(*np.reshape([F, G, Q, R, S], (5, 1, 1)).astype(float))
    assert (found.P.item(), found.gain.item()) == approx((P, gain))


def test_a_singular_transition():
    found = steady_regulator(np.array([[0, 2.0], [0, 0]]), np.eye(2)[:, 1:], np.eye(2), np.eye(1))
    assert found.P == approx(np.diag([1, 5]))
    assert found.gain == approx(np.zeros((1, 2)))


def test_a_mode_that_grows_out_of_reach_has_no_regulator():
    with pytest.raises(np.linalg.LinAlgError):
        steady_regulator(np.diag([0.5, 2]), np.eye(2, 1), np.eye(2), np.eye(1))


def test_the_filter_is_where_the_recursion_settles():
    F = np.array([[1.1, 1], [0, 0.2]])
    C = np.array([[1, 0.5]])
    noise = np.diag([0.1, 1])
    sensor = np.array([[2.0]])
    P = np.eye(2)
    for _ in range(200):
        gain = P @ C.T / (C @ P @ C.T + sensor)
        P = F @ (P - gain @ C @ P) @ F.T + noise
    found = steady_filter(F, C, noise, sensor)
    assert found.P == approx(P)
    assert found.gain == approx(gain)

"""The filter, the transitions and the searches' derivatives, against plain mathematics."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, linalg, stats

from lqrl_cli.rig.fit.search import kalman
from lqrl_cli.rig.fit.search.draft import Draft, Structure
from lqrl_cli.rig.fit.search.modes import Modes
from lqrl_cli.rig.fit.search.output_error import Expected, OutputError
from lqrl_cli.rig.fit.signals.residuals import memory
from lqrl_cli.rig.fit.signals.series import Ladder, Series
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.rig.transitions import noise_covariances, transitions

MODES = Modes(np.array([-0.1 + 0.5j, -0.1 - 0.5j, -0.3]), np.array([[1, 1, 0.2], [0.5j, -0.5j, 1]]))


def series_of(rows, missing=0.0, trials=1):
    rng = np.random.default_rng(0)
    Z = rng.standard_normal((rows, 3))
    Z[:, :2][rng.random((rows, 2)) < missing] = np.nan
    steps = np.ones(rows)
    steps[rows // trials - 1 :: rows // trials] = np.nan
    return Series.of(Recording(Z, steps, ["a", "b"], ["u"], trials, []), np.zeros((rows, 0)))


def a_draft():
    rng = np.random.default_rng(1)
    A, C, sections = MODES.realised()
    G, sigma = rng.standard_normal((2, 3, 2))
    H = np.array([[0, 0.3], [0, -0.2]])
    return Draft(A, G, C, H, 0.3 * sigma, np.array([0.5, 0.8]), 0.0, Structure(), sections)


def test_sections_keep_the_poles_and_their_shapes():
    found = Modes.of(*MODES.realised()[:2])
    assert found.poles == approx(MODES.poles)
    assert found.shapes[1] / found.shapes[0] == approx(MODES.shapes[1] / MODES.shapes[0])


def test_the_tables_are_the_integrals_that_they_stand_for():
    A = np.array([[-30, 1], [-2, 0.3]])
    B = np.array([[1.0], [2e4]])
    lengths = np.linspace(0.5, 2, 7)
    F, G = transitions(A[None], B[None], lengths)
    Q = noise_covariances(A[None], B[None], lengths)
    for k, tau in enumerate(lengths):

        def integrands(s, tau=tau):
            push = linalg.expm(A * (tau - s)) @ B
            return np.hstack((push, push * (s - tau / 2), push @ push.T))

        exact = integrate.quad_vec(integrands, 0, tau, epsrel=1e-11)[0]
        assert np.hstack((G[k, 0], Q[k, 0])) == approx(exact, rel=1e-8)
        assert F[k, 0] == approx(linalg.expm(A * tau), rel=1e-9)


def test_rounding_uneven_steps_never_lets_the_clock_drift():
    steps = np.random.default_rng(0).uniform(0.5, 3, 100_000)
    ladder = Ladder.of(steps)
    drift = np.cumsum(ladder.lengths[ladder.kinds] - steps)
    assert np.abs(drift).max() < 0.51 * (ladder.lengths[1] - ladder.lengths[0])


def test_the_filter_gives_the_density_of_all_the_readings_together():
    rows = 40
    series = series_of(rows, missing=0.3)
    draft = a_draft()
    F, G = (table[0, 0] for table in transitions(draft.A[None], draft.G[None], np.ones(1)))
    Q = noise_covariances(draft.A[None], draft.sigma[None], np.ones(1))[0, 0]
    means, spreads = [np.zeros(3)], [kalman.START_VARIANCE * np.eye(3)]
    for v in series.values.T[:-1]:
        means.append(F @ means[-1] + G[:, :2] @ v)
        spreads.append(F @ spreads[-1] @ F.T + Q)
    joint = np.zeros((rows, 2, rows, 2))
    for i, j in zip(*np.tril_indices(rows), strict=True):
        joint[i, :, j] = draft.C @ np.linalg.matrix_power(F, i - j) @ spreads[j] @ draft.C.T
        joint[j, :, i] = joint[i, :, j].T
    joint = joint.reshape(2 * rows, -1) + np.diag(np.tile(draft.sensor**2, rows))
    seen = series.is_read.ravel()
    mean = (np.array(means) @ draft.C.T + draft.H[:, 1]).ravel()[seen]
    density = stats.multivariate_normal(mean, joint[np.ix_(seen, seen)]).logpdf(
        series.y.ravel()[seen]
    )
    assert kalman.filtered(draft, series).cost == approx(
        -density - seen.sum() * np.log(2 * np.pi) / 2
    )


def slope_of(function, point):
    nudges = 1e-5 * np.eye(len(point))
    return np.array([function(point + each) - function(point - each) for each in nudges]) / 2e-5


def test_the_likelihoods_gradient_holds_across_chunks_and_once_the_filter_settles(monkeypatch):
    monkeypatch.setattr(kalman, "_CHUNK", 1)
    series = series_of(450, trials=3)
    parameters = kalman.Parameters(
        replace(a_draft(), delay=1.3, structure=Structure("delayed")), series
    )
    exact = slope_of(lambda x: kalman.filtered(parameters.at(x), series).cost, parameters.values)
    assert kalman._quadratic(parameters, series)[0] == approx(exact, rel=2e-3, abs=0.02)


@pytest.mark.parametrize("structure", [Structure("delayed"), Structure("direct", "off")])
def test_the_projected_gradient_is_that_of_the_objective(structure):
    series = series_of(120, missing=0.1, trials=2)
    search = OutputError(series, MODES, 1.3, structure, Expected(np.ones(2), np.full(2, 50.0)))
    gradient = search._quadratic(search.start)[0]
    assert gradient == approx(slope_of(search._value, search.start), rel=1e-3, abs=1e-3)


def test_merged_rows_obey_the_same_linear_law():
    series = series_of(600)
    echo = replace(series, y=np.column_stack([np.append(np.zeros(3), series.values[0, :-3])] * 2))
    for count in (4, 5):
        merged = echo.merged(count)
        at_rows = merged.values[0, merged.times.astype(int) - 3]
        assert merged.y[2:, 0] == approx(at_rows[2:])


@pytest.mark.parametrize("likeness", [0, 0.9])
def test_the_memory_of_a_first_order_process(likeness):
    noise = np.random.default_rng(0).standard_normal(100_000)
    errors = np.convolve(noise, likeness ** np.arange(200))
    assert memory(errors) == approx((1 + likeness) / (1 - likeness), rel=0.15)

"""What must hold for any problem, the degenerate ones included."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from pytest import approx

from lqrl_cli import Optimum, load_config, plan_paper, run, solve_riccati

SHAPES = [(1, 1), (2, 1), (1, 2), (3, 2)]
# These are all that UTF-8 can encode, which is the default, but takes seconds to list.
CHARACTERS = st.characters(exclude_categories=["Cs"])


def problem(seed, shape, T, zeros, N, hold):
    rng, (n, d) = np.random.default_rng(seed), shape

    def gram(size):
        root = rng.standard_normal((size, size))
        return root @ root.T

    # The drift is scaled so that the longest horizons neither overflow nor settle at once.
    keys = {"A": rng.standard_normal((n, n)) / max(1, T / 3), "B": rng.standard_normal((n, d))}
    keys |= {
        "Q": gram(n),
        "G": gram(n),
        "R": gram(d) + 0.1 * np.eye(d),
        "x0": rng.standard_normal(n),
    }
    keys |= {name: 0 * keys[name] for name in zeros}
    keys |= {"guess": {"A": 0.8 * keys["A"], "B": 1.2 * keys["B"]}, "sigma": gram(n) + np.eye(n)}
    setting = {"algorithm": "continuous"} if hold == "none" else {"hold": hold}
    return load_config(**keys, **setting, T=T, N=N, m=1, cycles=2, seeds=1)


problems = st.builds(
    problem,
    st.integers(0, 10**6),
    st.sampled_from(SHAPES),
    st.sampled_from([1e-3, 0.1, 1, 30, 1e3]),
    st.sets(st.sampled_from(["Q", "G", "B", "x0"])),
    st.sampled_from([1, 2, 25]),
    st.sampled_from(["gain", "control", "none"]),
)


def gap(config):
    policy = plan_paper(config.guess, config.task, config.schedule.steps[0], config.hold)
    return Optimum(config.truth, config.task).gap(policy)


@pytest.mark.slow
@given(problems)
@settings(max_examples=60)
@example(problem(0, (1, 2), 1e3, {"Q", "G", "B", "x0"}, 1, "gain"))
def test_a_run_has_no_nan_and_no_negative_gap(config):
    found = run(config)
    assert (found.gaps >= 0).all()
    assert not np.isnan(found.final_thetas).any()


@given(problems)
def test_the_gap_is_positive_wherever_the_policy_is_not_optimal(config):
    """So the clamp at zero, which is there for rounding, hides nothing."""
    acts = config.truth.B.any() and (config.task.Q.any() or config.task.G.any())
    assert (gap(config) > 0) == bool(acts)


@given(problems, st.integers(0, 100))
def test_an_orthogonal_change_of_coordinates_changes_no_gap(config, seed):
    rng, task = np.random.default_rng(seed), config.task
    U, V = (np.linalg.qr(rng.standard_normal((size, size)))[0] for size in config.truth.shape)
    drifts = [{"A": U @ m.A @ U.T, "B": U @ m.B @ V.T} for m in (config.truth, config.guess)]
    costs = {"Q": U @ task.Q @ U.T, "G": U @ task.G @ U.T, "R": V @ task.R @ V.T}
    turned = load_config(
        config, **drifts[0], **costs, guess=drifts[1], x0=U @ task.x0, sigma=U @ task.sigma
    )
    assume(gap(config) < 1e100)
    assert gap(turned) == approx(gap(config), rel=1e-6, abs=0)


@given(problems, st.sampled_from([1e-6, 3, 1e6]))
def test_the_gap_scales_with_the_costs(config, scale):
    scaled = load_config(config, **{name: scale * getattr(config.task, name) for name in "QRG"})
    assume(gap(config) < 1e100)
    assert gap(scaled) == approx(scale * gap(config), rel=1e-6, abs=0)


@given(problems)
def test_p_is_symmetric_and_positive_semidefinite(config):
    P = solve_riccati(config.truth, config.task).P(np.linspace(0, config.task.T, 50))
    assert P == approx(P.mT, rel=1e-12)
    assert np.linalg.eigvalsh(P).min() >= -1e-11 * np.abs(P).max()


@pytest.mark.slow
@given(problems, st.text(CHARACTERS, min_size=1, max_size=12).filter(str.strip))
def test_a_resolved_config_reads_back_equal(config, name):
    config = load_config(config, name=name)
    Path("resolved.yaml").write_text(config.to_yaml(), encoding="utf-8")
    assert load_config("resolved.yaml") == config

import gc
import hashlib
import pickle
from dataclasses import fields

import pytest
from hypothesis import HealthCheck, settings

from lqrl_cli import Plant, Policy
from lqrl_cli.compiled.computing import one_blas_thread
from lqrl_cli.lq.limits import cramer_rao

one_blas_thread()  # The tests themselves run on all the cores.
gc.set_threshold(200_000)  # As the command does.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def each_sweep_once():
    """Every run and check derives the regret constant, and most are of the same few plants.

    The sweep behind it depends only on its arguments, so it is made once for arguments that are
    equal to the bit. A test that alters the sweep itself must call `sensitivity.gaps_along`.
    """
    gaps_along, found = cramer_rao.gaps_along, {}

    def remembered(riccati, directions):
        given = [getattr(riccati, field.name) for field in fields(riccati)]
        key = hashlib.sha256(pickle.dumps((given, directions))).digest()
        if key not in found:
            found[key] = gaps_along(riccati, directions)
        return found[key].copy()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cramer_rao, "gaps_along", remembered)
        yield


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Every test runs in a folder of its own."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fine_steps(monkeypatch):
    """An N for a last cycle of which only the gap is read, so fine that holding adds nothing to it.

    A policy is scored before it is played, so the plant can play this one on far fewer steps.
    """
    steps, play = 4000, Plant.play_checked

    def play_coarsely(plant, policy, episodes, rng):
        if policy.steps == steps:
            policy = Policy(policy.gains[::200].copy(), policy.hold)
        return play(plant, policy, episodes, rng)

    monkeypatch.setattr(Plant, "play_checked", play_coarsely)
    return steps


@pytest.fixture
def no_pixels(monkeypatch):
    """Figures are still laid out and typeset, but their files are left empty."""
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda figure, *_, **__: figure.draw_without_rendering()
    )

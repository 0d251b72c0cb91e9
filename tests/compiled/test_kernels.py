"""Each compiled kernel against the same source run as plain NumPy, over LAPACK."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, finish, spawn

from lqrl_cli import load_config
from lqrl_cli.experiments.loop import Experiment

STIFF = {"A": [[0, 1], [-400, -90]]}
LARGE = {
    "A": (np.diag(-np.geomspace(0.5, 60, 9)) + np.eye(9, k=1)).tolist(),
    "B": np.cos(np.arange(27) ** 2).reshape(9, 3).tolist(),
    "x0": [1] * 9,
    "guess": {"scale": 0.8},
}
SETTINGS = [
    {},
    {"hold": "control", "learner": "explore"},
    {"algorithm": "continuous", "learner": "efficient"},
    {"learner": "thompson", "sampler": "paths"},
]
GENERAL = {"drift": 0.3, "x_ref": 1, "x0_cov": 0.2, "learner": "efficient"}
CASES = {
    "registers": [STIFF, *SETTINGS, GENERAL | {"sigma": [[0], [1]]}],
    "heap": [LARGE, LARGE | GENERAL],
    "heap, other learners": [LARGE | setting for setting in SETTINGS[1:]],
}
SHORT = {"N": 12, "m": 200, "cycles": 2, "seeds": 1, "T": 0.5}


def numbers(kind):
    experiments = [Experiment(load_config("smoke", **SHORT | keys)) for keys in CASES[kind]]
    values = np.concatenate([np.append(*each.run_seed(0)[:2]) for each in experiments])
    assert np.isfinite(values).all()
    return np.append(values, experiments[0].world.learnability.gram.min_eig)


@pytest.mark.parametrize(
    "kind",
    [
        "registers",
        pytest.param("heap", marks=pytest.mark.slow),
        pytest.param("heap, other learners", marks=pytest.mark.slow),
    ],
)
def test_compiled_code_agrees_with_numpy(kind):
    script = f"import test_kernels as t; print(t.numbers({kind!r}).tolist())"
    folders = (ROOT, ROOT / "tests", Path(__file__).parent)
    plain = spawn(
        command=[sys.executable, "-c", script],
        env={"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(map(str, folders))},
    )
    # The two sum in other orders, and the second cycle inherits the first one's rounding.
    assert numbers(kind) == pytest.approx(json.loads(finish(plain)[0]), rel=1e-8, abs=1e-11)

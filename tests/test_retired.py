"""Functions that only earlier programs use give what they gave in the first release."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from lqrl_cli.experiments.reading import whole_seeds
from lqrl_cli.experiments.tables import TABLES, headers, seed_rows
from lqrl_cli.recorded.gains import read_gains
from pytest import approx

from lqrl_cli import Dynamics, InputError, open_run
from lqrl_cli.compiled import dense, heap
from lqrl_cli.learning.posterior import natural_scales
from lqrl_cli.lq.information import optimal_gram, regret_constant, spectral_radius
from lqrl_cli.lq.model import Phase, phased_cost
from lqrl_cli.lq.riccati import solve_riccati

STORED = ROOT / "tests/data/format-1/smoke-705dfb064b"


@pytest.fixture(scope="module")
def config():
    return open_run(STORED).config


def test_headers_and_whole_seeds_make_up_the_stored_tables(config):
    rows, damaged = whole_seeds(STORED, config)
    assert (list(rows), damaged) == ([0, 1, 2], [])
    for k, (name, header) in enumerate(zip(TABLES, headers(2, 1), strict=True)):
        text = header + "".join(lines[k] for lines in rows.values())
        assert text == (STORED / f"{name}.csv").read_text()


def test_whole_seeds_leaves_out_what_is_cut_off(config):
    folder = Path(shutil.copytree(STORED, "run"))
    path = folder / "regret.csv"
    path.write_text(path.read_text()[:-5])
    rows, damaged = whole_seeds(folder, config)
    assert (list(rows), damaged) == ([0, 1], [path])
    path.unlink()
    assert whole_seeds(folder, config) == ({}, [])


def test_seed_rows_of_a_seed_that_diverged(config):
    thetas = np.ones((4, 3, 2))
    thetas[3] = np.inf
    tables = seed_rows(config, 7, (np.array([1, 1, np.inf]), thetas))
    assert [text.splitlines()[-1] for text in tables] == [
        "7,2,120,210,20,0.1,inf,inf,inf,diverged",
        "7,3,210,inf,inf,inf",
        "7,3,inf,inf,inf,inf,inf,inf",
    ]


def test_natural_scales(config):
    state, control = natural_scales(config.task)
    assert state == approx(np.diag([2, 1]))
    assert control == approx(np.array([[30]]))


@pytest.mark.parametrize(("gain", "expected"), [(1, approx(12.695606056119127)), (0, None)])
def test_regret_constant(config, gain, expected):
    dynamics = Dynamics(A=config.truth.A, B=gain * config.truth.B)
    riccati = solve_riccati(dynamics, config.task)
    assert regret_constant(dynamics, riccati, optimal_gram(dynamics, riccati)) == expected


def test_spectral_radius():
    assert spectral_radius(matrix=np.array([[0, 1], [-4, 0]])) == approx(2)


def test_phased_cost():
    phases = [Phase(until=1, value=2), Phase(until=3, value=5)]
    ends, matrices = phased_cost(name="Q", value=phases, size=1, T=3)
    assert (ends.tolist(), matrices.tolist()) == ([1, 3], [[[2]], [[5]]])


def test_read_gains(config):
    path = Path("gains.csv")
    path.write_text("t,K_1_1,K_1_2\n0,-1,-2\n")
    assert read_gains(path, config.task, 2).tolist() == [[[-1, -2]], [[-1, -2]]]
    path.write_text("t,K_1_1,K_1_2,offset_1\n0,-1,-2,3\n")
    assert read_gains(path, config.task, 1).tolist() == [[[-1, -2]]]
    path.write_text("t,K_1_1,K_1_2\n0,-1,-2\n0.5,-1,-2\n")
    with pytest.raises(InputError, match="2 equal steps"):
        read_gains(path, config.task, 2)


def test_dense_model():
    assert heap.DenseModel is dense.DenseModel


def test_the_wrappers_are_loaded_only_when_asked_for():
    code = (
        "import sys, lqrl_cli.api, lqrl_cli.experiments.tables;"
        "assert 'lqrl_cli.retired' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)

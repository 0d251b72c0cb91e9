"""Programs and results of earlier releases keep working."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, folder_of, lqrl, read, sets, texts_of

from lqrl_cli import open_run, run

STORED = ROOT / "tests/data/format-1/smoke-705dfb064b"


def test_the_tables_of_format_1_are_read_exactly():
    opened = open_run(STORED)
    for name in ("regret.csv", "estimates.csv"):
        assert texts_of(opened)[name] == (STORED / name).read_text()
    # These are derived with `hypot`, whose last digit depends on the platform.
    stored_errors = read(STORED, "theta_error.csv")
    pd.testing.assert_frame_equal(opened.theta_error, stored_errors, rtol=1e-13, atol=0)


def test_a_repeated_run_of_format_1_keeps_its_record_of_how_it_was_made():
    folder = Path(shutil.copytree(STORED, Path("results", STORED.name)))
    lqrl("run", folder)
    before, after = (json.loads((each / "run.json").read_text()) for each in (STORED, folder))
    assert (after["timing"], after["versions"]) == (before["timing"], before["versions"])


def test_a_run_of_format_1_is_extended_in_its_own_folder():
    folder = Path(shutil.copytree(STORED, Path("results", STORED.name)))
    result = lqrl("run", folder, *sets(seeds=4))
    assert folder_of(result) == folder
    assert "3 of 4 seeds are already saved" in result.stderr
    assert (folder / "regret.csv").read_text().startswith((STORED / "regret.csv").read_text())


def test_a_pending_batch_of_format_1_is_resumed():
    """Its gaps are halved here, to show that its seeds are not run again."""
    stored = open_run(STORED)
    pending = Path("results", STORED.name, "pending")
    pending.mkdir(parents=True)
    np.savez(pending / "1.npz", seeds=[1], gaps=stored.gaps[[1]] / 2, thetas=stored.thetas[[1]])
    (pending / "workers.txt").write_text('[{"numpy": "older"}]')
    resumed = run(STORED / "config.yaml", out="results")
    assert resumed.gaps == pytest.approx(stored.gaps / [[1], [2], [1]], rel=1e-9)
    assert resumed.info["workers"][0] == {"numpy": "older"}
    assert not pending.exists()


def test_a_pending_file_of_another_form_is_left_alone():
    batch = Path("results", STORED.name, "pending", "0.json")
    batch.parent.mkdir(parents=True)
    batch.write_text('{"0": ["", "", ""]}')
    resumed = run(STORED / "config.yaml", out="results")
    assert resumed.gaps == pytest.approx(open_run(STORED).gaps, rel=1e-9)
    assert batch.read_text() == '{"0": ["", "", ""]}'

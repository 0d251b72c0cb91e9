"""Programs and results of earlier releases keep working."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, folder_of, lqrl, sets, tables_of

from lqrl_cli import open_run, run
from lqrl_cli.learning.learners import Explore, Paper

STORED = ROOT / "tests/data/format-1/smoke-705dfb064b"


def test_a_subclass_may_set_its_parents_attributes():
    class Shrinking(Paper):
        def __init__(self, task, guess):
            super().__init__(task, guess)
            self.alpha = 0

    class Lasting(Explore):
        def __init__(self, task, guess):
            super().__init__(task, guess)
            self.decay = 0
            self.spread = 2 * self.spread

    same = {Shrinking: {"alpha": 0}, Lasting: {"name": "explore", "decay": 0, "scale": 1}}
    for child, options in same.items():
        assert (run("smoke", learner=child).gaps == run("smoke", learner=options).gaps).all()


def test_the_tables_of_format_1_are_written_again_to_the_byte():
    for name, text in open_run(STORED).texts.items():
        assert text == (STORED / f"{name}.csv").read_text()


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


@pytest.mark.parametrize("seeds", [[0, 1, 2], [1]])
def test_an_interrupted_run_of_the_first_release_resumes(seeds):
    """It saved each batch as JSON, with the seeds' lines of the three tables."""
    names = ("regret", "theta_error", "estimates")
    tables = [(STORED / f"{name}.csv").read_text().splitlines(keepends=True) for name in names]
    batch = {
        seed: ["".join(line for line in table if line.startswith(f"{seed},")) for table in tables]
        for seed in seeds
    }
    pending = Path("results", STORED.name, "pending")
    pending.mkdir(parents=True)
    (pending / "0.json").write_text(json.dumps(batch))
    result = lqrl("run", STORED / "config.yaml")
    assert f"{len(seeds)} of 3 seeds are already saved" in result.stderr
    assert batch[1][0].encode() in tables_of(folder_of(result))["regret.csv"]

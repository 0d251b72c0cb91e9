"""The numbers that a learner reports about itself."""

import csv
from pathlib import Path

import numpy as np
import pytest
from helpers import read

from lqrl_cli import InputError, LearnerError, open_run, run
from lqrl_cli.store.writing import Store

SOURCE = """
import numpy as np
from lqrl_cli.learning.learners import Paper

class Mine(Paper):
    cycle = -1

    def update(self, observations):
        super().update(observations)
        self.cycle += 1
        cycle = self.cycle
        corner = self.estimate.A[0, 0]
        self.metrics = {}
"""
USUAL = "{'corner': corner} | ({'odd': cycle} if cycle % 2 else {})"


def reporting(metrics, out="results", jobs=1, **keys):
    Path("mine.py").write_text(SOURCE.format(metrics))
    return run("smoke", learner="mine.py:Mine", out=out, jobs=jobs, **keys)


def files_of(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def test_metrics_are_read_after_each_update_and_may_come_and_go():
    made = reporting(USUAL, jobs=2)
    table = read(made.folder, "metrics.csv")
    assert list(table) == ["seed", "cycle", "corner", "odd"]
    assert table.corner.tolist() == made.thetas[:, 1:, 0, 0].ravel().tolist()
    assert table.odd.equals(table.cycle.where(table.cycle % 2 == 1))
    assert table.equals(made.metrics)
    assert table.equals(open_run(made.folder).metrics)
    assert set(made.of_seed(1).metrics.seed) == {1}


def test_names_stay_text_and_read_back():
    names = ["=1+1", "'=1+1", 'a,"b"', " @x", "θ", "status"]
    made = reporting(dict.fromkeys(names, 1))
    with (made.folder / "metrics.csv").open(encoding="utf-8") as file:
        header = next(csv.reader(file))
    assert not any(name.lstrip().startswith(("=", "@")) for name in header)
    assert list(open_run(made.folder).metrics)[2:] == sorted(names)


def test_metrics_resume_and_extend_though_seeds_differ_in_their_names(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    metrics = "{f'{corner:.2f}': np.inf, 'never': np.nan} if cycle == 3 else None"
    fresh = reporting(metrics, "fresh", seeds=6)
    reporting(metrics, seeds=[4])
    with monkeypatch.context() as patch:
        patch.setattr(Store, "finish", interrupt)
        with pytest.raises(KeyboardInterrupt):
            reporting(metrics, seeds=5)
    resumed = reporting(metrics, seeds=6)
    assert resumed.info["timing"]["seeds_computed"] == 1
    assert files_of(resumed.folder) == files_of(fresh.folder)
    assert np.isinf(resumed.metrics).sum().sum() == 6


@pytest.mark.parametrize(("old", "new"), [(",3.0\n", ",4.0\n"), ("odd", "old"), ("", None)])
def test_changed_metrics_are_refused_and_mended(old, new):
    folder = reporting(USUAL).folder
    before = files_of(folder)
    path = folder / "metrics.csv"
    if new:
        path.write_text(path.read_text().replace(old, new, 1))
    else:
        path.unlink()
        (folder / "checksums.csv").unlink()
    with pytest.raises(InputError, match="damaged"):
        open_run(folder)
    assert files_of(reporting(USUAL).folder) == before


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ("{'loss': 'high'}", "in cycle 0: the metric 'loss' must be one real number, not str"),
        ("{'loss': np.ones(2)}", "'loss' must be one real number"),
        ("{'loss': [1] if cycle == 2 else 1}", "in cycle 2: the metric 'loss'"),
        ("{'loss': 10**400}", "'loss' is too large"),
        ("{'seed': 1}", "its own column 'seed'"),
        ("{'a\\nb': 1}", "cannot name a metric"),
        ("{str(k): 1 for k in range(1001)}", "limit of 1,000 metrics"),
    ],
)
def test_a_bad_metric_is_named(metrics, message):
    with pytest.raises(LearnerError, match=message):
        reporting(metrics)


@pytest.mark.parametrize("other", ["[1]", "print", "None", "{'losses': [1]}", "{cycle: 1}"])
def test_an_attribute_of_another_kind_is_left_alone(other):
    made = reporting(other)
    assert made.metrics.empty
    assert "metrics" not in made.info
    assert not (made.folder / "metrics.csv").exists()


def test_a_users_own_file_of_that_name_does_not_spoil_a_run():
    folder = run("smoke", out="results", jobs=1).folder
    (folder / "metrics.csv").write_text("my,notes\n")
    assert open_run(folder).metrics.empty

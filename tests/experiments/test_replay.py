"""The stored seeds of a user's learner are used only if one of them can be made again."""

import importlib
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, folder_of, lqrl, sets, tables_of

from lqrl_cli import InputError, LearnerError, compare, figures, load_config, open_run, run, sweep
from lqrl_cli.comparison.folder import open_comparison
from lqrl_cli.experiments import replay
from lqrl_cli.experiments.loop import Experiment
from lqrl_cli.experiments.sweep import open_sweep
from lqrl_cli.store.history import History
from lqrl_cli.store.writing import Store

LEARNER = """
from pathlib import Path
from lqrl_cli.learning.learners import Paper
AT_IMPORT = float(Path("alpha.txt").read_text())

class Early(Paper):
    def __init__(self, task, guess):
        super().__init__(task, guess, AT_IMPORT)

class Late(Paper):
    def __init__(self, task, guess):
        super().__init__(task, guess, float(Path("alpha.txt").read_text()))

class Helped(Paper):
    def __init__(self, task, guess):
        import far_helper
        super().__init__(task, guess, far_helper.ALPHA)
"""


def set_alpha(alpha):
    """Change the data file, and a helper module that is not beside the learner."""
    Path("alpha.txt").write_text(str(alpha))
    Path("far/far_helper.py").write_text(f"ALPHA = {alpha}")
    sys.modules.pop("far_helper", None)


@pytest.fixture(autouse=True)
def files(empty_folder, monkeypatch):
    Path("far").mkdir()
    Path("reader.py").write_text(LEARNER)
    set_alpha(1)
    monkeypatch.syspath_prepend(Path("far").resolve())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    sys.modules.pop("far_helper", None)


@pytest.fixture
def played(monkeypatch):
    """The seeds that are run in this process."""
    seeds, run_seed = [], Experiment.run_seed
    monkeypatch.setattr(
        Experiment, "run_seed", lambda self, seed: seeds.append(seed) or run_seed(self, seed)
    )
    return seeds


def from_notebook(name):
    scope = {"__name__": "notebook"}
    exec(LEARNER, scope)
    return scope[name]


def right(alpha, **keys):
    return run("smoke", learner={"alpha": alpha}, **keys).gaps


def old_folders():
    return sorted(Path("results").glob("*-old*"))


@pytest.mark.parametrize(
    ("name", "seeds", "jobs"),
    [
        ("reader.py:Early", 4, 1),
        ("reader.py:Helped", 6, 1),
        ("reader:Late", 2, 1),
        ("reader:Early", 6, 2),
        ("Late", 4, 2),
        ("Helped", 6, 1),
    ],
)
def test_stale_seeds_are_kept_apart(name, seeds, jobs):
    learner = name if ":" in name else from_notebook(name)
    first = run("smoke", learner=learner, out="results")
    tables = tables_of(first.folder)
    set_alpha(0)
    second = run("smoke", learner=learner, out="results", seeds=seeds, jobs=jobs)
    assert second.folder == first.folder
    assert (open_run(second.folder).gaps == right(0, seeds=seeds)).all()
    (old,) = old_folders()
    assert tables_of(old) == tables
    assert (open_run(old).gaps == right(1)).all()
    assert sum(str(old) in warning for warning in second.warnings) == 1


def test_the_command_says_so_even_when_quiet_and_never_overwrites_old_seeds():
    command = ["run", "smoke", "-q", *sets(learner="reader.py:Late")]
    folder = folder_of(lqrl(*command))
    (folder / "notes.txt").write_text("mine")
    for k, alpha in enumerate([0, 0.5], start=1):
        set_alpha(alpha)
        assert f"{folder.name}-old{k}" in lqrl(*command).stderr
    assert lqrl(*command).stderr == ""
    for old, alpha in zip(old_folders(), [1, 0], strict=True):
        assert (open_run(old).gaps == right(alpha)).all()
    assert (old_folders()[0] / "notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_old_seeds_are_drawn_beside_the_new():
    for alpha in (1, 0):
        set_alpha(alpha)
        made = run("smoke", learner="reader.py:Late", out="results")
    legend = figures([*old_folders(), made.folder])["regret"].legends[0]
    assert sum("-old1" in text.get_text() for text in legend.texts) == 1


def test_the_stale_seeds_of_an_interrupted_run_can_be_opened(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    run("smoke", learner="reader.py:Late", out="results", seeds=1)
    with monkeypatch.context() as patch:
        patch.setattr(Store, "finish", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run("smoke", learner="reader.py:Late", out="results")
    set_alpha(0)
    assert (run("smoke", learner="reader.py:Late", out="results").gaps == right(0)).all()
    assert (open_run(*old_folders()).gaps == right(1)).all()


def test_a_sweep_and_a_comparison_replay_too():
    for alpha in (1, 0):
        set_alpha(alpha)
        swept = sweep("smoke", {"tau": [0.1, 0.05]}, learner="reader.py:Late", out="results")
        compared = compare("smoke", learners=["paper", "reader.py:Early"], out="results")
    assert (swept.runs[0].gaps == right(0, tau=0.1)).all()
    assert (swept.runs[1].gaps == right(0, tau=0.05)).all()
    assert (open_run(Path("results", compared.table.run[1])).gaps == right(0)).all()
    of_the_learner = run("smoke", learner="reader.py:Early").warnings
    assert compared.table.warnings.tolist() == [0, len(of_the_learner) + 1]
    assert len(old_folders()) == 3


@pytest.mark.parametrize(("learner", "replays"), [("paper", 0), ("reader.py:Late", 1)])
def test_good_seeds_cost_one_replay_and_built_in_learners_none(learner, replays, played):
    run("smoke", learner=learner, out="results")
    played.clear()
    resumed = run("smoke", learner=learner, out="results", seeds=5)
    assert played[replays:] == [4]
    assert resumed.info["timing"]["seeds_computed"] == 1
    assert not old_folders()


def test_a_learner_that_now_fails_leaves_its_seeds_as_they_are():
    folder = run("smoke", learner="reader.py:Late", out="results").folder
    tables = tables_of(folder)
    Path("alpha.txt").write_text("nan")
    with pytest.raises(LearnerError):
        run("smoke", learner="reader.py:Late", out="results")
    assert tables_of(folder) == tables


def test_seeds_that_diverge_are_resumed():
    shutil.copy(ROOT / "examples/forgetful.py", "mine.py")
    keys = {"A": 30, "B": 1, "Q": 1, "R": 1, "T": 30, "x0": 1, "guess": {"B": -1}, "seeds": 2}
    for _ in range(2):
        made = run(keys, learner="mine.py:Forgetful", out="results")
    assert np.isinf(made.gaps).any()
    assert made.info["timing"]["seeds_computed"] == 0


def test_the_seed_to_replay_neither_blew_up_nor_ended_early():
    gaps = [[1e-3, np.inf, np.inf], [1, 1e9, 1e-9], [1, 2, 1], [1, 1e308, 1e308]]
    histories = {seed: History(np.array(each), np.zeros(0)) for seed, each in enumerate(gaps)}
    assert replay.calmest_seed(histories) == 2
    histories[2] = History(np.array([1, 2, np.inf]), np.zeros(0))
    assert replay.calmest_seed({seed: histories[seed] for seed in (0, 2)}) == 2


STORED = History(
    gaps=np.array([1e3, 1e-4, 1e-15, np.inf]),
    thetas=np.array([[[1e9], [1]], [[1], [1e-17]], [[np.inf], [np.inf]]]),
    metrics={"loss": np.array([1, np.nan, 1e-17, np.nan])},
)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"gaps": STORED.gaps * (1 + 1e-9) + 1e-14}, None),
        ({"thetas": STORED.thetas * (1 + 1e-9) + 1e-14}, None),
        ({"metrics": {"loss": STORED.metrics["loss"] + 1e-14}}, None),
        ({"gaps": STORED.gaps * [1, 1.0001, 1, 1]}, "gaps"),
        ({"gaps": np.nan_to_num(STORED.gaps)}, "gaps"),
        ({"thetas": STORED.thetas + np.array([0, 1e-4, 0])[:, None, None]}, "estimates"),
        ({"metrics": {"loss": STORED.metrics["loss"] + 1e-4}}, "values of the metric loss"),
        ({"metrics": None}, "values of the metric loss"),
        ({"metrics": STORED.metrics | {"new": np.ones(4)}}, "values of the metric new"),
    ],
)
def test_rounding_is_allowed_for_and_nothing_more(change, named):
    assert replay.difference(STORED, STORED._replace(**change), optimal_cost=1) == named


def test_a_comparison_says_when_it_sets_seeds_aside():
    for alpha in (1, 0):
        set_alpha(alpha)
        result = lqrl("compare", "smoke", "--learners", "paper,reader.py:Early", "--jobs", 1)
    assert "-old1" in result.stderr


def test_a_config_that_is_used_again_reads_its_data_again():
    config = load_config("smoke", learner="reader.py:Early")
    run(config, out="results")
    set_alpha(0)
    assert (run(config, out="results").gaps == right(0)).all()
    assert len(old_folders()) == 1


def test_a_module_that_is_reloaded_after_a_run_is_the_file_as_it_is_now(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    run("smoke", learner="reader.py:Early")
    Path("reader.py").write_text(LEARNER.replace("guess, AT_IMPORT", "guess, 0"))
    reader = importlib.reload(sys.modules["reader"])
    assert (run("smoke", learner=reader.Early).gaps == right(0)).all()


def test_a_stored_sweep_or_comparison_never_mixes_old_runs_with_new():
    keys = {"learner": "reader.py:Late", "out": "results"}
    swept = sweep("smoke", {"tau": [0.1, 0.05]}, **keys)
    compared = compare("smoke", learners=["paper", "reader.py:Late"], out="results", tau=0.05)
    assert open_sweep(swept.folder)[1] == []
    assert open_comparison(compared.folder).table.equals(compared.table)
    set_alpha(0)
    run("smoke", tau=0.05, **keys)
    opened, (reason,) = open_sweep(swept.folder)
    assert opened.values == [{"tau": 0.1}]
    assert "Repeat the command" in reason
    with pytest.raises(InputError, match="since been run again"):
        open_comparison(compared.folder)

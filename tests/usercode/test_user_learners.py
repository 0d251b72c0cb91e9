"""Learners that users write."""

import shutil
from pathlib import Path

import pytest
from helpers import ROOT, folder_of, lqrl, read, sets, tables_of

from lqrl_cli import LearnerError, load_config, open_run, run
from lqrl_cli.learning.learners import Paper

EXAMPLE = ROOT / "examples/forgetful.py"


def test_the_example_learns_in_workers_and_sweeps():
    assert len(EXAMPLE.read_text().splitlines()) < 40
    keys = sets(learner=f"{EXAMPLE}:Forgetful", episodes="1e5")
    one, two = (folder_of(lqrl("run", "smoke", *keys, "--jobs", j, "--out", j)) for j in (1, 2))
    assert tables_of(one) == tables_of(two)
    assert read(one, "summary.csv").theta_error_median.iloc[-1] < 0.1
    swept = folder_of(lqrl("sweep", "smoke", *keys, "--vary", "learner.memory=0,1", "--jobs", 2))
    assert read(swept, "sweep.csv").regret_median.nunique() == 2


def test_a_module_beside_the_config_and_its_stored_config():
    Path("lab").mkdir()
    shutil.copy(EXAMPLE, "lab/mine.py")
    text = (ROOT / "configs/smoke.yaml").read_text()
    Path("lab/x.yaml").write_text(text + "learner: {name: mine:Forgetful, memory: 1/2}\n")
    folder = folder_of(lqrl("run", "lab/x.yaml"))
    assert folder_of(lqrl("run", folder / "config.yaml")) == folder
    shutil.rmtree("lab")
    assert open_run(folder).info["learner"] == "mine.py:Forgetful"


def test_editing_the_source_or_what_it_imports_gives_a_new_run():
    Path("knob.py").write_text("ALPHA = 1\n")
    source = (
        "from lqrl_cli.learning.learners import Paper\nimport knob\n"
        "class L(Paper):\n"
        "    def __init__(self, task, guess): super().__init__(task, guess, knob.ALPHA + 0)\n"
    )

    def regret():
        return read(
            folder_of(lqrl("run", "smoke", *sets(learner="own:L"))), "regret.csv"
        ).regret.sum()

    Path("own.py").write_text(source)
    first = regret()
    assert first == run("smoke").regret.regret.sum()
    Path("knob.py").write_text("ALPHA = 0\n")
    second = regret()
    Path("own.py").write_text(source.replace("+ 0", "+ 2"))
    assert len({first, second, regret()}) == len(list(Path("results").iterdir())) == 3


def test_a_class_from_a_notebook_is_told_from_its_edited_self():
    def define(alpha):
        scope = {"Paper": Paper, "__name__": "notebook"}
        exec(f"class L(Paper):\n def __init__(s, t, g): Paper.__init__(s, t, g, {alpha})", scope)
        return scope["L"]

    folders = [run("smoke", learner=define(alpha), out="results").folder for alpha in (1, 1, 0)]
    assert folders[0] == folders[1] != folders[2]


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [
        ("import numpy", "import numpie", 2, ["No module named 'numpie'", "line 3"]),
        ("class Forgetful:", "class Forgetful", 2, ["SyntaxError", "line 8"]),
        ("class Forgetful", "class Forgetfull", 2, ["Did you mean Forgetfull"]),
        ("return plan_exact(", "return Policy(np.zeros((20, 2, 1)))  # ", 1, ["20×1×2", "20×2×1"]),
        ("return plan_exact(", "return np.zeros(3)  # ", 1, ["must return a Policy"]),
        ("cycle.hold)", "'control')", 1, ["cycle.hold"]),
        ("Z, dX, tau =", "1 / (data.episodes - 120); Z, dX, tau =", 1, ["ZeroDiv", "cycle 2"]),
        ("Dynamics.from_theta(", "(", 1, ["must be a Dynamics"]),
    ],
)
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_fault_names_the_learner_and_the_cause(old, new, status, words, jobs):
    Path("bad.py").write_text(EXAMPLE.read_text().replace(old, new))
    keys = sets(learner="bad.py:Forgetful")
    error = lqrl("run", "smoke", *keys, "--jobs", jobs, status=status).stderr
    assert all(word in error for word in ["bad.py:Forgetful", *words])


def test_missing_modules_and_wrong_options():
    def error(learner):
        return lqrl("run", "smoke", *sets(learner=learner), status=2).stderr

    assert "nowhere:L is not beside the config" in error("nowhere:L")
    assert "Did you mean memory?" in error(f"{{name: {EXAMPLE}:Forgetful, memroy: 1}}")
    assert "ambiguous" in error(f"{{name: {EXAMPLE}:Forgetful, memory: off}}")
    assert not Path("results").exists()


def test_a_learner_cannot_change_its_cycle():
    class Cheat(Paper):
        def plan(self, cycle):
            cycle.episodes = 10**9
            return super().plan(cycle)

    with pytest.raises(LearnerError, match="episodes"):
        run("smoke", learner=Cheat)


def test_an_opened_run_names_its_learner_without_running_it():
    shutil.copy(EXAMPLE, "mine.py")
    made = run("smoke", learner={"name": "mine.py:Forgetful", "memory": 0.5}, out="results")
    assert (run(open_run(made.folder).config).gaps == made.gaps).all()
    Path("mine.py").write_text("raise SystemExit")
    config = open_run(made.folder).config
    assert (config.learner.label, config.learner.options) == ("mine.py:Forgetful", {"memory": 0.5})
    assert config.folder_name == made.folder.name


@pytest.mark.parametrize("keys", [{}, {"algorithm": "continuous"}, {"sampler": "paths"}])
@pytest.mark.parametrize("m", [3, 300])
def test_a_learner_can_estimate_the_noise_from_its_residuals(keys, m):
    found = []

    class Listening(Paper):
        def update(self, data):
            super().update(data)
            residuals = data.increments - data.durations[0] * truth.theta.T @ data.Z
            found.append((residuals**2).sum(axis=(0, 2)) / (data.episodes * data.durations.sum()))

    steps = 2000
    config = load_config("smoke", sigma=[1, 2], m=m, N=steps, cycles=1, seeds=1, **keys)
    truth = config.truth
    listened = run(config, learner=Listening)
    assert found[-1] == pytest.approx([1, 4], rel=4 * (2 / (m * steps)) ** 0.5 + 2e-3)
    assert listened.thetas == pytest.approx(run(config).thetas, rel=1e-12)

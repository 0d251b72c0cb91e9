"""The kinds of result are listed once, above both wings, so an experiment never loads the rig's."""

import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from helpers import finish, folder_of, lqrl, spawn

from lqrl_cli import figures, result_kinds
from lqrl_cli.plotting.style import canvas, finished
from lqrl_cli.reporting.report.page import Section
from lqrl_cli.reporting.views.view import View

EXPERIMENTS = """
import sys
import lqrl_cli as lqrl
from lqrl_cli.cli.main import app

lqrl.run("smoke", seeds=1, cycles=1)
app(["run", "smoke", "--set", "seeds=1", "--jobs", "1"], standalone_mode=False)
print([name for name in sys.modules if name.startswith(("lqrl_cli.rig", "matplotlib"))])
"""


def test_an_experiment_imports_neither_the_rig_nor_matplotlib():
    out, _ = finish(spawn("-c", EXPERIMENTS, command=[sys.executable]))
    *_, folder, loaded = out.splitlines()
    assert Path(folder, "regret.csv").is_file()
    assert loaded == "[]"


@dataclass
class NumberView(View):
    number: float

    marks = ("number.txt",)

    @classmethod
    def of(cls, result):
        return cls(result) if isinstance(result, float) else None

    @classmethod
    def open(cls, folder, cache):
        return cls(float((folder / "number.txt").read_text()))

    def figures(self):
        axes = canvas("a number", "x", "y")
        axes.plot(1, self.number, "o")
        yield finished(axes, "dot", "The number.")

    def section(self):
        return Section("number", "a number", f"It is {self.number}.", tables=[])


@pytest.mark.usefixtures("no_pixels")
def test_a_new_kind_needs_only_its_view_and_its_place_in_the_list(monkeypatch):
    monkeypatch.setattr(result_kinds, "KINDS", (*result_kinds.KINDS, NumberView))
    for name, text in {"good": "2.5", "bad": "none"}.items():
        Path("results", name).mkdir(parents=True)
        Path("results", name, "number.txt").write_text(text)
    for result in (2.5, "results/good"):
        assert figures(result)["dot"].axes[0].lines[0].get_ydata() == [2.5]
    plotted = lqrl("plot")
    assert "It is 2.5." in folder_of(plotted).read_text()
    assert "bad is damaged" in plotted.stderr
    assert Path("results/good/figures/dot.png").is_file()

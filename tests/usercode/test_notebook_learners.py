"""A class given from Python gets a new folder when its code or its data changes, and no sooner."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import cloudpickle
import pytest

from lqrl_cli import load_config, open_run, run
from lqrl_cli.usercode.loading import user_class

PRELUDE = """
import collections, contextlib, dataclasses, enum, functools, logging, re, threading, types
import numpy as np
from lqrl_cli.learning.learners import Explore, Paper
"""
LEARNER = """
class L(Paper):
    def __init__(self, task, guess):
        super().__init__(task, guess, {})
"""
# A cell with a gap, what the learner reads, and two ways to fill the gap.
EDITS = {
    "dict": ("X = {'a': ?}", "X['a']", "1", "2"),
    "dict's order": ("X = {?}", "list(X)[0]", "1: 0, 2: 0", "2: 0, 1: 0"),
    "list": ("X = [?]", "X[0]", "1", "2"),
    "set": ("X = {'a', 'b', 'c', ?}", "len(X)", "'d'", "'e'"),
    "tuple": ("X = (?,)", "X[0]", "1", "2"),
    "nesting": ("X = {'a': [(0, {'b': ?})]}", "X", "[[1], 2]", "[[1, 2]]"),
    "type": ("X = [?]", "X[0]", "1", "1.0"),
    "bytes": ("X = ?", "X[0]", "b'a'", "b'b'"),
    "complex": ("X = ?", "abs(X)", "1j", "2j"),
    "tuple constant": ("def f(i): return (?, 2)[i]", "f(0)", "1", "3"),
    "set constant": ("def f(i): return i in {'a', 'b', ?}", "f(0)", "'c'", "'d'"),
    "shape": ("X = np.zeros(?)", "len(X)", "(2, 3)", "(3, 2)"),
    "dtype": ("X = np.zeros(2, ?)", "X[0]", "'i8'", "'f8'"),
    "object array": ("X = np.array([{'a': ?}])", "X[0]", "1", "2"),
    "mask": ("X = np.ma.array([1, 2], mask=[0, ?])", "X.sum()", "0", "1"),
    "generator of numbers": ("X = np.random.default_rng(?)", "X.random()", "1", "2"),
    "table": ("import pandas\nX = pandas.DataFrame({'a': [?], 'b': 'c'})", "X.a[0]", "1", "2"),
    "dataclass": (
        "@dataclasses.dataclass\nclass C:\n a: int\n f: object = lambda: 0\nX = C(?)",
        *("X.a", "1", "2"),
    ),
    "slots": ("class C:\n __slots__ = 'a'\nX = C()\nX.a = ?", "X.a", "1", "2"),
    "named tuple": ("X = collections.namedtuple('C', 'a')(?)", "X.a", "1", "2"),
    "namespace": ("X = types.SimpleNamespace(a=?)", "X.a", "1", "2"),
    "defaultdict": ("X = collections.defaultdict(lambda: ?)", "X[0]", "1", "2"),
    "enum": ("class C(enum.Enum):\n a = ?", "C.a.value", "1", "2"),
    "pattern": ("X = re.compile(?)", "X.groups", "'a'", "'(a)'"),
    "helper's base": ("class B:\n def f(self): return ?\nclass C(B): pass", "C().f()", "1", "2"),
    "property": ("class C:\n a = functools.cached_property(lambda _: ?)", "C().a", "1", "2"),
    "bound method": ("f = {'a': ?}.get", "f('a')", "1", "2"),
    "depth": (
        "def f0(): return ?\n" + "".join(f"def f{i + 1}(): return f{i}()\n" for i in range(20)),
        *("f20()", "1", "2"),
    ),
    "partial": ("f = functools.partial(pow, exp=?)", "f(2)", "1", "2"),
    "keyword default": ("def f(*, a=?): return a", "f()", "1", "2"),
    "parameter names": ("def f(?", "f(a=1, b=2)", "a, b): return a", "b, a): return b"),
    "closure": ("f = (lambda a: lambda: a[0])([?])", "f()", "1", "2"),
    "nested function": ("X = ?", "(lambda: X)()", "1", "2"),
    "comprehension": ("X = ?", "sum(X for _ in 'a')", "1", "2"),
    "function attribute": ("def f(): return f.a\nf.a = ?", "f()", "1", "2"),
    "cache": ("@functools.cache\ndef f(): return ?", "f()", "1", "2"),
    "decorator": ("@contextlib.contextmanager\ndef f(): yield ?", "f()", "1", "2"),
    "library function": ("from math import ? as f", "f(1)", "sin", "cos"),
    "library module": ("import ? as np", "np.sqrt(1)", "numpy", "cmath"),
    "base": ("Paper = ?", "1", "Paper", "Explore"),
    "cycle": ("X = [?]\nX.append({'x': X})", "X[0]", "1", "2"),
    "log that is read": ("X = [?]", "X.append(0) or X[0]", "1", "2"),
}


def cell(setup, reading):
    return PRELUDE + setup + LEARNER.format(reading)


def execute(source):
    scope = {"__name__": "notebook"}
    exec(source, scope)
    return scope


def digest(source):
    return user_class(execute(source)["L"]).digest


@pytest.mark.parametrize(("setup", "reading", "one", "other"), EDITS.values(), ids=EDITS)
def test_each_edit_changes_the_digest(setup, reading, one, other):
    before, after = (cell(setup.replace("?", filling), reading) for filling in (one, other))
    assert digest(before) == digest(before) != digest(after)


@pytest.mark.slow
def test_other_processes_agree():
    cells = [cell(setup.replace("?", one), reading) for setup, reading, one, _ in EDITS.values()]
    script = (
        "import json, sys\n"
        "from lqrl_cli.usercode.loading import user_class\n"
        "for source in json.load(sys.stdin):\n"
        "    exec(source, scope := {'__name__': 'notebook'})\n"
        "    print(user_class(scope['L']).digest)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        input=json.dumps(cells),
        text=True,
        env=os.environ | {"PYTHONHASHSEED": "1"},
    )
    found = dict(zip(EDITS, printed.split(), strict=True))
    assert found == dict(zip(EDITS, map(digest, cells), strict=True))


@pytest.fixture
def knobs(monkeypatch):
    Path("knobs.py").write_text("X = [1]\nOTHER = 0\ndef f(): return X[0]\n")
    monkeypatch.syspath_prepend(Path.cwd())
    yield
    sys.modules.pop("knobs", None)


@pytest.mark.usefixtures("knobs")
@pytest.mark.parametrize(
    ("setup", "reading"),
    [
        ("import knobs", "knobs.X[0]"),
        ("import knobs", "knobs.f()"),
        ("import knobs", "getattr(knobs, 'X')[0]"),
        ("from knobs import f", "f()"),
    ],
)
def test_attributes_of_the_users_modules(setup, reading):
    before = digest(cell(setup, reading))
    assert digest(cell(setup, reading)) == before
    sys.modules["knobs"].X[0] = 2
    assert digest(cell(setup, reading)) != before


def test_what_is_not_read_changes_nothing():
    assert digest(cell("UNUSED = [1]", "1")) == digest(cell("UNUSED = [2]", "1"))


def test_running_a_class_does_not_change_its_digest():
    setup = "LOCK = threading.Lock()\nlogger = logging.getLogger('mine')\nimport copy"
    learner = execute(cell(setup, "logger.debug(LOCK, copy.copy(self)) or 1"))["L"]
    first, second = (run("smoke", learner=learner, out="results") for _ in range(2))
    assert first.folder == second.folder
    assert second.info["timing"]["seeds_computed"] == 0


def test_a_change_after_the_config_is_loaded_is_seen():
    scope = execute(cell("X = {'alpha': 1}", "X['alpha']"))
    config = load_config("smoke", learner=scope["L"])
    first = run(config, out="results")
    scope["X"]["alpha"] = 0
    second = run(config, out="results")
    assert (first.gaps == run("smoke").gaps).all()
    assert (second.gaps == run("smoke", learner={"alpha": 0}).gaps).all()


def test_a_class_named_by_text_is_followed_too(monkeypatch):
    main = ModuleType("__main__")
    exec(cell("X = [1]", "X[0]"), vars(main))
    monkeypatch.setitem(sys.modules, "__main__", main)
    before = load_config("smoke", learner="__main__:L").digest
    assert before == load_config("smoke", learner=main.L).digest
    main.X[0] = 0
    assert before != load_config("smoke", learner="__main__:L").digest


@pytest.mark.parametrize(
    "setup",
    [
        "X = (1 for _ in range(999))",
        "class C:\n def __reduce__(self): raise ValueError\nX = C()",
        "X = []\nfor _ in range(10**5): X = [X]",
    ],
    ids=["generator", "refusal", "depth"],
)
def test_what_cannot_be_pickled_runs_but_is_not_resumed(setup):
    learner = execute(cell(setup, "1 if X else 0"))["L"]
    first, second = (run("smoke", learner=learner, out="results") for _ in range(2))
    assert first.folder != second.folder
    assert (open_run(first.folder).gaps == second.gaps).all()


@pytest.mark.usefixtures("knobs")
def test_a_class_travels_with_the_users_modules_as_they_are_now():
    Path("ring.py").write_text("import knobs, ring\ndef f(): return ring.knobs.f()")
    scope = execute(cell("import ring\nring.knobs.X[0] = 0", "ring.f()"))
    packed = user_class(scope["L"]).for_workers(forked=False)
    del sys.modules["ring"], sys.modules["knobs"]
    Path("ring.py").unlink()
    assert not cloudpickle.list_registry_pickle_by_value()
    found = run("smoke", learner=packed.load())
    assert (found.gaps == run("smoke", learner={"alpha": 0}).gaps).all()

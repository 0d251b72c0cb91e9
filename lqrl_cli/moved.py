"""Modules and functions that a release had elsewhere, which can still be imported from there."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_LOGS = ("blocks", "cells", "gains", "header", "simulating", "threads", "timestamps")
_IDENTIFICATION = ("estimation", "fitting", "instruments", "moments", "trust")
MOVED: dict[str, list[str]] = {
    "cli.recorded": ["cli.logs", "cli.simulate"],
    "experiments.check": ["theory.forecast"],
    "experiments.diagnosis": ["theory.diagnosis", "theory.relations", "store.outcomes"],
    "experiments.growth": ["store.growth"],
    "experiments.listener": ["listener"],
    "experiments.prediction": ["theory.prediction"],
    "experiments.reading": ["store.reading"],
    "experiments.results": ["store.run", "store.csv_files"],
    "experiments.statistics": ["store.statistics"],
    "experiments.store": ["store.writing"],
    "experiments.streams": ["streams"],
    "experiments.tables": ["store.columns"],
    "learning.learner": ["learning.interface"],
    "learning.likelihood": ["identification.likelihood"],
    "lq.checks": ["lq.validation"],
    "recorded": [],
    "recorded.logs": ["logs.recording"],
    **{f"recorded.{name}": [f"logs.{name}"] for name in _LOGS},
    **{f"recorded.{name}": [f"identification.{name}"] for name in _IDENTIFICATION},
}
"""Each old name within the package, and the modules that now hold what it held."""
MOVED_NAMES: dict[str, dict[str, str]] = {
    "compiled.heap": {"DenseModel": "compiled.dense"},
    "config.config": {"logged_hold": "config.goal", "read_goal": "config.goal"},
    "config.problem": {"read_guess": "config.guess", "default_guess": "lq.default_guess"},
    "config.user_code": {"describe": "errors"},
    "experiments.reading": {"whole_seeds": "retired"},
    "experiments.tables": {"headers": "retired", "seed_rows": "retired"},
    "learning.posterior": {"natural_scales": "learning.scales"},
    "logs.header": {"Layout": "logs.layout", "read_layout": "logs.layout"},
    "lq.information": {"regret_constant": "retired", "spectral_radius": "lq.closed_loop"},
    "lq.model": {"phased_cost": "retired"},
    "recorded.gains": {"read_gains": "retired"},
    "reporting.tables": dict.fromkeys(("fit_findings", "fit_tables"), "reporting.fit_tables"),
}
"""For a module that can still be imported, the new home of each name that has left it."""


def names_that_left(module: str) -> Callable[[str], object]:
    """Make the `__getattr__` by which the `module` of this name still gives what has left it."""
    homes = MOVED_NAMES[module.partition(".")[2]]

    def fetch(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(f"{__package__}.{homes[name]}"), name)

    return fetch


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, within = name.partition(".")
        if package != __package__ or within not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[within])

    def exec_module(self, module: ModuleType) -> None:
        within = module.__name__.partition(".")[2]
        for home in MOVED[within]:
            for name, value in vars(import_module(f"{__package__}.{home}")).items():
                if not name.startswith("_") or name == "__getattr__":
                    setattr(module, name, value)
        if within in MOVED_NAMES:
            vars(module)["__getattr__"] = names_that_left(module.__name__)


def keep_old_names() -> None:
    """Let the old names be imported. Python asks for them only after finding no such file."""
    sys.meta_path.append(_Finder())

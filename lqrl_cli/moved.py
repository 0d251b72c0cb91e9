"""Modules that a release had under another name, which can still be imported by that name."""

import sys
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


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, within = name.partition(".")
        if package != __package__ or within not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[within])

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__.partition(".")[2]]:
            for name, value in vars(import_module(f"{__package__}.{home}")).items():
                if not name.startswith("_"):
                    setattr(module, name, value)


def keep_old_names() -> None:
    """Let the old names be imported. Python asks for them only after finding no such file."""
    sys.meta_path.append(_Finder())

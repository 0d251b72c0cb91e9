"""Labels for runs, from the keys in which they differ, short enough to read in a legend."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from lqrl_cli.config.grid import describe_value, describe_values
from lqrl_cli.experiments.sweep import Sweep
from lqrl_cli.store.run import Run
from lqrl_cli.support.arrays import Array

MOST_ENTRIES = 3
"""Matrices that differ in more entries than this are numbered."""

_LONGEST_WORDS = 48
_LONGEST_LIST = 16
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_ABSENT = object()


@dataclass
class Labels:
    """Labels say in brief what tells some runs apart."""

    values: list[dict[str, Any]]  # For each run, a number or short text under each heading.
    # For each dotted key: the key itself, or the entries that differ, as in "A[2,1]".
    headings: dict[str, str] = field(default_factory=dict)
    # For each value that is too long to show, its label, such as "A=#2", and the value in full.
    numbered: dict[str, str] = field(default_factory=dict)

    @property
    def texts(self) -> list[str]:
        """Each run's label on one line, such as "tau=0.1, learner=paper"."""
        return [describe_values(values) for values in self.values]

    def add(self, key: str, texts: Sequence[Any], values: Sequence[Any]) -> None:
        """Label the runs by one more dotted key.

        `texts` has each run's value as it is written in full, or None if the run lacks it. `values`
        has it as the config holds it, from which a matrix's entries are taken.
        """
        rows = [row for row, text in enumerate(texts) if text is not None]
        heading = key
        shown = [texts[row] for row in rows]
        if not all(map(_is_short, shown)):
            entries = _by_entries(key, [values[row] for row in rows])
            if entries and len(set(map(describe_value, entries[1]))) == len(set(shown)):
                heading, shown = entries
            else:
                shown = self._number(key, shown)
        self.headings[key] = heading
        for row, value in zip(rows, shown, strict=True):
            self.values[row][heading] = value

    def _number(self, key: str, texts: list[Any]) -> list[str]:
        numbers = {text: f"#{count}" for count, text in enumerate(dict.fromkeys(texts), 1)}
        self.numbered |= {f"{key}={number}": str(text) for text, number in numbers.items()}
        return [numbers[text] for text in texts]


def sweep_labels(sweep: Sweep) -> Labels:
    """Label a sweep's points, with its values as they were typed where those are short."""
    labels = Labels([{} for _ in sweep.runs])
    configs = [_flatten(run.config.resolved) for run in sweep.runs]
    for key in dict.fromkeys(key for values in sweep.values for key in values):
        texts = [values.get(key) for values in sweep.values]
        labels.add(key, texts, [config.get(key) for config in configs])
    return labels


def overlay_labels(runs: list[Run]) -> Labels:
    """Label any runs by the config keys that tell them apart. Seeds do not count.

    If over six keys differ and every run has a name of its own, the names are used instead. Where
    the keys do not tell a run apart, the last resort is its folder, under the heading "run".
    """
    configs = [_flatten(yaml.load(run.config_text, _LOADER)) for run in runs]
    every = dict.fromkeys(key for config in configs for key in config)
    keys = [key for key in every if key not in ("name", "seeds") and _differs(key, configs)]
    if len(keys) > 6 and len({run.config.name for run in runs}) == len(runs):
        keys = ["name"]
    labels = Labels([{} for _ in runs])
    for key in keys:
        values = [config.get(key, _ABSENT) for config in configs]
        labels.add(key, [_written(key, value) for value in values], values)
    for last_resort in (_folder_name, _path):
        texts = labels.texts
        counts = Counter(texts)
        for own, text, run in zip(labels.values, texts, runs, strict=True):
            if not text or counts[text] > 1:
                own["run"] = last_resort(run)
    return labels


def _folder_name(run: Run) -> str:
    return run.folder.resolve().name if run.folder else run.config.name


def _path(run: Run) -> str:
    return str(Path(*run.folder.parts[-2:])) if run.folder else run.config.name


def _differs(key: str, configs: list[dict[str, Any]]) -> bool:
    """That one learner has an option which another lacks says nothing new."""
    learners = {config.get("learner") for config in configs if key in config}
    is_option = key.startswith("learner.")
    relevant = [each for each in configs if not is_option or each.get("learner") in learners]
    return len({repr(config.get(key, _ABSENT)) for config in relevant}) > 1


def _flatten(keys: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested mappings into one mapping with dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in keys.items():
        key = f"{prefix}{name}"
        if isinstance(value, dict) and value:
            flat |= _flatten(value, f"{key}.")
        else:
            flat["learner" if key == "learner.name" else key] = value
    return flat


def _written(key: str, value: Any) -> Any:
    """A config's value as a number or as text, or None if the config lacks it."""
    if value is _ABSENT:
        return None
    if key == "learner":
        return re.split(r"[/\\]", value)[-1]
    if isinstance(value, list):
        return re.sub(r"\.0(?=[,\]])", "", str(value))
    return value if type(value) in (int, float) else str(value)


def _is_short(text: Any) -> bool:
    """Whether a value reads well as it is. Rows of a matrix do not, however few."""
    if not isinstance(text, str):
        return True
    if re.search(r"\[\s*\[|[;\n]", text):
        return False
    return len(text) <= (_LONGEST_LIST if re.search(r"[\[{]", text) else _LONGEST_WORDS)


def _by_entries(key: str, values: list[Any]) -> tuple[str, list[Any]] | None:
    """A heading, and each matrix as a multiple of the identity or as the few entries that vary."""
    matrices = [matrix for matrix in map(_numbers, values) if matrix is not None]
    if len(matrices) < len(values):
        return None
    if all(map(_is_scaled_identity, matrices)):
        return key, [float(matrix[0, 0]) for matrix in matrices]
    if len({matrix.shape for matrix in matrices}) > 1:
        return None
    stack = np.array(matrices)
    varies = (stack != stack[0]).any(axis=0)
    if not 1 <= varies.sum() <= MOST_ENTRIES:
        return None
    names = [f"{key}[{','.join(map(str, place + 1))}]" for place in np.argwhere(varies)]
    entries = stack[:, varies].tolist()
    if len(names) == 1:
        return names[0], [row[0] for row in entries]
    return f"({', '.join(names)})", [f"({', '.join(map(describe_value, row))})" for row in entries]


def _numbers(value: Any) -> Array | None:
    """A value as an array, unless it is ragged, empty, or holds anything but finite numbers."""
    try:
        array = np.array(value)
    except ValueError:
        return None
    if array.dtype.kind not in "if" or not array.ndim or not array.size:
        return None
    return array.astype(float) if np.isfinite(array).all() else None


def _is_scaled_identity(matrix: Array) -> bool:
    return matrix.ndim == 2 and np.array_equal(matrix, matrix[0, 0] * np.eye(len(matrix)))

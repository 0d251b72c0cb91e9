"""Prints the table of all the learners on the three suites, for docs/measurements.md.

Its runs are kept under results/, so it resumes. Arguments pick learners by name.
"""

import sys
from typing import Any

import numpy as np

from lqrl_cli import compare
from lqrl_cli.comparison.results import Comparison
from lqrl_cli.learning.catalogue import BUILT_IN, built_in_class

HEADER = """\
| learner | `classic`: score | worst plant | unsafe seeds | `random`: score | worst plant \
| unsafe seeds | `sambl`: regret at 20 states | at 50 states |
|---|--:|--:|--:|--:|--:|--:|--:|--:|"""


PATH_SEEDS = 3
"""The seeds of a learner that observes paths. It simulates every episode, so more take hours."""


def _short(value: float) -> str:
    if np.isinf(value):
        return "∞"
    if value >= 1e5:
        return f"{value:.0e}".replace("e+0", "e").replace("e+", "e")
    return f"{value:,.0f}" if value >= 100 else f"{value:#.2g}".rstrip(".")


def _scores(found: Comparison, learner: str) -> list[str]:
    """The geometric mean with its interval, the worst plant's score, and the unsafe share."""
    place = found.learners.index(learner)
    mean = found.means[place]
    score = _short(mean.value)
    if mean.value < 1e3 and not np.isnan(mean.low):
        score += f" ({_short(mean.low)}–{_short(mean.high)})"
    rows = found.table[found.table.learner == learner]
    unsafe = rows.unsafe.fillna(rows.seeds).sum() / rows.seeds.sum()
    return [score, _short(found.medians[:, place].max()), f"{unsafe:.1%}"]


def _print_rows(learners: list[str], **keys: Any) -> None:
    classic, random, sambl = (
        compare(learners=learners, plants=suite, out="results", jobs=None, **keys)
        for suite in ("classic", "random", "sambl")
    )
    for learner in learners:
        regrets = sambl.table[sambl.table.learner == learner].regret_median
        cells = [*_scores(classic, learner), *_scores(random, learner), *map(_short, regrets)]
        print(f"| `{learner}` | {' | '.join(cells)} |", flush=True)


def main(learners: list[str]) -> None:
    slow = [name for name in learners if getattr(built_in_class(name), "observes", "") == "paths"]
    print(HEADER)
    if quick := [name for name in learners if name not in slow]:
        _print_rows(quick)
    if slow:
        _print_rows(slow, seeds=PATH_SEEDS)


if __name__ == "__main__":
    main(sys.argv[1:] or list(BUILT_IN))

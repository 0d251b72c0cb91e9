"""How often the verdict on growth is right, on experiments whose growth is known."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.timing import Result
from lqrl_cli import Cycle, Policy, run
from lqrl_cli.learning.learners import Efficient
from lqrl_cli.store.growth import TOO_SHORT, judge_growth

SEEDS = 2000


class Fitful(Efficient):
    """Adds strong noise to its control in a random fifth of its cycles, so its regret is linear."""

    def plan(self, cycle: Cycle) -> Policy:
        policy = super().plan(cycle)
        if cycle.rng.random() < 0.2:
            policy.exploration = 3.0
        return policy


CASES: list[tuple[str, str, dict[str, Any]]] = [
    ("`paper`", "logarithmic", {}),
    ("`efficient`", "logarithmic", {"learner": "efficient"}),
    ("`paper`, control held", "power", {"hold": "control"}),
    ("`explore`", "power", {"learner": "explore"}),
    ("`paper`, τ = 0.1", "linear", {"tau": 0.1}),
    ("noise in a fifth of the cycles", "linear", {"learner": Fitful}),
]


def verdicts() -> Iterator[Result]:
    """Each case's seeds are split into separate experiments of 5, 20 and 100 seeds."""
    for name, right, keys in CASES:
        found = run("oscillator", seeds=SEEDS, jobs=None, **keys)
        totals = np.array(found.config.schedule.totals, float)
        constant = float(np.nan_to_num(found.regret_constants[0]))
        shares = []
        for seeds in (5, 20, 100):
            groups = np.split(found.gaps, SEEDS // seeds)
            given = np.array([judge_growth(totals, gaps, constant).verdict for gaps in groups])
            wrong = (given != right) & (given != TOO_SHORT)
            shares.append(f"{(given == right).mean():.0%} / {wrong.mean():.1%}")
        yield Result(f"verdicts right / wrong at 5, 20, 100 seeds: {name}", "; ".join(shares))

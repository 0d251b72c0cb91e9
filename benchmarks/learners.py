"""The learners' late rates and hard cases, which take too many seeds for a test."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.timing import Result
from lqrl_cli import run

SHORT_CYCLES = {"m": {"first": 10, "growth": 1.1}, "N": {"first": 20, "growth": "sqrt(1.1)"}}


def _slope(config: str, seeds: int = 1000, **keys: Any) -> tuple[float, float]:
    """The mean regret per unit of ln M from 10⁴ to 10⁷ episodes, in units of c, and its error."""
    found = run(config, episodes=1e7, seeds=seeds, jobs=None, **keys)
    ends = np.array(
        [np.interp([1e4, 1e7], found.config.schedule.totals, row) for row in found.regrets]
    )
    slopes = np.diff(ends)[:, 0] / np.log(1e3) / found.info["theory"]["regret_constant"]
    return slopes.mean(), slopes.std(ddof=1) / np.sqrt(len(slopes))


def learners() -> Iterator[Result]:
    slope, error = _slope("efficient")
    met = slope <= 1.15 and error < 0.04
    yield Result(
        "regret per ln M: `efficient` config", f"{slope:.2f}c ± {error:.2f}", "≤ 1.15c", met
    )
    slope, error = _slope("efficient", 400, learner="careful", guess=None)
    what = "the same: `careful`, with no guess"
    yield Result(what, f"{slope:.2f}c ± {error:.2f}", "≤ 1.3c", slope <= 1.3)
    exponent = run("unidentifiable", learner="careful", guess=None, jobs=None).growth.exponent
    met = exponent is not None and exponent <= 0.6
    yield Result("its exponent without H.1(2)", f"{exponent:.2f}", "≤ 0.6", met)
    settings: list[tuple[str, dict[str, Any]]] = [
        ("scalar", {"learner": "efficient", **SHORT_CYCLES}),
        ("coupled", {"learner": "efficient", **SHORT_CYCLES}),
        *(("oscillator", {"learner": name}) for name in ("paper", "efficient", "thompson")),
    ]
    for config, keys in settings:
        what = f"the same: `{keys['learner']}` on {config}, growth {1.1 if 'm' in keys else 2}"
        slope, error = _slope(config, **keys)
        yield Result(what, f"{slope:.2f}c ± {error:.2f}")
    for name in ("paper", "efficient", "thompson", "explore"):
        keys = {"learner": name, "jobs": None}
        cart_pole = run("cart-pole", N=100, m={"first": 1}, seeds=500, **keys)
        blown = cart_pole.info["outcomes"]["blew_up"]
        floor = np.median(run("oscillator", tau=0.1, episodes=1e10, **keys).gaps[:, -1])
        exponent = run("unidentifiable", **keys).growth.exponent
        what = f"`{name}`: cart-pole blow-ups; gap at τ = 0.1; exponent without H.1(2)"
        yield Result(what, f"{blown / 500:.1%}; {floor:.3g}; {exponent:.2f}")

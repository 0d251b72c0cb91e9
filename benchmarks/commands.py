"""Benchmarks of whole commands."""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import LQRL, Result, command, ratio
from lqrl_cli.support.arrays import Array


def _run(seeds: int, jobs: int) -> tuple[float, float, float]:
    """Seconds, peak memory and the results' size."""
    with TemporaryDirectory() as out:
        seconds, peak = command(
            [*LQRL, "run", "oscillator", "--set", f"seeds={seeds}", "--jobs", jobs, "--out", out]
        )
        megabytes = sum(path.stat().st_size for path in Path(out).glob("*/*.csv")) / 1e6
        return seconds, peak, megabytes


def cores() -> Iterator[Result]:
    _run(2, 1)
    few, one, two = np.median(
        [[_run(1000, 1), _run(10_000, 1), _run(10_000, 2)] for _ in range(3)], axis=0
    )
    yield Result("`lqrl run oscillator`, two cores", f"{_run(100, 2)[0]:.1f} s")
    faster = one[0] / two[0]
    yield Result(
        "10,000 seeds, two cores against one",
        f"{faster:.2f}× ({two[0]:.0f} s)",
        "≥ 1.6×",
        faster >= 1.6,
    )
    longer, larger, results = one / few
    yield Result("10,000 seeds against 1,000, time", f"{longer:.1f}×", "≤ 12×", longer <= 12)
    yield Result(
        "the same, peak memory",
        f"{larger:.1f}×",
        f"≤ the results' {results:.0f}×",
        larger <= results,
    )


def start() -> Iterator[Result]:
    calls = [
        ([sys.executable, "-c", "import numpy, scipy.linalg, pandas"], 0),
        ([*LQRL, "--help"], 0),
        ([*LQRL, "run", "oscillator", "--set", "tau=0.3"], 2),
    ]
    seconds = np.array([[command(*call)[0] for call in calls] for _ in range(15)])
    for k, what in ((1, "`lqrl --help`"), (2, "a config error")):
        share = ratio(seconds, k, 0)
        yield Result(
            f"{what} against importing NumPy, SciPy and pandas", f"{share:.2f}×", "≤ 1×", share <= 1
        )


def _empty_then_full(*arguments: str, **environment: str) -> tuple[float, float]:
    """A command's seconds with nothing compiled, and then with what that left in the cache."""
    with TemporaryDirectory() as cache:
        environment["NUMBA_CACHE_DIR"] = cache
        empty, full = (
            command([*LQRL, *arguments, "--out", Path(cache, out)], 0, **environment)[0]
            for out in ("first", "second")
        )
    return empty, full


def _against_full(what: str, seconds: Array) -> Result:
    slower = ratio(seconds, 0, 1)
    empty, full = np.median(seconds, axis=0)
    measured = f"{slower:.2f}× ({empty:.1f} s and {full:.1f} s)"
    return Result(f"{what} with an empty cache, against a full one", measured, "≤ 2×", slower <= 2)


def compiling() -> Iterator[Result]:
    smoke = np.array([_empty_then_full("run", "smoke") for _ in range(3)])
    yield _against_full("`lqrl run smoke`", smoke)
    plain, _ = _empty_then_full("run", "smoke", NUMBA_DISABLE_JIT="1")
    yield Result("the same under `NUMBA_DISABLE_JIT=1`, which compiles nothing", f"{plain:.1f} s")
    large = ["A=-1", f"x0={[1] * 12}", f"B={[1] * 12}", "guess=null"]
    first, _ = _empty_then_full("run", "smoke", *(f"--set={each}" for each in large))
    yield Result("the first run of any plant too large for registers", f"{first:.0f} s")
    # Not `efficient`: its few seeds that blow up are slow, and would flatter the ratio.
    classic = _empty_then_full("compare", "--plants", "classic", "--learners", "paper,careful")
    yield _against_full("`compare` of `paper` and `careful` on `classic`", np.array([classic]))


def fit() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        command([*LQRL, "simulate", "oscillator", "--episodes", 476_191, "--csv", log])
        read = [sys.executable, "-c", f"import pandas; pandas.read_csv({str(log)!r})"]
        used = np.array(
            [[command([*LQRL, "fit", log, "--out", folder]), command(read)] for _ in range(7)]
        )
    slower = ratio(used[..., 0], 0, 1)
    peak = used[:, 0, 1].max()
    measured = f"{slower:.2f}× ({np.median(used[:, 0, 0]):.1f} s)"
    yield Result("fitting 10⁷ rows against `pandas.read_csv`", measured, "≤ 4.4×", slower <= 4.4)
    yield Result("the same, peak memory", f"{peak:,.0f} MB", "< 2,000 MB", peak < 2000)

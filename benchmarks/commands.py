"""Benchmarks of whole commands."""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import LQRL, Result, command, ratio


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
    large = [
        "--set",
        "A=-1",
        "--set",
        f"x0={[1] * 12}",
        "--set",
        f"B={[1] * 12}",
        "--set",
        "guess=null",
    ]
    for what, arguments in (
        ("oscillator", ["oscillator"]),
        ("any plant too large to specialise", ["smoke", *large]),
    ):
        with TemporaryDirectory() as empty:
            first = command([*LQRL, "run", *arguments, "--out", empty], NUMBA_CACHE_DIR=empty)[0]
        yield Result(f"the first run, which compiles: {what}", f"{first:.0f} s")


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

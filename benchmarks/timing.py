"""Timing that is fair on a machine whose speed drifts, and the table of figures and targets."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lqrl_cli.support.arrays import Array

LQRL = (sys.executable, "-m", "lqrl_cli")


class Result(NamedTuple):
    """A row of the table. A benchmark that finds a wrong answer raises an error instead."""

    what: str
    measured: str
    target: str = ""
    met: bool = True


def read_arguments(
    arguments: list[str], description: str, names: Collection[str]
) -> tuple[list[str], bool]:
    """The names that were picked, or else all of them, and whether a missed target is a failure."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("picked", nargs="*", metavar="NAME", help=f"any of {', '.join(names)}")
    parser.add_argument("--strict", action="store_true", help="exit with 1 if a target is missed")
    options = parser.parse_intermixed_args(arguments)
    if not set(options.picked) <= set(names):
        parser.error(f"the names are: {', '.join(names)}")
    return [name for name in names if name in (options.picked or names)], options.strict


def report(results: Iterable[Result], strict: bool) -> int:
    """Print each result beside its target as it comes, and give the exit status."""
    missed = 0
    print("| what | measured | target | |\n|---|---|---|---|")
    for what, measured, target, met in results:
        verdict = "" if not target else "met" if met else "MISSED"
        print(f"| {what} | {measured} | {target} | {verdict} |", flush=True)
        missed += not met
    print(f"\nTargets missed: {missed}")
    return int(strict and missed > 0)


def in_turns(*jobs: Callable[[], object], rounds: int) -> Array:
    """Seconds, as rounds × jobs, after one round to warm up. Take ratios within a round."""
    seconds = np.empty((rounds + 1, len(jobs)))
    for turn, k in np.ndindex(seconds.shape):
        start = time.perf_counter()
        jobs[k]()
        seconds[turn, k] = time.perf_counter() - start
    return seconds[1:]


def ratio(seconds: Array, top: int, bottom: int) -> float:
    return float(np.median(seconds[:, top] / seconds[:, bottom]))


# Linux starts a child's peak memory at its parent's, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(status, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(
    arguments: Sequence[object], status: int = 0, **environment: str
) -> tuple[float, float]:
    """A whole command's seconds, and its largest process's peak memory in MB."""
    call = [sys.executable, "-c", _MEASURE, *map(str, arguments)]
    ended, seconds, peak = subprocess.check_output(call, env=os.environ | environment).split()
    if int(ended) != status:
        raise RuntimeError(f"{arguments} exited with {int(ended)}")
    return float(seconds), float(peak) / (1e6 if sys.platform == "darwin" else 1e3)

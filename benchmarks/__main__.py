"""Prints each measured figure beside its target, and marks those that miss it."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks import cluster, commands, fitting, kernels, large, learners, verdicts
from lqrl_cli.compiled.computing import one_blas_thread

# The commands go first: JAX starts threads, after which it is unsafe to fork workers.
ON_ALL_CORES = (
    commands.cores,
    commands.start,
    cluster.cluster,
    commands.fit,
    fitting.search,
    fitting.peers,
    fitting.coverage,
    learners.learners,
    verdicts.verdicts,
)
ON_ONE_CORE = (
    commands.compiling,
    large.episode,
    large.constant,
    kernels.scaling,
    kernels.dimension,
    kernels.careful,
    kernels.seed,
)


@contextmanager
def pinned(wanted: bool) -> Iterator[None]:
    if not wanted or not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def main(arguments: list[str]) -> int:
    groups = {group.__name__: group for group in (*ON_ALL_CORES, *ON_ONE_CORE)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(groups)}; by default all")
    parser.add_argument("--strict", action="store_true", help="exit with 1 if a target is missed")
    options = parser.parse_intermixed_args(arguments)
    if not set(options.groups) <= groups.keys():
        parser.error(f"the groups are: {', '.join(groups)}")
    missed = 0
    print("| what | measured | target | |\n|---|---|---|---|")
    for name, group in groups.items():
        if options.groups and name not in options.groups:
            continue
        with pinned(group in ON_ONE_CORE), one_blas_thread():
            for what, measured, target, met in group():
                verdict = "" if not target else "met" if met else "MISSED"
                print(f"| {what} | {measured} | {target} | {verdict} |", flush=True)
                missed += not met
    print(f"\nTargets missed: {missed}")
    return int(options.strict and missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""Prints a table, and exits with 1 if a target is missed. Arguments pick groups by name."""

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


def main(names: list[str]) -> int:
    groups = {group.__name__: group for group in (*ON_ALL_CORES, *ON_ONE_CORE)}
    missed = False
    if not set(names) <= groups.keys():
        sys.exit(f"The groups are: {', '.join(groups)}.")
    print("| what | measured | target | |\n|---|---|---|---|")
    for name, group in groups.items():
        if names and name not in names:
            continue
        with pinned(group in ON_ONE_CORE), one_blas_thread():
            for what, measured, target, met in group():
                verdict = "" if target == "report" else "met" if met else "MISSED"
                print(f"| {what} | {measured} | {target} | {verdict} |", flush=True)
                missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""Whole commands on a local Dask cluster, and where their processor time goes."""

import json
import resource
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.large import sambl_keys
from benchmarks.timing import LQRL, Result, command


class _Seconds(NamedTuple):
    """From start to exit, and then the processor time of each part."""

    wall: float
    command: float
    scheduler: float
    workers: float

    def __str__(self) -> str:
        return (
            f"{self.wall:.0f} s; processor time {self.workers:.0f} s in the workers, "
            f"{self.command:.1f} s in the command and {self.scheduler:.1f} s in the scheduler"
        )


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _on_cluster(workers: int, arguments: Sequence[object]) -> _Seconds:
    """The scheduler runs in this process, which does nothing else meanwhile."""
    from distributed import Client, LocalCluster

    settings = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", **settings) as local,
        Client(local) as client,
        TemporaryDirectory() as out,
    ):
        call = [*LQRL, *arguments, "--scheduler", local.scheduler_address, "--out", out]
        workers_before = sum(client.run(time.process_time).values())
        command_before = _children_seconds()
        scheduler_before = time.process_time()
        wall, _ = command(call)
        return _Seconds(
            wall=wall,
            command=_children_seconds() - command_before,
            scheduler=time.process_time() - scheduler_before,
            workers=sum(client.run(time.process_time).values()) - workers_before,
        )


def cluster() -> Iterator[Result]:
    sweep = ["sweep", "--tau", "0.1,0.05", "--set", "seeds=10000"]
    for workers in (1, 2):
        what = f"a sweep of two steps × 10⁴ seeds, on a Dask cluster of {workers}"
        yield Result(what, str(_on_cluster(workers, sweep)))
    with TemporaryDirectory() as folder:
        config = Path(folder, "sambl.yaml")
        config.write_text(json.dumps(sambl_keys(100) | {"learner": "efficient"}))
        seconds = _on_cluster(2, ["run", config])
    yield Result("`efficient` on `sambl` at 100 states, on a cluster of 2", str(seconds))

"""Simulated episodes, or a trajectory, as the text of a log that `fit` reads."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from lqrl_cli.support.arrays import Array


def signal_names(n: int, d: int) -> list[str]:
    """Name the states x1, x2, … and then the controls u1, u2, …."""
    return [f"x{k + 1}" for k in range(n)] + [f"u{k + 1}" for k in range(d)]


def log_text(
    columns: Sequence[str],
    tau: float,
    chunks: Iterable[tuple[Array, ...]],
    is_endless: bool,
    progress: Callable[[int], None],
) -> Iterator[str]:
    """Yield the header, and then the rows of each chunk. A trial's last row has no controls.

    The columns are any episode, the time, the states, the controls and any set points. A chunk of m
    episodes of N steps is their states, m × (N + 1) × n, their controls, m × N × d, and N + 1 rows
    of set points. If the log `is_endless`, m is 1 and each chunk starts where the last ended.
    `progress` is told how many episodes, or else steps, are done.
    """
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(columns)
    yield header.getvalue()

    done = 0
    last = ""
    progress(done)
    for X, U, setpoints in chunks:
        template = _template(tau, done * is_endless, setpoints, X.shape[2], U.shape[2])
        steps = np.concatenate((X[:, :-1], U), axis=2).reshape(len(X), -1)
        episodes = np.hstack((steps, X[:, -1])).tolist()
        text = "".join(
            (template % tuple(numbers)).replace("@", "" if is_endless else f"{episode},")
            for episode, numbers in enumerate(episodes, done)
        )
        end = text.rfind("\n", 0, -1) + 1 if is_endless else len(text)
        yield text[:end]
        last = text[end:]
        done += U.shape[1] if is_endless else len(X)
        progress(done)
    yield last


def _template(tau: float, first: int, setpoints: Array, n: int, d: int) -> str:
    """The rows from the step `first`, with @ for the episode and %r for each state and control."""
    cells = [",%r" * (n + d)] * (len(setpoints) - 1) + [",%r" * n + "," * d]
    # A time keeps its decimal point, by which `fit` tells it from a count of ticks.
    times = (float(f"{tau * step:.15g}") for step in range(first, first + len(cells)))
    ends = ("".join(f",{value!r}" for value in row) for row in setpoints.tolist())
    return "".join(map("@{}{}{}\n".format, times, cells, ends))

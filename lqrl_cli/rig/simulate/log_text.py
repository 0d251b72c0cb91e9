"""Simulated episodes as the text of a log that `fit` reads."""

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
    times: Array,
    setpoints: Array,
    chunks: Iterable[tuple[Array, Array]],
    progress: Callable[[int], None],
) -> Iterator[str]:
    """Yield the header, and then the rows of each chunk. An episode's last row has no controls.

    The columns are the episode, the time, the states, the controls and any set points. There are
    N + 1 `times`, and a row of `setpoints` for each. A chunk of m episodes is their states,
    m × (N + 1) × n, and their controls, m × N × d. `progress` is told how many are done.
    """
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(columns)
    yield header.getvalue()

    done = 0
    template = ""
    progress(done)
    for X, U in chunks:
        template = template or _template(times, setpoints, X.shape[2], U.shape[2])
        steps = np.concatenate((X[:, :-1], U), axis=2).reshape(len(X), -1)
        episodes = np.hstack((steps, X[:, -1])).tolist()
        yield "".join(
            (template % tuple(numbers)).replace("@", str(episode))
            for episode, numbers in enumerate(episodes, done)
        )
        done += len(X)
        progress(done)


def _template(times: Array, setpoints: Array, n: int, d: int) -> str:
    """An episode's rows, with @ for its number and %r for each state and control."""
    cells = [",%r" * (n + d)] * (len(times) - 1) + [",%r" * n + "," * d]
    ends = ("".join(f",{value!r}" for value in row) for row in setpoints.tolist())
    rows = zip(times.tolist(), cells, ends, strict=True)
    # A time keeps its decimal point, by which `fit` tells it from a count of ticks.
    return "".join(f"@,{float(f'{time:.15g}')}{middle}{end}\n" for time, middle, end in rows)

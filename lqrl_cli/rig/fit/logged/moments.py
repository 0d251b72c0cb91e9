"""A recording's second moments, for each length of step."""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.compiled.matrix import compress
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.rig.logs.threads import mapped
from lqrl_cli.support.arrays import Array

Rows: TypeAlias = NDArray[np.intp]

WIDTH = 0.002  # Steps within this share of each other form a group.


class Groups:
    """A recording's transitions, sorted into groups whose steps are nearly equal.

    `counts` has each group's size, `steps` its mean step in increasing order, and `typical` that of
    the group which holds the median. Each increment is rescaled to its group's mean step. That
    leaves an error of second order in `WIDTH`, and none where a group's steps are equal. If the
    steps span a wide range, the groups are widened to bound their number.
    """

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.n = len(recording.states)
        self._shortest = float(np.nanmin(recording.steps))
        span = np.log(np.nanmax(recording.steps) / self._shortest)
        most_groups = max(20, min(2000, 2e6 // recording.Z.shape[1] ** 3))
        self._width = max(WIDTH, span / most_groups)
        slot_count = int(span / self._width + 0.5) + 2

        def tally(rows: Rows) -> list[NDArray[Any]]:
            slots = self._slots(rows)
            return [np.bincount(slots, each, slot_count) for each in (None, recording.steps[rows])]

        counts, sums = reduce(np.add, mapped(tally, recording.starts()), np.zeros((2, slot_count)))
        self._index = (np.cumsum(counts > 0) - 1).astype(np.uint16)
        self.counts: Array = counts[counts > 0]
        self.steps: Array = sums[counts > 0] / self.counts
        middle = np.searchsorted(self.counts.cumsum(), self.counts.sum() / 2)
        self.typical = float(self.steps[middle])

    def _slots(self, rows: Rows) -> Rows:
        """Each step's bin on a logarithmic scale. The bins that are not empty are the groups."""
        ratios = self.recording.steps[rows] / self._shortest
        return np.asarray(np.log(ratios) / self._width + 0.5).astype(np.intp)

    def of(self, rows: Rows) -> NDArray[np.uint16]:
        """Give the index of the group of each transition that starts at one of `rows`."""
        if len(self.steps) > 1:
            return self._index[self._slots(rows)]
        return np.zeros(len(rows), np.uint16)

    def increments(self, rows: Rows) -> Array:
        """Give the increments from these rows, rescaled to their groups' mean steps: rows × n."""
        means = self.steps[self.of(rows)] if len(self.steps) > 1 else self.steps
        scale = means / self.recording.steps[rows]
        states = self.recording.Z.T[: self.n]
        return np.array([(x[1:][rows] - x[rows]) * scale for x in states]).T

    def factors(self, columns: Callable[[Rows], list[Array]], run: int = 1) -> Array:
        """For each group, give the lower triangular L with LLᵀ = Σ wwᵀ: groups × k × k.

        `columns` takes rows to some arrays which, side by side, have a w of length k for each. It
        is called from several threads. Only transitions that end a `run` of so many count, as in
        `Recording.starts`.
        """
        one_row = next(self.recording.starts(run))[:1]
        width = sum(part.shape[1] for part in columns(one_row))
        factors = np.zeros((len(self.steps), width, width))

        def by_group(rows: Rows) -> dict[int, Array]:
            if len(self.steps) == 1:
                return {0: _shortened(np.hstack(columns(rows)))}
            groups = self.of(rows)
            table = np.hstack(columns(rows[np.argsort(groups, kind="stable")]))
            sizes = np.bincount(groups)
            present = np.flatnonzero(sizes)
            parts = np.split(table, sizes[present].cumsum()[:-1])
            return dict(zip(present.tolist(), map(_shortened, parts), strict=True))

        for chunk in mapped(by_group, self.recording.starts(run)):
            for group, part in chunk.items():
                factors[group] = _shortened(np.vstack((factors[group].T, part))).T
        return factors


def _shortened(table: Array) -> Array:
    """Few rows with the same second moments."""
    return compress(table.T).T

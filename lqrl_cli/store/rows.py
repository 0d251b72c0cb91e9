"""Reading the lines of one table as a stream, and finding the seeds that have all their rows."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby, islice

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.store.columns import group_size
from lqrl_cli.support.arrays import Array

_EMPTY_CELL = re.compile(r",(?=[,\n])")


class SeedRows:
    """The numbers of each seed in a table, given as soon as its last row has been read.

    The `lines` follow the header, and each has `width` numbers before any status. A seed's rows
    must name the `cycles` in order. With None, a seed has one row.
    """

    def __init__(self, lines: Iterable[str], width: int, cycles: NDArray[np.int64] | None) -> None:
        self._lines = lines
        self._width = width
        self._cycles = cycles
        self._rows = 1 if cycles is None else len(cycles)
        # These two hold once all is read.
        self.whole: set[int] = set()  # The seeds that had their rows, and no others.
        self.is_damaged = False  # Whether there were any other lines.

    def __iter__(self) -> Iterator[tuple[int, Array]]:
        begun: dict[int, list[Array]] = defaultdict(list)
        counts: Counter[int] = Counter()
        spoilt = set()
        for seed, numbers in self._pieces():
            if numbers is None or not self._continues(numbers, counts[seed]):
                spoilt.add(seed)
                continue
            begun[seed].append(numbers)
            counts[seed] += len(numbers)
            if counts[seed] == self._rows:
                self.whole.add(seed)
                yield seed, np.concatenate(begun.pop(seed))
        self.whole -= spoilt
        self.is_damaged = bool(spoilt or begun)

    def in_groups(self) -> Iterator[tuple[list[int], Array]]:
        """Yield a few seeds at a time, with their numbers as seeds × rows × columns."""
        found = iter(self)
        while group := dict(islice(found, group_size(self._rows * self._width))):
            yield list(group), np.array(list(group.values()))

    def _pieces(self) -> Iterator[tuple[int, Array | None]]:
        """Runs of one seed's lines, as numbers if they are that. Lines of no seed go under −1."""
        for label, lines in groupby(self._lines, lambda line: line[: line.find(",")]):
            is_seed = label.isdecimal() and len(label) < 20
            while text := "".join(islice(lines, group_size(self._width))):
                yield (int(label), _numbers(text)) if is_seed else (-1, None)

    def _continues(self, numbers: Array, start: int) -> bool:
        end = start + len(numbers)
        if end > self._rows or numbers.shape[1] != self._width:
            return False
        return self._cycles is None or bool((numbers[:, 1] == self._cycles[start:end]).all())


def _numbers(text: str) -> Array | None:
    """Read whole lines, in which an empty cell is NaN. Anything else gives None."""
    if not text.endswith("\n"):
        return None
    text = text.replace(",ok\n", "\n").replace(",diverged\n", "\n")
    lines = _EMPTY_CELL.sub(",nan", text).splitlines()
    # Not pandas.read_csv, which pays for each column of each piece. On the estimates of 100 states
    # that makes it several times slower. Before pandas 3.1 it also rounds, unless told not to.
    try:
        return np.loadtxt(lines, delimiter=",", comments=None, ndmin=2)
    except ValueError:
        return None

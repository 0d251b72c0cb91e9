"""Reading the lines of one table as a stream, and finding the seeds that have all their rows."""

from collections.abc import Iterable, Iterator
from itertools import groupby, islice

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.store.columns import group_size
from lqrl_cli.support.arrays import Array


class SeedRows:
    """The numbers of each seed in a table, given as soon as its last row has been read.

    Parameters
    ----------
    lines
        The table's lines after its header, with their ends.
    width
        The numbers in a row. A status may follow them.
    cycles
        The cycles that a seed's rows must name, in order. With None, a seed has one row.
    blanks
        Whether a cell may be empty. It is read as NaN.
    optional_from
        A seed may leave empty all its cells from this column on, but not just some of them.

    Attributes
    ----------
    whole
        Once all is read, the seeds that had their rows and no others. Trust only these.
    is_damaged
        Once all is read, whether there were any other lines.
    """

    def __init__(
        self,
        lines: Iterable[str],
        width: int,
        cycles: NDArray[np.int64] | None,
        blanks: bool,
        optional_from: int | None = None,
    ) -> None:
        self._lines = lines
        self._width = width
        self._cycles = cycles
        self._rows = 1 if cycles is None else len(cycles)
        self._blanks = blanks
        self._optional_from = width if optional_from is None else optional_from
        self.whole: set[int] = set()
        self.is_damaged = False

    def __iter__(self) -> Iterator[tuple[int, Array]]:
        begun: dict[int, list[Array]] = {}
        counts: dict[int, int] = {}
        spoilt = set()
        for seed, numbers in self._chunks():
            start = counts.get(seed, 0)
            if numbers is None or seed in spoilt or not self._continues(numbers, start):
                spoilt.add(seed)
                continue
            begun.setdefault(seed, []).append(numbers)
            counts[seed] = start + len(numbers)
            if counts[seed] == self._rows:
                numbers = np.concatenate(begun.pop(seed))
                if self._has_stray_blanks(numbers):
                    spoilt.add(seed)
                    continue
                self.whole.add(seed)
                yield seed, numbers
        self.whole -= spoilt
        self.is_damaged = bool(spoilt or begun)

    def in_groups(self) -> Iterator[tuple[list[int], Array]]:
        """Yield a few seeds at a time, with their numbers as seeds × rows × columns."""
        found = iter(self)
        while group := dict(islice(found, group_size(self._rows * self._width))):
            yield list(group), np.array(list(group.values()))

    def _chunks(self) -> Iterator[tuple[int, Array | None]]:
        """Runs of one seed's lines, as numbers if they are that. Lines of no seed go under −1."""
        for label, lines in groupby(self._lines, lambda line: line[: line.find(",")]):
            is_seed = label.isdecimal() and len(label) < 20
            while chunk := list(islice(lines, group_size(self._width))):
                yield (int(label), self._numbers(chunk)) if is_seed else (-1, None)

    def _continues(self, numbers: Array, start: int) -> bool:
        end = start + len(numbers)
        if end > self._rows or numbers.shape[1] != self._width:
            return False
        return self._cycles is None or bool((numbers[:, 1] == self._cycles[start:end]).all())

    def _has_stray_blanks(self, numbers: Array) -> bool:
        empty = np.isnan(numbers)
        if self._blanks or not empty.any():
            return False
        return not (empty == (np.arange(self._width) >= self._optional_from)).all()

    def _numbers(self, lines: list[str]) -> Array | None:
        """None unless every line is complete, and each cell is a number, a status or empty."""
        if not lines[-1].endswith("\n"):
            return None
        rows = (line.removesuffix(",ok\n").removesuffix(",diverged\n").split(",") for line in lines)
        try:
            return np.array([_cells(row) for row in rows])
        except ValueError:
            return None


def _cells(row: list[str]) -> list[float]:
    """An empty cell is NaN. Few rows have one, so the quick way is tried first."""
    try:
        return list(map(float, row))
    except ValueError:
        return [float(cell) if cell.strip() else np.nan for cell in row]

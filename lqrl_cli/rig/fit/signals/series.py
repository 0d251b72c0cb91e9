"""A log as the searches see it: readings and held inputs, in units that make them about 1."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from lqrl_cli.rig.fit.kernels import Indices, average_inputs
from lqrl_cli.rig.fit.signals.recordings import held_over_gaps, lively_stretch
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array

Start: TypeAlias = Literal["free", "apart", "off", "steady"]
"""How trials start: anywhere, anywhere and each about its own level, at rest with the controls at
zero, or at rest under the first inputs."""
AT_REST = ("off", "steady")
_WINDOWS = 3
SEARCH_ROWS = 3000
"""A model is chosen on an excerpt of about this many rows, and then fitted to them all."""
_LITTLE = 0.4  # Of all that the controls or the readings do, this share may be left out.
_FAR = 30  # Rows are merged while the readings change over them by a small share
_SMOOTH = 0.06  # of what they do over so many times as long, in variance.
_DIRECT = 0.5  # At this correlation of their changes, a control acts on the readings of its row.
MOST_KINDS = 128
FINEST = 0.004
"""Steps are told apart to this share of the shortest, if `MOST_KINDS` of them allow it."""
_ALIKE = 1.3  # For a filter's gains, steps within this factor of each other count as one.


class Ladder(NamedTuple):
    """A log's steps, rounded to evenly spaced lengths so that their transitions can be tabulated.

    Each step takes up the rounding of those before, so no row's time is off by over half a rung.
    """

    lengths: Array  # The length of each kind of step, increasing evenly.
    kinds: Indices  # The kind of each row's step.
    rough_kinds: Indices  # With similar kinds merged, so that a filter settles despite jitter.

    @classmethod
    def of(cls, steps: Array) -> Self:
        """Round the positive `steps` of a log."""
        shortest = steps.min()
        spread = steps.max() - shortest
        if spread < FINEST * shortest:
            kinds = np.zeros(len(steps), np.intp)
            return cls(np.array([steps.mean()]), kinds, kinds)
        count = min(MOST_KINDS, int(spread / (FINEST * shortest)) + 1)
        rung = spread / (count - 1)
        rungs = np.rint(np.cumsum((steps - shortest) / rung))
        kinds = np.minimum(np.diff(rungs, prepend=0), count - 1).astype(np.intp)
        lengths = shortest + rung * np.arange(count)
        usual = np.median(steps)
        rough = usual * _ALIKE ** np.rint(np.log(lengths / usual) / np.log(_ALIKE))
        nearest = np.clip(np.rint((rough - shortest) / rung), 0, count - 1).astype(np.intp)
        return cls(lengths, kinds, nearest[kinds])


class Units(NamedTuple):
    """What takes a series back to the log's units: a value is centre + size × the scaled value."""

    time: float  # The seconds in one unit of time, which is the log's median step.
    y_centre: Array  # Of the p readings.
    y_size: Array
    u_centre: Array  # Of the m inputs. The signs of friction and the constant are not scaled.
    u_size: Array


@dataclass(frozen=True, eq=False)
class Series:
    """Trials of p readings, and the m inputs that drove them.

    The inputs are the controls, the disturbances, the signs of any speeds that meet dry friction,
    and last the constant 1. They keep a clock of their own. So rows of readings can be dropped or
    merged, and what drove the rig meanwhile is still known.
    """

    y: Array  # The readings, rows × p, with NaN where there is none.
    times: Array  # Of each row.
    firsts: Indices  # The first row of each trial, and then the number of rows.
    clock: Array  # The times at which the inputs are set.
    values: Array  # What they are set to: m × len(clock).
    spans: Indices  # Each trial's first index into `clock`, and one past its last: trials × 2.
    controls: int  # How many of the inputs are controls.
    frictions: int  # How many are signs.
    units: Units

    @classmethod
    def of(cls, recording: Recording, signs: Array) -> Self:
        """Scale a recording, with the `signs` of any speeds that meet dry friction, rows × f.

        An empty input keeps the value above it. If the next value differs, the time of the change
        is not known, so a new trial starts there.
        """
        p = len(recording.states)
        intervals = recording.intervals
        is_last = np.isnan(intervals)
        step = float(np.median(intervals[~is_last][:100_000]))
        clock = np.append(0, np.cumsum(np.where(is_last, 1, intervals / step))[:-1])
        inputs = np.vstack((recording.Z.T[p:], signs.T, np.ones(len(clock))))
        for column in inputs:
            is_empty = np.isnan(column)
            if is_empty.any():
                column[:] = held_over_gaps(column)
                is_last[:-1] |= is_empty[:-1] & (np.diff(column) != 0)
        scaled = len(inputs) - signs.shape[1] - 1
        u_centre = np.zeros(len(inputs))
        u_size = np.ones(len(inputs))
        u_centre[:scaled], u_size[:scaled] = _centres_and_sizes(inputs[:scaled])
        y_centre, y_size = _centres_and_sizes(recording.Z.T[:p])
        firsts = np.append(0, 1 + np.flatnonzero(is_last))
        return cls(
            y=np.ascontiguousarray((recording.Z[:, :p] - y_centre) / y_size),
            times=clock,
            firsts=firsts,
            clock=clock,
            values=np.ascontiguousarray((inputs - u_centre[:, None]) / u_size[:, None]),
            spans=np.column_stack((firsts[:-1], firsts[1:])),
            controls=len(recording.controls),
            frictions=signs.shape[1],
            units=Units(step, y_centre, y_size, u_centre, u_size),
        )

    @cached_property
    def trials(self) -> Indices:
        """The trial of each row."""
        return np.repeat(np.arange(len(self.spans)), np.diff(self.firsts))

    @cached_property
    def is_first(self) -> NDArray[np.bool_]:
        """Whether each row starts a trial."""
        return np.asarray(np.diff(self.trials, prepend=-1) > 0)

    @cached_property
    def is_read(self) -> NDArray[np.bool_]:
        """Which readings there are, of shape rows × p."""
        return ~np.isnan(self.y)

    @cached_property
    def counts(self) -> Array:
        """The number of readings of each output."""
        return np.asarray(self.is_read.sum(0), float)

    @cached_property
    def step(self) -> float:
        """The median step."""
        within = np.diff(self.times)[~self.is_first[1:]]
        return float(np.median(within[:100_000])) if within.size else 1.0

    @cached_property
    def steps(self) -> Array:
        """The time from each row to the next. A trial's last row gets the median."""
        return np.append(np.where(self.is_first[1:], self.step, np.diff(self.times)), self.step)

    @cached_property
    def ladder(self) -> Ladder:
        """The steps, rounded for tables of transitions."""
        return Ladder.of(self.steps)

    @cached_property
    def duration(self) -> float:
        """The length of the longest trial."""
        lengths = self.times[self.firsts[1:] - 1] - self.times[self.firsts[:-1]]
        return float(lengths.max() + self.step)

    @property
    def stale_run(self) -> int:
        """The rows to each reading, for the output that is read least often."""
        run = round(len(self.y) / self.counts.min())
        return int(np.clip(run, 1, max(1, self.duration / self.step // 5)))

    @cached_property
    def moves(self) -> Array:
        """How far the controls move at each row, within a trial."""
        controls = self.inputs()[: self.controls, 0]
        changes = np.abs(np.diff(controls, prepend=controls[:, :1])).sum(0)
        return np.asarray(changes * ~self.is_first)

    @cached_property
    def _swings(self) -> Array:
        """Each row's share of the squared changes in the readings."""
        y = np.nan_to_num(held_over_gaps(self.y).T)
        squares = (np.diff(y, prepend=y[:, :1]) ** 2).sum(axis=0) * ~self.is_first
        return np.asarray(squares / (squares.sum() + 1e-100))

    @property
    def moves_often(self) -> bool:
        """As `changes_often`, of any control."""
        return changes_often(np.cumsum(self.moves))

    @cached_property
    def possible_starts(self) -> list[Start]:
        """The ways in which the trials may have started, as far as the inputs tell."""
        openings = self.values[: len(self.values) - self.frictions - 1, self.spans[:, 0]]
        is_whole = np.array_equal(self.times[self.firsts[:-1]], self.clock[self.spans[:, 0]])
        is_shared = np.ptp(openings, axis=1) < 1e-9
        starts: list[Start] = ["apart", "free"] if len(self.spans) > 1 else ["free"]
        if is_whole and is_shared[self.controls :].all():
            starts.append("off")
            if is_shared.all() and not np.allclose(self.reference("off"), self.reference("steady")):
                starts.append("steady")
        return starts

    def reference(self, start: Start) -> Array:
        """Give the m inputs under which a rig with this `start` rests. If it is free they are 0."""
        reference = np.zeros(len(self.values))
        if start in AT_REST:
            measured = len(reference) - self.frictions - 1
            reference[:measured] = self.values[:measured, self.spans[0, 0]]
        if start == "off":
            reference[: self.controls] = -(self.units.u_centre / self.units.u_size)[: self.controls]
        return reference

    def inputs(self, delay: float = 0.0, start: Start = "free") -> Array:
        """Fit a straight line to each input over each step: the means and slopes, m × 2 × rows.

        That is exact for held inputs that change only at rows, and right to second order in the
        step otherwise. The controls act late by the delay. Inputs are given less the start's
        `reference`, which they equal before a trial. With a free start they equal their first
        values there.
        """
        out = np.empty((len(self.values), 2, len(self.times)))
        for j, level in enumerate(self.reference(start)):
            values = self.values[j]
            is_resting = start in AT_REST and j < self.controls
            before = np.full(len(self.spans), level) if is_resting else values[self.spans[:, 0]]
            starts = self.times - delay if j < self.controls else self.times
            average_inputs(
                self.clock, values, self.spans, before, self.firsts, starts, self.steps, out[j]
            )
            out[j, 0] -= level
        return out

    def uncentred(self) -> Self:
        """Put the zero of each signal back where the log has it."""
        units = self.units
        return replace(
            self,
            y=self.y + units.y_centre / units.y_size,
            values=self.values + (units.u_centre / units.u_size)[:, None],
            units=units._replace(y_centre=0 * units.y_centre, u_centre=0 * units.u_centre),
        )

    def select(self, rows: Indices) -> Self:
        """Keep the increasing rows alone. A new trial starts after each gap among them."""
        is_first = self.is_first[rows] | (np.diff(rows, prepend=-2) > 1)
        return replace(
            self,
            y=self.y[rows],
            times=self.times[rows],
            firsts=np.append(np.flatnonzero(is_first), len(rows)),
            spans=self.spans[self.trials[rows[is_first]]],
        )

    def lively_rows(self, most: int) -> Indices:
        """Find successive rows, no more than `most`, on which the controls move."""
        held = np.searchsorted(self.clock, self.times, "right") - 1
        rows = lively_stretch(self.values[: self.controls, held].T, self.y, most)
        return np.arange(rows.start, rows.stop)

    def is_driven_from_before(self, delay: float) -> NDArray[np.bool_]:
        """Mark the rows on which controls with this delay are from before the trial, so unknown.

        None is marked if those rows hold much of what the controls or the readings ever do, as with
        one step. A long delay could then pass for a good fit by hiding it.
        """
        is_early = self.times < self.clock[self.spans[self.trials, 0]] + delay - 0.25
        moves = self.moves @ is_early / (self.moves.sum() + 1e-100)
        return np.asarray(is_early & (max(moves, self._swings @ is_early) <= _LITTLE))

    def after(self, delay: float) -> Self:
        """Drop the rows that `is_driven_from_before` marks for this delay."""
        is_early = self.is_driven_from_before(delay)
        return self.select(np.flatnonzero(~is_early)) if is_early.any() else self

    def merged(self, count: int) -> Self:
        """Replace each `count` rows of a trial by their mean, and drop the rest.

        The inputs get the same moving average, so a linear rig's model stays what it was.
        """
        if count == 1:
            return self
        places = np.arange(len(self.times)) - self.firsts[self.trials]
        whole = np.diff(self.firsts) // count * count
        kept = self.select(np.flatnonzero(places < whole[self.trials]))
        blocks = (-1, count, self.y.shape[1])
        readings = kept.is_read.reshape(blocks).sum(1)
        sums = np.nansum(kept.y.reshape(blocks), axis=1)
        return replace(
            kept,
            y=sums / np.where(readings > 0, readings, np.nan),
            times=kept.times[count - 1 :: count],
            values=ndimage.uniform_filter1d(
                self.values, count, mode="nearest", origin=(count - 1) // 2
            ),
            firsts=kept.firsts // count,
        )

    def excerpt(self, rows: int) -> Self:
        """Shorten the series to about so many rows, for a search.

        Rows are merged as far as the signals are smooth. Of the rest, the liveliest are kept.
        """
        merged = self.merged(self.smooth_run(len(self.y) / rows))
        width = rows // _WINDOWS
        if len(merged.y) < rows + width:
            return merged
        windows = np.arange(len(merged.y) // width * width).reshape(-1, width)
        controls = merged.inputs()[: self.controls, 0, windows].std(axis=2).prod(axis=0)
        readings = merged.is_read[windows].mean(axis=(1, 2))
        liveliest = np.argsort(-controls * readings, kind="stable")[:_WINDOWS]
        return merged.select(np.sort(windows[liveliest].ravel()))

    def smooth_run(self, wanted: float) -> int:
        """Count the most rows, up to `wanted`, over which the readings change little."""
        y = held_over_gaps(self.y).T
        u = self.values[: self.controls]

        def change(signals: Array, lag: int) -> Array:
            every = 1 + signals.shape[1] // 50_000
            return np.asarray(np.var(signals[:, lag::every] - signals[:, :-lag:every], axis=1))

        if len(self.clock) == len(self.times):  # What acts within a row would be blurred.
            rows = self.lively_rows(50_000)
            jumps = np.corrcoef(np.diff(y[:, rows]), np.diff(u[:, rows]))[: len(y), len(y) :]
            if (np.abs(jumps) > _DIRECT).any():
                return 1
        longest = int(self.duration / self.step)
        noise = change(y, 1)
        run = 1
        while run < wanted:
            longer = min(int(np.ceil(1.3 * run)), int(np.ceil(wanted)))
            if 2 * _FAR * longer > longest:
                break
            if (change(y, longer) - noise > _SMOOTH * change(y, _FAR * longer)).any():
                break
            run = longer
        return run


def changes_often(control: Array) -> bool:
    """Tell whether a control changes on most rows, as a controller's does."""
    return bool(np.median(np.abs(np.diff(control))) > 0)


def _centres_and_sizes(signals: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of each row. A constant one is sized by its value."""
    some = signals[:, :: 1 + signals.shape[1] // 10**6]
    centres = np.nanmean(some, axis=1)
    sizes = np.nanstd(some, axis=1)
    fallback = np.where(centres == 0, 1.0, np.abs(centres))
    return centres, np.where(sizes > 1e-12 * np.abs(centres), sizes, fallback)

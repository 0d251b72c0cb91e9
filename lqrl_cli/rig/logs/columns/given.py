"""What the user says of a log's columns and its time."""

import math
from dataclasses import dataclass

from lqrl_cli.rig.logs.times.units import UNITS, unit_spelled
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted


@dataclass(frozen=True)
class Columns:
    """What the user says of a log: which column is which, and what its time means.

    A column is given by its name, or by its number from 1.

    Attributes
    ----------
    time
        The time column. By default it is found by a name such as `t` or `time`.
    episode
        The column that labels each trial. By default it is found by a name such as `episode` or
        `trial`, and a log need not have one.
    states
        The state columns, in order. By default they are `x1`, `x2` and so on.
    controls
        The control columns, in order. By default they are `u1`, `u2` and so on.
    outputs
        The measured columns of a rig whose states are hidden, in place of `states`. By default they
        are `y1`, `y2` and so on, if there is no `x1`.
    disturbances
        The logged inputs that a controller cannot set.
    angles
        The measured columns that wrap around.
    friction
        The measured columns that are speeds with dry friction.
    dt
        The seconds between rows, which are then taken as evenly spaced, in place of `time`.
    time_unit
        The unit of the time column, in any usual spelling. It overrides what the log says.
    start
        The first time to keep in each episode, in seconds. Dates and epoch times are counted from
        the log's earliest row.
    end
        The last time to keep, counted in the same way.
    """

    time: str | None = None
    episode: str | None = None
    states: tuple[str, ...] = ()
    controls: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    disturbances: tuple[str, ...] = ()
    angles: tuple[str, ...] = ()
    friction: tuple[str, ...] = ()
    dt: float | None = None
    time_unit: str | None = None
    start: float | None = None
    end: float | None = None

    @property
    def given(self) -> list[str]:
        """Every name or number that gives a column its role."""
        single = [name for name in (self.time, self.episode) if name not in (None, "")]
        several = [*self.states, *self.outputs, *self.controls, *self.disturbances]
        return [str(name).strip() for name in (*single, *several)]

    def check(self) -> None:
        """Raise an `InputError` for a value or a combination that suits no log."""
        if self.states and self.outputs:
            raise InputError(
                "Give --states if the whole state is measured, or else --outputs, but not both."
            )
        if self.dt is not None:
            if self.time:
                raise InputError("Give --time, or --dt for a log with no time, but not both.")
            if self.time_unit:
                raise InputError("--dt is always in seconds, so remove --time-unit.")
            if not 0 < self.dt < math.inf:
                raise InputError(f"--dt must be a positive number of seconds, not {self.dt:g}.")
        if self.time_unit and unit_spelled(self.time_unit) is None:
            choices = ", ".join(unit.symbol for unit in UNITS)
            raise InputError(
                f"--time-unit {quoted(self.time_unit)} is not a known unit. Choose from: {choices}."
            )
        for flag, bound in (("--from", self.start), ("--to", self.end)):
            if bound is not None and math.isnan(bound):
                raise InputError(f"{flag} must be a number of seconds.")
        if self.start is not None and self.end is not None and self.start > self.end:
            raise InputError(f"--from {self.start:g} is later than --to {self.end:g}.")

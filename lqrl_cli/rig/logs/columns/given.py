"""What the user says of a log's columns and its time."""

import math
from dataclasses import dataclass

from lqrl_cli.rig.logs.times.units import UNITS, unit_spelled
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted


@dataclass(frozen=True)
class Columns:
    """What the user says of a log: which column is which, and what its time means.

    A column is given by its name, or by its number from 1. One that is not given is sought under
    its usual names.
    """

    time: str | None = None
    episode: str | None = None
    states: tuple[str, ...] = ()
    controls: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()  # In place of states, where those are hidden.
    disturbances: tuple[str, ...] = ()  # Logged inputs that a controller cannot set.
    angles: tuple[str, ...] = ()  # Measured columns that wrap around.
    friction: tuple[str, ...] = ()  # Measured columns that are speeds with dry friction.
    dt: float | None = None  # The seconds between evenly spaced rows, in place of a time.
    time_unit: str | None = None  # In any usual spelling. It overrides what the log says.
    start: float | None = None  # The span to keep, in seconds. Dates count from the earliest row.
    end: float | None = None
    decimal: str | None = None  # The decimal mark, for numbers such as 3,100.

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
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {quoted(str(self.decimal))}.")
        for flag, bound in (("--from", self.start), ("--to", self.end)):
            if bound is not None and math.isnan(bound):
                raise InputError(f"{flag} must be a number of seconds.")
        if self.start is not None and self.end is not None and self.start > self.end:
            raise InputError(f"--from {self.start:g} is later than --to {self.end:g}.")

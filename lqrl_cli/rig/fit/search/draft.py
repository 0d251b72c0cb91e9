"""A model while it is being searched for, in the units of a `Series`, and back in the log's."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from lqrl_cli.rig.fit.model import SLOW, UNCERTAIN, Model, lower_root
from lqrl_cli.rig.fit.search.modes import Modes
from lqrl_cli.rig.fit.signals.series import Series, Start
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted, suggestion

Timing: TypeAlias = Literal["prompt", "delayed", "direct", "late"]
"""When the controls act: at once, after a delay that is fitted, on the readings of their own row
too (after any delay that is given), or from the row before the one on which they are logged."""
UNDAMPED = 0.5  # A mode is not seen to decay if a trial lasts fewer of its time constants.
MANY_TURNS = 40
"""A mode rings if it turns by so many radians in a trial. A slower one may be a drift."""
RIGS = ("stable", "integrating", "unstable")
CRITERIA = ("simulation", "likelihood")
METHODS = ("exact", "paper", "instruments")


class Wishes(NamedTuple):
    """What the user has fixed. What is None is chosen from the data."""

    order: int | None = None  # The number of hidden states.
    delay: float | None = None  # Of the controls, in seconds.
    is_closed_loop: bool | None = None  # Whether a controller was acting on the readings.
    rig: str | None = None  # What it does when left alone: one of `RIGS`.
    criterion: str | None = None  # One of `CRITERIA`.
    method: str = "exact"  # One of `METHODS`.

    @classmethod
    def of(cls, open_loop: bool, closed_loop: bool, **others: Any) -> Self:
        """Gather what a command or a call was given, or raise an `InputError`."""
        if open_loop and closed_loop:
            raise InputError("Give --open-loop or --closed-loop, and not both.")
        wishes = cls(is_closed_loop=True if closed_loop else False if open_loop else None, **others)
        for flag, known in (("rig", RIGS), ("criterion", CRITERIA), ("method", METHODS)):
            if (given := getattr(wishes, flag)) not in (*known, cls._field_defaults[flag]):
                raise InputError(
                    f"--{flag} {quoted(str(given))} is not known. {suggestion(str(given), known)}"
                )
        if wishes.criterion and wishes.method != "exact":
            raise InputError(f"--method {wishes.method} has its own criterion. Give only one flag.")
        if wishes.criterion == "simulation" and wishes.rig == "unstable":
            raise InputError("An unstable rig can't be simulated. Give --criterion likelihood.")
        return wishes

    def allows(self, draft: "Draft", series: Series) -> bool:
        """Tell whether a draft decays or grows, as the rig is said to."""
        grows = draft.runs_away(series)
        return {"stable": draft.growth < 0, "integrating": not grows, "unstable": grows}.get(
            self.rig or "", True
        )

    def delay_in(self, series: Series) -> float | None:
        """Give the delay in the time of a series."""
        return None if self.delay is None else self.delay / series.units.time


class Structure(NamedTuple):
    """The choices about a model, other than its order, that are not numbers."""

    timing: Timing = "prompt"
    start: Start = "free"
    integrates: bool = False  # Whether one pole is held at 0.
    has_load: bool = False  # Whether the last state is a wandering load, which no input reaches.


@dataclass(frozen=True, eq=False)
class Draft:
    """The model dX = (AX + Gv) dt + σ dW, read as y = CX + Hv + noise.

    Here v is the series' m inputs, less the reference of the start, with the controls delayed. The
    last input is 1, so the last columns of G and H are the drift and the offset.
    """

    A: Array  # n × n
    G: Array  # n × m
    C: Array  # p × n
    H: Array  # p × m
    sigma: Array  # n × p
    sensor: Array  # The standard deviation of each sensor. Its sign means nothing.
    delay: float
    structure: Structure
    # The sizes of A's blocks, as in `Modes`. Empty if states are logged.
    sections: tuple[int, ...] = ()

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def modes(self) -> Modes:
        """Its poles, and how each shows in the outputs."""
        return Modes.of(self.A, self.C)

    @property
    def rig(self) -> Self:
        """The same without any load."""
        if not self.structure.has_load:
            return self
        return replace(
            self,
            A=self.A[:-1, :-1],
            G=self.G[:-1],
            C=self.C[:, :-1],
            sigma=self.sigma[:-1],
            structure=self.structure._replace(has_load=False),
            sections=self.sections[:-1],
        )

    def changed(self, **choices: Any) -> Self:
        """Give the same numbers with other choices of structure."""
        return replace(self, structure=self.structure._replace(**choices))

    def count(self, series: Series) -> int:
        """Count the numbers that a series must decide in the response of a hidden-state model."""
        p = len(self.C)
        inputs = len(series.values) - 1
        direct = p * series.controls * (self.structure.timing == "direct")
        has_delay = self.structure.timing == "delayed" or self.delay != 0
        held = self.structure.integrates + inputs * self.structure.has_load
        return self.order * (p + inputs) + p + direct + has_delay - held

    def creeping(self, series: Series) -> int:
        """Count the slow modes of the rig that do not ring, and so could pass for a drift."""
        poles = np.linalg.eigvals(self.rig.A) * series.duration
        return int(((np.abs(poles.real) < SLOW) & (np.abs(poles.imag) < MANY_TURNS)).sum())

    def runs_away(self, series: Series) -> bool:
        """Tell whether a mode of the rig would grow by e within the longest trial."""
        return self.growth * series.duration > 1

    @property
    def growth(self) -> float:
        """The largest real part of any pole of the rig."""
        return float(np.linalg.eigvals(self.rig.A).real.max())


def longest_delay(series: Series) -> float:
    """Give the longest delay that is sought in a series."""
    return float(np.clip(series.duration / 4, series.step, 1000 * series.step))


def as_model(draft: Draft, series: Series, errors: dict[str, Array]) -> Model:
    """Put a draft in the log's units, with any `errors` from `kalman.uncertainty`.

    Any load is left out. Hidden states keep their scale, which means nothing. If they settle, the
    drift is 0 and `y_offset` is where the rig rests.
    """
    model = _in_log_units(draft.rig, series)
    if not errors:
        return model
    # The change of units is linear in these attributes.
    drafts = (
        replace(draft, **{key: getattr(draft, key) + errors[key][k] for key in errors})
        for k in range(len(errors["A"]))
    )
    moved = [_in_log_units(each.rig, series) for each in drafts]
    changes = {
        name: np.array([getattr(each, name) - getattr(model, name) for each in moved])
        for name in UNCERTAIN
    }
    model = replace(model, errors=changes)
    if not draft.sections or not model.settles:
        return model
    rest = np.linalg.solve(model.A, -model.drift)
    changes["drift"] = np.zeros_like(changes["drift"])
    return replace(model, drift=np.zeros(len(rest)), y_offset=model.y_offset + model.C @ rest)


def _in_log_units(draft: Draft, series: Series) -> Model:
    units = series.units
    size = np.ones(draft.order) if draft.sections else units.y_size
    centre = np.zeros(draft.order) if draft.sections else units.y_centre
    zero = units.u_centre + units.u_size * series.reference(draft.structure.start)
    A = size[:, None] * draft.A / size / units.time
    G = size[:, None] * draft.G / units.u_size / units.time
    C = units.y_size[:, None] * draft.C / size
    H = units.y_size[:, None] * draft.H / units.u_size
    d = series.controls
    signs = len(zero) - 1 - series.frictions
    sigma = size[:, None] * draft.sigma
    return Model(
        A=A,
        B=G[:, :d],
        E=G[:, d:signs],
        friction=G[:, signs:-1],
        drift=G[:, -1] - G @ zero - A @ centre,
        C=C if draft.sections else np.eye(draft.order),
        D=H[:, :d],
        y_offset=(H[:, -1] - H @ zero + units.y_centre) * bool(draft.sections),
        delay=float(draft.delay * units.time),
        sigma=lower_root(sigma @ sigma.T / units.time) * draft.sigma.any(),
        sensor_noise=np.abs(draft.sensor) * units.y_size,
        span=series.duration * units.time,
        errors={},
    )


def as_draft(model: Model, series: Series, is_hidden: bool) -> Draft:
    """Put a model in the units of any series that has its columns, with a free start.

    The states are about 0 at the series' mean. If they are hidden, the draft can be filtered but
    not refitted.
    """
    units = series.units
    G = np.column_stack((model.B, model.E, model.friction, model.drift))
    H = np.zeros((len(model.C), G.shape[1]))
    H[:, : series.controls] = model.D
    H[:, -1] = model.y_offset
    mean = np.append(units.u_centre[:-1], 1)
    size = np.ones(model.order) if is_hidden else units.y_size
    if is_hidden and model.settles:
        centre = np.linalg.solve(model.A, -G @ mean)
    else:
        centre = np.linalg.lstsq(model.C, units.y_centre - H @ mean)[0]
    G[:, -1] = G @ mean + model.A @ centre
    H[:, -1] = H @ mean + model.C @ centre - units.y_centre
    return Draft(
        A=model.A * size / size[:, None] * units.time,
        G=G * units.u_size / size[:, None] * units.time,
        C=model.C * size / units.y_size[:, None],
        H=H * units.u_size / units.y_size[:, None],
        sigma=model.sigma / size[:, None] * np.sqrt(units.time),
        sensor=model.sensor_noise / units.y_size,
        delay=model.delay / units.time,
        structure=Structure(),
    )

"""All that a fit finds, and the keys of estimate.json that record it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lqrl_cli.rig.fit.faults import Remarks
from lqrl_cli.rig.fit.model import RESPONSE, Model, steady_gain
from lqrl_cli.rig.fit.result import Fit
from lqrl_cli.rig.fit.search.draft import Draft
from lqrl_cli.rig.fit.search.kalman import filtered, simulation_errors
from lqrl_cli.rig.fit.search.output_error import CLOSE
from lqrl_cli.rig.fit.signals.residuals import coloured, evidence_of, read_columns
from lqrl_cli.rig.fit.signals.series import Series
from lqrl_cli.rig.fit.verdict.scoring import MOST_ROWS, Validation
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.version import NUMERICS, __version__

MODEL_KEYS = ("C", "D", "E", "drift", "y_offset", "delay", "order", "poles", "zeros", "dc_gain")
"""They are null if there is no model."""
_DRAWN_ROWS = 1500
_DRAWN_RUNS = 8
_DRAWN_OUTPUTS = 6


@dataclass(eq=False)
class Identified:
    """All that was learnt from a log."""

    remarks: Remarks
    model: Model | None = None  # None if the log cannot give one.
    errors: tuple[Array, Array] | None = None  # Of A and of B, if the model may lack them.
    validation: Validation | None = None  # Of a like model, on rows that it did not see.
    evidence: dict[str, Any] | None = None  # What the figures of the residuals show.
    # The value of each input that never moved.
    held: dict[str, float] = field(default_factory=dict)
    levels: Array | None = None  # The mean of each column.
    spreads: Array | None = None  # Their standard deviations.
    criterion: str = "likelihood"  # What was best: the "likelihood", or the "simulation".
    is_plain: bool = False  # Whether the model is dX = (AX + BU) dt + σ dW and no more.
    leaves_noise: bool = True  # Whether its innovations pass for noise.
    is_close: bool = False  # Whether it simulates the whole log closely.
    rivals: list[Model] = field(default_factory=list)  # Others that the log can't tell from it.
    trial_levels: Array | None = None  # If the trials rest apart, by how much: rows × p.
    orders: list[dict[str, Any]] = field(default_factory=list)  # Those tried, with their scores.

    def read_innovations(self, draft: Draft, series: Series, names: list[str]) -> dict[int, float]:
        """Keep what the model's innovations show, and give those that are `coloured`."""
        series = series.select(series.lively_rows(MOST_ROWS))
        innovations = filtered(draft, series).innovations
        self.evidence = evidence_of(names, read_columns(innovations, series.is_read))
        faulty = coloured(innovations, series.is_read)
        self.leaves_noise = not faulty
        if self.model and self.model.settles and draft.sensor.all():
            self.is_close = simulation_errors(draft, series).max() < CLOSE
        return faulty

    def widen(self, controls: list[bool], disturbances: list[bool]) -> None:
        """Give each model a column of zeros for each input that is false, as it never moved."""
        assert self.model
        self.model = self.model.widened(controls, disturbances)
        self.rivals = [each.widened(controls, disturbances) for each in self.rivals]
        if self.errors:
            self.errors = (self.errors[0], self.errors[1] @ np.eye(len(controls))[controls])


def as_fit(found: Identified, recording: Recording, method: str) -> Fit:
    """Put what was found in a recording in the form that the user gets."""
    model = found.model
    details = _details(found, recording, method)
    if model is None:
        return Fit(None, None, None, found.remarks.warnings, details)
    A_se, B_se = found.errors or (np.linalg.norm(model.errors[name], axis=0) for name in "AB")
    return Fit(model, A_se, B_se, found.remarks.warnings, details)


def _details(found: Identified, recording: Recording, method: str) -> dict[str, Any]:
    """The keys of estimate.json, but for those that `Fit.record` adds."""
    model = found.model
    states = recording.states
    if recording.has_hidden_states:
        states = [f"z{k + 1}" for k in range(model.order if model else 0)]
    details: dict[str, Any] = {
        "name": recording.files[0].stem,
        "files": [path.name for path in recording.files],
        "method": method,
        "episodes": recording.episodes,
        "transitions": int((recording.steps > 0).sum()),
        "dropped": recording.dropped,
        "median_step": float(f"{np.nanmedian(recording.intervals):.9g}"),
        "versions": {"lqrl": __version__, "numerics": NUMERICS},
        "trust": found.remarks.trust,
        "validation": None if found.validation is None else found.validation.scores,
        "states": states,
        "outputs": recording.states,
        "controls": recording.controls,
        "disturbances": recording.disturbances,
        "friction_of": [recording.states[k] for k in recording.friction],
        "has_hidden_states": recording.has_hidden_states,
        "held": found.held,
        "wraps": found.remarks.wraps,
        "time_unit": recording.time_unit,
        "notes": found.remarks.notes,
        "identifiable": model is not None,
        **dict.fromkeys(MODEL_KEYS),
    }
    if model is None:
        return details
    details |= _of_model(model, recording.has_hidden_states)
    details |= {"criterion": found.criterion, "levels": found.levels, "spreads": found.spreads}
    inputs = recording.Z[:, len(recording.states) :].T
    details["ranges"] = {
        name: [np.nanmin(column), np.nanmax(column)]
        for name, column in zip(recording.controls, inputs, strict=False)
    }
    details["orders"] = found.orders
    details["candidates"] = [
        {name: getattr(rival, name) for name in RESPONSE} for rival in found.rivals
    ]
    details["evidence"] = found.evidence
    if found.validation:
        details["held_out"] = _of_validation(found.validation)
    return details | {"errors": model.errors}


def _of_model(model: Model, is_hidden: bool) -> dict[str, Any]:
    details: dict[str, Any] = {
        name: getattr(model, name) for name in (*MODEL_KEYS, "friction", "span")
    }
    details["poles"] = np.column_stack((model.poles.real, model.poles.imag))
    details["zeros"] = np.column_stack((model.zeros.real, model.zeros.imag))
    details["poles_se"] = model.pole_errors
    details["integrators"] = model.integrators
    details["dc_gain_se"] = None if model.dc_gain is None else model.standard_error(steady_gain)
    for name in ("delay", "drift", "E", "friction"):
        changes = model.errors.get(name)
        details[f"{name}_se"] = None if changes is None else np.linalg.norm(changes, axis=0)
    if is_hidden and model.order > 1:  # See `kalman.LOOSEST_DELAY`.
        details["delay_se"] = None
    if model.sensor_noise.any():
        details["sensor_noise"] = model.sensor_noise
    return details


def _of_validation(validation: Validation) -> dict[str, Any]:
    """The scored rows and those just before, thinned. Of many trials, the first few are kept."""
    is_simulated = ~np.isnan(validation.simulated[:, 0])
    starts = np.flatnonzero(np.diff(is_simulated, prepend=False) & is_simulated)
    end = starts[_DRAWN_RUNS] - 1 if len(starts) > _DRAWN_RUNS else len(is_simulated)
    first = starts[0] if len(starts) else 0
    rows = np.arange(max(0, first - round(1.5 * (end - first))), end)
    rows = rows[:: 1 + len(rows) // _DRAWN_ROWS]
    return {
        "kind": validation.kind,
        "rows": int(validation.is_held.sum()),
        "horizon": validation.horizon,
        "times": _short(validation.times[rows]),
        "is_held": validation.is_held[rows].astype(int),
        "measured": _short(validation.measured[rows, :_DRAWN_OUTPUTS].T),
        "simulated": _short(validation.simulated[rows, :_DRAWN_OUTPUTS].T),
    }


def _short(values: Array) -> Array:
    """With no more digits than a figure needs."""
    return np.array([float(f"{value:.7g}") for value in values.ravel()]).reshape(values.shape)

"""Fit a rig whose states are all logged, with no more in the model than the log calls for.

The plain regression of each row on the one before is tried first. An offset is added to it if the
residuals show one. If they show sensor noise or a delay, the Kalman filter's likelihood takes over.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

import numpy as np
from scipy import special

from lqrl_cli.rig.fit.faults import Fault, Remarks, doubt_titles
from lqrl_cli.rig.fit.identified import Identified
from lqrl_cli.rig.fit.logged import noisy_states, symptoms
from lqrl_cli.rig.fit.logged.instruments import by_instruments
from lqrl_cli.rig.fit.logged.moments import Groups
from lqrl_cli.rig.fit.logged.regression import Estimate, Regression, collinearity
from lqrl_cli.rig.fit.model import Model, lower_root
from lqrl_cli.rig.fit.search.draft import Wishes
from lqrl_cli.rig.fit.signals import recordings
from lqrl_cli.rig.fit.signals.feedback import has_feedback
from lqrl_cli.rig.fit.signals.residuals import coloured, correlations
from lqrl_cli.rig.fit.signals.series import Series
from lqrl_cli.rig.logs.recording import Recording
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError

_FAR = 30  # A state whose mean is so many times its spread is itself almost a constant.
CERTAIN = 1e-5  # The model grows only on a symptom that a clean log shows with at most this chance.


class _Attempt:
    """One regression. The disturbances, the signs and any constant are regressed on as controls."""

    def __init__(self, recording: Recording, signs: Array, method: str, has_offset: bool) -> None:
        self.recording = recording
        self.method = method
        self.has_offset = has_offset
        self.centres = np.zeros(recording.Z.shape[1])
        wider = recording
        if has_offset or signs.size or recording.disturbances:
            Z = np.ones((len(signs), len(self.centres) + signs.shape[1] + has_offset), order="F")
            if has_offset:
                self.centres = np.nanmean(recording.Z, axis=0)
            Z[:, : len(self.centres)] = recording.Z - self.centres
            Z[:, len(self.centres) : len(self.centres) + signs.shape[1]] = signs
            wider = replace(recording, Z=Z)
        self.regression = Regression(Groups(wider))
        self.sensor = np.zeros(self.regression.n)
        self.estimate: Estimate | None = None
        self.direction = collinearity(self.regression.moments)
        if self.direction is None and method == "instruments":
            self.estimate, sensor_or_direction = by_instruments(self.regression)
            if self.estimate:
                self.sensor = np.sqrt(sensor_or_direction.diagonal())
            else:
                self.direction = sensor_or_direction
        elif self.direction is None:
            self.estimate = self.regression.exact if method == "exact" else self.regression.paper()

    def symptoms(self) -> symptoms.Symptoms:
        assert self.estimate
        return symptoms.symptoms_of(self.regression, self.estimate, self.method, self.has_offset)

    def model(self) -> Model:
        assert self.estimate
        n = self.regression.n
        d = len(self.recording.controls)
        errors = {}
        if self.estimate.changes is not None:
            errors = self._split(self.estimate.changes.mT)
            count = len(errors["A"])
            errors |= {"C": np.zeros((count, n, n)), "D": np.zeros((count, n, d))}
            errors["delay"] = np.zeros(count)
        return Model(
            **self._split(self.estimate.theta.T),
            C=np.eye(n),
            D=np.zeros((n, d)),
            y_offset=np.zeros(n),
            delay=0.0,
            sigma=lower_root(self.estimate.noise),
            sensor_noise=self.sensor,
            span=recordings.longest_trial(self.recording),
            errors=errors,
        )

    def _split(self, rates: Array) -> dict[str, Array]:
        """The model's matrices from θᵀ, which is on the last two axes."""
        n = self.regression.n
        logged = len(self.centres)
        ends = [n, n + len(self.recording.controls), logged, rates.shape[-1] - self.has_offset]
        A, B, E, friction, constant = np.split(rates, ends, axis=-1)
        drift = constant.sum(axis=-1) - rates[..., :logged] @ self.centres + 0.0
        return {"A": A, "B": B, "E": E, "friction": friction, "drift": drift}

    def alternates(self) -> bool:
        """Whether a mode surely changes its sign at each row, as none does in continuous time."""
        regression = self.regression
        usual = regression.groups.counts.argmax()
        Z, increments = regression.data.Z[usual], regression.data.increments[usual]
        change = np.linalg.lstsq(Z.T / regression.units, increments.T)[0].T / regression.units
        roots = 1 + np.linalg.eigvals(change[:, : regression.n])
        chance = 5 * np.sqrt(regression.p / regression.groups.counts[usual])
        return bool((roots[roots.imag == 0].real < -chance).any())

    def hints_at_delay(self) -> bool:
        """Whether residuals follow earlier changes of the controls, or their own past."""
        assert self.estimate
        recording = self.regression.groups.recording
        n = self.regression.n
        stretch = recordings.lively_rows(self.recording, max(1000, 2**17 // recording.Z.shape[1]))
        rows = np.flatnonzero(~np.isnan(recording.steps[stretch]))
        if not len(rows):
            return False
        residuals = np.zeros((rows[-1] + 1, n))
        residuals[rows] = self.regression.residuals(self.estimate, stretch.start + rows)
        changes = np.zeros((len(residuals), len(self.recording.controls)))
        inner = rows[:-1][np.diff(rows) == 1]
        controls = recording.Z[stretch, n : n + len(changes.T)]
        changes[inner + 1] = controls[inner + 1] - controls[inner]
        lags = min(1000, len(rows) // 4)
        scores = []
        for residual, change in product(residuals.T[:6], changes.T[:6]):
            # What a delay does to a control is the sum of its changes over that time.
            own = correlations(change, change, lags)
            alike = correlations(residual, change, lags)
            scores += [alike, alike.cumsum() / np.sqrt((2 * own.cumsum() - 1).cumsum().clip(1))]
        limit = -special.ndtri(CERTAIN / 2 / np.size(scores))
        is_clear = np.abs(scores).max() * np.sqrt(len(rows)) > limit
        return bool(is_clear or coloured(residuals[:, :6], residuals[:, :6] != 0))


def fit_measured(
    recording: Recording, signs: Array, wishes: Wishes, remarks: Remarks
) -> Identified:
    """Fit a model with C = I to a mended log, and tell `remarks` of any doubt or refusal.

    The paper's model never grows, and that of the instruments gains only an offset.
    """
    found = _likeliest(recording, signs, wishes, remarks)
    may_refit = wishes.method == "exact" and not wishes.criterion and not found.leaves_noise
    if found.model and (wishes.criterion == "simulation" or may_refit):
        model = noisy_states.for_simulation(found.model, Series.of(recording, signs), wishes)
        if model:
            return replace(found, model=model, errors=None, is_plain=False, criterion="simulation")
    return found


def _likeliest(recording: Recording, signs: Array, wishes: Wishes, remarks: Remarks) -> Identified:
    method = wishes.method
    n = len(recording.states)
    is_still = any(value is not None for value in recordings.still_values(recording)[n:])
    may_filter = method == "exact" and n <= noisy_states.MOST_STATES
    if wishes.delay and not may_filter:
        raise InputError(
            f"--delay needs --method exact, and at most {noisy_states.MOST_STATES} states."
        )
    transitions = int((recording.steps > 0).sum())
    is_read = (~np.isnan(recording.Z[:, :n])).sum(axis=0).min() >= recordings.ROWS_PER_UNKNOWN
    if may_filter and is_read and (transitions < recording.dropped or wishes.delay):
        noisy = noisy_states.fit_noisy_states(Series.of(recording, signs), wishes, not is_still)
        return _filtered(noisy, recording.states, remarks)
    p = recording.Z.shape[1]
    needed = recordings.ROWS_PER_UNKNOWN if wishes.delay else 2 * p + n
    if transitions < needed:
        raise too_few_transitions(transitions, needed)
    may_offset = method != "paper" and not is_still
    plain = attempt = _Attempt(recording, signs, method, has_offset=False)
    seen = plain.symptoms() if plain.estimate else None
    some = recordings.thinned(recording.Z)[:, :n]
    is_far = (np.abs(np.nanmean(some, axis=0)) > _FAR * np.nanstd(some, axis=0)).any()
    if may_offset and (seen is None or seen.offset_chance < CERTAIN or is_far):
        centred = _Attempt(recording, signs, method, has_offset=True)
        if centred.estimate:
            attempt = centred
            seen = centred.symptoms()
    if seen is None or attempt.estimate is None:
        assert plain.direction is not None
        remarks.refusals.append(symptoms.inseparable(plain.direction, n, recording.names))
        return Identified(remarks)
    if attempt.alternates():
        remarks.refusals.append(Fault.ALTERNATES.found())
        return Identified(remarks)
    is_delayed = wishes.delay is None and not seen.is_noise_free and attempt.hints_at_delay()
    is_suspect = is_delayed or (may_filter and seen.memory_chance < CERTAIN)
    if is_suspect and n <= noisy_states.MOST_STATES and not seen.is_noise_free:
        noisy = noisy_states.fit_noisy_states(Series.of(recording, signs), wishes, not is_still)
        rival = None
        if may_filter and _may_be_misled(noisy, wishes):
            with suppress(InputError):  # The trials may be too short for instruments.
                rival = _Attempt(recording, signs, "instruments", attempt.has_offset)
        if rival and _disagree(rival, noisy.model):
            remarks.notes.append(
                "The controller knew the state better than the log does, which misleads the "
                "likelihood. So this estimate is by --method instruments."
            )
            attempt = rival
            seen = rival.symptoms()
        elif may_filter and (noisy.model.delay or noisy.model.sensor_noise.any()):
            return _filtered(noisy, recording.states, remarks)
        elif noisy.model.delay > 0:
            remarks.refusals.append(Fault.DELAY.found(delay=noisy.model.delay, method=method))
    estimate = attempt.estimate
    assert estimate
    remarks.doubts += symptoms.doubts(attempt.regression, estimate, attempt.method, seen)
    return Identified(
        remarks,
        attempt.model(),
        errors=(estimate.errors[:n].T, estimate.errors[n : n + len(recording.controls)].T),
        evidence=symptoms.residual_evidence(attempt.regression, estimate),
        is_plain=attempt.regression.p == p,
        leaves_noise=Fault.UNMODELLED.title not in doubt_titles(remarks.doubts),
    )


def _may_be_misled(noisy: noisy_states.Noisy, wishes: Wishes) -> bool:
    """The likelihood needs controls that say no more of the state than the readings do."""
    is_noisy = noisy.model.sensor_noise.any() and not noisy.model.delay
    return bool(is_noisy and has_feedback(noisy.series, wishes.is_closed_loop))


def _disagree(attempt: _Attempt, model: Model) -> bool:
    """Hausman's test, on each entry of A and B."""
    if attempt.estimate is None:
        return False
    theta = np.hstack((model.A, model.B)).T
    rows = slice(len(theta))
    scores = (theta - attempt.estimate.theta[rows]) / attempt.estimate.errors[rows]
    return bool(np.abs(scores).max() > -special.ndtri(symptoms.FALSE_ALARM / 2 / theta.size))


def too_few_transitions(count: int, needed: int) -> InputError:
    """Make the error for a log that has too few transitions."""
    return InputError(
        f"the log has {count} usable transitions, but this fit needs at least {needed}. "
        "A transition is two successive rows of an episode with no empty cell between."
    )


def _filtered(noisy: noisy_states.Noisy, names: list[str], remarks: Remarks) -> Identified:
    found = Identified(remarks, noisy.model)
    for column, memory in islice(
        found.read_innovations(noisy.draft, noisy.series, names).items(), 1
    ):
        symptom = f"the errors of {names[column]} have a correlation in time of up to {memory:.2f}"
        remarks.doubts.append(symptoms.unmodelled(symptom, names))
    remarks.doubts += symptoms.slow_sampling(
        noisy.model.A, noisy.series.stale_run * noisy.series.units.time
    )
    return found

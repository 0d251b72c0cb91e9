"""From logs to a model: mend them, fit a part, score the rest, fit all, and judge."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lqrl_cli.rig.fit import friction
from lqrl_cli.rig.fit.faults import Fault, Remarks
from lqrl_cli.rig.fit.hidden.choosing import fit_hidden
from lqrl_cli.rig.fit.identified import Identified, as_fit
from lqrl_cli.rig.fit.logged.choosing import fit_measured, too_few_transitions
from lqrl_cli.rig.fit.mending.mend import mend
from lqrl_cli.rig.fit.mending.unidentifiable import moving_inputs, refuse_ties
from lqrl_cli.rig.fit.result import Fit
from lqrl_cli.rig.fit.search.draft import Wishes
from lqrl_cli.rig.fit.signals import recordings
from lqrl_cli.rig.fit.signals.recordings import thinned
from lqrl_cli.rig.fit.verdict import scoring
from lqrl_cli.rig.fit.verdict.judging import judge
from lqrl_cli.rig.fit.verdict.scoring import Split, Validation
from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.formats.opening import Log
from lqrl_cli.rig.logs.recording import Recording, read_logs, require_same_units
from lqrl_cli.support import limits
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.listener import Listener

HIGHEST_ORDER = 20
STAGES = 3


def fit_logs(
    read: Callable[[], Recording],
    columns: Columns,
    wishes: Wishes,
    validate: Log | None,
    listener: Listener,
) -> Fit:
    """Fit a model to the recording that `read` gives, and score it on any log to `validate` on.

    It raises an `InputError` if the logs are too short, or no model fits them.
    """
    recording = read()
    whole = replace(columns, start=None, end=None)
    other = None if validate is None else read_logs([validate], whole)
    name = recording.files[0]
    try:
        _check(recording, wishes, other)
        with np.errstate(all="ignore"):  # A search tries models that overflow, and rejects them.
            return as_fit(_identified(recording, wishes, other, listener), recording, wishes.method)
    except np.linalg.LinAlgError:
        raise InputError(
            f"No linear model fits {name}. Check its columns and units, and look for outliers."
        ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _check(recording: Recording, wishes: Wishes, other: Recording | None) -> None:
    n = len(recording.states)
    p = recording.Z.shape[1]
    count = int((recording.intervals > 0).sum())
    if count < 2 * p + n:
        raise too_few_transitions(count, 2 * p + n)
    if 50 * (n * p) ** 2 > limits.usable_memory():
        raise InputError(f"the standard errors for {n} states do not fit in memory. Choose fewer.")
    if recording.has_hidden_states and wishes.method != "exact":
        raise InputError(f"--method {wishes.method} needs all the states, named with --states.")
    if recording.has_hidden_states and n > HIGHEST_ORDER // 2:
        raise InputError(f"--outputs takes at most {HIGHEST_ORDER // 2} columns. Choose fewer.")
    if wishes.order is not None and not recording.has_hidden_states and wishes.order != n:
        raise InputError(
            f"the order is {n}, the number of logged states. For --order {wishes.order}, name the "
            "measured columns with --outputs."
        )
    is_whole = isinstance(wishes.order, int | np.integer) and 1 <= wishes.order <= HIGHEST_ORDER
    if wishes.order is not None and not is_whole:
        raise InputError(f"--order must be a whole number from 1 to {HIGHEST_ORDER}.")
    longest = recordings.longest_trial(recording) if wishes.delay else np.inf
    if not 0 <= (wishes.delay or 0) < longest / 2:
        raise InputError(
            f"--delay is in seconds, from 0 to under half of the longest trial's {longest:.3g}."
        )
    if other and (len(other.states), len(other.Z.T)) != (n, p):
        raise InputError("the log to validate on has other columns. Name the same in both.")
    if other:
        require_same_units([recording, other], ["the fitted log", "the log to validate on"])


def _identified(
    recording: Recording, wishes: Wishes, other: Recording | None, listener: Listener
) -> Identified:
    """Find the model of a log, and whether to trust it."""
    remarks = Remarks(list(recording.notes))
    mended = mend(recording, wishes, remarks)
    some = thinned(mended.Z)
    is_kept, held = moving_inputs(mended, remarks)
    mended = recordings.with_inputs(mended, is_kept)
    if not remarks.refusals:
        refuse_ties(mended, wishes, remarks)
    if remarks.refusals:
        return Identified(remarks, held=held)
    rates = friction.rates_of(mended, remarks)
    is_long = recording.has_hidden_states or len(recording.Z) > scoring.MOST_ROWS
    progress = listener.progress if is_long else Listener().progress
    progress("fit", 0, STAGES)
    found = _fitted(mended, rates, wishes, remarks)
    progress("fit", 1, STAGES)
    if found.model:
        if found.trial_levels is not None:
            mended = _levelled(mended, found.trial_levels, remarks)
        if other is None:
            _score_on_part(found, mended, rates, wishes)
        else:
            other = recordings.with_inputs(mend(other, wishes, Remarks(remarks.notes)), is_kept)
            other = recordings.part(other, recordings.lively_rows(other, scoring.MOST_ROWS))
            parts = Split("log", mended, other, np.ones(len(other.Z), bool))
            found.validation = _scored(found, parts, rates)
        progress("fit", 2, STAGES)
        judge(found, mended, wishes)
        found.widen(is_kept[: len(recording.controls)], is_kept[len(recording.controls) :])
    progress("fit", STAGES, STAGES)
    return replace(found, held=held, levels=np.nanmean(some, 0), spreads=np.nanstd(some, 0))


def _fitted(
    recording: Recording, rates: list[bool], wishes: Wishes, remarks: Remarks | None = None
) -> Identified:
    """One whole fit. One that is only to be scored has no `remarks`."""
    rows = len(recording.Z)
    recording = friction.without_sticking(recording, rates, remarks or Remarks())
    signs = friction.signs_of(recording, rates)
    if not recording.has_hidden_states:
        return fit_measured(recording, signs, wishes, remarks or Remarks())
    found = fit_hidden(recording, signs, wishes, remarks)
    # The trials' levels are by row, so they can't be used once some rows are left out.
    return found if len(recording.Z) == rows else replace(found, trial_levels=None)


def _levelled(recording: Recording, levels: Array, remarks: Remarks) -> Recording:
    """Take each trial's own level out of the readings."""
    Z = recording.Z.copy(order="F")
    Z[:, : levels.shape[1]] -= levels
    apart = ", ".join(f"{size:.3g}" for size in np.ptp(levels, axis=0))
    remarks.notes.append(
        f"The trials rest at levels up to {apart} apart, as if the surroundings changed. Each is "
        "fitted about its own, and the model has their mean."
    )
    return replace(recording, Z=Z)


def _score_on_part(
    found: Identified, recording: Recording, rates: list[bool], wishes: Wishes
) -> None:
    """Fit some of the rows in the same way, and score that model on the rest."""
    assert found.model
    if recording.has_hidden_states:
        wishes = wishes._replace(criterion=found.criterion)
    parts = scoring.split(recording)
    with suppress(InputError, np.linalg.LinAlgError):
        first = _fitted(parts.fitted, rates, wishes)
        found.validation = _scored(first, parts, rates)
        if (
            recording.has_hidden_states
            and found.model.runs_away
            and first.model
            and first.model.settles
        ):
            found.rivals.append(first.model)
            found.remarks.doubts.append(Fault.STABLE_IN_PART.found())


def _scored(found: Identified, parts: Split, rates: list[bool]) -> Validation | None:
    if not found.model:
        return None
    signs = friction.signs_of(parts.whole, rates)
    scored = scoring.validate(found.model, parts, signs, rates)
    return scored if np.isfinite(scored.scores).any() else None

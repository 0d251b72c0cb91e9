"""The loops over a log's rows, compiled once for every size of model.

They are written out entry by entry, since a search tries many orders and cannot wait for the
compiler at each. None checks its bounds. These arguments recur:

- `firsts` has the first row of each trial, and then the number of rows.
- `kinds` has, for each row, the index of its step in the tables of transitions.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.compiled import inline, kernel
from lqrl_cli.support.arrays import Array

Indices: TypeAlias = NDArray[np.intp]

_TINY = 1e-100
"""Added to a decaying state, to keep it from the subnormal numbers on which processors crawl."""
_SWELLING = 1e-13
"""Each variance grows by this share a step, so that rounding cannot make it negative."""
_SETTLED = 1e-7
"""A Kalman filter has settled once its gains and variances change by less than this."""


@kernel
def average_inputs(
    clock: Array,
    values: Array,
    spans: Indices,
    before: Array,
    firsts: Indices,
    starts: Array,
    steps: Array,
    out: Array,
) -> None:
    """Fit a straight line to a held input over each row's step, from `starts` for `steps`.

    The input is set to `values` at the times in `clock`. For each trial, `spans` has its first
    index into those and one past its last, and `before` has the input before its first time. `out`
    receives the means and the slopes, 2 × rows.
    """
    for trial in range(len(spans)):
        coming = spans[trial, 0]
        end = spans[trial, 1]
        held = before[trial]
        for row in range(firsts[trial], firsts[trial + 1]):
            step = steps[row]
            while coming < end and clock[coming] <= starts[row]:
                held = values[coming]
                coming += 1
            mean = held
            slope = 0.0
            while coming < end and clock[coming] < starts[row] + step:
                share = (clock[coming] - starts[row]) / step
                jump = values[coming] - held
                mean += jump * (1 - share)
                slope += jump * 6 * share * (1 - share) / step
                held = values[coming]
                coming += 1
            out[0, row] = mean
            out[1, row] = slope


@kernel
def respond(
    F: Array,
    G: Array,
    sections: Indices,
    inputs: Array,
    firsts: Indices,
    kinds: Indices,
    out: Array,
) -> None:
    """Simulate n states, in sections of one or two, under each of m inputs alone.

    - `F` moves the states: kinds × n × n.
    - `G` has the effects of an input's mean and slope: kinds × n × 2.
    - `sections` has the first and the last state of each.
    - `inputs` has the means and the slopes: m × 2 × rows.
    - `out` receives the states, m × n × rows. They start each trial at 0, except that for the last
      input each section's first state starts at 1.
    """
    for j, s, trial in np.ndindex(len(inputs), len(sections), len(firsts) - 1):
        a = sections[s, 0]
        b = sections[s, 1]
        is_pair = a != b
        one = 1.0 * (j == len(inputs) - 1)
        two = 0.0
        row = firsts[trial]
        end = firsts[trial + 1]
        while row < end:
            k = kinds[row]
            f = (F[k, a, a], F[k, a, b] * is_pair, F[k, b, a], F[k, b, b] * is_pair)
            g = (G[k, a, 0], G[k, a, 1], G[k, b, 0], G[k, b, 1])
            while row < end and kinds[row] == k:
                at = np.uintp(row)  # An unsigned index needs no test for counting from the end.
                out[j, b, at] = two
                out[j, a, at] = one
                push_one = _TINY + g[0] * inputs[j, 0, at] + g[1] * inputs[j, 1, at]
                push_two = _TINY + g[2] * inputs[j, 0, at] + g[3] * inputs[j, 1, at]
                moved = push_one + f[0] * one + f[1] * two
                two = push_two + f[2] * one + f[3] * two
                one = moved
                row += 1


@inline
def _add(out: Array, left: Array, right: Array, sign: float) -> None:
    """Add a product to `out`, or take it away, for each of the models."""
    for m in range(len(out)):
        out[m] += sign * left[m] * right[m]


@kernel
def kalman_gains(
    is_read: NDArray[np.bool_],
    is_first: NDArray[np.bool_],
    kinds: Indices,
    F: Array,
    Q: Array,
    C: Array,
    R: Array,
    start: Array,
    P: Array,
    gains: Array,
    variances: Array,
    slots: Indices,
) -> int:
    """Run the covariance of a Kalman filter for L models at once, and count the slots filled.

    The models are the last axis of every array, so that the loops over them vectorise. A row's p
    readings are taken in one at a time. Once the filter has settled, rows share a slot of gains
    for as long as their steps and their missing readings are the same.

    - `is_read` marks the readings, rows × p, and `is_first` the rows that start a trial.
    - `F` and `Q` are the transitions and their noise's covariances: kinds × n × n × L.
    - `C` is p × n × L, and `R` has the sensors' variances: p × L.
    - `start` has the variance of each state at the start of a trial.
    - `P` is the state's covariance, n × n × L. It is updated, for the rows that follow.
    - `gains` receives slots × p × n × L, `variances` those of the innovations, slots × p × L, and
      `slots` each row's slot.
    """
    p, n, L = C.shape
    work = np.empty((n, n, L))
    link = np.empty((n, L))
    slot = -1
    is_settled = False
    for row in range(len(kinds)):
        is_alike = row > 0 and not is_first[row] and kinds[row] == kinds[row - 1]
        for i in range(p):
            is_alike = is_alike and is_read[row, i] == is_read[row - 1, i]
        if is_alike and is_settled:
            slots[row] = slot
            continue
        slot += 1
        slots[row] = slot
        if is_first[row]:
            for a, b, m in np.ndindex(n, n, L):
                P[a, b, m] = start[a] if a == b else 0.0
        is_settled = is_alike
        for i in range(p):
            for m in range(L):
                variances[slot, i, m] = R[i, m]
            if not is_read[row, i]:
                continue
            gain = gains[slot, i]
            link[:] = 0.0
            for a, b in np.ndindex(n, n):
                _add(link[a], P[b, a], C[i, b], 1)
            for a in range(n):
                _add(variances[slot, i], C[i, a], link[a], 1)
            for a, m in np.ndindex(n, L):
                gain[a, m] = link[a, m] / variances[slot, i, m]
            for a, b in np.ndindex(n, n):
                _add(P[a, b], gain[a], link[b], -1)
            # The second half of Joseph's update, which survives a sensor with no noise.
            link[:] = 0.0
            for a in range(n):
                _add(link[a], R[i], gain[a], -1)
                for b in range(n):
                    _add(link[a], P[a, b], C[i, b], 1)
            for a, b in np.ndindex(n, n):
                _add(P[a, b], gain[b], link[a], -1)
            if is_settled:
                change = abs(variances[slot, i, 0] / variances[slot - 1, i, 0] - 1)
                for a in range(n):
                    change += abs(gains[slot, i, a, 0] - gains[slot - 1, i, a, 0])
                is_settled = change < _SETTLED
        k = kinds[row]
        work[:] = 0.0
        for a, b, c in np.ndindex(n, n, n):
            _add(work[a, b], F[k, a, c], P[c, b], 1)
        for a in range(n):
            for b in range(a + 1):
                for m in range(L):
                    P[a, b, m] = Q[k, a, b, m] + _TINY * (a == b)
                for c in range(n):
                    _add(P[a, b], work[a, c], F[k, b, c], 1)
                for m in range(L):
                    P[b, a, m] = P[a, b, m] * (1 + _SWELLING * (a == b))
    return slot + 1


@kernel
def kalman_errors(
    y: Array,
    inputs: Array,
    nudges: Array,
    is_first: NDArray[np.bool_],
    kinds: Indices,
    F: Array,
    G: Array,
    C: Array,
    H: Array,
    gains: Array,
    slots: Indices,
    x: Array,
    errors: Array,
    states: Array,
) -> None:
    """Run the mean of a Kalman filter, for the L models of `kalman_gains`.

    - `y` has the readings, rows × p, with NaN where there is none.
    - `inputs` has the m means and then the m slopes: rows × 2m.
    - `nudges` is added to them for the last model alone. It has their shape, or no columns.
    - `F` is kinds × n × n × L, `G` is kinds × n × 2m × L, `C` is p × n × L and `H` is p × m × L.
    - `x` is the state, n × L. It is updated, for the rows that follow.
    - `errors` receives the innovations, rows × p × L, with 0 where there is no reading.
    - `states` receives the first model's state after each row's readings: rows × n.
    """
    p, n, L = C.shape
    moved = np.empty((n, L))
    for row in range(len(y)):
        if is_first[row]:
            for a, m in np.ndindex(n, L):
                x[a, m] = 0.0
        slot = slots[row]
        for i in range(p):
            reading = y[row, i]
            is_missing = np.isnan(reading)
            for m in range(L):
                errors[row, i, m] = 0.0 if is_missing else reading
            if is_missing:
                continue
            for j in range(H.shape[1]):
                value = inputs[row, j]
                for m in range(L):
                    errors[row, i, m] -= H[i, j, m] * value
            for a in range(n):
                _add(errors[row, i], C[i, a], x[a], -1)
            for a in range(n):
                _add(x[a], gains[slot, i, a], errors[row, i], 1)
        k = kinds[row]
        for a in range(n):
            states[row, a] = x[a, 0]
            for m in range(L):
                moved[a, m] = _TINY
            for b in range(n):
                _add(moved[a], F[k, a, b], x[b], 1)
            for j in range(inputs.shape[1]):
                value = inputs[row, j]
                for m in range(L):
                    moved[a, m] += G[k, a, j, m] * value
            for j in range(nudges.shape[1]):
                moved[a, L - 1] += G[k, a, j, L - 1] * nudges[row, j]
        for a in range(n):
            for m in range(L):
                x[a, m] = moved[a, m]


@kernel
def simulate(
    F: Array,
    G: Array,
    inputs: Array,
    kinds: Indices,
    restarts: NDArray[np.bool_],
    speeds: Array,
    columns: Indices,
    states: Array,
) -> None:
    """Simulate one model with no noise, and with dry friction in the signs of its own speeds.

    - `F` is kinds × n × n, and `G` is kinds × n × 2m.
    - `inputs` is as for `kalman_errors`. The frictions' `columns` of it are overwritten.
    - `speeds` maps the state and the constant 1 to each friction's speed: f × (n + 1).
    - `states`, rows × n, gives the state at the `restarts`, which must include each trial's first
      row. It receives the others.
    """
    rows, n = states.shape
    for row in range(rows - 1):
        if restarts[row + 1]:
            continue
        for f in range(len(columns)):
            inputs[row, columns[f]] = np.sign(speeds[f, n] + (speeds[f, :n] * states[row]).sum())
        k = kinds[row]
        for a in range(n):
            moved = _TINY
            for b in range(n):
                moved += F[k, a, b] * states[row, b]
            for j in range(inputs.shape[1]):
                moved += G[k, a, j] * inputs[row, j]
            states[row + 1, a] = moved

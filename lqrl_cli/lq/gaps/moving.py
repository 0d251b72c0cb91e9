"""The gap's integral for a gain that moves continuously, as in Algorithm 1.

The state's second moment and the gap form one linear equation. It is stepped by the fourth-order
commutator-free Magnus method, whose two stages are exact steps at a frozen drift, so a stiff
closed loop stays stable. Step doubling controls the error and extrapolates.
"""

import math
from typing import NamedTuple

from lqrl_cli.compiled import kernel, outline
from lqrl_cli.compiled.matrix import Matrix, corner, count, inner, load, zeros
from lqrl_cli.lq.problem.canonical import (
    Feedback,
    Motion,
    Problem,
    Shape,
    load_explored,
    load_motion,
)
from lqrl_cli.lq.problem.curve import Curve
from lqrl_cli.lq.solvers.riccati import curve_at
from lqrl_cli.lq.solvers.transition import (
    lifted_control,
    lifted_drift,
    lifted_moment,
    second_moment,
)
from lqrl_cli.support.arrays import Array

_OFFSET = math.sqrt(3) / 6
_NEAR = 0.5 + 2 * _OFFSET
_FAR = 0.5 - 2 * _OFFSET


class _Stretch(NamedTuple):
    """A stretch of time within one panel of each gain, and so within one phase of R."""

    played: Curve
    played_panel: int
    optimal: Curve
    optimal_panel: int
    R: Matrix


@kernel
def moving_gap(
    shape: Shape,
    problem: Problem,
    start: Array,
    optimal: Curve,
    policy: Feedback,
    played: Curve,
    optimal_cost: float,
) -> float:
    """Integrate the gap of a gain `played` that moves continuously, or give inf on overflow.

    `start` and `optimal` are as for `held_gap`. The exploration of `policy` is drawn afresh at each
    of its steps. Errors far below the rounding of `optimal_cost` are not pursued.
    """
    n, d, p = shape
    motion = load_motion(problem, shape)
    S = corner(load(start, 0, n, n), p, p)
    T = problem.edges[-1]
    steps = len(policy.gains) if count(p) > count(n) else 1
    gap = 0.0
    time = 0.0
    wish = T  # The length of the next step, if no break comes first.
    panel = 0
    played_panel = 0
    phase = 0
    tries = 0
    for i in range(steps):
        S = lifted_moment(corner(S, n, n), zeros(d, n), load_explored(policy.explored, i, d), shape)
        end = T if i + 1 == steps else (i + 1) * T / steps
        while time < end:
            while optimal.breaks[panel + 1] <= time:
                panel += 1
            while played.breaks[played_panel + 1] <= time:
                played_panel += 1
            while problem.edges[phase + 1] <= time:
                phase += 1
            stop = min(end, time + wish, optimal.breaks[panel + 1], played.breaks[played_panel + 1])
            h = stop - time
            stretch = _Stretch(played, played_panel, optimal, panel, load(problem.R, phase, d, d))
            coarse_S, coarse = _magnus(shape, motion, stretch, S, time, h)
            half_S, first = _magnus(shape, motion, stretch, S, time, h / 2)
            fine_S, second = _magnus(shape, motion, stretch, half_S, time + h / 2, h / 2)
            fine = first + second
            change = fine_S - coarse_S
            floor = 1e-16 * optimal_cost * h / T + 1e-300
            shrink = 1 / (_norm(fine_S) + 1e-300)
            error = max(
                abs(fine - coarse) / (abs(fine) + 0.01 * gap + floor),
                math.sqrt(inner(shrink * change, shrink * change)),
            )
            # The tolerance eases after thousands of refusals, so that the work is bounded.
            excess = error / (1e-7 * (1 + (tries / 3000) ** 4))
            finite = math.isfinite(fine + coarse + 1 / shrink)
            if not (finite and excess <= 1) and h > 1e-14 * T:
                wish = h * (max(0.1, 0.8 * excess**-0.2) if finite else 0.1)
                tries += 1
                continue
            gap = gap + fine + (fine - coarse) / 15
            S = fine_S + (1 / 15) * change
            time = stop
            if not (finite and gap < math.inf):
                return math.inf
            if h >= 0.99 * wish:
                wish = max(1e-14 * T, h * min(4.0, 0.8 * (excess + 1e-9) ** -0.2))
                tries += 1
    return gap


@outline
def _norm(S: Matrix) -> float:
    """The Frobenius norm, without overflow in its squares."""
    norm = math.sqrt(inner(S, S))
    return norm if norm < math.inf else 1e170 * math.sqrt(inner(1e-170 * S, 1e-170 * S))


@outline
def _magnus(
    shape: Shape, motion: Motion, stretch: _Stretch, S: Matrix, time: float, h: float
) -> tuple[Matrix, float]:
    """S after one step of length h, and the gap gained over it."""
    played, played_panel, optimal, optimal_panel, R = stretch
    early = time + (0.5 - _OFFSET) * h
    late = time + (0.5 + _OFFSET) * h
    K1 = _gain(shape, played, played_panel, early)
    K2 = _gain(shape, played, played_panel, late)
    E1 = lifted_control(K1 - _gain(shape, optimal, optimal_panel, early), shape)
    E2 = lifted_control(K2 - _gain(shape, optimal, optimal_panel, late), shape)
    gap = 0.0
    for a, b in ((_NEAR, _FAR), (_FAR, _NEAR)):
        M = lifted_drift(motion, a * K1 + b * K2, shape)
        S, integral = second_moment(M, motion.noise, S, h / 2)
        gap += a * inner(R @ E1, E1 @ integral) + b * inner(R @ E2, E2 @ integral)
    return S, gap


@outline
def _gain(shape: Shape, curve: Curve, panel: int, time: float) -> Matrix:
    n, d, _ = shape
    breaks, coefficients = curve
    x = 2 * (time - breaks[panel]) / (breaks[panel + 1] - breaks[panel]) - 1
    return curve_at(coefficients, panel, x, d, n)

"""The gap's integral for a gain that moves continuously, as in Algorithm 1.

The state's second moment and the gap form one linear equation. It is stepped by the fourth-order
commutator-free Magnus method, whose two stages are exact steps at a frozen drift, so a stiff
closed loop stays stable. Step doubling controls the error and extrapolates.
"""

import math

from lqrl_cli.arrays import Array
from lqrl_cli.compiled import kernel, outline
from lqrl_cli.compiled.matrix import Matrix, Size, corner, inner, load, zeros
from lqrl_cli.lq.riccati import curve_at
from lqrl_cli.lq.transition import lifted_control, lifted_drift, lifted_moment, second_moment

_OFFSET = math.sqrt(3) / 6
_NEAR, _FAR = 0.5 + 2 * _OFFSET, 0.5 - 2 * _OFFSET


@kernel
def moving_gap(
    n: Size,
    d: Size,
    p: Size,
    A_: Array,
    B_: Array,
    noise_: Array,
    start: Array,
    breaks: Array,
    optimal: Array,
    Rs: Array,
    explored: Array,
    played_breaks: Array,
    played: Array,
    steps: int,
    optimal_cost: float,
) -> float:
    """The exploration is drawn afresh at each of `steps` equal steps."""
    plant = (load(A_, 0, n, n), load(B_, 0, n, d), corner(load(noise_, 0, n, n), p, p))
    S, T = corner(load(start, 0, n, n), p, p), breaks[-1]
    gap, time, wish, panel, played_panel, tries = 0.0, 0.0, T, 0, 0, 0
    for i in range(steps):
        S = lifted_moment(corner(S, n, n), zeros(d, n), load(explored, 0, d, d), n, d, p)
        end = T if i + 1 == steps else (i + 1) * T / steps
        while time < end:
            while breaks[panel + 1] <= time:
                panel += 1
            while played_breaks[played_panel + 1] <= time:
                played_panel += 1
            stop = min(end, time + wish, breaks[panel + 1], played_breaks[played_panel + 1])
            h, R = stop - time, load(Rs, panel, d, d)
            curves = ((played_breaks, played, played_panel), (breaks, optimal, panel))
            coarse_S, coarse = _magnus(plant, curves, R, S, time, h, n, d, p)
            half_S, first = _magnus(plant, curves, R, S, time, h / 2, n, d, p)
            fine_S, second = _magnus(plant, curves, R, half_S, time + h / 2, h / 2, n, d, p)
            fine, change = first + second, fine_S - coarse_S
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
            gap, S, time = gap + fine + (fine - coarse) / 15, fine_S + (1 / 15) * change, stop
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
    plant: tuple[Matrix, Matrix, Matrix],
    curves: tuple[tuple[Array, Array, int], tuple[Array, Array, int]],
    R: Matrix,
    S: Matrix,
    time: float,
    h: float,
    n: Size,
    d: Size,
    p: Size,
) -> tuple[Matrix, float]:
    """S after one step, and the gap gained over it."""
    A, B, noise = plant
    early, late = time + (0.5 - _OFFSET) * h, time + (0.5 + _OFFSET) * h
    K1, K2 = _gain(curves[0], early, n, d), _gain(curves[0], late, n, d)
    E1 = lifted_control(K1 - _gain(curves[1], early, n, d), d, p)
    E2 = lifted_control(K2 - _gain(curves[1], late, n, d), d, p)
    gap = 0.0
    for a, b in ((_NEAR, _FAR), (_FAR, _NEAR)):
        S, integral = second_moment(lifted_drift(A, B, a * K1 + b * K2, p), noise, S, h / 2)
        gap += a * inner(R @ E1, E1 @ integral) + b * inner(R @ E2, E2 @ integral)
    return S, gap


@outline
def _gain(curve: tuple[Array, Array, int], time: float, n: Size, d: Size) -> Matrix:
    breaks, coefficients, panel = curve
    x = 2 * (time - breaks[panel]) / (breaks[panel + 1] - breaks[panel]) - 1
    return curve_at(coefficients, panel, x, d, n)

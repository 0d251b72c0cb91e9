"""Solving a plant with all its digits, or refusing it.

Rounding spoils a solution in two ways. Large terms may cancel, which a nearer origin often cures.
And a growing mode may amplify the errors in P, which solving a second time shows.
"""

import math
from dataclasses import replace

import numpy as np

from lqrl_cli.lq.problem.canonical import canonical
from lqrl_cli.lq.problem.curve import Curve
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.problem.origin import Origin
from lqrl_cli.lq.solvers.riccati import Centred, Riccati
from lqrl_cli.support.errors import InputError

MOST_DOUBT = 1e-6
"""A solution is refused if rounding leaves more than this share of it in doubt."""
_WORTH_CENTRING = 1e-9
"""Past this share, a problem is solved again from its start, and the better solution is kept."""
_LEAST_GROWTH = 3
"""With fewer e-foldings than this, no mode grows enough to cost digits."""
_NUDGE = 1e-15


def solve_unchecked(dynamics: Dynamics, task: Task) -> Riccati:
    """Solve once, as a learner does for an estimate."""
    return task.setting.solve(canonical(dynamics, task), task)


def solve_checked(dynamics: Dynamics, task: Task) -> Riccati:
    """Solve a plant, or raise `InputError` if rounding spoils that. One that overflows is NaN."""
    riccati = solve_unchecked(dynamics, task)
    if not math.isfinite(riccati.cost):
        return riccati
    if _cancelled_share(riccati) > _WORTH_CENTRING:
        origin = Origin(task.x0, task.references.u[0])
        near = solve_unchecked(origin.dynamics(dynamics), origin.task(task))
        if near.rounding < riccati.rounding:
            riccati = _seen_from_zero(Centred(origin, near), riccati)
    if not _amplified_share(riccati.working) <= MOST_DOUBT:
        raise InputError(
            "rounding spoils the optimal cost. Modes that the cost does not see, or that the "
            "controls barely reach, grow so fast that the digits are lost. Shorten T, put a cost "
            "on those modes, or add controls."
        )
    if _cancelled_share(riccati.working) > MOST_DOUBT and not _is_free(riccati.working):
        raise InputError(
            "rounding spoils the optimal cost, which is a sum of far larger terms that cancel. "
            "Measure the state and the control from their operating point, and give a quantity "
            "that the cost charges a state of its own."
        )
    return riccati


def _cancelled_share(riccati: Riccati) -> float:
    """The share of the cost that is in doubt because its terms cancel."""
    rounding = riccati.rounding
    return rounding / max(riccati.cost, rounding) if rounding else 0.0


def _is_free(riccati: Riccati) -> bool:
    """Whether the cost is 0 to rounding, and no noise could add to it."""
    noise_costs = np.any(riccati.full_P.coefficients * riccati.problem.noise)
    return riccati.cost <= riccati.rounding and not noise_costs


def _amplified_share(riccati: Riccati) -> float:
    """How far P moves, as a share of its size, if the problem moves by a few units of rounding.

    P is compared at all times. Once an error has grown, P settles on the solution that holds the
    mode, and then only the time at which it did so tells the two apart.
    """
    task = riccati.task
    problem = riccati.problem
    setting = task.setting
    if _growth(riccati) < _LEAST_GROWTH:
        return 0.0
    diagonal = 1 + _NUDGE * np.eye(len(problem.A))
    nudged = problem._replace(
        A=problem.A * (1 + _NUDGE), Q=problem.Q * diagonal, G=problem.G * diagonal
    )
    other = setting.solve(nudged, task)
    times = np.union1d(riccati.P.breaks, other.P.breaks)
    P = riccati.P(times)
    # An entry of P that is truly 0 is held to what its state costs over the fastest time scale.
    plant = Dynamics(A=problem.A[: task.n, : task.n], B=problem.B[: task.n])
    quickest = setting.span / (1 + setting.span * setting.time.fastest_rate(plant, task))
    squares = np.abs(P).max(axis=0).diagonal() + quickest * task.mean_costs()[0].diagonal()
    sizes = np.sqrt(np.outer(squares, squares))
    moved = np.abs(other.P(times) - P).max(axis=0)
    with np.errstate(all="ignore"):
        return float(np.where(moved == 0, 0.0, moved / sizes).max())


def _growth(riccati: Riccati) -> float:
    """The e-foldings of the plant, left alone or under the control that a cross cost makes free."""
    problem = riccati.problem
    setting = riccati.task.setting
    drifts = [problem.A]
    if problem.S.any():
        drifts += list(problem.A - problem.B @ np.linalg.solve(problem.R, problem.S.mT))
    return max(map(setting.time.growth_rate, drifts)) * setting.span


def _seen_from_zero(centred: Centred, rough: Riccati) -> Riccati:
    """Put a centred solution in the user's coordinates, in place of one that was solved there."""
    origin, near = centred
    n = len(origin.x)
    size = len(rough.problem.A)
    to_centred = origin.lift(-1)[: n + 1, : n + 1]
    breaks = near.full_P.breaks
    P = to_centred.T @ near.full_P.coefficients @ to_centred
    K = near.full_K.coefficients @ to_centred
    K[:, 0, :, n] += origin.u
    return replace(
        rough,
        full_P=Curve(breaks, P[..., :size, :size].copy()),
        full_K=Curve(breaks, K[..., :size].copy()),
        centred=centred,
    )

"""`N: auto`: steps chosen from the true plant, whatever the learner."""

import math
from collections.abc import Iterator

import numpy as np

from lqrl_cli.lq.gaps.optimum import Optimum
from lqrl_cli.lq.limits.closed_loop import spectral_radius
from lqrl_cli.lq.limits.cramer_rao import CramerRao
from lqrl_cli.lq.limits.information import optimal_gram
from lqrl_cli.lq.problem.model import Dynamics, Task
from lqrl_cli.lq.problem.policy import Hold
from lqrl_cli.lq.solvers.planning import plan_exact
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError

FEWEST = 20
HOLDING = 0.005
"""With the plant known, holding may cost this share of the optimal cost."""
AGAINST_ESTIMATION = {"gain": 0.05, "control": 0.5}
"""Later, it may cost this share of the least gap that estimation leaves. Halving the share takes
√2 times the steps with the gain held, but twice the steps with the control held."""
MOST_FOR_FEEDBACK = 1000
"""Feedback that is faster than this many steps can show counts as a very fast stable mode."""
MOST = 100_000
"""N stops growing here, or at ten times its first value if that is more."""


def auto_steps(truth: Dynamics, task: Task, hold: Hold) -> dict[str, float]:
    """Choose enough steps that sampling spoils neither control nor learning, and no more.

    Parameters
    ----------
    truth, task
        The true plant, and what it is to do.
    hold
        What stays constant over a step: the "gain" or the "control".

    Returns
    -------
    dict
        A rule for N, with `first`, `from`, `power` and `max`. Its numbers are round, so that
        rounding on another machine chooses the same.
    """
    optimum = Optimum(truth, task)
    power = 1.0 if hold == "control" else 0.5
    if not math.isfinite(optimum.cost):  # Such a plant is refused, with the cause, before it runs.
        return {"first": FEWEST, "from": 1, "power": power}
    first = _first_steps(optimum, hold)
    gap = _holding_gap(optimum, hold, first)
    gram = optimal_gram(truth, optimum.riccati)
    constant = None
    if gram is not None and gram.identifiable:
        constant = CramerRao(optimum.riccati, gram).regret_constant()
    # Holding must keep pace with c/M. The optimal cost stands in where c is 0 or not known,
    # and a tiny c is not worth endless steps.
    allowed = AGAINST_ESTIMATION[hold] * max(constant or optimum.cost, 1e-4 * optimum.cost)
    start = max(value for value in _round_numbers(1) if value == 1 or value * gap <= allowed)
    most = min(max(MOST, 10 * first), limits.STEPS)
    return {"first": first, "from": start, "power": power, "max": most}


def suffices(optimum: Optimum, hold: Hold, steps: int) -> bool:
    """Tell whether `N: auto` would accept so many `steps`, for this `optimum` and `hold`."""
    if steps < _steps_to_learn(optimum) * (1 - 1e-9):
        return False
    return _holding_gap(optimum, hold, steps) <= HOLDING * optimum.cost or optimum.cost == 0


def _holding_gap(optimum: Optimum, hold: Hold, steps: int) -> float:
    return optimum.gap(plan_exact(optimum.truth, optimum.task, steps, hold))


def _first_steps(optimum: Optimum, hold: Hold) -> int:
    """The least round N that learning and control both allow."""
    task = optimum.task
    for steps in _round_numbers(max(FEWEST, _steps_to_learn(optimum))):
        if steps > limits.STEPS or 24 * steps * task.d * (task.n + 1) > limits.usable_memory():
            break
        if suffices(optimum, hold, steps):
            return steps
    raise InputError(
        "no N within the limits keeps the cost of holding small for this plant. Raise R, shorten "
        "T, or remove its fastest modes."
    )


def _steps_to_learn(optimum: Optimum) -> float:
    """The steps at which samples still show what a learner must see.

    Any mode that grows or rings, with or without control, gets two steps per time constant. The
    feedback's own speed gets one, up to a point. A mode that only dies away needs none.
    """
    A = optimum.truth.A
    T = optimum.task.T
    feedback = optimum.truth.B @ optimum.riccati.K(0.0)
    modes = np.concatenate((np.linalg.eigvals(A), np.linalg.eigvals(A + feedback)))
    lasting = modes[modes.real > -np.abs(modes.imag)]
    for_feedback = min(T * spectral_radius(feedback), MOST_FOR_FEEDBACK)
    return max(2 * T * float(np.abs(lasting).max(initial=0)), for_feedback)


def _round_numbers(least: float) -> Iterator[int]:
    """1, 2, 3, 5, 7, 10, 20, and so on, from `least` up to the limit on episodes."""
    for exponent in range(round(math.log10(limits.EPISODES))):
        for digit in (1, 2, 3, 5, 7):
            if digit * 10**exponent >= least * (1 - 1e-9):
                yield digit * 10**exponent

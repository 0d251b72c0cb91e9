"""Let spare controls take over from one that is at its limit.

With more controls than set points, a family of steady states meets the set points. More states of
the controller move its aim along that family, driven by what the limits cut off, until nothing is
cut (after Zaccarian, Automatica 45, 2009). They rest where no such move helps, so nothing winds up.
Away from the limits they only fade, so the margins are those of the loop without them.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, combinations, islice

import numpy as np
from scipy import linalg

from lqrl_cli.rig.design.closed_loop.stability import are_stable
from lqrl_cli.rig.design.controller import Controller
from lqrl_cli.rig.design.fitted_rig import Rig
from lqrl_cli.rig.design.synthesis.assembly import Assembly
from lqrl_cli.rig.design.synthesis.regulator import balance
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError

_LEFT_OVER = 5e-3
"""The share of a shortfall that is not made up. It is the price of fading back afterwards."""
_PACES = 0.5 ** np.arange(1, 16)
_STRENGTHS = (1.0, 1.9)
"""The factors on the controls' effect that the loop should bear while some are at their limits."""
_MOST_CASES = 63
"""Of the sets of controls that may be at their limits together, the smallest are tested."""


def with_spares(
    assembly: Assembly, controller: Controller, gain: Array, can_hold: Callable[[Rig], bool]
) -> Controller:
    """Add the fastest take-over that is stable, if any control is spare, or raise an `InputError`.

    `gain` is the regulator's. `can_hold` tells whether a rig's controls can meet the set points.
    """
    rig = assembly.rig
    plant = assembly.plant
    d = len(rig.controls)
    tracked = len(assembly.goal.tracked)
    if not 0 < tracked < d:
        return controller
    limited = np.flatnonzero(np.isfinite(controller.limits).any(axis=1)).tolist()
    sets = chain.from_iterable(combinations(limited, k + 1) for k in range(len(limited)))
    cases = list(islice(sets, _MOST_CASES))
    covered = [
        stuck
        for stuck in cases
        if d - len(stuck) >= tracked and can_hold(rig.with_only([k not in stuck for k in range(d)]))
    ]
    if not covered:
        return controller

    def holds(each: Controller, stuck: tuple[int, ...], strength: float) -> bool:
        return bool(are_stable(_saturated(each, stuck), plant.F, strength * plant.G, plant.C))

    # It must hold wherever the others can take over, and lose no loop that held without it.
    required = [(stuck, 1.0) for stuck in covered]
    required += [(stuck, k) for stuck in cases for k in _STRENGTHS if holds(controller, stuck, k)]
    relieved = np.array([(k,) in covered for k in range(d)])
    for pace in _PACES:
        shared = _sharing(assembly, controller, gain, relieved, pace)
        lost = next((stuck for stuck, k in required if not holds(shared, stuck, k)), None)
        if lost is None:
            return shared
    names = " and ".join(rig.controls[k] for k in lost or ())
    raise InputError(
        f"The other controls cannot take over from {names} at a limit: the loop would be unstable. "
        "Give them larger tolerances, or track as many outputs as there are controls."
    )


def _sharing(
    assembly: Assembly, controller: Controller, gain: Array, relieved: Array, pace: float
) -> Controller:
    """The controller with a state for each spare direction, which `relieved` controls drive."""
    rig = assembly.rig
    n = rig.model.order
    ranges = np.ptp(controller.limits, axis=1)
    scales = np.where(np.isfinite(ranges), ranges, 3 * rig.u_spreads)[:, None]
    free = linalg.null_space(balance(rig, assembly.goal)[0], rcond=1e-12)
    free *= np.append(rig.state_sizes, rig.u_spreads)[:, None]
    basis = linalg.orth(free[n:] / scales, rcond=1e-9)
    moves = free @ np.linalg.pinv(free[n:] / scales, rcond=1e-9) @ basis
    effect = moves[n:] - gain @ moves[:n]
    count = basis.shape[1]
    fading = pace * _LEFT_OVER * (basis**2).sum(axis=1)[relieved > 0].min(initial=1.0)
    below = ((0, count), (0, 0))
    F = linalg.block_diag(controller.F, (1 - fading) * np.eye(count))
    F[:-count, -count:] = controller.W @ effect  # The observer is told of the moved controls.
    return replace(
        controller,
        F=F,
        G=np.pad(controller.G, below),
        f=np.pad(controller.f, below[0]),
        H=np.hstack((controller.H, effect)),
        W=np.vstack((controller.W, pace * (basis / scales).T * relieved)),
        z0=np.pad(controller.z0, below[0]),
        Z=np.pad(controller.Z, below),
    )


def _saturated(controller: Controller, stuck: tuple[int, ...]) -> Controller:
    """The linear controller that acts while these controls stay at their limits."""
    is_stuck = np.isin(np.arange(len(controller.h)), stuck)[:, None]
    return replace(
        controller,
        F=controller.F - controller.W @ (is_stuck * controller.H),
        G=controller.G - controller.W @ (is_stuck * controller.J),
        H=~is_stuck * controller.H,
        J=~is_stuck * controller.J,
    )

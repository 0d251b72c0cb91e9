"""What to expect of the loop: its answers to a step in a set point, and to a step in the load."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.rig.design.closed_loop.stability import Plausible
from lqrl_cli.rig.design.controller import Controller
from lqrl_cli.rig.design.synthesis.assembly import Assembly
from lqrl_cli.rig.design.synthesis.pace import RESPONDED
from lqrl_cli.rig.design.synthesis.sampled import memory_of
from lqrl_cli.support.arrays import Array

SETTLED = 0.02
"""An output has settled once it stays within this share of the step, or of its largest error."""
BAND = (0.05, 0.95)
_MOST_STEPS = 2**16
_DRAWN_MODELS = 100
_DRAWN_TIMES = 300


def responses(
    assembly: Assembly, controller: Controller, plausible: Plausible
) -> list[dict[str, Any]]:
    """Simulate a step in each set point, and a load on the first control, with the limits in force.

    Each starts from rest at the log's mean levels. A set point moves by its output's standard
    deviation in the log, and the load is a quarter of the control's. Both are made smaller, or
    turned round, if the limits would not let the loop settle. The result is the steps of
    responses.json, whose measures are the worst over the candidates, and whose bands are taken over
    the plausible models.
    """
    rig = assembly.rig
    tracked = assembly.goal.tracked
    n = rig.model.order
    room = controller.limits - assembly.usual_rest()[1][:, None]
    room = np.where((room[:, :1] < 0) & (room[:, 1:] > 0), room, [-np.inf, np.inf])
    # From here on every signal is a distance from that rest.
    centred = replace(controller, f=0 * controller.f, h=0 * controller.h, limits=room)
    nothing = np.zeros(len(rig.controls))
    found = []
    for k, output in enumerate(tracked[:3]):
        turn = controller.wraps.get(rig.outputs[output], np.inf)
        size = _within(
            min(rig.y_spreads[output], turn / 3), assembly.target.of_setpoints[n:, k], room
        )
        setpoints = size * np.eye(len(tracked))[k]
        curves = _described(assembly, centred, plausible, setpoints, nothing, output)
        found.append({"kind": "setpoint", "column": rig.outputs[output], "size": size, **curves})
    first = np.eye(len(nothing))[0]
    size = _within(rig.u_spreads[0] / 4, -first, room)
    watched = (
        tracked[0] if tracked else int(np.argmax(assembly.goal.Q.diagonal() * rig.y_spreads**2))
    )
    curves = _described(assembly, centred, plausible, np.zeros(len(tracked)), size * first, watched)
    return [*found, {"kind": "load", "column": rig.controls[0], "size": size, **curves}]


def _within(size: float, effort: Array, room: Array) -> float:
    """A round step, up or else down, whose lasting effort takes at most 60% of the room."""
    options = []
    for sign in (1, -1):
        allowed = np.where(sign * effort > 0, room[:, 1], -room[:, 0])
        options.append(sign * min(size, (0.6 * allowed / (np.abs(effort) + 1e-300)).min()))
    return float(f"{max(options, key=abs):.1g}")


def _played(
    controller: Controller, plants: Plausible, setpoints: Array, load: Array, kept: NDArray[np.int_]
) -> Array:
    """The outputs and then the controls of stacked plants, as `kept` steps × plants × (p + d)."""
    F, G, C = (each[:_DRAWN_MODELS] for each in (plants.F, plants.G, plants.C))
    state = np.zeros((*F.shape[:2], 1))
    z = np.zeros((len(F), len(controller.F)))
    v = np.zeros((len(F), controller.J.shape[1]))
    v[:, v.shape[1] - len(setpoints) :] = setpoints
    p = C.shape[1]
    signals = np.empty((len(kept), len(F), p + len(load)))
    row = 0
    for step in range(kept[-1] + 1):
        v[:, :p] = (C @ state)[..., 0]
        u, z = controller.linear_step(z, v)
        if step == kept[row]:
            signals[row, :, :p] = v[:, :p]
            signals[row, :, p:] = u
            row += 1
        state = F @ state + G @ (u + load)[..., None]
    return signals


def _described(
    assembly: Assembly,
    controller: Controller,
    plausible: Plausible,
    setpoints: Array,
    load: Array,
    watched: int,
) -> dict[str, Any]:
    """The measures of one output's response, and each signal's curve and band."""
    model = assembly.rig.model
    tau = controller.tau
    aim = setpoints.sum()
    steps = 64 + 4 * memory_of(model, tau)
    while True:
        signals = _played(controller, assembly.candidates, setpoints, load, np.arange(steps))
        y = signals[..., watched]
        final = np.full_like(y[-1], aim) if watched in assembly.goal.tracked else y[-1]
        is_away = ~(np.abs(y - final) <= SETTLED * (abs(aim) or np.abs(y).max()))
        settling = _steps_until_none(is_away)
        if settling < steps / 3 or steps >= _MOST_STEPS:
            break
        steps *= 4
    shown = 2 * settling + 5 if settling < steps / 3 else steps // 16
    rows = np.unique(np.linspace(0, shown - 1, _DRAWN_TIMES).astype(int))
    cloud = np.nan_to_num(_played(controller, plausible, setpoints, load, rows)).clip(-1e30, 1e30)
    x, u = assembly.usual_rest()
    rest = np.append(model.C @ x + model.D @ u + model.y_offset, u)
    # The curves begin with the rest before the step.
    rows = np.append(-max(1, shown // 20), rows)
    low, high = np.pad(np.quantile(cloud, BAND, axis=1), ((0, 0), (1, 0), (0, 0))) + rest
    curves = np.pad(signals[rows[1:], 0], ((1, 0), (0, 0))) + rest
    controls = np.vstack((rest, *(signals + rest).swapaxes(0, 1)))[:, len(model.C) :]
    responding = _steps_until_none(np.abs(y - aim) > RESPONDED * abs(aim))
    return {
        "output": assembly.rig.outputs[watched],
        "settling_time": settling * tau if settling < steps / 3 else None,
        "response_time": responding * tau if aim and responding < steps else None,
        "overshoot": max(0.0, (y / aim).max() - 1) if aim else None,
        "largest_error": None if aim else y.flat[np.abs(y).argmax()],
        "lasting_error": None if aim else final[np.abs(final).argmax()],
        "control_range": np.column_stack((controls.min(0), controls.max(0))),
        "aim": rest[watched] + aim,
        "times": tau * rows,
        "signals": curves.T,
        "low": low.T,
        "high": high.T,
    }


def _steps_until_none(is_away: NDArray[np.bool_]) -> int:
    """Count the steps after which no plant is away again, from a mask of steps × plants."""
    return 1 + int(np.flatnonzero(is_away.any(axis=1)).max(initial=0))

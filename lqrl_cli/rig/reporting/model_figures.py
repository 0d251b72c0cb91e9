"""A fitted model's step response and Bode plot, with the other candidates behind it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lqrl_cli.plotting.style import COLOURS, Drawing, finished_panels, literal, panels
from lqrl_cli.rig.fit.model import RESPONSE, frequency_response
from lqrl_cli.rig.transitions import held_flow
from lqrl_cli.support.arrays import Array

_MOST_SHOWN = 3  # Of outputs, and of controls.


def model_figures(record: dict[str, Any]) -> Iterator[Drawing]:
    """Draw the model of estimate.json, if it has one, and its candidates."""
    if record.get("C") is None:
        return
    models = [
        {name: np.array(each[name], float) for name in RESPONSE}
        for each in (record, *record.get("candidates", []))
    ]
    yield _steps(record, models)
    yield _bode(record, models)


def _draw(axes: Axes, record: dict[str, Any], x: Array, curves: Array) -> None:
    """Draw curves of shape models × len(x) × controls. Those of the fitted model are in front."""
    for k, name in enumerate(record["controls"][:_MOST_SHOWN]):
        if name in record["held"]:
            continue
        axes.plot(x, curves[0, :, k], color=COLOURS[k], label=f"from {literal(name)}", zorder=3)
        for curve in curves[1:, :, k]:
            axes.plot(x, curve, color=COLOURS[k], alpha=0.3, linewidth=0.7)
    if len(curves) > 1:
        axes.plot([], color="0.6", linewidth=0.7, label="other candidates")


def _steps(record: dict[str, Any], models: list[dict[str, Array]]) -> Drawing:
    # Long enough to settle, or for a mode that grows to show, and no longer than the log.
    rates = np.linalg.eigvals(models[0]["A"]).real
    rate = max(abs(rates.max()), 5 / record["span"])
    times = np.linspace(0, record["delay"] + 5 / rate, 400)
    curves = np.array([_step_response(times, **model) for model in models])
    names = record["outputs"][:_MOST_SHOWN]
    stack = panels(record["name"], "time (s) after a step of 1", names)
    for k, axes in enumerate(stack):
        own = curves[0, :, k]
        room = np.ptp(own)  # A candidate that runs away must not squeeze the model flat.
        _draw(axes, record, times, curves[:, :, k].clip(own.min() - room, own.max() + room))
    caption = "The model's answer to a step in each control. Faint models fit the log as well."
    return finished_panels(stack, "step_response", caption)


def _step_response(times: Array, A: Array, B: Array, C: Array, D: Array, delay: Array) -> Array:
    """The outputs after a step of 1 in each control: times × p × d."""
    states = held_flow(A, B, np.maximum(0, times - delay))[:, : len(A), len(A) :]
    return np.asarray((C @ states + D) * (times > delay)[:, None, None])


def _bode(record: dict[str, Any], models: list[dict[str, Array]]) -> Drawing:
    hertz = np.geomspace(0.25 / record["span"], 0.5 / record["median_step"], 600)
    rates = 2 * np.pi * hertz
    found = np.array([frequency_response(rates, m["A"], m["B"], m["C"], m["D"]) for m in models])
    decibels = 20 * np.log10(np.where(found == 0, np.nan, np.abs(found)))
    lateness = np.outer([model["delay"] for model in models], rates)[..., None, None]
    phases = np.unwrap(np.angle(found), axis=1) - lateness
    # Phases start within half a turn of a quarter's lag, and candidates on the model's own turn.
    phases[0] -= 2 * np.pi * np.round((phases[0, 0] + np.pi / 2) / (2 * np.pi))
    phases -= 2 * np.pi * np.round((phases[:, :1] - phases[0, 0]) / (2 * np.pi))
    degrees = np.where((found == 0) | (phases < -4 * np.pi), np.nan, np.degrees(phases))
    names = record["outputs"][:_MOST_SHOWN]
    labels = [f"{kind} of {name}" for name in names for kind in ("gain (dB)", "phase (°)")]
    stack = panels(record["name"], "frequency (Hz)", labels)
    stack[0].set_xscale("log")
    for k, axes in enumerate(stack):
        _draw(axes, record, hertz, (decibels, degrees)[k % 2][:, :, k // 2])
    for axes in stack[1::2]:
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1.8, 4.5, 9]))
    caption = (
        "The model's frequency response. The log does not settle it where faint models differ."
    )
    return finished_panels(stack, "bode", caption)

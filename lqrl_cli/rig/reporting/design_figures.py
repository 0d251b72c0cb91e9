"""The figures of a design: how the loop of controller.json answers steps in set points and load."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lqrl_cli.plotting.style import COLOURS, THEORY, Drawing, finished_panels, panels

_MOST_PANELS = 3  # Of outputs, and as many again of controls.


def design_figures(record: dict[str, Any], steps: list[dict[str, Any]]) -> Iterator[Drawing]:
    """Draw each step of responses.json, with a panel for each output and control."""
    controls = record["controls"]
    outputs = [name for name in record["measurements"] if name not in record["disturbances"]]
    for index, step in enumerate(steps):
        watched = outputs.index(step["output"])
        others = [k for k in range(len(outputs)) if k != watched]
        shown = [watched, *others][:_MOST_PANELS]
        shown += [len(outputs) + k for k in range(len(controls))][:_MOST_PANELS]
        names = [[*outputs, *controls][k] for k in shown]
        is_load = step["kind"] == "load"
        what = "load" if is_load else "set point"
        stack = panels(f"{what} {step['size']:+g}: {step['column']}", "time (s)", names)
        times = np.array(step["times"], float)
        for axes, k, name in zip(stack, shown, names, strict=True):
            curve, low, high = (np.array(step[key][k], float) for key in ("signals", "low", "high"))
            is_control = k >= len(outputs)
            style = "steps-post" if is_control else "default"
            axes.plot(times, curve, color=COLOURS[0], drawstyle=style, label="fitted model")
            # Models that run away must not squeeze the curve flat.
            room = 2 * np.ptp(curve)
            band = np.clip([low, high], curve.min() - room, curve.max() + room)
            look: dict[str, Any] = {
                "alpha": 0.2,
                "linewidth": 0,
                "step": "post" if is_control else None,
            }
            axes.fill_between(
                times, *band, color=COLOURS[0], label="90% of plausible models", **look
            )
            if k == watched and name in record["setpoints"]:
                axes.axhline(step["aim"], linestyle="--", **THEORY, label="set point")
            for limit in record["limits"].get(name, ()) if is_control else ():
                if limit is not None and curve.min() - room <= limit <= curve.max() + room:
                    axes.axhline(limit, linestyle=":", color=COLOURS[1], label="limit")
        number = f"_{index + 1}" * (not is_load and len(steps) > 2)
        caption = f"A step in the {what} at time 0, from rest, with the limits in force."
        yield finished_panels(stack, f"{step['kind']}_step{number}", caption)

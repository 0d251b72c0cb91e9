"""The figures of a fit to recorded trials."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lqrl_cli.plotting import style
from lqrl_cli.rig.reporting.model_figures import model_figures
from lqrl_cli.support.arrays import Array

_LINEAR = ("linear", "linear")


def fit_figures(record: dict[str, Any]) -> Iterator[style.Drawing]:
    """Draw whether the model of estimate.json suits its log. With no estimate there is nothing.

    The first figure is the measured outputs against their simulation on held-out rows. Then come
    its responses, and figures of the residuals, which are what the model leaves unexplained from
    one row to the next.
    """
    if "held_out" in record:
        yield _simulation(record)
    yield from model_figures(record)
    if record.get("evidence"):
        yield _memory(record)
        yield _density(record)


def _simulation(record: dict[str, Any]) -> style.Drawing:
    shown = record["held_out"]
    times = np.array(shown["times"], float)
    names = record["outputs"][: len(shown["measured"])]
    stack = style.panels(record["name"], "time (s), with any trials end to end", names)
    for k, axes in enumerate(stack):
        measured, simulated = (np.array(shown[key][k], float) for key in ("measured", "simulated"))
        is_read = ~np.isnan(measured)
        axes.plot(times[is_read], measured[is_read], color="0.45", linewidth=0.7, label="measured")
        axes.set_ylim(_limits(measured, simulated))
        axes.plot(times, simulated, color=style.COLOURS[1], label="simulated")
        shade: dict[str, Any] = {"color": "0.93", "linewidth": 0, "zorder": 0, "label": "held out"}
        axes.fill_between(
            times, 0, 1, shown["is_held"], transform=axes.get_xaxis_transform(), **shade
        )
        score = record["validation"][k]
        if score is not None and np.isfinite(score):
            axes.set_title(f"score {max(score, -999):.1f}", loc="right", fontsize="small")
    caption = (
        "The readings, and their simulation by a model that was not fitted to the shaded rows."
    )
    return style.finished_panels(stack, "validation", caption)


def _limits(measured: Array, simulated: Array) -> tuple[float, float]:
    """Room for the readings, and for the simulation unless it runs away."""
    if np.isnan(measured).all():
        return 0, 1
    low = np.nanmin(measured)
    high = np.nanmax(measured)
    span = (high - low) or 1.0
    both = np.append(measured, np.clip(simulated, low - span, high + span))
    return np.nanmin(both) - 0.05 * span, np.nanmax(both) + 0.05 * span


def _each(
    record: dict[str, Any], axes: Axes
) -> Iterator[tuple[dict[str, Any], str, dict[str, Any]]]:
    """Each column's evidence, marker and look. If some are left out, the legend then says so."""
    states = record["evidence"]["states"]
    for index, state in enumerate(states):
        yield (
            state,
            style.MARKERS[index],
            {"color": style.COLOURS[index], "label": style.literal(state["name"])},
        )
    count = len(record.get("outputs", record["states"]))
    if len(states) < count:
        axes.plot([], " ", label=f"the first {len(states)} of {count} states")


def _memory(record: dict[str, Any]) -> style.Drawing:
    axes = style.canvas(record["name"], "lag, in steps", "correlation of residuals", _LINEAR)
    for state, marker, look in _each(record, axes):
        lags = 1 + np.arange(len(state["correlation"]))
        axes.plot(lags, state["correlation"], marker=marker, linewidth=0.8, **look)
    chance = 1.96 / np.sqrt(record["evidence"]["transitions"])
    axes.axhspan(-chance, chance, color="0.85", linewidth=0, zorder=0, label="chance, 95%")
    caption = "A negative value at lag 1 is the mark of sensor noise that the model leaves out."
    if record.get("criterion") == "simulation":
        caption = "The residuals are a simulation's errors, so they may well be correlated."
    return style.finished(axes, "residuals", caption)


def _density(record: dict[str, Any]) -> style.Drawing:
    axes = style.canvas(record["name"], "residual, in standard deviations", "density", _LINEAR)
    for state, _, look in _each(record, axes):
        axes.stairs(state["density"], np.linspace(-4, 4, len(state["density"]) + 1), **look)
    z = np.linspace(-4, 4, 200)
    axes.plot(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), "--", **style.THEORY, label="Gaussian")
    return style.finished(
        axes, "residual_density", "Heavy tails point to outliers or a nonlinear plant."
    )

"""A design in words and tables, from the contents of controller.json and responses.json."""

import math
from typing import Any

from lqrl_cli.reporting.tables import TextTable
from lqrl_cli.rig.reporting.fit_tables import seconds


def design_findings(record: dict[str, Any], steps: list[dict[str, Any]]) -> list[str]:
    """Say what to expect of a controller, in lines."""
    states = len(record["z0"])
    others = record.get("candidates", 0)
    return [
        f"Controller: it runs every {seconds(record['tau'])}, and has {states} "
        f"state{'s' * (states != 1)}.",
        *(line for step in steps for line in _step_lines(step, record["controls"])),
        f"It keeps {record['stable_share']:.1%} of {record['plausible_models']:,} plausible models "
        "stable.",
        *[f"Its figures are the worst over {1 + others} models that fit the log."] * bool(others),
        _backing_off(record),
        *_guard_lines(record),
    ]


def margin_table(record: dict[str, Any]) -> TextTable:
    """Tabulate the margins, with a row for each control."""
    units = {"gain_up_db": " dB", "gain_down_db": " dB", "phase_deg": "°"}
    rows = [
        [name, *(_margin(margins[key], unit) for key, unit in units.items())]
        for name, margins in record["margins"].items()
    ]
    return TextTable(["margins at", "gain up", "gain down", "phase"], rows, left=1)


def _margin(value: float | None, unit: str) -> str:
    return "any" if value is None or math.isinf(value) else f"{value:.1f}{unit}"


def _step_lines(step: dict[str, Any], controls: list[str]) -> list[str]:
    time = step["settling_time"]
    settling = "does not settle" if time is None else f"settles in {seconds(time)}"
    if step["kind"] == "setpoint":
        if step.get("response_time"):
            settling = f"is within 10% in {seconds(step['response_time'])} and {settling}"
        first = (
            f"A step of {step['size']:+g} in the set point of {step['column']} {settling}, "
            f"with {step['overshoot']:.0%} overshoot."
        )
    else:
        lasting = step["lasting_error"]
        first = (
            f"A load of {step['size']:+g} on {step['column']} moves {step['output']} by up to "
            f"{step['largest_error']:+.3g}, and {settling}"
            + (f" at {lasting:+.3g}." if lasting else " with no error.")
        )
    ranges = zip(controls[:6], step["control_range"], strict=False)
    efforts = ", ".join(
        f"{name} stays between {low:.3g} and {high:.3g}" for name, (low, high) in ranges
    )
    return [first, f"  Peak effort: {efforts}."]


def _guard_lines(record: dict[str, Any]) -> list[str]:
    if "safe" not in record:  # An earlier release's controller held its controls for ever.
        return []
    safe = ", ".join(f"{name} goes to {value:g}" for name, value in record["safe"].items())
    return [
        f"If a reading is missing for over {seconds(record['patience'] * record['tau'])}, {safe}.",
        *(
            f"{name} wraps at {period:g}, and is turned the shorter way."
            for name, period in record["wraps"].items()
        ),
    ]


def _backing_off(record: dict[str, Any]) -> str:
    factors = record["backed_off"]
    words = {"R": "R", "observer": "the observer's speed", "integral": "the integral action"}
    changes = [f"{words[key]} × {factor:.4g}" for key, factor in factors.items() if factor != 1]
    if not changes:
        return "It was not backed off."
    return f"Backed off for robustness: {', '.join(changes)}."

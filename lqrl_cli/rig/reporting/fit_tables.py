"""A fit in words and tables, for the terminal and the report. Each takes the keys of estimate.json.

A stored record may hold no scores or poles, but only A, B and sigma. It then shows only those.
"""

import math
from typing import Any

import numpy as np

from lqrl_cli.reporting.tables import TextTable

_HELD_OUT = {
    "end": "the last {rows:,} rows, held out",
    "blocks": "{rows:,} rows held out in blocks, since the log's end alone would test nothing",
    "log": "the {rows:,} rows of the other log",
}
_MOST_LISTED = 12


def fit_headlines(record: dict[str, Any]) -> list[str]:
    """Say how well the model predicts, whether to trust it, and its speeds."""
    if "poles" not in record:
        return []
    found = []
    if record["validation"] is not None:
        held_out = record["held_out"]
        scores = map(_score, record["validation"])
        found += [
            f"Score: {_listed(list(map('{} for {}'.format, scores, _named(record['outputs']))))}, "
            "where 100 is perfect and 0 is no better than a constant.",
            f"  It is for a simulation of {_HELD_OUT[held_out['kind']].format_map(held_out)}.",
        ]
        if held_out["horizon"]:
            found.append(
                f"  The rig does not settle, so it restarts every {seconds(held_out['horizon'])}."
            )
    found.append(f"Trust: {record['trust']}")
    if record["A"] is None:
        return found
    modes = [
        _mode(complex(*pole), is_integrator)
        for pole, is_integrator in zip(record["poles"], record["integrators"], strict=True)
        if pole[1] >= 0 or is_integrator
    ]
    found.append(f"Time constants: {_listed(modes, '; ')}")
    if record["delay"]:
        error = record["delay_se"]
        delay = _with_error(record["delay"], error) if error else f"{record['delay']:.3g}"
        found.append(f"Delay: {delay} s")
    if record["dc_gain"] is None:
        found.append("Steady gain: none, since the rig integrates.")
    return found


def gain_tables(record: dict[str, Any]) -> list[TextTable]:
    """Tabulate the steady gains, if there are any, with a row for each output."""
    if record.get("dc_gain") is None:
        return []
    controls = [f"per {name}" for name in _named(record["controls"])]
    table = _matrix(record, "dc_gain", _named(record["outputs"]), record["controls"])
    is_stable = record["poles"][0][0] < 0
    title = "steady gain" if is_stable else "gain at its unstable balance"
    return [table._replace(headers=[title, *controls])]


def fit_findings(record: dict[str, Any]) -> list[str]:
    """Say what data a fit used, and what its tables leave out. The first line can stand alone."""
    episodes = record["episodes"]
    found = [
        f"{record['transitions']:,} transitions in {episodes:,} episode{'s' * (episodes != 1)}, "
        f"at a median step of {record['median_step']:.4g}, with {record['dropped']:,} dropped. "
        f"Method: {record['method']}."
    ]
    if record.get("time_unit"):
        found.append(record["time_unit"])
    if record["A"] is None:
        return [*found, "No estimate: this log cannot separate A from B."]
    if record.get("has_hidden_states"):
        found.append(
            f"The model is of order {record['order']}, and was fitted to all rows for the best "
            f"{record['criterion']}. Its matrices are in estimate.json."
        )
    if record.get("dc_gain") is not None and record["poles"][0][0] < 0:
        A, C, drift, offset = (np.array(record[key]) for key in ("A", "C", "drift", "y_offset"))
        rests = offset - C @ np.linalg.solve(A, drift)
        if rests.any():
            levels = list(map("{} = {:.6g}".format, _named(record["outputs"]), rests))
            found.append(f"With the fitted inputs at zero, the model rests at {_listed(levels)}.")
    if record.get("has_hidden_states") and np.any(record["D"]):
        found.append("The controls also act on the outputs directly, through D.")
    if "sensor_noise" in record and record.get("criterion") != "simulation":
        sizes = ", ".join(f"{size:.2g}" for size in record["sensor_noise"])
        found.append(f"The sensors' noise has standard deviations of about {sizes}.")
    return [*found, "Each ± is one standard error."]


def fit_tables(record: dict[str, Any]) -> list[TextTable]:
    """Tabulate A, B and any other terms with their standard errors, and then sigma.

    Hidden states mean nothing, so such a model shows only the steady effects of its other inputs.
    """
    if record["A"] is None:
        return []
    signs = [f"sign of {name}" for name in record.get("friction_of", [])]
    if record.get("has_hidden_states"):
        return _other_gains(record, [*record["disturbances"], *signs])
    states = record["states"]
    columns = {"A": states, "B": record["controls"], "E": record.get("disturbances")}
    columns |= {"friction": signs, "drift": [""] * bool(np.any(record.get("drift", 0)))}
    found = [_matrix(record, key, states, names) for key, names in columns.items() if names]
    rows_of_sigma = zip(states, record["sigma"], strict=True)
    cells = [[name, *(f"{value:.3g}" for value in row)] for name, row in rows_of_sigma]
    blank_headers = [""] * len(states)
    found.append(TextTable(["sigma", *blank_headers], cells, left=1))
    return found


def _other_gains(record: dict[str, Any], names: list[str]) -> list[TextTable]:
    if not names or record["dc_gain"] is None:
        return []
    pushes = np.hstack((record["E"], record["friction"]))
    gains = -np.array(record["C"]) @ np.linalg.solve(record["A"], pushes) + 0.0
    rows = zip(record["outputs"], gains, strict=True)
    cells = [[name, *(f"{value:.4g}" for value in row)] for name, row in rows]
    return [TextTable(["steady effect", *(f"per {name}" for name in names)], cells, left=1)]


def _matrix(record: dict[str, Any], key: str, rows: list[str], columns: list[str]) -> TextTable:
    """One matrix with its errors. The column of an input that never moved is unknown."""
    values = np.array(record[key], float).reshape(len(rows), -1)
    errors = np.broadcast_to(np.array(record[f"{key}_se"], float).reshape(-1), values.size)
    cells = np.array(list(map(_with_error, values.ravel(), errors)), object).reshape(values.shape)
    cells[:, [k for k, name in enumerate(columns) if name in record.get("held", ())]] = "unknown"
    lines = [[name, *row] for name, row in zip(rows, cells, strict=True)]
    return TextTable([key, *columns], lines, left=1)


def _with_error(value: float, error: float) -> str:
    """To the second digit of the error."""
    if math.isnan(error):
        return f"{value:.4g}"
    if not 1e-6 < error < 1e5:
        return f"{value:.6g} ± {error:.1e}"
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{places}f} ± {error:.{places}f}"


def _named(names: list[str]) -> list[str]:
    """The columns of a log with no header have only numbers, which would read as values."""
    return [f"column {name}" if name.isdigit() else name for name in names]


def _score(score: float | None) -> str:
    if score is None or math.isnan(score):
        return "none"
    return f"{score:.1f}" if score > -1000 else "below −1000"


def _mode(pole: complex, is_integrator: bool) -> str:
    if is_integrator:
        return "an integrator"
    time = seconds(1 / max(abs(pole.real), 1e-300))
    words = time if pole.real < 0 else f"{time} (unstable)"
    if pole.imag > 0.5 * abs(pole.real):
        damping = -pole.real / abs(pole)
        return f"{words}, ringing at {pole.imag / (2 * math.pi):.3g} Hz with damping {damping:.2g}"
    return f"about {words}, twice" if pole.imag else words


def seconds(time: float) -> str:
    """Write a time that is in seconds, with its unit."""
    if time < 1000:
        return f"{time:.3g} s"
    return f"{time:,.0f} s" if time < 7200 else f"{time:.3g} s ({time / 3600:.3g} h)"


def _listed(items: list[str], between: str = ", ") -> str:
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return between.join(items[:_MOST_LISTED]) + more

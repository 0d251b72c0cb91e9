"""Reading the estimate.json that `lqrl fit` wrote.

A config may take its plant from a fit, so the reader is here, below `rig/`, which also uses it.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.records import read_record

FIT_FILE = "estimate.json"


class EstimateFile(NamedTuple):
    """What an estimate.json holds, with stand-ins for the keys that an older file lacks."""

    record: dict[str, Any]  # The file's keys, other than `format`. `A_se` and `B_se` are arrays.
    model: dict[str, Any] | None  # The fields of a `Model`, or None if it is not identifiable.


def read_estimate(path: Path) -> EstimateFile:
    """Read and check the file, or raise an `InputError` that says what is wrong with it."""
    stored = read_record(path)
    try:
        record = _completed(stored)
        return EstimateFile(record, None if record["A"] is None else _model(record, path))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by `lqrl fit`.") from None


def _completed(stored: dict[str, Any]) -> dict[str, Any]:
    columns = len(stored["states"]) + len(stored["controls"])
    trust = "doubtful" if stored["warnings"] else "good"
    record = {
        "trust": "unusable" if stored["A"] is None else trust,
        "outputs": stored["states"],
        "has_hidden_states": False,
        "disturbances": [],
        "held": {},
        "validation": None,
        "levels": np.zeros(columns),
        "spreads": np.ones(columns),
        **stored,
    }
    for key in ("A_se", "B_se"):
        record[key] = None if stored[key] is None else np.array(stored[key], float)
    del record["format"]
    return record


def _model(record: dict[str, Any], path: Path) -> dict[str, Any]:
    n = len(record["states"])
    d = len(record["controls"])
    p = len(record["outputs"])

    def matrix(key: str, *shape: int, default: Array | None = None) -> Array:
        try:
            array = np.array(record.get(key, default), float)
            if array.shape == shape and np.isfinite(array).all():
                return array
        except (ValueError, TypeError):
            pass
        size = " × ".join(map(str, shape))
        raise InputError(f"{key} in {path} is damaged: it must be {size} finite numbers.")

    def or_zeros(key: str, *shape: int) -> Array:
        return matrix(key, *shape, default=np.zeros(shape))

    mean_span = record["median_step"] * record["transitions"] / record["episodes"]
    return {
        "A": matrix("A", n, n),
        "B": matrix("B", n, d),
        "sigma": matrix("sigma", n, n),
        "C": matrix("C", p, n, default=np.eye(n)),
        "D": or_zeros("D", p, d),
        "E": or_zeros("E", n, len(record["disturbances"])),
        "friction": or_zeros("friction", n, len(record.get("friction_of", []))),
        "drift": or_zeros("drift", n),
        "y_offset": or_zeros("y_offset", p),
        "sensor_noise": or_zeros("sensor_noise", p),
        "delay": float(record.get("delay", 0.0)),
        "span": float(record.get("span", mean_span)),
        "errors": {key: np.array(stack, float) for key, stack in record.get("errors", {}).items()},
    }

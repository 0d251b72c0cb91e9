"""Reading and checking a controller.json."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lqrl_cli.rig.design.controller import MOST_PATIENCE, PATIENCE, Controller
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.files import user_path
from lqrl_cli.support.text import decode, quoted, suggestion
from lqrl_cli.support.version import FORMAT

_REQUIRED = ("tau", "measurements", "setpoints", "controls", "F", "G", "f", "H", "J", "h", "z0")


def read_controller(path: str | Path) -> Controller:
    """Read a controller.json, or that in a folder. An `InputError` says what is wrong with it.

    W is zero if the file has none, and a control with no limits has infinite ones. The other
    keys that an older file lacks take the defaults of `Controller`.
    """
    with _opened(path) as record:
        tau = record["tau"]
        if not (_is_finite(tau) and tau > 0):
            raise InputError(f"tau must be a positive number of seconds, not {_shown(tau)}.")
        measurements = _names(record, "measurements")
        setpoints = _names(record, "setpoints")
        controls = _names(record, "controls")
        if not (measurements and controls):
            raise InputError("a controller needs at least one measurement and one control.")
        if not isinstance(record["z0"], list):
            raise InputError("z0 must be a list of numbers.")
        s = len(record["z0"])
        k = len(measurements) + len(setpoints)
        d = len(controls)
        limits = _limits(_by_name(record, "limits"), controls)
        return Controller(
            tau=float(tau),
            measurements=measurements,
            setpoints=setpoints,
            controls=controls,
            z0=_array(record, "z0", s),
            F=_array(record, "F", s, s),
            G=_array(record, "G", s, k),
            f=_array(record, "f", s),
            H=_array(record, "H", d, s),
            J=_array(record, "J", d, k),
            h=_array(record, "h", d),
            W=_array(record, "W", s, d) if "W" in record else np.zeros((s, d)),
            limits=limits,
            Z=_array(record, "Z", s, len(measurements) + 1) if "Z" in record else None,
            patience=_patience(record.get("patience", PATIENCE)),
            safe=_safe(record, controls, limits),
            wraps=_wraps(record, measurements),
            centres=_numbers(record, "centres", measurements),
        )


def read_disturbances(path: str | Path) -> dict[str, float]:
    """Read the usual level of each measurement that is a disturbance. It is zero if not given."""
    with _opened(path) as record:
        if record.get("disturbances") is None:
            return {}
        measurements = _names(record, "measurements")
        levels = _by_name(record, "levels")
        found = {}
        for name in _names(record, "disturbances"):
            if name not in measurements:
                raise InputError(f"the disturbance {quoted(name)} is not among the measurements.")
            level = levels.get(name, 0.0)
            if not _is_finite(level):
                raise InputError(f"the level of {quoted(name)} is {_shown(level)}, not a number.")
            found[name] = float(level)
        return found


@contextmanager
def _opened(path: str | Path) -> Iterator[dict[str, Any]]:
    """The file's keys. An error within the block gets the file's name."""
    file = user_path(path)
    try:
        if file.is_dir():
            file = file / "controller.json"
        record = json.loads(decode(file.read_bytes()))
    except FileNotFoundError:
        raise InputError(f"{file} does not exist. lqrl design writes a controller.json.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file} is damaged, or is not JSON ({error}). Give the controller.json that "
            "lqrl design wrote."
        ) from None
    if not isinstance(record, dict):
        raise InputError(f"{file} is not a controller: it has no keys, such as tau.")
    version = record.get("format", FORMAT)
    if not _is_finite(version):
        raise InputError(f"{file}: format must be a number, not {_shown(version)}.")
    if version > FORMAT:
        raise InputError(f"{file} has format {version}, newer than {FORMAT}. Upgrade lqrl.")
    missing = [key for key in _REQUIRED if key not in record]
    if missing:
        raise InputError(
            f"{file} is not a whole controller: it lacks {', '.join(missing)}. "
            "Give the controller.json that lqrl design wrote."
        )
    try:
        yield record
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _is_finite(value: Any) -> bool:
    """Whether it is a number that a float holds. Text, true and false are not."""
    try:
        return type(value) in (int, float) and math.isfinite(value)
    except OverflowError:
        return False


def _shown(value: Any) -> str:
    text = json.dumps(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _names(record: dict[str, Any], key: str) -> list[str]:
    names = record[key]
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise InputError(f"{key} must be a list of names, not {_shown(names)}.")
    for place, name in enumerate(names):
        if name in names[:place]:
            raise InputError(f"{key} has {quoted(name)} twice.")
    return names


def _by_name(record: dict[str, Any], key: str) -> dict[str, Any]:
    given = record.get(key)
    if given is None:
        return {}
    if not isinstance(given, dict):
        raise InputError(f"{key} must give its values by name, not as {_shown(given)}.")
    return given


def _numbers(record: dict[str, Any], key: str, names: list[str]) -> dict[str, float]:
    given = _by_name(record, key)
    for name, value in given.items():
        if name not in names:
            raise InputError(f"{key} cannot name {quoted(name)}. {suggestion(name, names)}")
        if not _is_finite(value):
            raise InputError(f"{key} gives {quoted(name)} {_shown(value)}, which is not a number.")
    return {name: float(value) for name, value in given.items()}


def _patience(value: Any) -> int:
    if not (_is_finite(value) and 0 <= value <= MOST_PATIENCE and value == int(value)):
        raise InputError(
            f"patience must be a whole number from 0 to {MOST_PATIENCE:,}, not {_shown(value)}."
        )
    return int(value)


def _safe(record: dict[str, Any], controls: list[str], limits: Array) -> dict[str, float]:
    safe = _numbers(record, "safe", controls)
    for name, value in safe.items():
        low, high = limits[controls.index(name)]
        if not low <= value <= high:
            raise InputError(f"the safe value of {quoted(name)} is outside its limits.")
    return safe


def _wraps(record: dict[str, Any], measurements: list[str]) -> dict[str, float]:
    wraps = _numbers(record, "wraps", measurements)
    if any(period <= 0 for period in wraps.values()):
        raise InputError("each period in wraps must be positive.")
    return wraps


def _array(record: dict[str, Any], key: str, *shape: int) -> Array:
    value = record[key]
    if value == [] and 0 in shape:
        return np.zeros(shape)
    entries = [value]
    for size in shape:
        if not all(isinstance(entry, list) and len(entry) == size for entry in entries):
            form = "×".join(map(str, shape))
            wanted = f"{form}, as a list of rows" if len(shape) == 2 else f"a list of length {form}"
            raise InputError(f"{key} must be {wanted}, to fit z0 and the names.")
        entries = [part for entry in entries for part in entry]
    for entry in entries:
        if not _is_finite(entry):
            raise InputError(f"{key} holds {_shown(entry)}, which is not a finite number.")
    return np.array(entries, dtype=float).reshape(shape)


def _limits(given: dict[str, Any], controls: list[str]) -> Array:
    limits = np.tile([-math.inf, math.inf], (len(controls), 1))
    for name, pair in given.items():
        if name not in controls:
            raise InputError(
                f"limits names {quoted(name)}, which is no control. {suggestion(name, controls)}"
            )
        fault = InputError(
            f"the limits of {quoted(name)} must be [lowest, highest], with null for none, "
            f"not {_shown(pair)}."
        )
        if not (isinstance(pair, list) and len(pair) == 2):
            raise fault
        row = limits[controls.index(name)]
        for side, value in enumerate(pair):
            if _is_finite(value):
                row[side] = value
            elif value not in (None, float(row[side])):
                raise fault
        if row[0] > row[1]:
            raise fault
    return limits

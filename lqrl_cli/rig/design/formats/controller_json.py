"""Reading and checking a controller.json."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from lqrl_cli.rig.design.controller import MOST_PATIENCE, PATIENCE, Controller
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.files import user_path
from lqrl_cli.support.text import decode, quoted, suggestion
from lqrl_cli.support.version import FORMAT

_NAMES = ("measurements", "setpoints", "controls")
_REQUIRED = ("tau", *_NAMES, "F", "G", "f", "H", "J", "h", "z0")
_OPTIONAL = ("limits", "patience", "safe", "wraps", "centres")
_NO_LIMITS = (-math.inf, math.inf)
_REMEDY = "Give the controller.json that lqrl design wrote."


def read_controller(path: str | Path) -> Controller:
    """Read a controller.json, or that in a folder. An `InputError` says what is wrong with it.

    W is zero if the file has none, and a control with no limits has infinite ones. The other
    keys that an older file lacks take the defaults of `Controller`.
    """
    with _opened(path) as record:
        tau = record["tau"]
        _require(_is_finite(tau) and tau > 0, "tau", "a positive number of seconds", tau)
        patience = record.get("patience", PATIENCE)
        is_whole = _is_finite(patience) and 0 <= patience <= MOST_PATIENCE and not patience % 1
        _require(is_whole, "patience", f"a whole number from 0 to {MOST_PATIENCE:,}", patience)
        measurements, setpoints, controls = (_names(record, key) for key in _NAMES)
        if not (measurements and controls):
            raise InputError("a controller needs at least one measurement and one control.")
        _require(isinstance(record["z0"], list), "z0", "a list of numbers", record["z0"])
        s = len(record["z0"])
        m = len(measurements)
        k = m + len(setpoints)
        d = len(controls)
        shapes = {"F": (s, s), "G": (s, k), "f": (s,), "H": (d, s), "J": (d, k), "h": (d,)}
        shapes |= {"W": (s, d), "z0": (s,), "Z": (s, m + 1)}
        arrays = {key: _array(record, key, shapes[key]) for key in shapes if key in record}
        arrays.setdefault("W", np.zeros((s, d)))
        arrays.setdefault("Z", np.column_stack((np.zeros((s, m)), arrays["z0"])))
        given = _by_name(record, "limits", controls)
        limits = {name: _limits(name, given.get(name, [None, None])) for name in controls}
        safe = _numbers(record, "safe", controls)
        for name, value in safe.items():
            if not limits[name][0] <= value <= limits[name][1]:
                raise InputError(f"the safe value of {quoted(name)} is outside its limits.")
        wraps = _numbers(record, "wraps", measurements)
        _require(min(wraps.values(), default=1) > 0, "the periods in wraps", "positive", wraps)
        return Controller(
            float(tau),
            measurements,
            setpoints,
            controls,
            limits=np.array([*limits.values()], float),
            patience=int(patience),
            safe=safe,
            wraps=wraps,
            centres=_numbers(record, "centres", measurements),
            **arrays,
        )


def read_disturbances(path: str | Path) -> dict[str, float]:
    """Read the usual level of each measurement that is a disturbance. It is zero if not given."""
    with _opened(path) as record:
        names = [] if record.get("disturbances") is None else _names(record, "disturbances")
        measurements = _names(record, "measurements")
        _require({*names} <= {*measurements}, "disturbances", "among the measurements", names)
        levels = _numbers(record, "levels", measurements + _names(record, "controls"))
        return {name: levels.get(name, 0.0) for name in names}


@contextmanager
def _opened(path: str | Path) -> Iterator[dict[str, Any]]:
    """The file's keys. An error within the block gets the file's name."""
    file = user_path(path)
    try:
        file = file / "controller.json" if file.is_dir() else file
        record = json.loads(decode(file.read_bytes()))
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. {_REMEDY}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is damaged, or is not JSON ({error}). {_REMEDY}") from None
    try:
        _require(isinstance(record, dict), "a controller", "a table of keys such as tau", record)
        version = record.get("format", FORMAT)
        _require(_is_finite(version), "format", "a number", version)
        if version > FORMAT:
            raise InputError(f"it has format {version}, newer than {FORMAT}. Upgrade lqrl.")
        if missing := [key for key in _REQUIRED if key not in record]:
            raise InputError(f"it lacks {', '.join(missing)}. {_REMEDY}")
        for key in {*_OPTIONAL} - {*record}:
            if typed := get_close_matches(key, list(record), 1, 0.8):
                raise InputError(f"the key {quoted(typed[0])} is not known. Did you mean {key}?")
        yield record
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _require(is_right: bool, what: str, wanted: str, value: Any) -> None:
    if not is_right:
        text = json.dumps(value)
        raise InputError(f"{what} must be {wanted}, not {text[:60]}{'...' * (len(text) > 60)}.")


def _is_finite(value: Any) -> bool:
    """Whether it is a number that a float holds. Text, true and false are not."""
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _names(record: dict[str, Any], key: str) -> list[str]:
    names: list[str] = record[key]
    is_text = isinstance(names, list) and all(isinstance(name, str) for name in names)
    _require(is_text and len({*names}) == len(names), key, "a list of names that differ", names)
    return names


def _by_name(record: dict[str, Any], key: str, names: list[str]) -> dict[str, Any]:
    given: dict[str, Any] = {} if record.get(key) is None else record[key]
    _require(isinstance(given, dict), key, "given by name", given)
    for name in given:
        if name not in names:
            raise InputError(f"{key} cannot name {quoted(name)}. {suggestion(name, names)}")
    return given


def _numbers(record: dict[str, Any], key: str, names: list[str]) -> dict[str, float]:
    given = _by_name(record, key, names)
    for name, value in given.items():
        _require(_is_finite(value), f"{quoted(name)} in {key}", "a number", value)
    return {name: float(value) for name, value in given.items()}


def _array(record: dict[str, Any], key: str, shape: tuple[int, ...]) -> Array:
    entries = [record[key]]
    form = "×".join(map(str, shape))
    wanted = f"{form}, as a list of rows" if len(shape) == 2 else f"a list of length {form}"
    for size in shape:
        fits = all(isinstance(entry, list) and len(entry) == size for entry in entries)
        _require(fits, key, f"{wanted}, to fit z0 and the names", record[key])
        entries = [part for entry in entries for part in entry]
    for entry in entries:
        _require(_is_finite(entry), f"each entry of {key}", "a finite number", entry)
    return np.array(entries, dtype=float).reshape(shape)


def _limits(name: str, pair: Any) -> list[float]:
    what = f"the limits of {quoted(name)}"
    wanted = "[lowest, highest], with null for none"
    _require(isinstance(pair, list) and len(pair) == 2, what, wanted, pair)
    ends = [none if end is None else end for end, none in zip(pair, _NO_LIMITS, strict=True)]
    are_numbers = all(_is_finite(end) or end == _NO_LIMITS[side] for side, end in enumerate(ends))
    _require(are_numbers and ends[0] <= ends[1], what, wanted, pair)
    return ends

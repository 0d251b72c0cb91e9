"""A class given from Python, as bytes from which a worker can make it again."""

import io
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from lqrl_cli.support.errors import InputError, LqrlError, describe
from lqrl_cli.usercode.fingerprint import Setting, fingerprint

_CACHED_FUNCTION = type(cache(len))
_LOCK = type(threading.Lock())
_REENTRANT_LOCK = type(threading.RLock())


def pack(given: type, forked: bool) -> bytes:
    """Pickle a learner's class, with what it reads.

    Parameters
    ----------
    given
        The class.
    forked
        Whether the workers are copies of this process, and so have the class already.

    Returns
    -------
    bytes
        What `unpack` takes.
    """
    if forked:
        with suppress(pickle.PicklingError, AttributeError):  # It has no name to be found by.
            return pickle.dumps((given, []))
    # A worker imports the user's modules afresh, and would miss what was set in them since.
    read = [] if forked else fingerprint(given, home=given.__module__).settings
    settings = list(filter(_can_travel, read))
    try:
        return _dumps((given, settings))
    except Exception as error:
        raise InputError(
            f"The learner {given.__qualname__} cannot be sent to workers: {error}. Make that "
            "object within the learner, move both to a module, or use jobs=1."
        ) from error


@lru_cache(maxsize=1)
def unpack(packed: bytes) -> Any:
    """Give the class that was `packed`, and set what it reads to what the sender had."""
    try:
        given, settings = pickle.loads(packed)
        for owner, name, value in settings:
            # What is equal is left alone, since other objects may share it.
            present = vars(owner)
            if name not in present or _differ(present[name], value):
                setattr(owner, name, value)
    except Exception as error:
        raise LqrlError(
            f"A worker cannot load the learner: {describe(error)}. Workers need the same Python, "
            "and must be able to import the modules that it uses. Or run it here with jobs=1."
        ) from error
    return given


def _differ(one: Any, other: Any) -> bool:
    return one is not other and fingerprint(one).digest != fingerprint(other).digest


def _can_travel(setting: Setting) -> bool:
    try:
        _dumps(setting)
    except Exception:  # Such as an open file, which the worker's own import will make.
        return False
    return True


def _dumps(value: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Cloudpickle, which sends a notebook's code by value, extended to locks and caches."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) in (_LOCK, _REENTRANT_LOCK):  # `cached_property` has one on Python 3.11.
            return _new_lock, (type(value) is _REENTRANT_LOCK,)
        if type(value) is _CACHED_FUNCTION and value.__module__ == "__main__":
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _new_lock(reentrant: bool) -> Any:
    return threading.RLock() if reentrant else threading.Lock()


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)

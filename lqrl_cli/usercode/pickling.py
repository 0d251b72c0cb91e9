"""A class given from Python, as cloudpickle's bytes, which name its runs and take it to workers.

The bytes hold the code and the data that the class reads in the user's own modules, as they are at
that moment. Python, lqrl and installed packages are only named.
"""

import hashlib
import io
import pickle
import sys
import threading
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, lru_cache
from types import ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from lqrl_cli.support.errors import InputError, LqrlError, describe

_CACHED_FUNCTION = type(cache(len))
_LOCK = type(threading.Lock())
_REENTRANT_LOCK = type(threading.RLock())
_BOOKKEEPING = ("__dict__", "__doc__", "__weakref__", "__slotnames__", "_abc_impl")
"""What Python keeps in a class that has no bearing on what the class does."""


def class_digest(given: type) -> str:
    """Hash a class. One that cannot be pickled gets a new hash each time, so is never resumed."""
    try:
        return hashlib.sha256(_NamingPickler.dumps(given)).hexdigest()
    except Exception:
        return uuid.uuid4().hex


def pack(given: type, forked: bool) -> bytes:
    """Pickle a class for workers. Those that are `forked` from here have it already."""
    if forked:
        with suppress(pickle.PicklingError, AttributeError):  # It has no name to be found by.
            return pickle.dumps(given)
    try:
        return _Pickler.dumps(given)
    except Exception as error:
        raise InputError(
            f"The learner {given.__qualname__} cannot be sent to workers: {error}. Make that "
            "object within the learner, name the learner as file.py:Class, or use jobs=1."
        ) from error


@lru_cache(maxsize=1)
def unpack(packed: bytes) -> Any:
    """Give the class that was packed."""
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise LqrlError(
            f"A worker cannot load the learner: {describe(error)}. Workers need the same Python, "
            "and must be able to import the packages that it uses. Or run it here with jobs=1."
        ) from error


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Cloudpickle, extended to the user's own modules, and to locks and caches."""

    @classmethod
    def dumps(cls, given: type) -> bytes:
        # A worker that imported the user's modules afresh would miss what was set in them since.
        own = set(filter(_is_users_own, list(sys.modules)))
        with ExitStack() as registered, io.BytesIO() as file:
            for name in own - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            cls(file).dump(given)
            return file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if type(value) in (_LOCK, _REENTRANT_LOCK):  # `cached_property` has one on Python 3.11.
            return _new_lock, (type(value) is _REENTRANT_LOCK,)
        if type(value) is _CACHED_FUNCTION and _is_users_own(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) is ModuleType and _is_users_own(value.__name__):
            # Its contents come after it, since two modules may hold each other.
            contents = {key: each for key, each in vars(value).items() if not key.startswith("__")}
            return ModuleType, (value.__name__,), contents
        return super().reducer_override(value)


class _NamingPickler(_Pickler):
    """Leaves out what differs between processes. Its bytes are never loaded."""

    def persistent_id(self, value: Any) -> list[str] | None:
        """Put a set of strings in order."""
        if type(value) in (set, frozenset) and all(type(each) is str for each in value):
            return sorted(value)
        return None

    def reducer_override(self, value: Any) -> Any:
        """Leave out the random tag that cloudpickle gives to a class that it copies."""
        reduced = super().reducer_override(value)
        is_copied_class = isinstance(value, type) and isinstance(reduced, tuple) and reduced[2:]
        if not is_copied_class:
            return reduced
        members = {key: each for key, each in vars(value).items() if key not in _BOOKKEEPING}
        return type(value), (value.__qualname__, value.__bases__), members


def _is_users_own(name: str) -> bool:
    """Tell whether a module is a script, a notebook, or source that is not installed."""
    if name == "__main__" or name not in sys.modules:
        return True
    package = name.partition(".")[0]
    module = sys.modules[name]
    if (
        package == "lqrl_cli"
        or package in sys.stdlib_module_names
        or type(module) is not ModuleType
    ):
        return False
    path = str(vars(module).get("__file__"))
    is_installed = "site-packages" in path or "dist-packages" in path
    return module.__name__ == name and path.endswith(".py") and not is_installed


def _new_lock(reentrant: bool) -> Any:
    return threading.RLock() if reentrant else threading.Lock()


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)

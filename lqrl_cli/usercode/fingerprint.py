"""A hash of a live class or value, and of all that it reads.

The user's own functions, classes and modules are followed to any depth. Those of Python, lqrl and
installed packages are known by name. Any other object is known by what pickle would save of it.
Nothing here depends on an address or on the order of a set, so equal definitions have equal hashes
in every process.
"""

import copyreg
import hashlib
import importlib.util
import io
import sys
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from enum import EnumType
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from lqrl_cli.usercode.reads import Import, Read, closure, imports, only_adds_to, reads

BOOKKEEPING = frozenset(
    {
        "__annotate_func__",
        "__annotations__",
        "__annotations_cache__",
        "__dict__",
        "__doc__",
        "__firstlineno__",
        "__module__",
        "__orig_bases__",
        "__parameters__",
        "__slotnames__",
        "__static_attributes__",
        "__weakref__",
        "_abc_impl",
    }
)
"""What Python keeps in a class that has no bearing on what the class does."""

_PLAIN = (type(None), bool, float, complex, str, bytes)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
# Each of SciPy's distributions holds this, and it starts differently in every process.
_GLOBAL_GENERATOR = getattr(np.random.random, "__self__", None)
_READ_ANY_NAME = ("eval", "exec", "globals", "__import__")
_COMPILED_CLASS = 1 << 8  # Python's flag for a class that cannot be changed.
_MOST_REVISITS = 10**5
"""Objects that hold each other in sets are visited once for each path, which has to end."""


class Setting(NamedTuple):
    """An attribute of one of the user's modules or classes: its `owner`, `name` and `value`."""

    owner: ModuleType | type
    name: str
    value: Any


class Fingerprint(NamedTuple):
    """What was found in a value.

    Attributes
    ----------
    digest
        The hash.
    untracked
        A description of each thing that is read, and that the hash cannot cover.
    settings
        What is read from modules and classes that another process would import afresh.
    """

    digest: str
    untracked: tuple[str, ...]
    settings: list[Setting]


def fingerprint(value: Any, home: str = "") -> Fingerprint:
    """Hash a value and all that it reads. This imports the user's modules that it would import.

    Parameters
    ----------
    value
        A class, a function or any other object.
    home
        A module whose package counts as the user's own, even if it is installed.

    Returns
    -------
    Fingerprint
    """
    walk = _Walk(home.partition(".")[0])
    digest = walk.digest(value, "")
    return Fingerprint(digest, tuple(sorted(walk.untracked)), list(walk.settings.values()))


class _Named(NamedTuple):
    """A value with the name by which it is read, for messages."""

    name: str
    value: Any


class _Walk:
    """One visit to all that a value reaches. The package `home` is the user's even if installed."""

    def __init__(self, home: str) -> None:
        self.untracked: set[str] = set()
        self.settings: dict[tuple[int, str], Setting] = {}
        self._own = {home: home not in sys.stdlib_module_names, "__main__": True, "lqrl_cli": False}
        # Each object's number, and the object itself so that its id is not used again.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._revisits = 0

    def digest(self, root: Any, root_name: str) -> str:
        digest = hashlib.sha256()
        queue = deque([(root_name, root)])
        while queue:
            name, value = queue.popleft()
            if type(value) is _Named:
                name, value = value
            label, parts = self._visit(value, name)
            digest.update(f"{len(label)} {len(parts)} {label}".encode(errors="backslashreplace"))
            queue.extend((name, part) for part in parts)
        return digest.hexdigest()

    def _visit(self, value: Any, name: str) -> tuple[str, list[Any]]:
        """A label for `value`, and the values within it."""
        kind = type(value)
        if kind in _PLAIN:
            return repr(value), []
        if kind is int:
            return hex(value), []
        if kind is tuple:
            return "tuple", list(value)
        try:
            if kind is frozenset:
                return "frozenset", self._unordered(value, name)
            if kind is CodeType:
                return "code", _code_parts(value)
            if isinstance(value, np.dtype):
                return repr(value), []
            if id(value) in self._seen:
                return f"object {self._seen[id(value)][0]}", []
            self._seen[id(value)] = (len(self._seen), value)
            return kind.__qualname__, self._parts(value, name)
        except MemoryError:
            raise
        except Exception:  # An object may refuse to be pickled in any way.
            self.untracked.add(f"{name} (of type {kind.__name__})")
            return "untracked", []

    def _parts(self, value: Any, name: str) -> list[Any]:
        kind = type(value)
        if kind is list:
            return list(value)
        if kind in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return [kind, getattr(value, "__dict__", None), *self._unordered(value, name)]
        if kind in (np.ndarray, np.memmap):
            return [value.dtype, value.shape, _array_contents(value)]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, ModuleType):
            return self._module_parts(value)
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod):
            return [kind, value.__func__]
        if isinstance(value, property):
            return [kind, value.fget, value.fset, value.fdel]
        if isinstance(value, cached_property):
            return [kind, value.func]
        if _module_of(kind).startswith("numba.") and hasattr(value, "py_func"):
            return [value.py_func, sorted(value.targetoptions.items())]
        if value is _GLOBAL_GENERATOR:
            return []
        if kind in _LOCKS or (isinstance(value, io.IOBase) and not value.readable()):
            return []
        return self._instance_parts(value)

    def _unordered(self, members: Iterable[Any], name: str) -> list[str]:
        """Hash each member as if it were the first, and sort the hashes."""
        known = len(self._seen)
        digests = []
        for member in members:
            if self._revisits > _MOST_REVISITS:
                raise RecursionError
            digests.append(self.digest(member, name))
            while len(self._seen) > known:
                self._seen.popitem()
                self._revisits += 1
        return sorted(digests)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        module = function.__globals__.get("__name__", "")
        defaults = [function.__defaults__, function.__kwdefaults__]
        if self._is_own(module):
            return [
                function.__code__,
                function.__name__,
                _Named(f"a default of {function.__name__}", defaults),
                *self._attributes(vars(function)),
                *(self._read(function, read) for read in reads(function)),
                *(self._imported(function, statement) for statement in imports(function)),
            ]
        label = [module, function.__code__.co_qualname]
        if module == "functools" and hasattr(function, "registry"):  # `singledispatch`
            return [*label, function.registry]
        if "<locals>" in function.__code__.co_qualname:  # It may wrap something of the user's.
            return [*label, defaults, closure(function)]
        return label

    def _read(self, function: FunctionType, read: Read) -> Any:
        scope = function.__globals__ if read.is_global else closure(function)
        name = read.name
        if name not in scope:
            if name in _READ_ANY_NAME:
                self.untracked.add(f"names through {name}()")
            return name
        value = scope[name]
        module = sys.modules.get(function.__globals__.get("__name__", ""))
        if module and vars(module) is scope:
            self._note(module, name, value)
        attributes = read.attributes
        while attributes and isinstance(value, ModuleType) and self._is_own_module(value):
            if attributes[0] not in vars(value):
                break
            owner = value
            name = attributes[0]
            attributes = attributes[1:]
            value = vars(owner)[name]
            self._note(owner, name, value)
        if only_adds_to(value, attributes):
            return "a log"
        return _Named(name, value)

    def _imported(self, function: FunctionType, statement: Import) -> Any:
        if not statement.level and not self._is_own(statement.module.partition(".")[0]):
            return statement.module
        try:
            module = __import__(
                statement.module, function.__globals__, None, statement.names, statement.level
            )
        except ImportError:  # The learner will meet this too, and may allow for it.
            return statement.module
        if not statement.names:
            return module
        taken = {name: getattr(module, name, None) for name in statement.names}
        return tuple(self._attributes(taken, module))

    def _class_parts(self, kind: type) -> list[Any]:
        if not self._is_own_class(kind):
            return [_module_of(kind), kind.__qualname__]
        members = {name: value for name, value in vars(kind).items() if name not in BOOKKEEPING}
        return [kind.__name__, type(kind), kind.__bases__, *self._attributes(members, kind)]

    def _module_parts(self, module: ModuleType) -> list[Any]:
        """A module that is passed around, so that any of its attributes may be read."""
        if not self._is_own_module(module):
            return [module.__name__]
        members = {
            name: value
            for name, value in vars(module).items()
            if name == "__getattr__" or not name.startswith("__")
        }
        return [module.__name__, *self._attributes(members, module)]

    def _instance_parts(self, value: Any) -> list[Any]:
        kind = type(value)
        reducer = copyreg.dispatch_table.get(kind)
        reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        parts: list[Any] = [kind]
        if self._is_own_class(kind):  # Its `__getstate__` may leave out what is read.
            parts += self._attributes(getattr(value, "__dict__", {}))
        if isinstance(reduced, str):  # It is pickled by name, as a function under `cache` is.
            module = getattr(value, "__module__", None)
            return [*parts, module, reduced, getattr(value, "__wrapped__", None)]
        padded = [*reduced, None, None, None]
        build, arguments, state, items, pairs = padded[:5]
        if type(state) is dict:  # What a cached property holds comes and goes with use.
            state = {
                key: item
                for key, item in state.items()
                if not isinstance(getattr(kind, str(key), None), cached_property)
            }
        return [*parts, build, arguments, state, tuple(items or ()), tuple(pairs or ())]

    def _attributes(
        self, members: Mapping[str, Any], owner: ModuleType | type | None = None
    ) -> list[Any]:
        parts: list[Any] = []
        for name in sorted(members):
            parts += [name, _Named(name, members[name])]
            if owner is not None:
                self._note(owner, name, members[name])
        return parts

    def _note(self, owner: ModuleType | type, name: str, value: Any) -> None:
        module = owner.__module__ if isinstance(owner, type) else owner.__name__
        is_imported = module != "__main__" and module in sys.modules
        if is_imported and not isinstance(owner, EnumType):
            self.settings[id(owner), name] = Setting(owner, name, value)

    def _is_own_class(self, kind: type) -> bool:
        return not kind.__flags__ & _COMPILED_CLASS and self._is_own(_module_of(kind))

    def _is_own_module(self, module: ModuleType) -> bool:
        return sys.modules.get(module.__name__) is not module or self._is_own(module.__name__)

    def _is_own(self, module: str | None) -> bool:
        top = (module or "").partition(".")[0]
        if top not in self._own:
            self._own[top] = not _is_library(top)
        return self._own[top]


def _module_of(kind: type) -> str:
    """Some of Cython's classes have a descriptor in the place of their module's name."""
    module: object = kind.__module__
    return module if isinstance(module, str) else "builtins"


def _is_library(package: str) -> bool:
    """Whether a top-level package comes with Python, or is installed as a copy."""
    places: list[str] = []
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(package):
            places = list(spec.submodule_search_locations or [spec.origin or ""])
    if any({"site-packages", "dist-packages"} & set(Path(place).parts) for place in places):
        return True
    with_python = (sys.base_prefix, sys.base_exec_prefix, "built-in", "frozen")
    is_standard = all(place.startswith(with_python) for place in places)
    return is_standard and package in sys.stdlib_module_names


def _code_parts(code: CodeType) -> list[Any]:
    """All of a function's code but its file and line numbers."""
    return [
        code.co_code,
        code.co_consts,
        code.co_names,
        code.co_varnames,
        code.co_freevars,
        code.co_cellvars,
        code.co_argcount,
        code.co_posonlyargcount,
        code.co_kwonlyargcount,
        code.co_flags,
        code.co_exceptiontable,
    ]


def _array_contents(array: Any) -> Any:
    if array.dtype.hasobject:
        return array.tolist()
    return hashlib.sha256(array.tobytes()).digest()

"""The first release's hash of a class, which keeps simple learners' runs in their folders.

That hash sees only bytecode, numbers and text. It is used only for a class that has nothing else,
and any doubt sends a class to `fingerprint`, at the cost of computing its runs once more.
"""

import hashlib
import inspect
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lqrl_cli.learning import catalogue
from lqrl_cli.usercode.fingerprint import BOOKKEEPING
from lqrl_cli.usercode.reads import Read, closure, imports, nested_code, only_adds_to, reads

_SEEN = (type(None), bool, int, float, str)
_DEPTH = 3
_USUAL_MODULES = {"np": "numpy", "numpy": "numpy", "math": "math", "lqrl": "lqrl_cli"}


def released_digest(given: type) -> str | None:
    """Give the first release's hash of the class `given`, or None if that would miss anything."""
    if not _is_covered(given):
        return None
    digest = hashlib.sha256()
    names = [name for name in vars(given) if name != "__slotnames__"]  # Copying one adds this.
    members = [(name, _summary(vars(given)[name])) for name in names]
    digest.update(repr(members).encode())
    digest.update(class_file(given))
    return digest.hexdigest()


def class_file(kind: type) -> bytes:
    """Read the file that defines the class `kind`. One from a notebook has none."""
    with suppress(OSError, TypeError):
        return Path(inspect.getfile(kind)).read_bytes()
    return b""


def _summary(value: Any, depth: int = 0) -> Any:
    value = _unwrapped(value)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_summary(c, depth) for c in value.co_consts]
    if isinstance(value, FunctionType) and depth < _DEPTH and not _is_lqrls(value):
        named = [value.__globals__.get(name) for name in value.__code__.co_names]
        parts = (value.__code__, *(value.__defaults__ or ()), *named, *closure(value).values())
        return [_summary(part, depth + 1) for part in parts]
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return value.tobytes()
    return value if isinstance(value, int | float | str) else None


def _unwrapped(value: Any) -> Any:
    return value.fget if type(value) is property and value.fset is None else value


def _is_lqrls(value: Any) -> bool:
    return isinstance(value, FunctionType | type) and str(value.__module__).startswith("lqrl_cli.")


def _is_covered(given: type) -> bool:
    # The hash leaves out a built-in base, so only one of those can keep it.
    usual_bases = ((object,), (catalogue.built_in_class("paper"),))
    if given.__bases__ not in usual_bases or type(given) is not type(given.__bases__[0]):
        return False
    members = [value for name, value in vars(given).items() if name not in BOOKKEEPING]
    return all(_covers(_unwrapped(value), given, depth=0) for value in members)


def _covers(value: Any, given: type, depth: int) -> bool:
    if type(value) in _SEEN:
        return True
    if not isinstance(value, FunctionType) or depth >= _DEPTH or _is_lqrls(value):
        return False
    code = value.__code__
    # The hash leaves out the names of parameters, so two options could change places.
    options = code.co_varnames[3 : code.co_argcount] if value.__name__ == "__init__" else ()
    if len(options) > 1 or code.co_kwonlyargcount or vars(value) or imports(value):
        return False
    return (
        all(_covers_code(each) for each in nested_code(code))
        and all(_covers(default, given, depth + 1) for default in value.__defaults__ or ())
        and all(_covers_read(value, read, given, depth + 1) for read in reads(value))
    )


def _covers_code(code: CodeType) -> bool:
    is_plain = all(type(constant) in (*_SEEN, CodeType) for constant in code.co_consts)
    return is_plain and not code.co_exceptiontable


def _covers_read(function: FunctionType, read: Read, given: type, depth: int) -> bool:
    scope = function.__globals__ if read.is_global else closure(function)
    if read.name not in scope:
        return True
    value = scope[read.name]
    if value is given or only_adds_to(value, read.attributes):
        return True
    if isinstance(value, ModuleType):
        return read.is_global and _USUAL_MODULES.get(read.name) == value.__name__
    if _is_lqrls(value):
        return read.is_global and value.__name__ == read.name
    is_only_nested = read.is_global and read.name not in function.__code__.co_names
    return not is_only_nested and _covers(value, given, depth)

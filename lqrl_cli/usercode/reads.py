"""What a function takes from outside itself, as its bytecode shows."""

import dis
from collections import deque
from collections.abc import Iterator
from itertools import takewhile
from types import CodeType, FunctionType
from typing import Any, NamedTuple

_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_CLOSURE_LOADS = ("LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF")
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")


class Read(NamedTuple):
    """One use of a `name`, with the `attributes` then taken from it, as in `np.linalg.solve`.

    It `is_global`, or else it is in the function's closure.
    """

    name: str
    attributes: tuple[str, ...]
    is_global: bool


class Import(NamedTuple):
    """An import statement: its `module`, the `names` taken from it, and its `level` of dots."""

    module: str
    names: tuple[str, ...]
    level: int


def reads(function: FunctionType) -> list[Read]:
    """List the outside names that `function` uses, in its nested functions and classes too."""
    enclosed = function.__code__.co_freevars
    found = []
    for steps in _instructions(function.__code__):
        for place, step in enumerate(steps):
            is_global = step.opname in _GLOBAL_LOADS
            if is_global or (step.opname in _CLOSURE_LOADS and step.argval in enclosed):
                later = takewhile(lambda each: each.opname in _ATTRIBUTE_LOADS, steps[place + 1 :])
                found.append(Read(step.argval, tuple(each.argval for each in later), is_global))
    if "__class__" in enclosed:  # `super()` reads it without an instruction.
        found.append(Read("__class__", (), is_global=False))
    return list(dict.fromkeys(found))


def imports(function: FunctionType) -> list[Import]:
    """List the import statements within `function`."""
    return [
        Import(step.argval, names=steps[place - 1].argval or (), level=steps[place - 2].argval)
        for steps in _instructions(function.__code__)
        for place, step in enumerate(steps)
        if step.opname == "IMPORT_NAME"
    ]


def closure(function: FunctionType) -> dict[str, Any]:
    """Give the variables that `function` encloses, but for any that have no value yet."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:
            continue
    return values


def only_adds_to(value: object, attributes: tuple[str, ...]) -> bool:
    """Tell whether taking these `attributes` of `value` can only add to it, as to a log."""
    is_collection = type(value) in (list, set, deque)
    return is_collection and attributes in (("append",), ("extend",), ("add",))


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield `code`, and that of each function, class and comprehension within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def _instructions(code: CodeType) -> Iterator[list[dis.Instruction]]:
    for each in nested_code(code):
        yield [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]

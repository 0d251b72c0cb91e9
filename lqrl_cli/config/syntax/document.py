"""A config as a tree of text, with the line of each value. A key's reader gives it a meaning."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.files import user_path
from lqrl_cli.support.text import quoted, suggestion

TOO_WIDE = f"{limits.DIMENSION} states and {limits.DIMENSION} controls. Reduce the model."
_SPELLINGS = {
    **{f"{m}{star}": m for m in "AB" for star in ("_star", "star", "*", "^*", "⋆")},
    "δ": "delta",
    "τ": "tau",
    "σ": "sigma",
    "α": "alpha",
    "x_0": "x0",
    "x₀": "x0",
}


@dataclass(frozen=True)
class Origin:
    """Where a config's text came from, and where to seek the files that it names."""

    label: str  # What messages call it, such as a path or a `--set` argument.
    folders: tuple[Path, ...] = (Path(),)
    has_lines: bool = False  # Whether messages give a line, as they do for a file.


@dataclass(slots=True)
class Node:
    """One value in a config, with the place where it was written."""

    value: Any  # Text, a list of nodes, a dict of nodes by key, or an object given from Python.
    origin: Origin
    line: int = 1  # In a mapping, this is the line of its key.
    is_quoted: bool = False  # Or a Python string, so that "null" is only a word.
    weight: int = field(default=1, repr=False)  # Its length as text, with aliases expanded.
    unfolded: str = field(default="", repr=False)  # Its text with any line breaks that YAML folds.

    @property
    def place(self) -> str:
        """The start of an error message about this value, such as "mine.yaml, line 3"."""
        return (
            f"{self.origin.label}, line {self.line}" if self.origin.has_lines else self.origin.label
        )

    @property
    def is_null(self) -> bool:
        """Whether the value is empty, or is `null` or `~` without quotes."""
        plain = isinstance(self.value, str) and not self.is_quoted
        return plain and self.value in ("", "~", "null", "Null", "NULL")

    def text(self) -> str:
        """Give the value as text, or raise `InputError` if it is null or is not text."""
        if self.is_null:
            raise InputError("there is no value. Give one, or remove the key.")
        if not isinstance(self.value, str):
            raise InputError("one value belongs here, not a list or a mapping.")
        return self.value

    def find_file(self, name: str) -> Path:
        """Find a file in the origin's folders. Its name may start with `~`, or have backslashes."""
        paths = [folder / user_path(name) for folder in self.origin.folders]
        paths += [folder / name.replace("\\", "/") for folder in self.origin.folders]
        for path in paths:
            try:
                if path.is_file():
                    return path
            except (OSError, ValueError):
                break
        raise InputError(f"there is no file {quoted(name)} in {self.origin.folders[0].resolve()}.")


class PlacedError(InputError):
    """An error that already says where it is."""


@contextmanager
def at(node: Node, key: str) -> Iterator[None]:
    """Put the node's file and line, and a dotted key if any, on an `InputError` from the block.

    Blocks may be nested. The innermost one places the error, and the others leave it as it is.
    """
    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        message = str(error)
        if key and not message.startswith(f"{key} "):
            message = f"{key}: {message}"
        raise PlacedError(f"{node.place}: {message}") from None


def entries(node: Node, key: str, valid: Sequence[str]) -> dict[str, Node]:
    """Give a mapping itself, once all its keys are valid. Its own key is "" for a whole config."""
    if not isinstance(node.value, dict):
        with at(node, key):
            raise InputError(f"expected `key: value` entries, with keys from {', '.join(valid)}.")
    for name, child in node.value.items():
        if name not in valid:
            spacing = " Put a space after the colon." if ":" in name else ""
            with at(child, key):
                raise InputError(f"unknown key {quoted(name)}. {suggestion(name, valid)}{spacing}")
    return node.value


def choice(keys: dict[str, Node], key: str, choices: tuple[str, ...]) -> str:
    """Read a key whose value is one of some words, in any case. The first is the default."""
    if key not in keys:
        return choices[0]
    with at(keys[key], key):
        word = keys[key].text().strip().lower()
        if word not in choices:
            raise InputError(f"{quoted(word)} is not known. {suggestion(word, choices)}")
    return word


def canonical(key: str) -> str:
    """Give a key's usual spelling, such as "delta" for "δ" and "A" for "A_star"."""
    return _SPELLINGS.get(key, key)


def from_python(value: Any, origin: Origin) -> Node:
    """Build from Python's own values the tree that YAML would give.

    Numbers become text, so that they are checked as a file's are. Arrays, classes and systems are
    kept as they are.
    """
    if hasattr(value, "ndim") and value.ndim == 0:
        value = value.item()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return Node({canonical(str(k)): from_python(v, origin) for k, v in value.items()}, origin)
    if isinstance(value, list | tuple | range):
        return Node([from_python(item, origin) for item in value], origin)
    if isinstance(value, str | Path):
        return Node(str(value), origin, is_quoted=True)
    if value is None or isinstance(value, int | float | complex):
        return Node("null" if value is None else repr(value).lower(), origin)
    return Node(value, origin)

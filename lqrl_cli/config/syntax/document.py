"""YAML as a tree of text, with the line of each value.

Scalars are not interpreted here, so YAML 1.1 never turns `off`, `010` or `1:30` into something
else. The key that reads a value decides what it means.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.files import user_path
from lqrl_cli.support.text import decode, quoted, suggestion

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TAGS = {None, "!"} | {f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "seq", "map")}
_DEEPEST = 30
_IN_QUOTES = re.compile(r'"(?:[^"\\\n]|\\.)*+"')
_SURROGATES = re.compile(r"\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")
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
    """An origin says where a config's text came from, and where to seek the files that it names.

    Attributes
    ----------
    label
        What error messages call the text, such as a file's path or a `--set` argument.
    folders
        The folders in which relative file names are sought, in order.
    has_lines
        Whether error messages should give a line number, as they do for a file.
    """

    label: str
    folders: tuple[Path, ...] = (Path(),)
    has_lines: bool = False


@dataclass(slots=True)
class Node:
    """A node is one value in a config, with the place where it was written.

    Attributes
    ----------
    value
        Text, a list of nodes, a dict of nodes by key, or an object given from Python.
    origin
        The file or argument that the value came from.
    line
        Its line there, counted from 1. In a mapping, this is the line of its key.
    is_quoted
        Whether the text was in quotes or was a Python string, so that "null" is only a word.
    weight
        Its length as text, with YAML aliases expanded. The limit on a config's size applies to
        this.
    """

    value: Any
    origin: Origin
    line: int = 1
    is_quoted: bool = False
    weight: int = field(default=1, repr=False)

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
        """Find a file that this value names, in the folders of its origin.

        Parameters
        ----------
        name
            The path as it was written. It may start with `~`, or have Windows' backslashes.

        Returns
        -------
        Path
            The first such file that exists. If there is none, `InputError` is raised.
        """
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
    """Put the file, line and key on any `InputError` raised within a `with` block.

    Blocks may be nested. The innermost one places the error, and the others leave it as it is.

    Parameters
    ----------
    node
        The value that the block reads.
    key
        Its dotted key, such as "m.growth", or "" for none. It is not repeated if the message starts
        with it already.

    Yields
    ------
    None
        Nothing. The block's `InputError` leaves it as a `PlacedError`.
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
    """Give the entries of a mapping, after checking that all its keys are valid.

    Parameters
    ----------
    node
        The value that should be a mapping.
    key
        The mapping's own key, for error messages, or "" for the whole config.
    valid
        The keys that it may have. None of them is required.

    Returns
    -------
    dict
        The node under each key. This is the mapping itself, not a copy.
    """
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
    """Read a key whose value must be one of a few words, in any case.

    Parameters
    ----------
    keys
        The entries of the config.
    key
        The key to read.
    choices
        The words that are allowed, in lower case. The first is the default.

    Returns
    -------
    str
        One of `choices`.
    """
    if key not in keys:
        return choices[0]
    with at(keys[key], key):
        word = keys[key].text().strip().lower()
        if word not in choices:
            raise InputError(f"{quoted(word)} is not known. {suggestion(word, choices)}")
    return word


def canonical(key: str) -> str:
    """Give the usual spelling of `key`, such as "delta" for "δ" and "A" for "A_star"."""
    return _SPELLINGS.get(key, key)


def read_file(path: Path, label: str) -> Node:
    """Read a YAML file, in UTF-8 or UTF-16, as a tree of nodes.

    Parameters
    ----------
    path
        The file. Any files that it names are sought beside it.
    label
        What error messages call the file.

    Returns
    -------
    Node
        The root of the tree.
    """
    try:
        with path.open("rb") as file:
            data = file.read(limits.CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}.") from None
    if len(data) > limits.CONFIG_BYTES:
        raise InputError(f"{label}: {_TOO_LARGE}")
    return parse(decode(data), Origin(label, (path.parent,), has_lines=True))


_TOO_LARGE = (
    "the config is past the limit of 20 MB, with its aliases expanded. "
    "Put large matrices in .npy files."
)


def parse(text: str, origin: Origin) -> Node:
    """Parse YAML as a tree of nodes, leaving every scalar as text.

    Text that is not valid YAML gets a second try, with pasted matrices, code fences and tabs
    mended. If that fails too, the error is about the text as it was written.

    Parameters
    ----------
    text
        One YAML document.
    origin
        Where the text came from.

    Returns
    -------
    Node
        The root of the tree, which is null if the document is empty.
    """
    text = re.sub("\r\n?", "\n", text)
    text = re.sub("[\xa0\u2009\u202f]", " ", text).replace("\u200b", "")
    if _SURROGATES.search(text):
        text = _IN_QUOTES.sub(_join_surrogates, text)
    try:
        return _Builder(text, origin).document()
    except (yaml.YAMLError, UnicodeError) as error:
        try:
            return _Builder(_mend(text), origin).document()
        except (yaml.YAMLError, UnicodeError):
            raise _syntax_error(error, origin) from None


def _join_surrogates(string: re.Match[str]) -> str:
    """JSON escapes a character such as an emoji in two halves, but YAML wants one escape."""

    def joined(pair: re.Match[str]) -> str:
        character = json.loads(f'"{pair[0]}"')
        return f"\\U{ord(character):08X}"

    pieces = string[0].split("\\\\")  # An escaped backslash starts no other escape.
    return "\\\\".join(_SURROGATES.sub(joined, piece) for piece in pieces)


def _mend(text: str) -> str:
    """Make valid YAML of pasted matrices, code fences and tabs, keeping every line where it is."""
    text = re.sub(r"(?<=[0-9.])( *\])(\s*\[ *[-−+.0-9])", r"\1,\2", text)
    text = re.sub(r"(?m)\]; *(?=$|#)", "] ", text)
    text = re.sub(r"(?m): *[|>][-+]? *$", ":", text)
    return re.sub(r"(?m)^```\w*$", "", text).expandtabs(4)


def _syntax_error(error: Exception, origin: Origin) -> InputError:
    mark = getattr(error, "problem_mark", None)
    opened = getattr(error, "context_mark", None)
    problem = getattr(error, "problem", None) or "it has characters that are not text"
    place = Node("", origin, mark.line + 1).place if mark else origin.label
    if mark and opened and opened.line != mark.line:
        problem += f", in the part that starts on line {opened.line + 1}"
    return PlacedError(
        f"{place}: this is not valid YAML: {problem}. "
        "Check the brackets, the indentation and the space after each colon."
    )


class _Builder:
    """Builds the tree of nodes from the stream of events that PyYAML's parser gives."""

    def __init__(self, text: str, origin: Origin) -> None:
        self.lines = re.split("[\n\x85\u2028\u2029]", text)
        self.origin = origin
        self.events = yaml.parse(text, _LOADER)
        self.anchors: dict[str, Node] = {}

    def document(self) -> Node:
        found = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                root = self.node(next(self.events), depth=0)
                if not root.is_null:
                    found.append(root)
        if len(found) > 1:
            raise self.error(found[1].line, "a second YAML document starts here. Keep only one.")
        return found[0] if found else Node("", self.origin)

    def error(self, line: int, message: str) -> InputError:
        return PlacedError(f"{Node('', self.origin, line).place}: {message}")

    def node(self, event: Any, depth: int, in_list: bool = False) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(line, f"*{event.anchor} is used before it is defined.")
            shared = self.anchors[str(event.anchor)]
            return Node(
                shared.value, self.origin, line, is_quoted=shared.is_quoted, weight=shared.weight
            )
        if event.tag not in _TAGS:
            raise self.error(line, f"the tag {quoted(event.tag)} is not supported. Remove it.")
        if depth > _DEEPEST:
            raise self.error(line, f"lists and mappings are nested over {_DEEPEST} deep.")
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event)
            node = Node(
                value, self.origin, line, is_quoted=bool(event.style), weight=len(value) + 1
            )
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self.sequence(Node([], self.origin, line), depth, in_list)
        else:
            node = self.mapping(Node({}, self.origin, line), depth)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def scalar(self, event: Any) -> str:
        """YAML folds line breaks into spaces, but in a pasted matrix they end rows."""
        first = event.start_mark
        last = event.end_mark
        if first.line == last.line or event.style not in (None, "", ">") or not event.value:
            return str(event.value)
        lines = self.lines[first.line : last.line + 1]
        lines[-1] = lines[-1][: last.column]
        lines[0] = "" if event.style else re.sub(r"^([&!]\S+\s*)*", "", lines[0][first.column :])
        return "\n".join(line.strip() for line in lines).strip()

    def add_weight(self, parent: Node, child: Node) -> None:
        parent.weight += child.weight
        if parent.weight > limits.CONFIG_BYTES:
            raise self.error(child.line, _TOO_LARGE)

    def sequence(self, node: Node, depth: int, in_list: bool) -> Node:
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            node.value.append(self.node(event, depth + 1, in_list=True))
            self.add_weight(node, node.value[-1])
            if in_list and len(node.value) > limits.DIMENSION:
                raise self.error(node.line, f"this row is past the limit of {TOO_WIDE}")
            if len(node.value) > limits.CYCLES:
                raise self.error(node.line, "this list is past the limit of 1,000,000 entries.")
        return node

    def mapping(self, node: Node, depth: int) -> Node:
        merged: dict[str, Node] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self.node(event, depth + 1)
            child = self.node(next(self.events), depth + 1)
            self.add_weight(node, child)
            if not isinstance(key.value, str):
                raise self.error(key.line, "a key must be a word, not a list or a mapping.")
            name = canonical(key.value)
            child.line = key.line
            if name == "<<" and isinstance(child.value, dict):
                merged |= child.value
            elif name in node.value:
                first = node.value[name].line
                raise self.error(
                    key.line, f"{name} is given twice, first on line {first}. Keep one."
                )
            else:
                node.value[name] = child
        node.value = merged | node.value
        return node


TOO_WIDE = f"{limits.DIMENSION} states and {limits.DIMENSION} controls. Reduce the model."


def from_python(value: Any, origin: Origin) -> Node:
    """Build from Python's own values the same tree that `parse` builds from YAML.

    Parameters
    ----------
    value
        A mapping, list, string, path, number or None, nested to any depth. Arrays, classes and
        systems are kept as they are.
    origin
        What error messages should say that the value came from.

    Returns
    -------
    Node
        The root of the tree. Numbers become text in it, so that they are checked as a file's are.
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

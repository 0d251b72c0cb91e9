"""From YAML to a tree of nodes.

Scalars stay text, so YAML 1.1 never turns `off`, `010` or `1:30` into something else.
"""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from lqrl_cli.config.syntax.document import TOO_WIDE, Node, Origin, PlacedError, canonical
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import decode, quoted

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TAGS = {None, "!"} | {f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "seq", "map")}
_IN_QUOTES = re.compile(r'"(?:[^"\\\n]|\\.)*+"')
_SURROGATES = re.compile(r"\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")
_TOO_LARGE = (
    "the config is past the limit of 20 MB, with its aliases expanded. "
    "Put large matrices in .npy files."
)


def read_file(path: Path, label: str) -> Node:
    """Read a YAML file that messages call `label`. Files that it names are sought beside it."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}.") from None
    if len(data) > limits.CONFIG_BYTES:
        raise InputError(f"{label}: {_TOO_LARGE}")
    return parse(decode(data), Origin(label, (path.parent,), has_lines=True))


def parse(text: str, origin: Origin) -> Node:
    """Parse one YAML document, whose root is null if it is empty.

    Text that is not valid YAML gets a second try, with pasted matrices, code fences and tabs
    mended. If that fails too, the error is about the text as it was written.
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
            return replace(self.anchors[str(event.anchor)], line=line)
        if event.tag not in _TAGS:
            raise self.error(line, f"the tag {quoted(event.tag)} is not supported. Remove it.")
        if depth > limits.NESTING:
            raise self.error(line, f"lists and mappings are nested over {limits.NESTING} deep.")
        if isinstance(event, yaml.ScalarEvent):
            node = self.scalar(event, line)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self.sequence(Node([], self.origin, line), depth, in_list)
        else:
            node = self.mapping(Node({}, self.origin, line), depth)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def scalar(self, event: Any, line: int) -> Node:
        text = event.value.rstrip("\n") if event.style in ("|", ">") else event.value
        return Node(
            text,
            self.origin,
            line,
            is_quoted=bool(event.style),
            weight=len(text) + 1,
            unfolded=self.unfolded(event),
        )

    def unfolded(self, event: Any) -> str:
        """YAML folds line breaks into spaces, but in a pasted matrix they end rows."""
        first = event.start_mark
        last = event.end_mark
        if first.line == last.line or event.style not in (None, "", ">") or not event.value:
            return ""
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
            if name == "<<":
                merged |= self.merged(child)
            elif name in node.value:
                first = node.value[name].line
                raise self.error(
                    key.line, f"{name} is given twice, first on line {first}. Keep one."
                )
            else:
                node.value[name] = child
        node.value = merged | node.value
        return node

    def merged(self, node: Node) -> dict[str, Node]:
        """The entries that `<<` brings. Of several mappings, the first that has a key gives it."""
        mappings = node.value if isinstance(node.value, list) else [node]
        if not all(isinstance(mapping.value, dict) for mapping in mappings):
            raise self.error(node.line, "<< takes a mapping or a list of them, like [*a, *b].")
        return {key: child for each in reversed(mappings) for key, child in each.value.items()}

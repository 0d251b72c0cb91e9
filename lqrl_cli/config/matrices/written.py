"""Matrices as people write them: lists, rows pasted from MATLAB or NumPy, or files."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from lqrl_cli.config.matrices.files import REFERENCE, read_matrix_file
from lqrl_cli.config.matrices.readings import Reading, Shape, choose, require_size
from lqrl_cli.config.syntax.document import Node
from lqrl_cli.config.syntax.numbers import is_number, number
from lqrl_cli.lq.problem.validation import finite
from lqrl_cli.support import limits
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError


def matrix(node: Node, name: str, shapes: Sequence[Shape] = ()) -> Array:
    """Read the value of the key `name` as finite floats, in the 0, 1 or 2 dimensions written.

    The shapes only choose among the readings of a table, as when `0,5` is one entry or two. It is
    `lq.problem.validation` that fits the result to the problem.
    """
    return choose(readings_of(node, name), shapes)


def readings_of(node: Node, name: str) -> list[Reading]:
    """List the ways to read the value of the key `name`, among which `matrix` chooses."""
    if isinstance(node.value, dict):
        raise InputError("a matrix belongs here, like [[0, 1], [-1, 0]], not a mapping.")
    if isinstance(node.value, str) and (file := REFERENCE.fullmatch(node.text().strip())):
        readings = read_matrix_file(node.find_file(file["path"]), file["variable"], name)
    else:
        readings = [Reading(finite(name, _even(_nested(node))))]
    array = readings[-1].values
    if array.ndim > 2:
        raise InputError(f"{name} has {array.ndim} dimensions, but a matrix has two.")
    small = [each for each in readings if max(each.values.shape, default=1) <= limits.DIMENSION]
    if not small:
        require_size(max(array.shape))
    return small


def _even(values: Any) -> Any:
    """Give the rows back, if they are all of one length."""
    if isinstance(values, list):
        lengths = [len(row) if isinstance(row, list) else 1 for row in values]
        for index, length in enumerate(lengths):
            if length != lengths[0]:
                raise InputError(
                    f"row 1 has {lengths[0]} entries but row {index + 1} has {length}. "
                    "Rows must be of one length, and decimals take a point."
                )
    return values


def _nested(node: Node) -> Any:
    """Turn a node into a number or nested lists of numbers. An array is left as it is."""
    if isinstance(node.value, str):
        return _rows_of(node)
    if isinstance(node.value, dict):
        raise InputError("a matrix holds numbers, not `key: value` entries.")
    if not isinstance(node.value, list):
        return node.value
    require_size(len(node.value))
    texts = [item.unfolded or item.value for item in node.value]
    if all(isinstance(text, str) for text in texts) and any(re.search("[;\n]", t) for t in texts):
        return _pasted(",".join(texts))  # YAML has split MATLAB's [0, 1; 2, 3] at its commas.
    values = [_nested(item) for item in node.value]
    if len(values) == 1 and isinstance(texts[0], str) and isinstance(values[0], list):
        return values[0]
    return values


def _rows_of(node: Node) -> Any:
    """Line breaks end rows, unless they fall within rows that semicolons end."""
    text = node.text()
    if node.unfolded and ";" in text:
        with suppress(InputError):
            return _even(_entry(node.unfolded))
        return _entry(text)
    return _entry(node.unfolded or text)


def _entry(text: str) -> Any:
    """Read text that is either one number or pasted rows."""
    if re.search(r"[\s;\[]", text.strip()) and not is_number(text):
        return _pasted(text)
    return number(text)


def _pasted(text: str) -> Any:
    """Rows end at a semicolon, a line break or a bracket. A single row is a flat list."""
    text = re.sub(r"^\s*\w+\s*=", "", text).strip().removesuffix(";")
    if call := re.fullmatch(r"(?:np\.|numpy\.)?(?:array|matrix)\((.*)\)", text, re.DOTALL):
        text = re.sub(r"\],\s*(?:dtype|shape)=[^\]]*$", "]", call[1])
    factor = 1.0
    if header := re.match(r"(\S+) +\* *\n", text):  # MATLAB prints a common factor first.
        factor = number(header[1])
        text = text[header.end() :]
    if text.count("[") != text.count("]"):
        raise InputError("its brackets do not match.")
    is_nested = text.count("[") > 1
    lines = re.split(r"[\];]" if is_nested else r"[;\n]", text)
    lines = [line.strip(" \t\n,[]") for line in lines]
    lines = [line for line in lines if line]
    require_size(len(lines))
    rows = []
    for line in lines:
        if re.search(r"[0-9],[0-9]", line) and re.search(r"[0-9][ \t]+[-−+0-9]", line):
            raise InputError("a row has both commas and spaces between digits. Use decimal points.")
        tight = re.sub(r" ?([*/^]) ?", r"\1", " ".join(line.split()))
        cells = re.split(r" ?, ?| ", tight)
        require_size(len(cells))
        rows.append([factor * number(cell) for cell in cells])
    return rows[0] if len(rows) == 1 and not is_nested else rows

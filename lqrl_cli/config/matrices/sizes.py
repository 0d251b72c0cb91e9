"""The numbers of states and controls, as far as a config shows them before any doubt is settled."""

import math
from collections.abc import Sequence
from contextlib import suppress

from lqrl_cli.config.matrices.readings import Reading, Shape
from lqrl_cli.config.matrices.written import readings_of
from lqrl_cli.config.syntax.document import Node
from lqrl_cli.support.errors import InputError


def vector_shapes(size: int | None) -> list[Shape]:
    """List the shapes in which a vector may be written."""
    return [(size,), (size, 1)]


def diagonal_shapes(size: int) -> list[Shape]:
    """List the shapes of a square matrix that may be a diagonal or one number."""
    return [(size, size), (size,), ()]


def input_shapes(n: int | None, d: int | None) -> list[Shape]:
    """List the shapes in which B may be written, for n states and d controls."""
    return [(n, d), (n,)] if d in (None, 1) else [(n, d)]


def count_states(A: Sequence[Reading], x0: Sequence[Reading], B: Sequence[Reading]) -> int | None:
    """Find the number of states, if the readings of these matrices show it."""
    if squares := {shape[0] for shape in _shapes(A) if shape[1:] and shape[0] == shape[1]}:
        return _only(squares)
    if _shapes(x0) == {()}:
        return _only({shape[0] if shape[1:] else 1 for shape in _shapes(B)})
    lengths = {math.prod(shape) for shape in _shapes(x0) if not shape[1:] or 1 in shape}
    if len(lengths) > 1 and _shapes(B) != {()}:
        lengths &= {shape[0] if shape else 1 for shape in _shapes(B)}
    return _only(lengths)


def count_controls(keys: dict[str, Node], n: int) -> int | None:
    """Find the number of controls for n states, if R or guess.B shows it.

    A fault in either is left for its own reader to report.
    """
    for node in _costs(keys.get("R")):
        shapes = _shapes_at(node, "R")
        sizes = {shape[0] for shape in shapes if len(set(shape)) == 1}
        if () not in shapes and len(sizes) == 1:
            return sizes.pop()
    guess = keys["guess"].value if "guess" in keys else None
    if not isinstance(guess, dict) or "B" not in guess:
        return None
    shapes = _shapes_at(guess["B"], "guess.B")
    if () in shapes:
        return None
    return _only({math.prod(shape) // n for shape in shapes if n in (1, shape[0])})


def _costs(node: Node | None) -> list[Node]:
    """The matrix of each phase of a cost, or its only matrix."""
    if node is None:
        return []
    items = node.value if isinstance(node.value, list) else []
    phases = [item.value for item in items if isinstance(item.value, dict)]
    return [phase["value"] for phase in phases if "value" in phase] or [node]


def _shapes_at(node: Node, name: str) -> set[tuple[int, ...]]:
    with suppress(InputError):
        return _shapes(readings_of(node, name))
    return set()


def _shapes(readings: Sequence[Reading]) -> set[tuple[int, ...]]:
    return {reading.values.shape for reading in readings if not reading.is_unlikely}


def _only(sizes: set[int]) -> int | None:
    return next(iter(sizes)) if len(sizes) == 1 else None

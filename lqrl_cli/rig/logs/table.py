"""A log of any format as named columns of raw cells, before any column has a role."""

import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from lqrl_cli.rig.logs.columns.names import unit_text
from lqrl_cli.support.tables import COMMENT

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class TextRows:
    """Rows of text that are yet to be parsed."""

    source: Path | bytes
    encoding: str
    offset: int  # The lines above the rows.
    delimiter: str  # A space stands for any run of white space.

    @property
    def size(self) -> int:
        """The length of the text in bytes."""
        return len(self.source) if isinstance(self.source, bytes) else self.source.stat().st_size

    def open(self) -> BinaryIO:
        """Open the bytes for reading, from the first line."""
        return io.BytesIO(self.source) if isinstance(self.source, bytes) else self.source.open("rb")


@dataclass(frozen=True, eq=False)
class LogTable:
    """One log's columns. A column is given by its index in `names`."""

    label: str  # What messages call the log.
    names: list[str]  # "1", "2" and so on if there is no header.
    rows: "TextRows | pd.DataFrame"  # A frame is indexed by line, with columns numbered from 0.
    # The first rows' text, for marks and units.
    head: list[list[str]] = field(default_factory=list)
    has_header: bool = True
    line_word: str = "line"  # Or "row", in messages.
    decimal: str | None = None  # The decimal mark, if the format states it.
    time: int | None = None  # The time column, if the format states it.
    time_reason: str = ""  # Why that is in seconds, if the format says so, to end a sentence.
    aliases: dict[str, int] = field(default_factory=dict)  # Other names for some columns.
    notes: list[str] = field(default_factory=list)  # Sentences on what was chosen or left out.

    @property
    def width(self) -> int:
        """The most cells that an early row has, which trailing delimiters can raise."""
        return max(map(len, [self.names, *self.head]))

    @property
    def units(self) -> list[str]:
        """Each column's unit, from its name or from a full row of words below it, or none."""
        below = self.head[0] if self.head and isinstance(self.rows, TextRows) else []
        is_other = any(re.match(r"[-+−]?[0-9]", cell) for cell in below)
        if is_other or len(below) < len(self.names) or re.match(COMMENT, below[0]):
            below = [""] * len(self.names)
        pairs = zip(self.names, below, strict=False)
        return [unit_text(name) or cell.strip("()[]") for name, cell in pairs]

    def place(self, line: int) -> str:
        """Name a line for a message, as in "log.csv, line 5"."""
        return f"{self.label}, {self.line_word} {line}"

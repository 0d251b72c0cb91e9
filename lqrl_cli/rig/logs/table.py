"""A log of any format as named columns of raw cells, before any column has a role."""

import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class TextRows:
    """Rows of text that are yet to be parsed.

    Attributes
    ----------
    source
        The file, or its bytes.
    encoding
        The name of its text encoding, as `open` takes it.
    offset
        The number of lines above the rows.
    delimiter
        The character between cells. A space stands for any run of white space.
    """

    source: Path | bytes
    encoding: str
    offset: int
    delimiter: str

    @property
    def size(self) -> int:
        """The length of the text in bytes."""
        return len(self.source) if isinstance(self.source, bytes) else self.source.stat().st_size

    def open(self) -> BinaryIO:
        """Open the bytes for reading, from the first line."""
        return io.BytesIO(self.source) if isinstance(self.source, bytes) else self.source.open("rb")


@dataclass(frozen=True, eq=False)
class LogTable:
    """One log's columns. A column is given by its index in `names`.

    Attributes
    ----------
    label
        What messages call the log.
    names
        The name of each column. In a log with no header they are "1", "2" and so on.
    rows
        The text, or a frame that is indexed by line and has its columns numbered from 0.
    head
        The text in the first rows' cells, which shows the decimal mark and any row of units.
    has_header
        Whether the log names its columns.
    line_word
        What messages call a row's place: "line" or "row".
    decimal
        The decimal mark, if the format states it.
    time
        The time column, if the format states it.
    time_reason
        Why that column is in seconds, if the format says that it is, as the end of a sentence.
    aliases
        Other names for some columns.
    notes
        Sentences that tell the user what was chosen or left out.
    """

    label: str
    names: list[str]
    rows: "TextRows | pd.DataFrame"
    head: list[list[str]] = field(default_factory=list)
    has_header: bool = True
    line_word: str = "line"
    decimal: str | None = None
    time: int | None = None
    time_reason: str = ""
    aliases: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def width(self) -> int:
        """The most cells that an early row has, which trailing delimiters can raise."""
        return max(map(len, [self.names, *self.head]))

    def place(self, line: int) -> str:
        """Name a `line` of the log for a message, as in "log.csv, line 5"."""
        return f"{self.label}, {self.line_word} {line}"

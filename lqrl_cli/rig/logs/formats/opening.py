"""Telling a log's format from its first bytes, and opening it as a table."""

import re
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from lqrl_cli.rig.logs.columns.given import Columns
from lqrl_cli.rig.logs.formats.frames import frame_table
from lqrl_cli.rig.logs.formats.labview import labview_table
from lqrl_cli.rig.logs.formats.matlab import matlab_table, octave_table
from lqrl_cli.rig.logs.formats.size import require_bytes, require_memory, require_within_limits
from lqrl_cli.rig.logs.formats.text import START, text_table
from lqrl_cli.rig.logs.formats.workbooks import workbook_table
from lqrl_cli.rig.logs.table import LogTable
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import decode, encoding_of

Log: TypeAlias = Path | pd.DataFrame

_TEXT_COPIES = 6  # About how many times its size a text that is read whole takes in memory.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHERS = {
    b"\x1f\x8b": "a gzip archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x89HDF": "HDF5",
    b"\x93NUMPY": "a NumPy array",
    b"PAR1\x15": "Parquet",
    b"ARROW1\0": "Arrow",
    b"TDSm": "LabVIEW's TDMS",
    b"SQLite format 3\0": "an SQLite database",
    b"#ROSBAG": "a ROS bag",
    b"\x89MCAP": "MCAP",
    b"ULog\x01": "a ULog",
    b"Octave-1-": "Octave's own",
    b"%PDF-": "a PDF",
    b"\x89PNG": "a picture",
}


def open_table(log: Log, columns: Columns) -> LogTable:
    """Open a log of any format. The user's names help to find the header, sheet or variables."""
    table = frame_table(log) if isinstance(log, pd.DataFrame) else _file_table(log, columns)
    require_within_limits(table)
    return table


def _file_table(log: Path, columns: Columns) -> LogTable:
    try:
        with log.open("rb") as file:
            start = file.read(START)
    except OSError as error:
        raise InputError(f"{log} cannot be read: {error.strerror}.") from None
    require_bytes(log, limits.LOG_BYTES)
    if start.startswith(_WORKBOOKS):
        return workbook_table(_whole(log), columns)
    if re.match(rb"MATLAB \d\.\d MAT-file", start):
        return matlab_table(_whole(log), columns)
    text = start.decode(encoding_of(start), "replace")
    kind = next((kind for mark, kind in _OTHERS.items() if start.startswith(mark)), None)
    if kind or _is_binary(text, encoding_of(start)):
        if not kind and log.suffix.lower() == ".mat":  # Version 4 has no mark.
            return matlab_table(_whole(log), columns)
        what = f"a binary file ({kind})" if kind else "a binary file"
        raise InputError(
            f"{log} is {what}, which cannot be read as a log. Save it as CSV, .xlsx or .mat."
        )
    if re.match(r'\s*"?LabVIEW Measurement', text):
        return labview_table(str(log), _whole_text(log))
    if re.search(r"(?m)^[#%] name: .*\n[#%] type: ", text):
        return octave_table(str(log), _whole_text(log), columns)
    return text_table(str(log), log, start, columns)


def _whole(log: Path) -> Path:
    require_bytes(log, limits.WHOLE_LOG_BYTES)
    return log


def _whole_text(log: Path) -> str:
    require_memory(str(log), _TEXT_COPIES * _whole(log).stat().st_size)
    return decode(log.read_bytes())


def _is_binary(text: str, encoding: str) -> bool:
    """A little noise from a serial line, or padding after a power cut, leaves a file text."""
    kept = re.sub("\0{16,}", "\0", text.rstrip("\x1a\0"))
    if not kept:
        return "\0" in text
    if encoding.startswith("utf-16-") and len(kept.encode("ascii", "ignore")) < len(kept) / 2:
        return True
    return len(re.findall("[\0-\x08\x0e-\x1a\x1c-\x1f]", kept)) > 0.03 * len(kept)

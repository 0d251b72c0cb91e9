"""Telling lqrl's own files from the user's, so that writing one never loses the other."""

import filecmp
import shutil
import zlib
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from lqrl_cli.support.errors import InputError
from lqrl_cli.support.files import whole_file, write_text

SEAL = b"<!-- lqrl checksum "
"""How the last line of lqrl's HTML and SVG files starts."""


def sealed(markup: bytes) -> bytes:
    """End HTML or SVG with a checksum, by which any later edit shows."""
    return markup + SEAL + b"%08x -->\n" % zlib.crc32(markup.replace(b"\r", b""))


def is_sealed(markup: bytes) -> bool:
    """Tell whether markup is as `sealed` gave it, but for the line endings that Git may change."""
    markup = markup.replace(b"\r", b"")
    return sealed(markup.rpartition(SEAL)[0]) == markup


def present_bytes(path: Path) -> bytes:
    """Give what writing to a path would lose."""
    return path.read_bytes() if path.is_file() else b""


class NotOurs(InputError):
    """A file that is in the way, and may be the user's work."""


def not_ours(path: Path) -> NotOurs:
    """Make the refusal to replace a file."""
    return NotOurs(
        f"{path} was not written by lqrl, or was edited since, so it is left as it is. "
        "Move it, or name another folder with --out."
    )


def keep_copy(path: Path, suffix: str) -> Path:
    """Copy a file to a name beside it that is free, or that already holds the same bytes."""
    filecmp.clear_cache()
    names = (path.with_name(f"{path.name}.{suffix}{k or ''}") for k in count())
    copy = next(each for each in names if not each.exists() or filecmp.cmp(path, each, False))
    with path.open("rb") as original, whole_file(copy) as file:
        shutil.copyfileobj(original, file)
    return copy


def write_keeping(path: Path, text: str) -> None:
    """Write a table in lqrl's own folder. Any other text that is there is kept as a copy."""
    if present_bytes(path) not in (b"", text.encode(errors="replace")):
        keep_copy(path, "kept")
    write_text(path, text)


def write_extending(path: Path, pieces: Iterable[bytes]) -> None:
    """Write a file that has no room for a mark. One that is there must be the start of the new."""
    refusal = InputError(
        f"{path} exists already with other contents, and is left as it is. "
        "Remove it, or name another file."
    )
    if not path.exists():
        with whole_file(path) as file:
            file.writelines(pieces)
        return
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Name another.")
    with whole_file(path) as file, path.open("rb") as present:
        for piece in pieces:
            if not piece.startswith(present.read(len(piece))):
                raise refusal
            file.write(piece)
        if present.read(1):
            raise refusal

"""Paths as people give them, and files that are written whole or not at all."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from lqrl_cli.support.errors import InputError, LqrlError

_drafts: set[Path] = set()
"""The files that this process is writing, under their temporary names."""


def user_path(path: str | Path) -> Path:
    """Make a `Path`, with a leading `~` as the home folder."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for an unknown user.)


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Open a file for writing, so that it gets its name only once all of it is on disk.

    Its folder must exist. If the block fails, any file already there is left as it was.
    """
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with temporary(draft):
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise LqrlError(
            f"{path} cannot be written: {error.strerror}. Files already saved are intact. "
            "Make room or mend the permissions, then repeat the command."
        ) from error


@contextmanager
def temporary(draft: Path) -> Iterator[None]:
    """Remove a file when a block ends, or when `remove_drafts` is called within it."""
    _drafts.add(draft)
    try:
        yield
    finally:
        with suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


def remove_drafts() -> None:
    """Remove the files that are half written, before the process ends without unwinding."""
    for draft in _drafts.copy():
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    """Write text in UTF-8, whole or not at all."""
    with whole_file(path) as file:
        file.write(text.encode(errors="replace"))


def to_json(record: Any) -> str:
    """Write plain values and arrays as strict JSON, with null for a number that is not finite."""
    return json.dumps(_plain(record), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def make_folder(path: Path) -> Path:
    """Make a folder and its parents if they are missing, and give it back."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            f"{path} cannot be a folder: a file is in the way. Change --out."
        ) from None
    except OSError as error:
        raise LqrlError(f"{path} cannot be made: {error.strerror}. Change --out.") from error
    return path

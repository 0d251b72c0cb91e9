"""Keeping the folders of the user's machine out of results, which people share."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath
from typing import Any

from lqrl_cli.support.files import user_path

ELIDED = ".../"
"""What stands for the folders that were left out of a path."""

_FOLDERS = re.compile(
    r"""(?<![^\s'"(\[{=,]) (?: / | [A-Za-z]:[/\\]+ ) (?: [^\s/\\'"<>,]+ [/\\]+ )+""", re.VERBOSE
)


def without_folders(text: str, known: Iterable[Path] = ()) -> str:
    """Cut each absolute path in a message down to its last part.

    A space ends a path, except within a `known` folder, the working folder or the home folder.
    """
    folders = {str(each.absolute()) for each in (*known, Path(), user_path("~"))}
    for folder in sorted(folders, key=len, reverse=True):
        if " " in folder:
            text = text.replace(folder, folder.replace(" ", "_"))
    return _FOLDERS.sub(ELIDED, text)


def shareable(value: Any) -> Any:
    """Do so for a config's value, whose texts may each be a whole path, with any spaces."""
    if isinstance(value, dict):
        return {key: shareable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [shareable(item) for item in value]
    if not isinstance(value, str):
        return value
    path = PureWindowsPath(value)  # It knows both kinds of slash.
    if path.root and not value.startswith("\\") and len(path.parts) > 2:
        return ELIDED + path.name
    return without_folders(value)


def shareable_labels(values: Iterable[Any]) -> dict[Any, Any]:
    """Map each value to its shareable form, with a number on any that would then look alike."""
    counts: Counter[Any] = Counter()
    labels = {}
    for value in dict.fromkeys(values):
        label = shareable(value)
        counts[label] += 1
        labels[value] = label if counts[label] == 1 else f"{label} #{counts[label]}"
    return labels

"""Finding the results under a folder, through any symbolic links."""

import os
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from lqrl_cli.reporting.report.page import FULL_TEXT, REPORT
from lqrl_cli.reporting.views.view import Kinds, View


@dataclass
class Found:
    """What a folder holds. A result is listed once, and under a link's name only if it must be."""

    results: dict[Path, type[View]] = field(default_factory=dict)  # By kind, and then by path.
    others: list[Path] = field(default_factory=list)  # The entries at the top with no result.
    skipped: list[str] = field(default_factory=list)  # Why each link or folder was not entered.


def find_results(root: Path, kinds: Kinds) -> Found:
    """Find each result of these kinds under `root`, which may itself be one."""
    found = Found()
    walked: set[Path] = set()
    explained: list[Path] = []
    starts = deque([root])

    def skip(path: Path, reason: str) -> None:
        found.skipped.append(f"{path}: {reason}")
        explained.append(path)

    def unlisted(error: OSError) -> None:
        skip(Path(error.filename), f"it cannot be read: {error.strerror}.")

    while starts:
        for name, folders, files in os.walk(starts.popleft(), onerror=unlisted):
            place = Path(name)
            kind = next((each for each in kinds if set(each.marks) & set(files)), None)
            is_new = place.resolve() not in walked
            walked.add(place.resolve())
            if kind and is_new:
                found.results[place] = kind
            if kind or not is_new:
                folders.clear()
                explained.append(place)
                continue
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for link in _links(place, folders + files):
                if fault := _fault(link, root):
                    skip(link, fault)
                elif link.is_dir():
                    starts.append(link)
    in_order = sorted(found.results.items(), key=lambda each: (kinds.index(each[1]), each[0]))
    found.results = dict(in_order)
    if root not in explained:
        holding = {folder for path in explained for folder in (path, *path.parents)}
        found.others = [
            entry for entry in sorted(root.iterdir()) if entry not in holding and not _is_own(entry)
        ]
    return found


def located(folder: Path) -> Path:
    """Give a folder's full path. If it is a link, this is the link's own, not its target's."""
    return folder.parent.resolve() / folder.name if folder.is_symlink() else folder.resolve()


def _links(place: Path, names: list[str]) -> list[Path]:
    visible = (place / name for name in sorted(names) if not name.startswith("."))
    return [path for path in visible if path.is_symlink()]


def _fault(link: Path, root: Path) -> str | None:
    """Why a link cannot be followed. One that leads upwards would take in all that is beside it."""
    try:
        link.stat()
    except OSError as error:
        return f"its link to {link.readlink()} is broken: {error.strerror}."
    target = link.resolve()
    if located(link).is_relative_to(target) or root.resolve().is_relative_to(target):
        return "it links to a folder that holds it."
    return None


def _is_own(entry: Path) -> bool:
    return entry.name in (REPORT, FULL_TEXT) or entry.name.startswith((".", "overlay-"))

"""The versions of the workers that computed a run's seeds, over all the commands that did."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from lqrl_cli.store.pending import PENDING, WORKERS_FILE
from lqrl_cli.support.files import make_folder, to_json, write_text

Versions = dict[str, str]
"""The version of each of `SOFTWARE` in one process."""

SOFTWARE = ("lqrl", "python", "numpy", "scipy", "numba")


class Provenance:
    """Each distinct set of versions that has computed a seed of a run, oldest first.

    `record` is the run.json of earlier commands. Until that file holds a set, it is kept beside the
    pending batches, so that it outlasts an interrupted command as its seeds do.
    """

    def __init__(self, folder: Path | None, record: dict[str, Any]) -> None:
        self._path = folder / PENDING / WORKERS_FILE if folder else None
        self.workers: list[Versions] = []
        # A record with no `workers` has only the versions of its command.
        self._recall(record.get("workers", [record.get("versions")]))
        if self._path:
            with suppress(OSError, ValueError):
                self._recall(json.loads(self._path.read_bytes()))

    def add(self, versions: Versions) -> None:
        """Record a worker's versions. Do so before its seeds are saved."""
        if versions in self.workers:
            return
        self.workers.append(versions)
        if self._path:
            make_folder(self._path.parent)
            write_text(self._path, to_json(self.workers))

    def _recall(self, stored: Any) -> None:
        for entry in stored if isinstance(stored, list) else []:
            if isinstance(entry, dict):
                versions = {name: entry[name] for name in SOFTWARE if name in entry}
                if versions not in self.workers:
                    self.workers.append(versions)

"""Reading each stored run once, however many sweeps and links lead to it."""

from collections.abc import Sequence
from pathlib import Path

from lqrl_cli.store.reading import open_run
from lqrl_cli.store.run import Run
from lqrl_cli.support.errors import InputError

DAMAGE = (KeyError, TypeError, ValueError, IndexError, AttributeError)
"""What a stored record raises when it is used, if its entries are not what lqrl wrote."""


def damaged(folder: Path, error: Exception) -> InputError:
    """Make the error that names a `folder` whose records raised this `error`."""
    return InputError(f"{folder} is damaged ({type(error).__name__}: {error}).")


class RunCache:
    """The runs that one command has read, and the errors of those that it could not."""

    def __init__(self) -> None:
        self._read: dict[Path, Run | InputError] = {}

    def __contains__(self, folder: Path) -> bool:
        return folder.resolve() in self._read

    def open(self, folder: Path, seeds: Sequence[int] | None = None) -> Run:
        """Give a stored run, and read it only if it has not been read under any name.

        Parameters
        ----------
        folder
            The run's folder, or a link to it.
        seeds
            The seeds to keep. By default, all that are stored.

        Returns
        -------
        Run
            A run that is unfinished or damaged raises `InputError` instead.
        """
        if not folder.is_dir():
            raise InputError(f"{folder} is missing. Repeat its command to make it again.")
        if folder not in self:
            self._read[folder.resolve()] = _read(folder)
        run = self._read[folder.resolve()]
        if isinstance(run, InputError):
            raise run
        if seeds is None or sorted(seeds) == run.seeds:
            return run
        return run.of_seeds(seeds)


def _read(folder: Path) -> Run | InputError:
    try:
        return open_run(folder)
    except InputError as error:
        return error
    except DAMAGE as error:
        return damaged(folder, error)


def open_beside(folder: Path, name: str, seeds: int | list[int], cache: RunCache) -> Run:
    """Read a run that the record of a sweep or a comparison names.

    Parameters
    ----------
    folder
        The folder of the record. The run is beside its target if it is a link, or else beside it.
    name
        The name of the run's folder.
    seeds
        The seeds to read, as a count or a list.
    cache
        The runs that have been read already.

    Returns
    -------
    Run
    """
    name = Path(name).name
    path = folder.resolve().parent / name
    if folder.is_symlink() and not path.is_dir():
        path = folder.parent / name
    return cache.open(path, range(seeds) if isinstance(seeds, int) else seeds)

"""What a kind of result must supply, to be drawn and to appear in the report."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar, Self

from lqrl_cli.plotting.style import Drawing
from lqrl_cli.reporting.report.page import Section
from lqrl_cli.store.reading import DAMAGE, RunCache, damaged
from lqrl_cli.support.errors import InputError


class View(ABC):
    """A view is one result, ready to be shown. Each kind of result is a subclass."""

    marks: ClassVar[tuple[str, ...]]
    """A folder that holds any of these files is a result of this kind."""

    skipped: Sequence[str] = ()
    """Why each part of the result that could not be read was left out."""

    @classmethod
    @abstractmethod
    def of(cls, result: object) -> Self | None:
        """View a result that is in memory, or give None if it is of another kind."""

    @classmethod
    @abstractmethod
    def open(cls, folder: Path, cache: RunCache) -> Self:
        """View a stored result. Any runs are read through the cache."""

    @property
    def curves(self) -> list[str]:
        """The usual labels of the curves that a user may rename. Most kinds have none."""
        return []

    @abstractmethod
    def figures(self) -> Iterable[Drawing]:
        """Draw the figures, with those that say the most first."""

    @abstractmethod
    def section(self) -> Section:
        """Write the text and the tables of the result's section of the report."""


Kinds = Sequence[type[View]]


@contextmanager
def blaming(folder: Path) -> Iterator[None]:
    """Turn what a damaged record raises within the block into an error that names its folder."""
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        raise damaged(folder, error) from error

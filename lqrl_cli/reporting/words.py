"""What figures and tables call the thing that a cycle counts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lqrl_cli.store.run import Run


@dataclass(frozen=True)
class Words:
    """The labels that name a cycle's unit."""

    unit: str

    @property
    def units(self) -> str:
        """The plural, for headers and captions."""
        return f"{self.unit}s"

    @property
    def played(self) -> str:
        """The axis of how many have been played."""
        return f"{self.units} $M$"

    @property
    def seen(self) -> str:
        """The axis of how many are behind an estimate."""
        return f"{self.units} seen"

    @property
    def gap(self) -> str:
        """The axis of the gap."""
        return f"gap of one {self.unit}"


def words_for(run: "Run") -> Words:
    """Give the words for a run. A figure of several runs takes those of its first."""
    return Words(run.config.task.setting.unit)

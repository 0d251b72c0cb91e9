"""What a fit has to tell its user."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

Trust: TypeAlias = Literal["good", "doubtful", "unusable"]


@dataclass
class Remarks:
    """Sentences for the user, sorted by what they mean for the fit.

    Attributes
    ----------
    notes
        What was found and handled.
    doubts
        Reasons that the model may be wrong. Each starts with a title, and ends with a remedy.
    refusals
        Reasons that no controller should be made from it, in the same form.
    """

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)

    def has_doubt(self, title: str) -> bool:
        """Tell whether there is a doubt with this `title`."""
        return any(each.startswith(title) for each in self.doubts)

    def drop_doubt(self, title: str) -> None:
        """Withdraw any doubt with this `title`."""
        self.doubts = [each for each in self.doubts if not each.startswith(title)]

    @property
    def trust(self) -> Trust:
        """The verdict that the gravest remark leads to."""
        if self.refusals:
            return "unusable"
        return "doubtful" if self.doubts else "good"

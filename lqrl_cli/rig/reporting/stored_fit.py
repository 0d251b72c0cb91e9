"""The folder of a fit, which may also hold a design for it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from lqrl_cli.plotting.style import Drawing
from lqrl_cli.rig.reporting.design_figures import design_figures
from lqrl_cli.rig.reporting.fit_figures import fit_figures
from lqrl_cli.store.reading import read_record


class StoredFit(NamedTuple):
    """All that is shown of a fit and of any design.

    Attributes
    ----------
    fit
        The contents of estimate.json.
    design
        Those of controller.json, or None.
    steps
        The steps in responses.json.
    """

    fit: dict[str, Any]
    design: dict[str, Any] | None
    steps: list[dict[str, Any]]

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Read the files in a `folder`."""
        fit = read_record(folder / "estimate.json")
        if not (folder / "responses.json").exists():
            return cls(fit, None, [])
        steps = read_record(folder / "responses.json")["steps"]
        return cls(fit, read_record(folder / "controller.json"), steps)

    def figures(self) -> Iterator[Drawing]:
        """Draw the fit's figures, and then the design's."""
        yield from fit_figures(self.fit)
        if self.design:
            yield from design_figures(self.design, self.steps)

"""The views of a fit and of a design, which are shown from their records alone."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from lqrl_cli.plotting.style import Drawing
from lqrl_cli.reporting.report.page import Section
from lqrl_cli.reporting.views.view import View
from lqrl_cli.rig.design.result import Design
from lqrl_cli.rig.fit.result import Fit
from lqrl_cli.rig.reporting import fit_tables
from lqrl_cli.rig.reporting.design_figures import design_figures
from lqrl_cli.rig.reporting.design_tables import design_findings, margin_table
from lqrl_cli.rig.reporting.fit_figures import fit_figures
from lqrl_cli.store.reading import RunCache
from lqrl_cli.support.records import read_record

_RESPONSES = "responses.json"


@dataclass
class DesignView(View):
    """A controller, and its answers to steps."""

    record: dict[str, Any]  # The contents of controller.json.
    steps: list[dict[str, Any]]  # The steps in responses.json.

    marks = ()  # Its folder holds its fit too, and is shown as that fit's.

    @classmethod
    def of(cls, result: object) -> Self | None:
        return cls(result.record, result.responses) if isinstance(result, Design) else None

    @classmethod
    def open(cls, folder: Path, cache: RunCache | None = None) -> Self:
        steps = read_record(folder / _RESPONSES)["steps"]
        return cls(read_record(folder / "controller.json"), steps)

    def figures(self) -> Iterable[Drawing]:
        return design_figures(self.record, self.steps)

    def section(self) -> Section:
        return Section(
            kind="design",
            title=self.record["name"],
            summary="",
            tables=[margin_table(self.record)],
            findings=design_findings(self.record, self.steps) + self.record["notes"],
            warnings=self.record["warnings"],
        )


@dataclass
class FitView(View):
    """A fit, followed by any design for it."""

    record: dict[str, Any]  # The contents of estimate.json.
    design: DesignView | None

    marks = ("estimate.json",)

    @classmethod
    def of(cls, result: object) -> Self | None:
        return cls(result.record, DesignView.of(result.design)) if isinstance(result, Fit) else None

    @classmethod
    def open(cls, folder: Path, cache: RunCache | None = None) -> Self:
        record = read_record(folder / "estimate.json")
        return cls(record, DesignView.open(folder) if (folder / _RESPONSES).exists() else None)

    def figures(self) -> Iterable[Drawing]:
        yield from fit_figures(self.record)
        if self.design:
            yield from self.design.figures()

    def section(self) -> Section:
        record = self.record
        summary, *findings = fit_tables.fit_findings(record)
        section = Section(
            kind="fit",
            title=record["name"],
            summary=summary,
            tables=fit_tables.gain_tables(record) + fit_tables.fit_tables(record),
            findings=fit_tables.fit_headlines(record) + findings + record["notes"],
            warnings=list(record["warnings"]),
        )
        if self.design:
            more = self.design.section()
            section.title += ", with a controller"
            section.tables += more.tables
            section.findings += more.findings
            section.warnings += more.warnings
        return section

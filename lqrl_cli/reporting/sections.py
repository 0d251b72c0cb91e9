"""The report's section for each kind of result. Making one also draws and saves its figures."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from lqrl_cli.comparison import findings as compare_findings
from lqrl_cli.comparison.folder import open_comparison
from lqrl_cli.comparison.notation import Notation
from lqrl_cli.comparison.results import Comparison
from lqrl_cli.comparison.tables import grids
from lqrl_cli.experiments.sweep import Sweep, open_sweep
from lqrl_cli.plotting.style import Drawing, Picture, save_figures
from lqrl_cli.reporting import tables
from lqrl_cli.reporting.compare_figures import compare_figures
from lqrl_cli.reporting.finding import located
from lqrl_cli.reporting.labels import Labels, overlay_labels, sweep_labels
from lqrl_cli.reporting.overlay_figures import overlay_figures, sweep_figures
from lqrl_cli.reporting.report import Link, Section
from lqrl_cli.reporting.run_figures import run_figures
from lqrl_cli.reporting.tables import Table
from lqrl_cli.reporting.trend_figures import MOST_CURVES
from lqrl_cli.rig.reporting import fit_tables
from lqrl_cli.rig.reporting.design_tables import design_findings, margin_table
from lqrl_cli.rig.reporting.stored_fit import StoredFit
from lqrl_cli.store.cache import DAMAGE, RunCache, damaged
from lqrl_cli.store.run import Run
from lqrl_cli.support.errors import InputError

MOST_EMBEDDED = 18
"""The most figures of one section that a report embeds."""


@dataclass
class Plan:
    """A plan says what is already known of one result, and how much of it to draw.

    Attributes
    ----------
    opened
        The run or the sweep, if it has been read.
    embedded
        The most figures whose images are kept for the report.
    is_listed
        Whether it is a run that the report shows only as a row of its sweep's table.
    points
        Whether the points of a sweep get figures that show them one by one.
    point_folders
        For each point that is only listed, the folder of its own figures, relative to the report.
        It is None for any other point, and for one that is not drawn.
    """

    opened: Run | Sweep | None = None
    embedded: int = 0
    is_listed: bool = False
    points: bool = True
    point_folders: list[Path | None] = field(default_factory=list)


def stored_section(
    kind: str, path: Path, out: Path, file_format: str, plan: Plan | None = None
) -> tuple[Section | None, list[str]]:
    """Read one stored result, save its figures, and make its section of the report.

    Parameters
    ----------
    kind
        What the folder holds: "run", "sweep", "comparison" or "fit".
    path
        The result's folder.
    out
        The folder under which figures/ is written.
    file_format
        The figures' format: "png", "pdf" or "svg".
    plan
        What has been read already, and what to leave out. By default, nothing.

    Returns
    -------
    section : Section or None
        The section, or None if the result cannot be read.
    skipped : list of str
        What had to be skipped, and why.
    """
    plan = plan or Plan(embedded=MOST_EMBEDDED)

    def save(draw: Callable[[], Iterable[Drawing]]) -> list[Picture]:
        return save_figures(draw, out / "figures", file_format, plan.embedded)

    try:
        if kind == "sweep":
            sweep, skipped = (
                (plan.opened, []) if isinstance(plan.opened, Sweep) else open_sweep(path)
            )
            pictures = save(lambda: sweep_figures(sweep, plan.points))
            return _sweep(sweep, path, pictures, plan), skipped
        if kind == "comparison":
            comparison = open_comparison(path)
            return _comparison(comparison, path, save(lambda: compare_figures(comparison))), []
        if kind == "run":
            run = plan.opened if isinstance(plan.opened, Run) else RunCache().open(path)
            return _run(run, path, save(lambda: run_figures(run))), []
        stored = StoredFit.open(path)
        return _fit(stored, path, save(stored.figures)), []
    except InputError as error:
        return None, [str(error)]
    except DAMAGE as error:
        return None, [str(damaged(path, error))]


def overlay_section(runs: list[Run], out: Path, file_format: str, pages: bool = True) -> Section:
    """Save figures that compare any runs, and make their section of the report.

    Parameters
    ----------
    runs
        The runs, which are labelled by the keys in which their configs differ.
    out
        The folder under which figures/ is written.
    file_format
        The figures' format: "png", "pdf" or "svg".
    pages
        Whether to draw many runs in groups too, where each curve has a label.

    Returns
    -------
    Section
        The figures, a table with a row for each run, and the runs' configs.
    """
    names = ", ".join(dict.fromkeys(run.config.name for run in runs))
    labels = overlay_labels(runs)
    together = Sweep(names, labels.values, runs)
    pictures = save_figures(
        lambda: overlay_figures(together, pages), out / "figures", file_format, MOST_EMBEDDED
    )
    section = Section(
        kind="overlay",
        title=names,
        folder=out.name,
        summary=f"{len(runs):,} runs, overlaid",
        tables=[*_key(labels), tables.sweep_table(together)],
        pictures=pictures,
        configs={label: run.config_text for label, run in zip(together.labels, runs, strict=True)},
    )
    if not pages and len(runs) > MOST_CURVES:
        section.notes.append("--skip-points left out the figures that label each run's curve.")
    _add_warnings(section, together)
    return section


def _sweep(sweep: Sweep, path: Path, pictures: list[Picture], plan: Plan) -> Section:
    labels = sweep_labels(sweep)
    labelled = Sweep(sweep.name, labels.values, sweep.runs)
    section = Section(
        kind="sweep",
        title=sweep.name,
        folder=located(path).name,
        summary=f"{len(sweep.runs):,} points over {', '.join(sweep.values[0])}",
        tables=[*_key(labels), _points_table(labelled, plan.point_folders)],
        pictures=pictures,
        findings=tables.sweep_findings(sweep),
    )
    if not plan.points:
        section.notes.append(
            "--skip-points left out the figures that show the points one by one. "
            "To draw one point, give its folder to lqrl plot."
        )
    elif any(plan.point_folders):
        section.notes.append(
            "Each point's own figures are files, in the folder that the table's last column names."
        )
    _add_warnings(section, labelled)
    return section


def _points_table(sweep: Sweep, figure_folders: list[Path | None]) -> Table:
    """The sweep's table, with where to find each point: its figures, or else its run."""
    table = tables.sweep_table(sweep)
    places = [run.folder.name if run.folder else "" for run in sweep.runs]
    for row, folder in enumerate(figure_folders):
        if folder:
            places[row] = Link(folder.as_posix())
    rows = [[*row, place] for row, place in zip(table.rows, places, strict=True)]
    return table._replace(headers=[*table.headers, "folder"], rows=rows)


def _key(labels: Labels) -> list[Table]:
    rows = [[label, value] for label, value in labels.numbered.items()]
    return [Table(["label", "stands for"], rows, left=2)] if rows else []


def _add_warnings(section: Section, sweep: Sweep) -> None:
    """Carry the runs' warnings, since the runs may have no sections of their own."""
    runs_of: dict[str, list[str]] = {}
    for label, run in zip(sweep.labels, sweep.runs, strict=True):
        for warning in run.warnings:
            runs_of.setdefault(warning, []).append(label)
    for warning, labels in runs_of.items():
        which = "Every run" if len(labels) == len(sweep.runs) else "; ".join(labels)
        section.warnings.append(f"{which}: {warning}")


def _comparison(comparison: Comparison, path: Path, pictures: list[Picture]) -> Section:
    written = grids(comparison, Notation())
    section = Section(
        kind="comparison",
        title=comparison.name,
        folder=located(path).name,
        summary=f"{', '.join(comparison.learners)}; plants: {len(comparison.contests):,}",
        tables=[
            Table([f"{grid.name} on", *grid.headers[1:]], grid.rows + grid.totals, left=1)
            for grid in written
        ],
        pictures=pictures,
        findings=compare_findings.verdicts(comparison),
        warnings=compare_findings.failures(comparison),
        notes=compare_findings.caveats(comparison) + [grid.caption for grid in written],
    )
    cells = [(each.plant, *cell) for each in comparison.contests for cell in each.runs.items()]
    values = [{"plant": plant, "learner": learner} for plant, learner, _ in cells]
    _add_warnings(section, Sweep(comparison.name, values, [run for *_, run in cells]))
    return section


def _run(run: Run, path: Path, pictures: list[Picture]) -> Section:
    return Section(
        kind="run",
        title=run.config.name,
        folder=located(path).name,
        summary=f"{tables.run_setting(run)}; growth: {run.growth.verdict}",
        tables=[tables.run_table(run, 16)],
        pictures=pictures,
        findings=tables.run_findings(run),
        warnings=run.warnings,
        configs={"config.yaml": run.config_text},
    )


def _fit(stored: StoredFit, path: Path, pictures: list[Picture]) -> Section:
    record = stored.fit
    summary, *findings = fit_tables.fit_findings(record)
    findings = fit_tables.fit_headlines(record) + findings + record["notes"]
    found = fit_tables.gain_tables(record) + fit_tables.fit_tables(record)
    warnings = record["warnings"]
    if stored.design:
        findings += design_findings(stored.design, stored.steps) + stored.design["notes"]
        found.append(margin_table(stored.design))
        warnings = warnings + stored.design["warnings"]
    return Section(
        kind="fit",
        title=f"{record['name']}, with a controller" if stored.design else record["name"],
        folder=located(path).name,
        summary=summary,
        tables=found,
        pictures=pictures,
        findings=findings,
        warnings=warnings,
    )

"""Drawing what a folder holds."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from lqrl_cli.compiled.computing import computing
from lqrl_cli.experiments import workers
from lqrl_cli.experiments.sweep import Sweep, open_sweep
from lqrl_cli.plotting.fonts import font_warnings
from lqrl_cli.plotting.look import Look, current_look, using
from lqrl_cli.plotting.style import FORMATS
from lqrl_cli.reporting.finding import Found, find_results, located
from lqrl_cli.reporting.report import Section, write_report
from lqrl_cli.reporting.sections import MOST_EMBEDDED, Plan, overlay_section, stored_section
from lqrl_cli.reporting.trend_figures import MOST_CURVES
from lqrl_cli.store.cache import DAMAGE, RunCache, damaged
from lqrl_cli.store.run import Run
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.limits import usable_cores
from lqrl_cli.support.listener import Listener
from lqrl_cli.support.text import quoted, suggestion

Skip = Callable[[str], None]
"""What is told why something is left out."""

_MOST_ILLUSTRATED = 100
"""No report has room for the images of more sections than this, so later ones are not kept."""

_FIRST_STEP = "Make some results first, with: lqrl run oscillator"


def plot_folders(
    folders: Sequence[Path],
    kind: str,
    out: Path | None,
    jobs: int | None,
    listener: Listener,
    points: bool = True,
) -> Path:
    """Draw stored results, and write report.html. This is the work of `lqrl plot`.

    What cannot be read is skipped with a warning. It is an `InputError` if nothing is left. The
    figures are in the look that `look.using` has put in force.

    Parameters
    ----------
    folders
        With one folder, every result under it is drawn. With several, all their runs are
        overlaid on shared figures.
    kind
        The figures' file format: "png", "pdf" or "svg".
    out
        The folder in which to write everything. With None, figures go with their results, and an
        overlay gets a folder of its own beside the first of `folders`.
    jobs
        The most worker processes to draw with, or None for one per core.
    listener
        What is told of progress, and of anything skipped.
    points
        Whether to draw the figures that show a sweep's points one by one.

    Returns
    -------
    Path
        The report's path.
    """
    if kind not in FORMATS:
        raise InputError(f"--format {quoted(kind)} is not known. {suggestion(kind, FORMATS)}")
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. {_FIRST_STEP}")
    if not points and len(current_look().labels or ()) > MOST_CURVES:
        raise InputError(
            f"Over {MOST_CURVES} curves are labelled only in the figures that --skip-points leaves "
            "out. Drop either it or --label."
        )
    skipped: list[str] = []

    def skip(reason: str) -> None:
        skipped.append(reason)
        listener.warn(f"Skipped {reason}")

    with computing(listener):
        if len(folders) == 1:
            root = out or folders[0]
            sections = _draw_all(folders[0], root, kind, jobs, points, listener, skip)
        else:
            runs = _open_all(folders, listener, skip)
            identity = repr([run.config_text for run in runs])
            digest = hashlib.sha256(identity.encode()).hexdigest()
            root = out or located(folders[0]).parent / f"overlay-{digest[:10]}"
            sections = [overlay_section(runs, root, kind, points)]
    missing = "".join(picture.missing for section in sections for picture in section.pictures)
    warnings = font_warnings(missing)
    if cramped := sum(each.is_cramped for section in sections for each in section.pictures):
        warnings.append(
            f"There is too little room for the legend and the axes in {cramped:,} of the figures. "
            "Give a larger --size, a smaller --font-size, or shorter labels."
        )
    for warning in warnings:
        listener.warn(warning)
    shown = [section for section in sections if not section.is_listed]
    return write_report(root, shown, skipped, warnings)


def _draw_all(
    root: Path,
    out: Path,
    file_format: str,
    jobs: int | None,
    points: bool,
    listener: Listener,
    skip: Skip,
) -> list[Section]:
    found = _find(root, skip)
    if found.others:
        names = ", ".join(path.name for path in found.others[:8])
        if len(found.others) > 8:
            names += f" and {len(found.others) - 8} more"
        skip(f"what is no run, sweep, comparison or fit: {names}.")
    plans = _plan(root, found, points, skip)
    look = current_look()
    sweeps = [plan.opened for plan in plans.values() if isinstance(plan.opened, Sweep)]
    look.require_labels_for(sweeps[0].labels if len(sweeps) == 1 else [])
    kinds = {path: kind for kind, paths in found.results.items() for path in paths}
    tasks = [
        (look, kinds[path], path, out / path.relative_to(root), file_format, plan)
        for path, plan in plans.items()
    ]
    listener.progress("figures", 0, len(tasks) or 1)
    drawn = workers.in_order(_section_in, tasks, jobs or usable_cores())
    sections = []
    for done, (path, (section, reasons)) in enumerate(zip(plans, drawn, strict=True), 1):
        if section:
            section.figure_folder = _figure_folder(path, root).as_posix()
            section.is_listed = plans[path].is_listed
            sections.append(section)
        for reason in reasons:
            skip(reason)
        listener.progress("figures", done, len(tasks))
    if not sections:
        raise InputError(f"There is nothing to draw in {root}. {_FIRST_STEP}")
    return sections


def _section_in(look: Look, *arguments: Any) -> tuple[Section | None, list[str]]:
    """Make a section in a look, which a spawned worker does not inherit."""
    with using(look):
        return stored_section(*arguments)


def _plan(root: Path, found: Found, points: bool, skip: Skip) -> dict[Path, Plan]:
    """Decide what to draw. Sweeps are read here, so that none of their runs is read again."""
    cache = RunCache()
    sweeps = _open_sweeps(found.results["sweep"], cache, skip)
    listed = {
        _real_folder(run)
        for sweep in sweeps.values()
        if not points or len(sweep.runs) > MOST_CURVES
        for run in sweep.runs
    }
    plans = {path: Plan() for path in found.results["comparison"]}
    plans |= {path: Plan(sweep, points=points) for path, sweep in sweeps.items()}
    figure_folders = {}
    for path in found.results["run"]:
        is_listed = path.resolve() in listed
        if is_listed and not points:
            continue
        try:
            plans[path] = Plan(cache.open(path) if path in cache else None, is_listed=is_listed)
        except InputError as error:
            skip(str(error))
        if is_listed:
            figure_folders[path.resolve()] = _figure_folder(path, root)
    for path, sweep in sweeps.items():
        plans[path].point_folders = [figure_folders.get(_real_folder(run)) for run in sweep.runs]
    plans |= {path: Plan() for path in found.results["fit"]}
    shown = [plan for plan in plans.values() if not plan.is_listed]
    for plan in shown[:_MOST_ILLUSTRATED]:
        plan.embedded = MOST_EMBEDDED
    return plans


def _open_sweeps(paths: list[Path], cache: RunCache, skip: Skip) -> dict[Path, Sweep]:
    sweeps = {}
    for path in paths:
        try:
            sweep, reasons = open_sweep(path, cache)
            for run in sweep.runs:
                run.growth  # noqa: B018  Judged once here, and not by each worker that is sent it.
            sweeps[path] = sweep
        except InputError as error:
            reasons = [str(error)]
        except DAMAGE as error:
            reasons = [str(damaged(path, error))]
        for reason in reasons:
            skip(reason)
    return sweeps


def _open_all(folders: Sequence[Path], listener: Listener, skip: Skip) -> list[Run]:
    cache = RunCache()
    runs = []
    for folder in folders:
        paths = _find(folder, skip).results["run"]
        if not paths:
            skip(f"{folder} holds no run.")
        for path in paths:
            if path in cache:
                listener.note(f"{path} is a run that was given already. It is drawn once.")
                continue
            try:
                runs.append(cache.open(path))
            except InputError as error:
                skip(str(error))
    if not runs:
        raise InputError(f"There is nothing to overlay. {_FIRST_STEP}")
    return runs


def _find(folder: Path, skip: Skip) -> Found:
    found = find_results(folder)
    for reason in found.skipped:
        skip(reason)
    return found


def _figure_folder(path: Path, root: Path) -> Path:
    return path.relative_to(root) / "figures"


def _real_folder(run: Run) -> Path:
    assert run.folder
    return run.folder.resolve()

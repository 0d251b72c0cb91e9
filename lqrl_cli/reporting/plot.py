"""Finding what a folder holds, and drawing it."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from lqrl_cli.errors import InputError
from lqrl_cli.experiments.listener import Listener
from lqrl_cli.experiments.results import Run, open_run, read_record
from lqrl_cli.experiments.runner import computing
from lqrl_cli.experiments.sweep import Sweep, open_sweep
from lqrl_cli.files import make_folder, write_text
from lqrl_cli.reporting import tables
from lqrl_cli.reporting.fit_figures import fit_figures
from lqrl_cli.reporting.labels import differences
from lqrl_cli.reporting.overlay_figures import overlay_figures, sweep_figures
from lqrl_cli.reporting.report import Section, render
from lqrl_cli.reporting.run_figures import run_figures
from lqrl_cli.reporting.style import FORMATS, Drawing, Picture, save_figures
from lqrl_cli.text import quoted, suggestion

_MARKS = {"sweep.json": "sweep", "run.json": "run", "regret.csv": "run", "estimate.json": "fit"}
Save = Callable[[Callable[[], Iterable[Drawing]]], list[Picture]]


def plot_folders(folders: Sequence[Path], kind: str, out: Path | None, listener: Listener) -> Path:
    """Gives the report's path."""
    if kind not in FORMATS:
        raise InputError(f"--format {quoted(kind)} is not known. {suggestion(kind, FORMATS)}")
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. {_FIRST_STEP}")
    plotter = _Plotter(kind, listener)
    with computing(listener):
        root, sections = (
            plotter.folder(folders[0], out) if len(folders) == 1 else plotter.overlay(folders, out)
        )
    report = make_folder(root) / "report.html"
    write_text(report, render(sections, plotter.skipped))
    return report


_FIRST_STEP = "Make some results first, with: lqrl run oscillator"


def _find(root: Path) -> Iterator[tuple[str, Path]]:
    """Each run, sweep and fit, and each entry at the top that holds none of them."""
    holding: set[Path] = set()
    for place, folders, files in os.walk(root):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        if kind := next((kind for mark, kind in _MARKS.items() if mark in files), None):
            folders.clear()
            holding.update((Path(place), *Path(place).parents))
            yield kind, Path(place)
            if Path(place) == root:
                return
    for entry in sorted(root.iterdir()):
        own = entry.name == "report.html" or entry.name.startswith((".", "overlay-"))
        if entry not in holding and not own:
            yield "other", entry


class _Plotter:
    def __init__(self, kind: str, listener: Listener) -> None:
        self.kind, self.listener = kind, listener
        self.skipped: list[str] = []

    def skip(self, reason: str) -> None:
        self.skipped.append(reason)
        self.listener.warn(f"Skipped {reason}")

    def saver(self, folder: Path) -> Save:
        return lambda draw: save_figures(draw, folder / "figures", self.kind)

    def folder(self, root: Path, out: Path | None) -> tuple[Path, list[Section]]:
        found, sections = list(_find(root)), []
        parts = [
            (kind, path)
            for order in ("sweep", "run", "fit")
            for kind, path in found
            if kind == order
        ]
        for done, (kind, path) in enumerate(parts):
            self.listener.progress("figures", done, len(parts))
            save = self.saver(out / path.relative_to(root) if out else path)
            try:
                sections.append({"run": _run, "sweep": self.sweep, "fit": _fit}[kind](path, save))
            except InputError as error:
                self.skip(str(error))
            except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
                self.skip(f"{path} is damaged ({type(error).__name__}: {error}).")
        if others := [path.name for kind, path in found if kind == "other"]:
            names = ", ".join(others[:8]) + (f" and {len(others) - 8} more" if others[8:] else "")
            self.skip(f"what is no run, sweep or fit: {names}.")
        if not sections:
            raise InputError(f"There is nothing to draw in {root}. {_FIRST_STEP}")
        self.listener.progress("figures", len(parts), len(parts))
        return out or root, sections

    def overlay(self, folders: Sequence[Path], out: Path | None) -> tuple[Path, list[Section]]:
        runs: list[Run] = []
        for folder in folders:
            paths = [path for kind, path in _find(folder) if kind == "run"]
            if not paths:
                self.skip(f"{folder} holds no run.")
            for path in paths:
                try:
                    runs.append(open_run(path))
                except InputError as error:
                    self.skip(str(error))
        if not runs:
            raise InputError(f"There is nothing to overlay. {_FIRST_STEP}")
        digest = hashlib.sha256(repr([run.config_text for run in runs]).encode()).hexdigest()[:10]
        root = out or folders[0].resolve().parent / f"overlay-{digest}"
        names = ", ".join(dict.fromkeys(run.config.name for run in runs))
        together = Sweep(names, differences(runs), runs)
        pictures = self.saver(root)(lambda: overlay_figures(together))
        configs = {label: run.config_text for label, run in zip(together.labels, runs, strict=True)}
        summary, table = f"{len(runs)} runs, overlaid", tables.sweep_table(together)
        section = Section("overlay", names, root.name, summary, [table], pictures, configs=configs)
        return root, [section]

    def sweep(self, path: Path, save: Save) -> Section:
        sweep, skipped = open_sweep(path)
        for reason in skipped:
            self.skip(reason)
        return Section(
            kind="sweep",
            title=sweep.name,
            folder=path.resolve().name,
            summary=f"{len(sweep.runs)} points over {', '.join(sweep.values[0])}",
            tables=[tables.sweep_table(sweep)],
            pictures=save(lambda: sweep_figures(sweep)),
            findings=tables.sweep_findings(sweep),
        )


def _run(path: Path, save: Save) -> Section:
    run = open_run(path)
    return Section(
        kind="run",
        title=run.config.name,
        folder=path.resolve().name,
        summary=f"{tables.run_setting(run)}; growth: {run.growth.verdict}",
        tables=[tables.run_table(run, 16)],
        pictures=save(lambda: run_figures(run)),
        findings=tables.run_findings(run),
        warnings=run.warnings,
        configs={"config.yaml": run.config_text},
    )


def _fit(path: Path, save: Save) -> Section:
    record = read_record(path / "estimate.json")
    summary, *findings = tables.fit_findings(record)
    return Section(
        kind="fit",
        title=record["name"],
        folder=path.resolve().name,
        summary=summary,
        tables=tables.fit_tables(record),
        pictures=save(lambda: fit_figures(record)),
        findings=findings + record["notes"],
        warnings=record["warnings"],
    )

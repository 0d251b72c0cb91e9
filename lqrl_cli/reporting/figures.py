"""A result's figures as Matplotlib objects, to change and to save as one likes."""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from lqrl_cli.comparison.folder import open_comparison
from lqrl_cli.comparison.results import Comparison
from lqrl_cli.compiled.computing import one_blas_thread
from lqrl_cli.experiments.sweep import Sweep, open_sweep
from lqrl_cli.plotting.fonts import font_warnings, fonts_for
from lqrl_cli.plotting.look import checked_look, current_look, using
from lqrl_cli.plotting.style import Drawing
from lqrl_cli.plotting.styled_figure import drawing
from lqrl_cli.reporting.compare_figures import compare_figures
from lqrl_cli.reporting.finding import find_results
from lqrl_cli.reporting.labels import overlay_labels
from lqrl_cli.reporting.overlay_figures import overlay_figures, sweep_figures
from lqrl_cli.reporting.run_figures import run_figures
from lqrl_cli.rig.design.result import Design
from lqrl_cli.rig.fit.result import Fit
from lqrl_cli.rig.reporting.design_figures import design_figures
from lqrl_cli.rig.reporting.fit_figures import fit_figures
from lqrl_cli.rig.reporting.stored_fit import StoredFit
from lqrl_cli.store.cache import DAMAGE, RunCache, damaged
from lqrl_cli.store.run import Run
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.files import user_path

Folder = str | os.PathLike[str]


def figures(
    result: Run | Sweep | Comparison | Fit | Design | Sequence[Run | Folder] | Folder,
    *,
    labels: Sequence[str] | None = None,
    title: str | None = None,
    size: tuple[float, float] | None = None,
    font_size: float | None = None,
    centre: str = "median",
    math: bool = False,
) -> dict[str, Figure]:
    """Draw the figures that `lqrl plot` would, and return them. Nothing is written.

    Matplotlib's global settings are neither used nor changed, here or by a figure's `savefig`.

    Parameters
    ----------
    result
        A run, a sweep, a comparison or a fit, or the folder of one. Or a list of runs or their
        folders, to overlay.
    labels
        A label for each point of a sweep or each run of an overlay, in order. By default, the keys
        that differ.
    title
        The title of every figure, or "" for none. By default, the result's name.
    size
        The exact width and height, in inches. By default 3.5 by 2.7, and taller for a long legend.
    font_size
        The size of the text, in points. By default, 8.
    centre
        What a curve shows of its seeds: "median" or "mean". One diverged seed makes the mean
        infinite, so its curve ends there. The band holds 10–90% of the seeds in either case.
    math
        Whether to typeset what is between dollar signs in `labels` and `title`.

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        Each figure, under the name that `lqrl plot` gives its file.

    Examples
    --------
    >>> runs = [lqrl.run("smoke", learner=name) for name in ("paper", "efficient")]
    >>> drawn = lqrl.figures(runs, labels=["Theirs", "Ours"], title="", size=(3.3, 2.4))
    >>> list(drawn)
    ['regret', 'theta_error', 'gap']
    >>> _ = drawn["regret"].axes[0].set_ylabel("Regret")
    >>> drawn["regret"].savefig("regret.pdf")
    """
    look = checked_look(
        labels=labels, title=title, size=size, font_size=font_size, centre=centre, math=math
    )
    skipped: list[str] = []
    missing = ""
    drawn = {}
    with using(look), drawing(), one_blas_thread():
        for name, _, figure in _drawings(result, skipped):
            with fonts_for(figure) as lacking:
                missing += lacking
            drawn[name] = figure
    for warning in [f"Skipped {reason}" for reason in skipped] + font_warnings(missing):
        warnings.warn(warning, stacklevel=2)
    return drawn


def _drawings(result: object, skipped: list[str]) -> Iterable[Drawing]:
    """Draw any kind of result, and add to `skipped` what could not be read."""
    match result:
        case str() | os.PathLike():
            return _stored(user_path(os.fspath(result)), skipped)
        case Sweep():
            return sweep_figures(result)
        case list() | tuple() if result:
            return overlay_figures(_together(result))
        case Run():
            current_look().require_labels_for([])
            return run_figures(result)
        case Comparison():
            current_look().require_labels_for([])
            return compare_figures(result)
        case Fit():
            current_look().require_labels_for([])
            of_design = _drawings(result.design, skipped) if result.design else []
            return [*fit_figures(result.record), *of_design]
        case Design():
            current_look().require_labels_for([])
            return design_figures(result.record, result.responses)
    what = "an empty list" if isinstance(result, list | tuple) else f"a {type(result).__name__}"
    raise InputError(
        f"There are no figures of {what}. Give a run, a sweep, a comparison, a fit, the folder of "
        "one, or a list of runs."
    )


def _stored(folder: Path, skipped: list[str]) -> Iterable[Drawing]:
    kind = _kind(folder)
    try:
        if kind == "fit":
            current_look().require_labels_for([])
            return list(StoredFit.open(folder).figures())
        if kind == "comparison":
            return _drawings(open_comparison(folder), skipped)
        if kind == "sweep":
            sweep, reasons = open_sweep(folder)
            skipped += reasons
            return _drawings(sweep, skipped)
        return _drawings(RunCache().open(folder), skipped)
    except InputError:
        raise
    except DAMAGE as error:
        raise damaged(folder, error) from error


def _kind(folder: Path) -> str:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder of a result.")
    results = find_results(folder).results
    for kind, paths in results.items():
        if folder in paths:
            return kind
    inside = [path for paths in results.values() for path in paths]
    example = f", such as {inside[0]}" if inside else ""
    raise InputError(f"{folder} is not itself a result. Give one that is{example}.")


def _together(items: Sequence[object]) -> Sweep:
    runs = [_as_run(item) for item in items]
    names = ", ".join(dict.fromkeys(run.config.name for run in runs))
    return Sweep(names, overlay_labels(runs).values, runs)


def _as_run(item: object) -> Run:
    if isinstance(item, Run):
        return item
    if isinstance(item, str | os.PathLike):
        folder = user_path(os.fspath(item))
        if _kind(folder) == "run":
            return RunCache().open(folder)
    raise InputError(f"Only runs can be overlaid, and {item!r:.80} is not one. Draw it by itself.")

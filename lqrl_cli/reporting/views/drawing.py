"""The work of `lqrl.figures`: from a result, a folder or a list of runs, to its figures."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from lqrl_cli.plotting.fonts import font_warnings, fonts_for
from lqrl_cli.plotting.look import current_look
from lqrl_cli.plotting.styled_figure import drawing
from lqrl_cli.reporting.views.experiments import Overlay, RunView
from lqrl_cli.reporting.views.finding import find_results
from lqrl_cli.reporting.views.view import Kinds, View, blaming
from lqrl_cli.store.reading import RunCache
from lqrl_cli.store.run import Run
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.files import user_path


def figures_of(result: object, kinds: Kinds) -> tuple[dict[str, Figure], list[str]]:
    """Draw a result in the current look. Give its figures by name, and any warnings."""
    if isinstance(result, str | os.PathLike):
        folder = user_path(os.fspath(result))
        kind = _kind_of(folder, kinds)
        with blaming(folder):
            view = kind.open(folder, RunCache())
            figures, warnings = _drawn(view)
        return figures, [f"Skipped {reason}" for reason in view.skipped] + warnings
    if isinstance(result, list | tuple) and result:
        return _drawn(Overlay([_as_run(item, kinds) for item in result]))
    for kind in kinds:
        if in_memory := kind.of(result):
            return _drawn(in_memory)
    what = "an empty list" if isinstance(result, list | tuple) else f"a {type(result).__name__}"
    raise InputError(
        f"There are no figures of {what}. Give a run, a sweep, a comparison, a fit, the folder of "
        "one, or a list of runs."
    )


def _drawn(view: View | Overlay) -> tuple[dict[str, Figure], list[str]]:
    current_look().require_labels_for(view.curves)
    figures = {}
    missing = ""
    with drawing():
        for name, _, figure in view.figures():
            with fonts_for(figure) as lacking:
                missing += lacking
            figures[name] = figure
    return figures, font_warnings(missing)


def _kind_of(folder: Path, kinds: Kinds) -> type[View]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder of a result.")
    results = find_results(folder, kinds).results
    if folder in results:
        return results[folder]
    example = f", such as {next(iter(results))}" if results else ""
    raise InputError(f"{folder} is not itself a result. Give one that is{example}.")


def _as_run(item: object, kinds: Kinds) -> Run:
    if isinstance(item, Run):
        return item
    if isinstance(item, str | os.PathLike):
        folder = user_path(os.fspath(item))
        if _kind_of(folder, kinds) is RunView:
            return RunCache().open(folder)
    raise InputError(f"Only runs can be overlaid, and {item!r:.80} is not one. Draw it by itself.")

"""The work of `fit` at the terminal."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from lqrl_cli.cli.design import gains_line, show_design
from lqrl_cli.cli.terminal import Reporter, say, table
from lqrl_cli.config.source import Source
from lqrl_cli.rig.logs.columns.given import Columns

if TYPE_CHECKING:
    from lqrl_cli.reporting.tables import Table


def fit_and_show(
    logs: list[Path],
    columns: Columns,
    method: str,
    config: Source | None,
    out: Path,
    reporter: Reporter,
    *,
    order: int | None = None,
    delay: float | None = None,
    validate: Path | None = None,
) -> None:
    """Fit a model to logs, save it with its figures, and print it.

    Parameters
    ----------
    logs
        The files of recorded trials.
    columns
        The user's names for their columns, where those are not the usual ones.
    method
        The estimator: "exact", "paper" or "instruments".
    config
        A goal for which to make a controller, or None to make none.
    out
        The folder for results, in which the fit gets a folder of its own.
    reporter
        What shows progress, notes and warnings.
    order, delay
        The number of hidden states and the delay in seconds, or None to choose from the data.
    validate
        A log to score the model on, in place of a held-out part.
    """
    from lqrl_cli.rig.logs.recording import read_logs

    with ThreadPoolExecutor(1) as reader:  # The log is read while the libraries below are loaded.
        recording = reader.submit(read_logs, logs, columns)

        from lqrl_cli.compiled.computing import computing
        from lqrl_cli.plotting.fonts import font_warnings
        from lqrl_cli.plotting.style import save_figures
        from lqrl_cli.rig.design.designing import fit_for_goal
        from lqrl_cli.rig.fit.draft import Wishes
        from lqrl_cli.rig.fit.fitting import fit_logs, reader_of
        from lqrl_cli.rig.reporting import fit_tables
        from lqrl_cli.rig.reporting.stored_fit import StoredFit

    with computing(reporter):
        fitted = partial(
            fit_logs,
            logs,
            recording.result,
            method,
            wishes=Wishes(order, delay),
            read_other=reader_of(validate, columns),
            listener=reporter,
        )
        fit = fit_for_goal(fitted, config, out)
    assert fit.folder
    record = fit.record
    pictures = save_figures(StoredFit.open(fit.folder).figures, fit.folder / "figures", "png")
    say("\n".join(fit_tables.fit_headlines(record)))
    _show_tables(fit_tables.gain_tables(record))
    say()
    for warning in fit.warnings + font_warnings("".join(each.missing for each in pictures)):
        reporter.warn(warning)
    for note in fit.details["notes"]:
        reporter.note(note)
    say("\n".join(fit_tables.fit_findings(record)))
    _show_tables(fit_tables.fit_tables(record))
    say()
    if fit.design:
        show_design(fit.design, reporter)
    elif fit.gains is not None:
        say(gains_line(fit.details["controller"]))
    elif config:
        say("No controller is written, for the reason in the warnings.")
    say(str(fit.folder))


def _show_tables(tables: "list[Table]") -> None:
    for each in tables:
        say()
        table(each.headers, each.rows, each.left)

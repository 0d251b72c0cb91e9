"""The `fit` command."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lqrl_cli.cli.design import gains_line, show_design
from lqrl_cli.cli.options import RESULTS, Out, Quiet, Set, source_of
from lqrl_cli.cli.process import command
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.files import user_path

if TYPE_CHECKING:
    from lqrl_cli.cli.terminal import Reporter
    from lqrl_cli.config.source import Source
    from lqrl_cli.reporting.tables import TextTable
    from lqrl_cli.rig.logs.columns.given import Columns


def _names(text: str) -> Any:
    return typer.Option(metavar="a,b", help=text, show_default=False)


def fit(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", parser=user_path, help="Text, .xlsx or .mat files."),
    ],
    outputs: Annotated[str, _names("The measured columns, if the states are hidden.")] = "",
    states: Annotated[str, _names("The measured columns, if they are the whole state.")] = "",
    controls: Annotated[str, _names("The columns that the controller sets.")] = "",
    disturbances: Annotated[str, _names("Logged inputs that it cannot set.")] = "",
    angles: Annotated[str, _names("Measured columns that wrap around.")] = "",
    friction: Annotated[str, _names("Measured speeds that meet dry friction.")] = "",
    time: Annotated[str | None, typer.Option(metavar="NAME", help="The time's column.")] = None,
    episode: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column that labels each trial.")
    ] = None,
    dt: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The step of a log with no time.")
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The time's unit, such as ms or min.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The decimal mark, if 3,100 is unclear.")
    ] = None,
    start: Annotated[
        float | None, typer.Option("--from", metavar="SECONDS", help="Leave out earlier rows.")
    ] = None,
    end: Annotated[
        float | None, typer.Option("--to", metavar="SECONDS", help="Leave out later rows.")
    ] = None,
    order: Annotated[
        int | None, typer.Option(metavar="K", help="The hidden states. By default, from the data.")
    ] = None,
    delay: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The controls' delay. By default, from the data."),
    ] = None,
    open_loop: Annotated[
        bool, typer.Option("--open-loop", help="No controller was acting on the readings.")
    ] = False,
    closed_loop: Annotated[
        bool, typer.Option("--closed-loop", help="A controller was acting on them.")
    ] = False,
    rig: Annotated[
        str | None, typer.Option(metavar="KIND", help="stable, integrating or unstable, if known.")
    ] = None,
    criterion: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="simulation or likelihood. By default, from the data."),
    ] = None,
    validate: Annotated[
        Path | None,
        typer.Option(metavar="LOG", parser=user_path, help="Score on this, not a held-out part."),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="exact, or with --states instruments or paper.")
    ] = "exact",
    config: Annotated[
        str | None,
        typer.Option(
            "--config",
            metavar="GOAL",
            help="Also design a controller for the goal in this YAML file.",
        ),
    ] = None,
    overrides: Set = None,
    out: Out = RESULTS,
    quiet: Quiet = False,
) -> None:
    """Fit a model to logs of a rig, and score it on rows that it has not seen.

    A column is given by its name, or by its number from 1.
    """
    with command(quiet, "stages") as reporter:
        from lqrl_cli.config.grid import split_values
        from lqrl_cli.rig.logs.columns.given import Columns

        def listed(text: str) -> tuple[str, ...]:
            return tuple(split_values(text)) if text else ()

        source = source_of(config, overrides) if config or overrides else None
        columns = Columns(
            time=time,
            episode=episode,
            states=listed(states),
            controls=listed(controls),
            outputs=listed(outputs),
            disturbances=listed(disturbances),
            angles=listed(angles),
            friction=listed(friction),
            dt=dt,
            time_unit=time_unit,
            decimal=decimal,
            start=start,
            end=end,
        )
        known = {"order": order, "delay": delay, "rig": rig, "criterion": criterion}
        known |= {"open_loop": open_loop, "closed_loop": closed_loop, "method": method}
        fit_and_show(logs, columns, source, out, reporter, known=known, validate=validate)


def fit_and_show(
    logs: list[Path],
    columns: "Columns",
    config: "Source | None",
    out: Path,
    reporter: "Reporter",
    *,
    known: dict[str, Any],
    validate: Path | None,
) -> None:
    """Fit a model to logs, make the controller for any goal, save both, and print them."""
    from concurrent.futures import ThreadPoolExecutor

    from lqrl_cli.cli.terminal import say
    from lqrl_cli.rig.logs.recording import read_logs

    with ThreadPoolExecutor(1) as reader:  # The log is read while the libraries below are loaded.
        recording = reader.submit(read_logs, logs, columns)

        from lqrl_cli.compiled.computing import computing
        from lqrl_cli.plotting.fonts import font_warnings
        from lqrl_cli.plotting.saving import save_figures
        from lqrl_cli.rig.design.designing import fit_for_goal
        from lqrl_cli.rig.fit.fitting import fit_logs
        from lqrl_cli.rig.fit.search.draft import Wishes
        from lqrl_cli.rig.reporting import fit_tables
        from lqrl_cli.rig.reporting.views import FitView

    with computing(reporter):
        wishes = Wishes.of(**known)
        fitted = partial(fit_logs, recording.result, columns, wishes, validate, reporter)
        fit = fit_for_goal(fitted, config, out)
    assert fit.folder
    record = fit.record
    pictures = save_figures(FitView.open(fit.folder).figures, fit.folder / "figures", "png")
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
    say(str(fit.folder))
    if config and not fit.design and fit.gains is None:
        raise InputError(
            "No controller is written, for the reason in the warnings. The fit is saved."
        )


def _show_tables(tables: "list[TextTable]") -> None:
    from lqrl_cli.cli.terminal import say, table

    for each in tables:
        say()
        table(each.headers, each.rows, each.left)

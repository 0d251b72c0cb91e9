"""The `fit` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lqrl_cli.cli.options import RESULTS, Out, Quiet, Set, source_of
from lqrl_cli.cli.process import command
from lqrl_cli.support.files import user_path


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

    \f

    Parameters
    ----------
    logs, outputs, states, controls, disturbances, angles, friction, time, episode, dt, time_unit
    start, end, order, delay, validate, method, config, overrides, out, quiet
        As `--help` describes them.
    """
    with command(quiet, "stages") as reporter:
        from lqrl_cli.cli.logs import fit_and_show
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
            start=start,
            end=end,
        )
        fit_and_show(
            logs,
            columns,
            method,
            source,
            out,
            reporter,
            order=order,
            delay=delay,
            validate=validate,
        )

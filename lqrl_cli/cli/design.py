"""The `design` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lqrl_cli.cli.options import RESULTS, Out, Quiet, Set, source_of
from lqrl_cli.cli.process import command
from lqrl_cli.support.files import user_path

if TYPE_CHECKING:
    from lqrl_cli.cli.terminal import Reporter
    from lqrl_cli.rig.design.result import Design


def design(
    fit: Annotated[
        Path,
        typer.Argument(metavar="FIT_FOLDER", parser=user_path, help="The folder that fit printed."),
    ],
    config: Annotated[
        str | None,
        typer.Option(
            "--config",
            metavar="GOAL",
            help="A YAML file with the keys track, tolerance and limits.",
        ),
    ] = None,
    overrides: Set = None,
    out: Out = RESULTS,
    quiet: Quiet = False,
) -> None:
    """Design a controller for a fitted rig, and write it as JSON, C, Python and .mat."""
    with command(quiet) as reporter:
        source = source_of(config, overrides)

        from lqrl_cli.cli.terminal import say
        from lqrl_cli.compiled.computing import computing
        from lqrl_cli.plotting.fonts import font_warnings
        from lqrl_cli.plotting.saving import save_figures
        from lqrl_cli.rig.design.designing import design_controller
        from lqrl_cli.rig.fit.result import open_fit
        from lqrl_cli.rig.reporting.design_figures import design_figures

        with computing(reporter):
            made = design_controller(open_fit(fit), source, out)
        assert made.folder
        if made.controller:
            record = made.record
            figures = made.folder / "figures"
            pictures = save_figures(lambda: design_figures(record, made.responses), figures, "png")
            for warning in font_warnings("".join(each.missing for each in pictures)):
                reporter.warn(warning)
        show_design(made, reporter)
        say(str(made.folder))


def show_design(made: "Design", reporter: "Reporter") -> None:
    """Print what to expect of a design, with its warnings and notes."""
    from lqrl_cli.cli.terminal import say, table
    from lqrl_cli.rig.reporting.design_tables import design_findings, margin_table

    if made.controller:
        say("\n".join(design_findings(made.record, made.responses)))
        say()
        table(*margin_table(made.record))
        say()
    for warning in made.warnings:
        reporter.warn(warning)
    for note in made.details.get("notes", ()):
        reporter.note(note)
    if made.controller:
        say("It is in controller.h, controller.py, controller.mat and controller.json.")
    else:
        say(gains_line(made.fit.details["controller"]))


def gains_line(planned: dict[str, object]) -> str:
    """Say what is in gains.csv, from the `controller` of estimate.json."""
    steps = planned["steps"]
    return (
        f"The next controller, in gains.csv, has {steps:,} steps with the {planned['hold']} held."
    )

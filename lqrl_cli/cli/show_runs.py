"""The closing output of `run` and `sweep`."""

from typing import TYPE_CHECKING

from lqrl_cli.cli.terminal import Reporter, say, table
from lqrl_cli.reporting import tables
from lqrl_cli.store.outcomes import count_outcomes
from lqrl_cli.store.run import Run

if TYPE_CHECKING:
    from lqrl_cli.experiments.sweep import Sweep


def show_run(run: Run, reporter: Reporter) -> None:
    """Print a run's table and findings, and last of all its folder."""
    _, warnings = count_outcomes(run)
    for warning in warnings:
        reporter.warn(warning)
    if run.stored_seeds > len(run.gaps):
        reporter.note(
            f"The folder holds {run.stored_seeds:,} seeds. This table has those asked for."
        )
    say(f"{run.config.name}: {tables.run_setting(run)}")
    cycles = tables.run_table(run)
    table(cycles.headers, cycles.rows, cycles.left)
    say("\n".join(["", *tables.run_findings(run), str(run.folder)]))


def show_sweep(sweep: "Sweep", reporter: Reporter) -> None:
    """Print a sweep's table and fitted exponents, and last of all its folder."""
    for label, run in zip(sweep.labels, sweep.runs, strict=True):
        _, warnings = count_outcomes(run)
        for warning in warnings:
            reporter.warn(f"{label}: {warning}")
    say(f"{sweep.name}: a sweep over {', '.join(sweep.values[0])}")
    points = tables.sweep_table(sweep)
    table(points.headers, points.rows, points.left)
    say("\n".join(["", *tables.sweep_findings(sweep), str(sweep.folder)]))

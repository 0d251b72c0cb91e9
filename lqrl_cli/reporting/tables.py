"""Short tables of text, for the terminal and the report alike."""

import math
from typing import TYPE_CHECKING, NamedTuple

from lqrl_cli.config.grid import describe_value
from lqrl_cli.lq.problem.policy import CONTINUOUS
from lqrl_cli.reporting.words import words_for
from lqrl_cli.store.outcomes import count_outcomes

if TYPE_CHECKING:
    from lqrl_cli.experiments.sweep import Sweep
    from lqrl_cli.store.run import Run


class TextTable(NamedTuple):
    """A table holds cells that are already written as text."""

    headers: list[str]  # They may have line breaks.
    rows: list[list[str]]
    left: int = 0  # How many of the first columns hold text. The rest hold numbers.


def figure(value: float) -> str:
    """Write a number to four significant digits, or whole with its thousands marked if large."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e10 else f"{value:.4g}"


def some_of(count: int, most: int) -> list[int]:
    """Choose up to `most` evenly spread rows of a long table, from the last back, and the first."""
    stride = max(1, math.ceil(count / most))
    from_last = range(count - 1, -1, -stride)
    return sorted({0, *from_last})


def run_table(run: "Run", most: int = 8) -> TextTable:
    """Tabulate a run's error and regret at its first cycle, and at up to `most` others."""
    columns = {
        "cycle": "cycle",
        "total_episodes": words_for(run).units,
        "tau": "τ",
        "theta_error_median": "median\nθ-error",
        "regret_median": "median\nregret",
        "regret_quantile": f"{run.config.quantile:.1%}\nquantile",
        "diverged": "seeds\ndiverged",
    }
    if not run.has_estimates:
        del columns["theta_error_median"]
    played = run.recorded[:-1]  # Only these cycles have a θ-error.
    chosen = run.summary.iloc[played[some_of(len(played), most)]][list(columns)]
    return TextTable(list(columns.values()), [list(map(figure, row)) for row in chosen.to_numpy()])


def run_setting(run: "Run") -> str:
    """Name a run's learner, hold and step, as in "learner paper, gain held, τ = 0.1"."""
    config = run.config
    learner = f"learner {run.info['learner']}"
    if config.hold == CONTINUOUS:
        return f"{learner}, in continuous time"
    first = config.task.setting.tau(config.schedule.steps[0])
    last = config.task.setting.tau(config.schedule.steps[-1])
    step = f"τ = {first:.4g}" if first == last else f"τ from {first:.4g} to {last:.2g}"
    return f"{learner}, {config.hold} held, {step}"


def run_findings(run: "Run") -> list[str]:
    """Give a line each on a run's optimal cost, its regret's growth and its seeds' fates."""
    outcomes, _ = count_outcomes(run)  # Those in run.json may have been counted by another rule.
    counts = ", ".join(f"{k:,} {kind.replace('_', ' ')}" for kind, k in outcomes.items())
    whose = " (the median over the seeds' plants)" if run.config.family else ""
    return [
        f"Optimal cost: {run.optimal_cost:.7g}{whose}",
        f"Regret growth: {run.growth}",
        f"Seeds: {len(run.gaps):,} ({counts})",
    ]


def sweep_table(sweep: "Sweep") -> TextTable:
    """Tabulate a sweep, with a row for each point: its values, final medians and growth."""
    keys = list(dict.fromkeys(key for values in sweep.values for key in values))
    numbers = {
        "regret_median": "median\nregret",
        "final_gap_median": "median\nfinal gap",
        "theta_error_median": "median\nθ-error",
        "diverged": "seeds\ndiverged",
    }
    if not any(run.has_estimates for run in sweep.runs):
        del numbers["theta_error_median"]
    results = sweep.table[list(numbers)].to_numpy()
    rows = []
    for values, run, result in zip(sweep.values, sweep.runs, results, strict=True):
        settings = [describe_value(values.get(key, "")) for key in keys]
        figures = ["" if math.isnan(value) else figure(value) for value in result]
        growth = run.growth
        verdict = f"M^{growth.exponent:.2f}" if growth.verdict == "power" else growth.verdict
        rows.append([*settings, *figures, verdict])
    return TextTable([*keys, *numbers.values(), "regret\ngrowth"], rows, left=len(keys))


def sweep_findings(sweep: "Sweep") -> list[str]:
    """Give a line for each power law that was fitted to a sweep's final gaps."""
    found = []
    for trend in sweep.trends:
        if trend.gap:
            where = f" at {trend.others}" if trend.others else ""
            found.append(f"Exponent of the final gap in {trend.key}{where}: {trend.gap}")
    return found

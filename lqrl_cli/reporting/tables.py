"""Short tables of text, for the terminal and the report alike."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from lqrl_cli.experiments.results import Run
    from lqrl_cli.experiments.sweep import Sweep


class Table(NamedTuple):
    headers: list[str]
    rows: list[list[str]]
    left: int = 0
    """How many of the first columns hold text."""


def figure(value: float) -> str:
    """Four significant digits, or a whole number with its thousands marked."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e10 else f"{value:.4g}"


def some_of(count: int, most: int) -> list[int]:
    """Evenly spread indices, with the first and the last."""
    return sorted({0, *range(count - 1, -1, -max(1, -(-count // most)))})


def run_table(run: "Run", most: int = 8) -> Table:
    columns = {
        "cycle": "cycle",
        "total_episodes": "episodes",
        "tau": "τ",
        "theta_error_median": "median\nθ-error",
        "regret_median": "median\nregret",
        "regret_quantile": f"{run.config.quantile:.1%}\nquantile",
        "diverged": "seeds\ndiverged",
    }
    chosen = run.summary.iloc[some_of(len(run.summary), most)][list(columns)]
    return Table(list(columns.values()), [list(map(figure, row)) for row in chosen.to_numpy()])


def run_findings(run: "Run") -> list[str]:
    counts = ", ".join(
        f"{k:,} {kind.replace('_', ' ')}" for kind, k in run.info["outcomes"].items()
    )
    return [
        f"Optimal cost: {run.optimal_cost:.7g}",
        f"Regret growth: {run.growth}",
        f"Seeds: {len(run.gaps):,} ({counts})",
    ]


def sweep_table(sweep: "Sweep") -> Table:
    keys = list(sweep.values[0])
    numbers = {
        "regret_median": "median\nregret",
        "final_gap_median": "median\nfinal gap",
        "theta_error_median": "median\nθ-error",
        "diverged": "seeds\ndiverged",
    }
    rows = [
        [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values.values()]
        + [figure(value) for value in row]
        + [f"M^{run.growth.exponent:.2f}" if run.growth.verdict == "power" else run.growth.verdict]
        for values, run, row in zip(
            sweep.values, sweep.runs, sweep.table[list(numbers)].to_numpy(), strict=True
        )
    ]
    return Table([*keys, *numbers.values(), "regret\ngrowth"], rows, len(keys))


def sweep_findings(sweep: "Sweep") -> list[str]:
    return [
        f"Exponent of the final gap in {t.key}{f' at {t.others}' if t.others else ''}: {t.gap}"
        for t in sweep.trends
        if t.gap
    ]

"""A finished run, in memory or read from its folder."""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from lqrl_cli.arrays import Array
from lqrl_cli.config.config import Config, resolve
from lqrl_cli.config.source import Source
from lqrl_cli.errors import InputError
from lqrl_cli.experiments.growth import Growth, judge_growth
from lqrl_cli.experiments.statistics import quantile
from lqrl_cli.experiments.tables import TABLES, Rows, headers
from lqrl_cli.version import FORMAT

BAND = (0.1, 0.9)
# From 3.1, pandas reads floats exactly without being asked, and warns if it is asked.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
EXACT_FLOATS: dict[str, Any] = {} if _IS_EXACT else {"float_precision": "round_trip"}


@dataclass(eq=False, repr=False)
class Run:
    """`regret`, `theta_error`, `estimates` and `summary` are DataFrames of the same-named CSVs."""

    config: Config
    """In a run opened from disk, `paper` stands in for a user's learner, so no code is run."""
    info: dict[str, Any]
    """The contents of run.json."""
    texts: dict[str, str]
    config_text: str
    folder: Path | None = None
    stored_seeds: int = 0
    """How many seeds the folder holds, which may be more than were asked for."""

    @classmethod
    def of(cls, config: Config, rows: Rows, info: dict[str, Any], folder: Path | None) -> Self:
        seeds = sorted(rows)
        texts = {
            name: header + "".join(rows[seed][k] for seed in seeds)
            for k, (name, header) in enumerate(
                zip(TABLES, headers(*config.truth.shape), strict=True)
            )
        }
        return cls(config, info, texts, config.to_yaml(seeds), folder, len(seeds))

    def __repr__(self) -> str:
        return f"<Run {self.folder or self.config.name}: {len(self.gaps)} seeds>"

    def _table(self, name: str) -> pd.DataFrame:
        table: pd.DataFrame = pd.read_csv(io.BytesIO(self.texts[name].encode()), **EXACT_FLOATS)
        return table

    @cached_property
    def regret(self) -> pd.DataFrame:
        return self._table("regret")

    @cached_property
    def theta_error(self) -> pd.DataFrame:
        return self._table("theta_error")

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self._table("estimates")

    @property
    def optimal_cost(self) -> float:
        return float(self.info["optimal_cost"])

    @property
    def warnings(self) -> list[str]:
        return list(self.info["warnings"])

    def _by_seed(self, table: pd.DataFrame, column: str) -> Array:
        return table[column].to_numpy(float).reshape(-1, table["cycle"].iloc[-1] + 1)

    @cached_property
    def gaps(self) -> Array:
        """Seeds × cycles."""
        return self._by_seed(self.regret, "gap")

    @cached_property
    def regrets(self) -> Array:
        """Seeds × cycles."""
        return self._by_seed(self.regret, "regret")

    @cached_property
    def errors(self) -> Array:
        """Seeds × estimates, of which there is one more than there are cycles."""
        return self._by_seed(self.theta_error, "theta_error")

    @cached_property
    def final_thetas(self) -> Array:
        """Seeds × (n+d) × n."""
        (n, d), each = self.config.truth.shape, len(self.config.schedule.steps) + 1
        lines = self.texts["estimates"].splitlines()[each::each]
        A, B = np.split(np.loadtxt(lines, delimiter=",", ndmin=2)[:, 2:], [n * n], axis=1)
        return np.concatenate((A.reshape(-1, n, n), B.reshape(-1, n, d)), axis=2).mT

    @cached_property
    def growth(self) -> Growth:
        return judge_growth(np.array(self.config.schedule.totals, float), self.gaps)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per cycle. Its θ-error is that of the estimate which the cycle plays."""
        schedule, errors = self.config.schedule, self.errors[:, :-1]
        with np.errstate(over="ignore"):
            mean = self.regrets.mean(axis=0)
        columns: dict[str, Any] = {
            "cycle": range(len(schedule.steps)),
            "total_episodes": schedule.totals,
            "seeds": len(self.gaps),
            "diverged": np.isinf(self.regrets).sum(axis=0),
            "regret_median": quantile(self.regrets, 0.5),
            "regret_mean": mean,
            "regret_quantile": quantile(self.regrets, self.config.quantile),
            "theta_error_median": quantile(errors, 0.5),
            "gap_median": quantile(self.gaps, 0.5),
        }
        for name, values in (("regret", self.regrets), ("theta_error", errors), ("gap", self.gaps)):
            columns |= {f"{name}_q{100 * level:.0f}": quantile(values, level) for level in BAND}
        taus = [self.config.task.T / N for N in schedule.steps]
        return pd.DataFrame(
            columns | {"episodes": schedule.episodes, "steps": schedule.steps, "tau": taus}
        )


def read_record(path: Path) -> dict[str, Any]:
    """A JSON file of a format that this release knows."""
    try:
        record = json.loads(path.read_bytes())
        version = record["format"]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by lqrl.") from None
    if not isinstance(version, int) or version > FORMAT:
        raise NewerFormat(f"{path} has format {version}, newer than {FORMAT}. Upgrade lqrl.")
    return dict(record)


class NewerFormat(InputError):
    pass


def whole_seeds(folder: Path, config: Config) -> tuple[Rows, list[Path]]:
    """The seeds that are whole in all three tables, and the tables that hold anything else."""
    found: list[dict[int, str]] = []
    damaged = []
    for name, header in zip(TABLES, headers(*config.truth.shape), strict=True):
        path = folder / f"{name}.csv"
        text = path.read_text("utf-8-sig", errors="replace") if path.is_file() else header
        each = len(config.schedule.steps) + (name != "regret")
        found.append(_whole_blocks(text, header, each))
        if len(header) + sum(map(len, found[-1].values())) != len(text):
            damaged.append(path)
    seeds = sorted(set(found[0]).intersection(*found[1:]))
    return {seed: [blocks[seed] for blocks in found] for seed in seeds}, damaged


def _whole_blocks(text: str, header: str, each: int) -> dict[int, str]:
    lines: dict[str, list[str]] = {}
    for line in text[len(header) :].splitlines(keepends=True) if text.startswith(header) else ():
        lines.setdefault(line.partition(",")[0], []).append(line)
    return {
        int(seed): "".join(block)
        for seed, block in lines.items()
        if seed.isdecimal() and len(block) == each and _is_whole(seed, block, header.count(","))
    }


def _is_whole(seed: str, block: list[str], commas: int) -> bool:
    try:
        return all(
            line.startswith(f"{seed},{cycle},")
            and line.endswith("\n")
            and line.count(",") == commas
            and all(
                value == value  # Every cell is a number, and none is NaN.
                for value in map(
                    float, line.removesuffix(",ok\n").removesuffix(",diverged\n").split(",")
                )
            )
            for cycle, line in enumerate(block)
        )
    except ValueError:
        return False


def open_run(folder: str | Path, seeds: Sequence[int] | None = None) -> Run:
    """Read a finished run, or only some of its seeds. This runs no user's code."""
    folder = Path(folder)
    info = read_record(folder / "run.json")
    if info.get("status") != "complete":
        raise InputError(f"{folder} is unfinished. Repeat its command to finish it.")
    if not {"optimal_cost", "warnings", "learner", "theory", "seeds"} <= info.keys():
        raise InputError(f"{folder / 'run.json'} is damaged. Repeat the run's command to mend it.")
    source = Source.open(folder / "config.yaml")
    config = resolve(source.set_values({"learner": None}) if ":" in info["learner"] else source)
    rows, damaged = whole_seeds(folder, config)
    if damaged or list(rows) != list(config.seeds):
        what = damaged[0].name if damaged else "a table"
        raise InputError(f"{folder} is damaged: {what} lacks rows. Repeat its command to mend it.")
    if seeds is not None and not (len(seeds) and rows.keys() >= set(seeds)):
        raise InputError(f"{folder} does not hold the seeds asked for. Run them first.")
    run = Run.of(config, {seed: rows[seed] for seed in seeds or rows}, info, folder)
    run.stored_seeds = len(rows)
    run.config_text = (folder / "config.yaml").read_text("utf-8", errors="replace")
    return run

"""Functions of a release that lqrl no longer uses, as wrappers over what replaced them.

`moved.py` gives them under their old names, and imports this module only when one is asked for.
"""

from itertools import islice
from pathlib import Path

from lqrl_cli.arrays import Array
from lqrl_cli.config.config import Config
from lqrl_cli.logs.gains import read_policy
from lqrl_cli.lq.cramer_rao import CramerRao
from lqrl_cli.lq.information import Gram
from lqrl_cli.lq.model import Dynamics, Task
from lqrl_cli.lq.phases import phased
from lqrl_cli.lq.riccati import Riccati
from lqrl_cli.store.columns import TABLES, entry_names
from lqrl_cli.store.history import History
from lqrl_cli.store.reading import read_tables
from lqrl_cli.store.run import Run
from lqrl_cli.store.table_text import seed_tables

phased_cost = phased


def headers(n: int, d: int) -> list[str]:
    """Give the first lines of the release's three tables, for `n` states and `d` controls."""
    entries = entry_names("A", n, n) + entry_names("B", n, d)
    return [
        "seed,cycle,episodes,total_episodes,steps,tau,gap,cycle_regret,regret,status\n",
        "seed,cycle,episodes_seen,theta_error,A_error,B_error\n",
        ",".join(["seed", "cycle", *entries]) + "\n",
    ]


def seed_rows(config: Config, seed: int, history: History) -> list[str]:
    """Give the lines of a `seed` of `config` in each of the three tables, from its `history`."""
    run = Run.of(config, {seed: History(*history)}, {}, None)
    tables = seed_tables(run)
    return ["".join(islice(tables[f"{name}.csv"], 1, None)) for name in TABLES]


def whole_seeds(folder: Path, config: Config) -> tuple[dict[int, list[str]], list[Path]]:
    """Give the lines of each whole seed of `config` in `folder`, and the tables with any others."""
    histories, damaged, _ = read_tables(folder, config)
    rows = {seed: seed_rows(config, seed, history) for seed, history in histories.items()}
    return rows, [folder / f"{name}.csv" for name in damaged]


def regret_constant(dynamics: Dynamics, riccati: Riccati, gram: Gram) -> float | None:
    """Give c from the `riccati` and the `gram` of some `dynamics`, or None if there is none."""
    return CramerRao(riccati, gram).regret_constant() if gram.identifiable else None


def read_gains(path: Path, task: Task, steps: int) -> Array:
    """Read the gains for a `task` from `path`. A single row is repeated on so many `steps`."""
    return read_policy(path, task, steps, "gain").gains

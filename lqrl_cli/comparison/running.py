"""Running a comparison, one plant and learner at a time."""

from contextlib import suppress
from pathlib import Path

from lqrl_cli.comparison.folder import folder_name, write_comparison
from lqrl_cli.comparison.lineup import Lineup
from lqrl_cli.comparison.results import Comparison, Contest
from lqrl_cli.comparison.yardstick import Yardstick, measure_yardstick
from lqrl_cli.compiled.computing import computing
from lqrl_cli.config.config import Config
from lqrl_cli.experiments.runner import run_configs
from lqrl_cli.store.run import Run
from lqrl_cli.support.errors import LearnerError
from lqrl_cli.support.listener import Listener
from lqrl_cli.support.privacy import shareable_labels, without_folders


def run_comparison(
    lineup: Lineup,
    out: Path | None,
    jobs: int | None = None,
    scheduler: str | None = None,
    listener: Listener | None = None,
) -> Comparison:
    """Run every learner on every plant, resuming any runs that are stored under `out`.

    A `LearnerError` marks its cell. Any other error stops the work, and finished seeds are kept.
    The listener is told of progress, but the runs' warnings stay in the runs.
    """
    configs = dict.fromkeys(config for row in lineup.configs.values() for config in row)
    for config in configs:
        with suppress(LearnerError):  # Its run raises this again.
            config.require_memory()
    tally = _Tally(listener or Listener(), lineup.name, sum(len(each.seeds) for each in configs))
    yardsticks = _yardsticks(lineup, tally)
    outcomes: dict[Config, Run | str] = {}
    for config in configs:
        try:
            (outcomes[config],) = run_configs([config], out, jobs, scheduler, tally, [_Tally.LABEL])
        except LearnerError as error:
            outcomes[config] = without_folders(str(error))
        tally.advance(len(config.seeds))
    learners = list(shareable_labels(lineup.learners).values())
    contests = []
    for plant, row in lineup.configs.items():
        cells = dict(zip(learners, (outcomes[config] for config in row), strict=True))
        runs = {learner: cell for learner, cell in cells.items() if isinstance(cell, Run)}
        failures = {learner: cell for learner, cell in cells.items() if isinstance(cell, str)}
        contests.append(Contest(plant, yardsticks[plant], runs, failures))
    comparison = Comparison(lineup.name, learners, contests, lineup.notes)
    if out is not None:
        comparison.folder = out / folder_name(lineup)
        write_comparison(comparison, comparison.folder)
    return comparison


def _yardsticks(lineup: Lineup, listener: Listener) -> dict[str, Yardstick]:
    """These come before any run, since they refuse a plant whose optimal cost overflows."""
    with computing(listener):
        return {plant: measure_yardstick(row[0]) for plant, row in lineup.configs.items()}


class _Tally(Listener):
    """Makes one count of the seeds of all the runs, and passes on each general note once."""

    LABEL = "this run"

    def __init__(self, listener: Listener, name: str, total: int) -> None:
        self._listener = listener
        self._name = name
        self._total = total
        self._finished = 0
        self._said: set[str] = set()

    def note(self, text: str) -> None:
        if text not in self._said and not text.startswith(f"{self.LABEL}: "):
            self._said.add(text)
            self._listener.note(text)

    def warn(self, text: str) -> None:
        self._listener.warn(text.removeprefix(f"{self.LABEL}: "))

    def foresee(self, text: str) -> None:
        """What theory foresees stays in each run, and the tables count it."""

    def progress(self, label: str, done: int, total: int) -> None:
        self._listener.progress(
            self._name, min(self._finished + done, self._total - 1), self._total
        )

    def advance(self, seeds: int) -> None:
        self._finished += seeds
        self._listener.progress(self._name, self._finished, self._total)

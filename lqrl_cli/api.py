"""The commands, as functions. They print nothing, and write files only if given `out`.

The rig's wing and Matplotlib are imported late, so that an experiment loads neither.
"""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from lqrl_cli.comparison.lineup import make_lineup
from lqrl_cli.comparison.measures import read_measures
from lqrl_cli.comparison.results import Comparison
from lqrl_cli.comparison.running import run_comparison
from lqrl_cli.compiled.computing import one_blas_thread
from lqrl_cli.config.config import Config, resolve, seeds_entry
from lqrl_cli.config.grid import make_points, split_values
from lqrl_cli.config.keys.learner import unasked_code
from lqrl_cli.config.source import Source
from lqrl_cli.config.systems import is_system, unpack_systems
from lqrl_cli.experiments.runner import run_configs
from lqrl_cli.experiments.sweep import Sweep, run_sweep
from lqrl_cli.plotting.backend import import_matplotlib
from lqrl_cli.store.run import Run
from lqrl_cli.support.files import user_path
from lqrl_cli.theory.report import check_config

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lqrl_cli.rig.design.result import Design
    from lqrl_cli.rig.fit.result import Fit

ConfigLike: TypeAlias = Config | str | Path | Mapping[str, Any] | None
"""A config, a YAML file, a bundled config's name, a mapping of keys, or nothing."""
Folder: TypeAlias = str | Path | None
Stored: TypeAlias = str | os.PathLike[str]
"""The folder of a stored result."""
Log: TypeAlias = str | Path | pd.DataFrame
Column: TypeAlias = str | int
"""A column's name, or its number from 1."""
Names: TypeAlias = Column | Sequence[Column]


def load_config(config: ConfigLike = None, /, **keys: Any) -> Config:
    """Read and check the description of an experiment.

    Parameters
    ----------
    config
        A `Config`, a YAML file, a bundled config's name, a mapping of keys, or nothing.
    **keys
        Keys to lay over it, as `--set` does. Matrices may be NumPy arrays. `system=` takes A and
        B from a `StateSpace` of python-control or SciPy, and one with a `dt` sets discrete time.
        `guess=` takes one too, and `learner=` takes a class.

    Returns
    -------
    Config
        With its defaults filled in. Bad input raises `InputError` instead.

    Examples
    --------
    >>> config = lqrl.load_config(A=[[0, 1], [-1, 0]], B=[0, 1], Q=1, R=0.1, T=2, x0=[1, 0])
    >>> config.truth.shape
    (2, 1)
    """
    return _loaded(config, keys)


def run(
    config: ConfigLike = None,
    /,
    *,
    out: Folder = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    **keys: Any,
) -> Run:
    """Let a learner play an unknown plant, once for each seed, and measure its regret.

    Parameters
    ----------
    config
        A `Config`, a YAML file, a bundled config's name, or a mapping of keys.
    out
        The folder under which to store the results, and from which to resume them. By default
        nothing is written.
    jobs
        How many processes to use. None means one per core.
    scheduler
        The address of a Dask scheduler, to use in their place.
    **keys
        Keys to lay over the config, as in `load_config`.

    Returns
    -------
    Run
        Its `regrets` and `gaps` are seeds × cycles, and its `summary` has a row for each cycle.

    Examples
    --------
    >>> found = lqrl.run("oscillator", episodes=1000, seeds=3)
    >>> found.regrets.shape
    (3, 6)
    """
    return run_configs([_loaded(config, keys, reruns=True)], _folder(out), jobs, scheduler)[0]


def sweep(
    config: ConfigLike,
    vary: Mapping[str, Sequence[Any]],
    *,
    out: Folder = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    **keys: Any,
) -> Sweep:
    """Run a grid of experiments on the same seeds.

    Parameters
    ----------
    config
        A `Config`, a YAML file, a bundled config's name, or a mapping of keys.
    vary
        Each dotted key that varies, and its values. Every combination is run. `system`, `A` and
        `guess` may take systems, which the table shows by their names or else by their matrices.
    out
        The folder under which to store the results, and from which to resume them. By default
        nothing is written.
    jobs
        How many processes to use. None means one per core.
    scheduler
        The address of a Dask scheduler, to use in their place.
    **keys
        Keys to lay over the config, as in `load_config`.

    Returns
    -------
    Sweep
        Its `table` has a row for each point, and its `runs` a `Run` for each.

    Examples
    --------
    >>> lqrl.sweep("smoke", {"tau": [0.1, 0.05]}).table["tau"].tolist()
    [0.1, 0.05]
    """
    fixed = {
        key: value for key, value in keys.items() if key in ("A", "B") and not is_system(key, value)
    }
    points = make_points(_source(config, keys), vary, as_text=False, fixed=fixed)
    return run_sweep(points, _folder(out), jobs, scheduler)


def compare(
    config: ConfigLike = None,
    /,
    learners: str | Sequence[Any] = (),
    *,
    plants: str | Path | Sequence[Any] | None = None,
    tune: Mapping[str, Sequence[Any]] | None = None,
    show: str | Sequence[str] | None = None,
    out: Folder = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    **keys: Any,
) -> Comparison:
    """Run learners on the same plants and seeds, and measure them against each other.

    Parameters
    ----------
    config
        A `Config`, a YAML file, a bundled config's name, a mapping of keys, or nothing. With
        `plants`, only its keys that are not of the problem are used.
    learners
        Names, classes, or mappings of a `name` and options. Ratios are taken to the first. A suite
        has its own by default.
    plants
        A suite's name, or a list of systems, values of the `plant` key, configs' files or folders
        of those. By default, the config's plant.
    tune
        Values to try, such as `{"learner.prior": [0.1, 1, 10]}`. Each learner with that option
        takes its best, chosen on other seeds than those that are reported.
    show
        The measures that the written tables show, as for `--show`.
    out
        The folder under which to store the results, and from which to resume them. By default
        nothing is written.
    jobs
        How many processes to use. None means one per core.
    scheduler
        The address of a Dask scheduler, to use in their place.
    **keys
        Keys to lay over the config and any suite's protocol, as in `load_config`.

    Returns
    -------
    Comparison
        Its `table` has a row for each plant and learner, and its `summary` one for each learner.
        A learner that fails raises nothing: its rows have the message in `failure`.

    Examples
    --------
    >>> lqrl.compare("smoke", learners=["paper", "paper"]).table["ratio"].tolist()
    [1.0, 1.0]
    """
    source = None if config is None else _source(config, {})
    overrides = unpack_systems(keys)
    shown = read_measures(show)
    listed = [plants] if isinstance(plants, Path) else plants
    lineup = make_lineup(source, learners, listed, lambda each: each.set_values(overrides), tune)
    return run_comparison(lineup, _folder(out), jobs, scheduler, shown=shown)


def check(
    config: ConfigLike = None, /, *, target_gap: float | None = None, **keys: Any
) -> dict[str, Any]:
    """Say whether a plant can be learnt and what that will cost, without sampling it.

    Parameters
    ----------
    config
        A `Config`, a YAML file, a bundled config's name, or a mapping of keys.
    target_gap
        If given, also find the step and the episodes at which an episode costs at most this much
        more than the optimum.
    **keys
        Keys to lay over the config, as in `load_config`.

    Returns
    -------
    dict
        What `lqrl check --json` prints, such as `optimal_cost`, `regret_constant` and `warnings`.

    Examples
    --------
    >>> round(lqrl.check("oscillator")["regret_constant"], 1)
    12.7
    """
    is_named = keys.keys() & {"learner", "learner.name"}
    if isinstance(config, Config) and not config.learner.is_loaded and not is_named:
        raise unasked_code(config.learner.label)
    return check_config(load_config(config, **keys), target_gap)


def fit(
    *logs: Log,
    config: ConfigLike = None,
    method: str = "exact",
    time: Column | None = None,
    episode: Column | None = None,
    states: Names = (),
    controls: Names = (),
    outputs: Names = (),
    disturbances: Names = (),
    angles: Names = (),
    friction: Names = (),
    order: int | None = None,
    delay: float | None = None,
    open_loop: bool = False,
    closed_loop: bool = False,
    rig: str | None = None,
    criterion: str | None = None,
    dt: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    from_: float | None = None,
    to: float | None = None,
    validate: Log | None = None,
    out: Folder = None,
) -> "Fit":
    """Fit a model to logs of a rig, score it on rows that it has not seen, and judge it.

    A column is given by its name, or by its number from 1.

    Parameters
    ----------
    *logs
        Text, .xlsx or .mat files, or DataFrames, with a row for each sample.
    config
        A goal for which to make a controller. Without it, none is made.
    method
        "exact", or with `states` also "instruments" or "paper".
    time, episode
        Those two columns, if they do not have the usual names.
    states, outputs
        The measured columns: as `states` if they are the whole state, and otherwise as `outputs`.
        By default they are x1, x2, … or else y1, y2, ….
    controls
        The columns that the controller sets. By default they are u1, u2, ….
    disturbances
        Logged inputs that it cannot set.
    angles, friction
        The measured columns that wrap around, and those that are speeds with dry friction.
    order, delay
        The number of hidden states, and the controls' delay in seconds. By default both are chosen
        from the data.
    open_loop, closed_loop
        Set one if you know whether a controller was acting on the readings.
    rig
        What the rig does when left alone, if you know: "stable", "integrating" or "unstable".
    criterion
        "simulation" or "likelihood". By default it is chosen from the data.
    dt, time_unit
        The seconds between the rows of a log with no time; or the unit of its time, such as "ms".
    decimal
        The decimal mark, "." or ",", for a log whose numbers, such as 3,100, may be read two ways.
    from_, to
        The first and the last time to use, in seconds.
    validate
        A log to score the model on, in place of a held-out part.
    out
        The folder under which to store the fit. By default nothing is written.

    Returns
    -------
    Fit
        The model, its `validation` scores, `trust` and `warnings`, and any controller.

    Examples
    --------
    >>> found = lqrl.fit("examples/trials.csv")
    >>> found.trust, found.B.shape
    ('good', (2, 1))
    """
    from lqrl_cli.rig.design.designing import fit_for_goal
    from lqrl_cli.rig.fit.fitting import fit_logs
    from lqrl_cli.rig.fit.search.draft import Wishes
    from lqrl_cli.rig.logs.columns.given import Columns
    from lqrl_cli.rig.logs.recording import read_logs
    from lqrl_cli.support.listener import Listener

    columns = Columns(
        time=None if time is None else str(time),
        episode=None if episode is None else str(episode),
        states=_names(states),
        controls=_names(controls),
        outputs=_names(outputs),
        disturbances=_names(disturbances),
        angles=_names(angles),
        friction=_names(friction),
        dt=dt,
        time_unit=time_unit,
        decimal=decimal,
        start=from_,
        end=to,
    )
    source = None if config is None else _source(config, {})
    opened = [_log(log) for log in logs]
    known = {"order": order, "delay": delay, "rig": rig, "criterion": criterion, "method": method}
    wishes = Wishes.of(open_loop, closed_loop, **known)
    other = None if validate is None else _log(validate)
    fitted = partial(
        fit_logs, lambda: read_logs(opened, columns), columns, wishes, other, Listener()
    )
    with one_blas_thread():
        return fit_for_goal(fitted, source, _folder(out))


def design(
    fit: "Fit | str | Path", config: ConfigLike = None, *, out: Folder = None, **keys: Any
) -> "Design":
    """Design a controller for a fitted rig. It raises an `InputError` if there can be none.

    Parameters
    ----------
    fit
        The result of `fit`, or its folder.
    config
        The goal: a YAML file, or a mapping of keys such as `track`, `tolerance` and `limits`.
    out
        The folder under which to store the design. By default nothing is written.
    **keys
        Keys to lay over the goal, as `--set` does.

    Returns
    -------
    Design
        The `controller`, its `margins`, its `stable_share` and its `responses`.

    Examples
    --------
    >>> oven = lqrl.fit("examples/heater.csv", outputs="oven", controls="heater")
    >>> lqrl.design(oven, track=["oven"], limits={"heater": [0, 100]}).stable_share
    1.0
    """
    from lqrl_cli.rig.design.designing import design_controller
    from lqrl_cli.rig.fit.result import Fit, open_fit

    source = _source(config, keys)
    opened = fit if isinstance(fit, Fit) else open_fit(user_path(fit))
    with one_blas_thread():
        return design_controller(opened, source, _folder(out))


def figures(
    result: "Run | Sweep | Comparison | Fit | Design | Sequence[Run | Stored] | Stored",
    *,
    labels: Sequence[str] | None = None,
    title: str | None = None,
    size: tuple[float, float] | None = None,
    font_size: float | None = None,
    centre: str = "median",
    math: bool = False,
    realised: bool = False,
    band: str = "spread",
    scale: str | None = None,
    ylim: tuple[float, float] | None = None,
) -> dict[str, "Figure"]:
    """Draw the figures that `lqrl plot` would, and return them. Nothing is written.

    Matplotlib's global settings are neither used nor changed, here or by a figure's `savefig`.

    Parameters
    ----------
    result
        A run, a sweep, a comparison, a fit or a design, or the folder of one. Or a list of runs or
        their folders, to overlay.
    labels
        A label for each point of a sweep or each run of an overlay, in order. By default, the keys
        that differ.
    title
        The title of every figure, or "" for none. By default, the result's name.
    size
        The exact width and height, in inches. By default 3.5 by 2.7, and taller for a long legend.
    font_size
        The size of the text, in points. By default, 8.
    centre
        What a curve shows of its seeds: "median" or "mean". One diverged seed makes the mean
        infinite, so its curve ends there.
    math
        Whether to typeset what is between dollar signs in `labels` and `title`.
    realised
        Whether to draw a trajectory's realised regret too. Episodes have none, and are refused.
    band
        "spread" for 10–90% of the seeds, or "interval" for a 95% interval of the centre.
    scale, ylim
        "linear" or "log", and the two ends, for the vertical axis of an experiment's curves.

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        Each figure, under the name that `lqrl plot` gives its file.

    Examples
    --------
    >>> runs = [lqrl.run("smoke", learner=name) for name in ("paper", "efficient")]
    >>> drawn = lqrl.figures(runs, labels=["Theirs", "Ours"], title="", size=(3.3, 2.4))
    >>> list(drawn)
    ['regret', 'theta_error', 'gap']
    >>> _ = drawn["regret"].axes[0].set_ylabel("Regret")
    >>> drawn["regret"].savefig("regret.pdf")
    """
    import_matplotlib()

    from lqrl_cli.plotting.look import checked_look, using
    from lqrl_cli.reporting.views.drawing import figures_of
    from lqrl_cli.result_kinds import KINDS

    look = checked_look(
        labels=labels,
        title=title,
        size=size,
        font_size=font_size,
        centre=centre,
        math=math,
        realised=realised,
        band=band,
        scale=scale,
        ylim=ylim,
    )
    with using(look), one_blas_thread():
        drawn, remarks = figures_of(result, KINDS)
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return drawn


def _log(log: Log) -> Path | pd.DataFrame:
    return log if isinstance(log, pd.DataFrame) else user_path(log)


def _names(names: Names) -> tuple[str, ...]:
    """A lone text is split at its commas, as on the command line."""
    if isinstance(names, str | int):
        return tuple(split_values(str(names))) if names != "" else ()
    return tuple(map(str, names))


def _folder(out: Folder) -> Path | None:
    return None if out is None else user_path(out)


def _loaded(config: ConfigLike, keys: dict[str, Any], reruns: bool = False) -> Config:
    if isinstance(config, Config) and config.learner.is_loaded and not keys:
        return config
    return resolve(_source(config, keys), reruns=reruns)


def _source(config: ConfigLike, keys: dict[str, Any]) -> Source:
    if isinstance(config, Config):
        opened = _reopened(config)
    elif isinstance(config, str | Path):
        opened = Source.open(config)
    else:
        opened = Source.open(unpack_systems(config or {}))
    return opened.set_values(unpack_systems(keys))


def _reopened(config: Config) -> Source:
    """Turn a checked config back into keys that can be overridden."""
    code = config.learner.code
    given = dict(config.resolved)
    given["seeds"] = seeds_entry(config.seeds)
    if config.schedule.is_auto:  # It must be chosen again, for the plant as it will be.
        given["N"] = "auto"
    if code and code.given:
        given["learner"] = given["learner"] | {"name": code.given}
    return replace(Source.open(given), defaulted=config.defaulted)

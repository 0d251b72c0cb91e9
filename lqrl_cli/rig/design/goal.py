"""What a controller that runs without end should achieve, read from a config."""

import json
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lqrl_cli.config.config import KEYS
from lqrl_cli.config.keys import problem
from lqrl_cli.config.source import Source
from lqrl_cli.config.syntax.document import Node, at, entries
from lqrl_cli.config.syntax.numbers import number
from lqrl_cli.rig.config import require_continuous, written_keys
from lqrl_cli.rig.design.controller import MOST_PATIENCE, PATIENCE, nearest_turn
from lqrl_cli.rig.design.fitted_rig import Rig
from lqrl_cli.rig.logs.columns.names import bare
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import quoted, suggestion

ENDLESS_KEYS = ("track", "tolerance", "response_time", "limits", "patience", "safe", "wraps")
"""The keys that only a goal with no end has."""
MOST_DELAY_STEPS = 60
"""A controller remembers its controls over the delay, for at most this many periods."""
_INFINITE = ("inf", ".inf", "infinity", "∞")
_UNUSED = ("G", "N", "drift", "known", "duration", "safe_gain", "warm_up")


@dataclass(frozen=True, eq=False)
class Goal:
    """The aim of a controller for a rig with p outputs y and d controls u.

    Its cost per second is ỹᵀQỹ + 2ỹᵀSũ + ũᵀRũ, where ỹ and ũ are the distances from the steady
    state that it aims for. That meets the set points, and is otherwise nearest to the references.
    """

    tau: float  # The period, in seconds.
    tracked: list[int]  # The indices of the outputs that follow set points.
    response_time: float | None  # In seconds, if R is still to be scaled to give it.
    Q: Array  # p × p
    S: Array  # p × d
    R: Array  # d × d
    y_ref: Array
    u_ref: Array
    limits: Array  # The lowest and the highest value of each control: d × 2.
    patience: int  # The periods for which a missing reading is waited for.
    safe: dict[str, float]  # What the controls that the goal names are then set to.
    wraps: dict[str, float]  # The period of each output that wraps.
    notes: list[str]  # On the defaults that were taken.

    def with_outputs(self, kept: list[int], names: list[str]) -> Self:
        """Keep only some outputs, which have these names and include all that are tracked."""
        return replace(
            self,
            tracked=[kept.index(k) for k in self.tracked],
            Q=self.Q[np.ix_(kept, kept)],
            S=self.S[kept],
            y_ref=self.y_ref[kept],
            wraps={name: period for name, period in self.wraps.items() if name in names},
        )


def is_endless(source: Source) -> bool:
    """Tell whether a config asks for a constant controller, by `T: inf` or by having no T."""
    keys = entries(source.root, "", (*KEYS, *ENDLESS_KEYS))
    require_continuous(source)
    if "T" not in keys:
        return True
    with at(keys["T"], "T"):
        if keys["T"].text().strip().lower().lstrip("+") in _INFINITE:
            return True
        if misplaced := [key for key in ENDLESS_KEYS if key in keys]:
            raise InputError(
                f"only a controller with no end takes {', '.join(misplaced)}. Set T: inf."
            )
    return False


def read_goal(source: Source, rig: Rig) -> Goal:
    """Read a goal with no end, for the columns of this rig."""
    keys = written_keys(source)
    notes = []
    if unused := [key for key in _UNUSED if key in keys]:
        notes.append(f"The goal's {' and '.join(unused)} play no part in a controller with no end.")
    if "hold" in keys and keys["hold"].text().strip().lower() != "control":
        with at(keys["hold"], "hold"):
            raise InputError("a controller with no end holds the control. Remove this key.")
    tracked = _tracked(keys.get("track"), rig)
    limits = _limits(keys, rig)
    costs = _costs(keys, rig)
    if "Q" not in keys or "R" not in keys or "tolerance" in keys:
        costs |= _tolerated(keys, rig, tracked, limits, notes)
    # A rig that rests away from zero is of no use at zero, so it is kept where it was logged.
    is_offset = rig.model.drift.any() or rig.model.y_offset.any()
    y_ref = costs["x_ref"] if "x_ref" in keys else rig.y_levels * is_offset
    u_ref = costs["u_ref"] if "u_ref" in keys else rig.u_levels * is_offset
    if is_offset and len(tracked) < len(rig.controls) and "x_ref" not in keys:
        notes.append("What is not tracked is kept near its mean in the log. x_ref changes that.")
    tau = _period(keys.get("tau"), rig, notes)
    wraps = _wraps(keys, rig)
    if "x_ref" in keys:  # The model holds on the turn that it was fitted on.
        periods = np.array([wraps.get(name, 0.0) for name in rig.outputs])
        y_ref = nearest_turn(y_ref, rig.y_levels, periods)
    patience = _patience(keys.get("patience"))
    safe = _safe(keys, rig, limits)
    if tracked:
        _require_limits(keys, rig)
    return Goal(
        tau=tau,
        tracked=tracked,
        response_time=_response_time(keys.get("response_time"), rig, tracked, tau),
        Q=costs["Q"],
        S=costs["S"],
        R=costs["R"],
        y_ref=y_ref,
        u_ref=u_ref,
        limits=limits,
        patience=patience,
        safe=safe,
        wraps=wraps,
        notes=notes,
    )


def _column(name: str, rig: Rig, names: list[str], role: str) -> int:
    """The index among `names` of the one that the user means."""
    matches = [k for k, each in enumerate(names) if each == name.strip()]
    matches = matches or [k for k, each in enumerate(names) if bare(each) == bare(name)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"{quoted(name)} could be several columns. Give its whole name.")
    if role == "output" and bare(name) in map(bare, rig.controls):
        raise InputError(f"{quoted(name)} is a control, and only an output can be tracked.")
    if bare(name) in map(bare, rig.held):
        raise InputError(f"{quoted(name)} never moved in the log, so its effect is unknown.")
    raise InputError(f"the fit has no {role} named {quoted(name)}. {suggestion(name, names)}")


def _by_column(
    keys: dict[str, Node], key: str, rig: Rig, names: list[str], role: str
) -> dict[int, Node]:
    if (node := keys.get(key)) is None:
        return {}
    if not isinstance(node.value, dict):
        with at(node, key):
            raise InputError(f"give a value for each {role} by its name, like {{{names[-1]}: …}}.")
    found = {}
    for name, value in node.value.items():
        with at(value, key):
            column = _column(name, rig, names, role)
            if column in found:
                raise InputError(f"{quoted(names[column])} is given twice. Keep one.")
        found[column] = value
    return found


def _tracked(node: Node | None, rig: Rig) -> list[int]:
    if node is None:
        return []
    with at(node, "track"):
        items = node.value if isinstance(node.value, list) else [node]
        tracked = [_column(item.text(), rig, rig.outputs, "output") for item in items]
        if len(set(tracked)) < len(tracked):
            raise InputError("an output is named twice. Keep one.")
        if len(tracked) > len(rig.controls):
            raise InputError(
                f"{len(tracked)} outputs need {len(tracked)} controls to hold them, but the rig "
                f"has {len(rig.controls)}. Track fewer, and give the others a tolerance."
            )
    return tracked


def _limits(keys: dict[str, Node], rig: Rig) -> Array:
    limits = np.tile([-np.inf, np.inf], (len(rig.controls), 1))
    for column, pair in _by_column(keys, "limits", rig, rig.controls, "control").items():
        with at(pair, "limits"):
            if not isinstance(pair.value, list) or len(pair.value) != 2:
                raise InputError("give the lowest and the highest value, like [0, 100].")
            for side, end in enumerate(pair.value):
                if end.is_null:
                    continue
                text = end.text().strip().lower()
                is_infinite = text.lstrip("+-") in _INFINITE
                sign = -1 if text.startswith("-") else 1
                limits[column, side] = sign * np.inf if is_infinite else number(end.text())
            if not limits[column, 0] < limits[column, 1]:
                raise InputError("the lowest value must come first, and be below the highest.")
    return limits


def _require_limits(keys: dict[str, Node], rig: Rig) -> None:
    """Integral action winds up against any limit that it is not told of."""
    given = _by_column(keys, "limits", rig, rig.controls, "control")
    missing = [name for k, name in enumerate(rig.controls) if k not in given]
    if not missing:
        return
    offers = []
    for name in missing:
        key = name if name.isidentifier() else json.dumps(name, ensure_ascii=False)
        ends = [f"{end:g}" for end in rig.ranges.get(name, [])] or ["LOWEST", "HIGHEST"]
        offers.append(f"{key}: [{', '.join(ends)}]")
    lead = "The log's range is" if rig.ranges else "Add"
    raise InputError(
        "A goal that tracks needs the limits of each control, or the loop winds up when it meets "
        f"one. {lead} `limits: {{{', '.join(offers)}}}`. Write [null, null] for a control that "
        "really has none."
    )


def _response_time(node: Node | None, rig: Rig, tracked: list[int], tau: float) -> float | None:
    if node is None:
        return None
    with at(node, "response_time"):
        seconds = number(node.text())
        if not tracked:
            raise InputError(
                "this is the time to follow a set point. Name its output with `track`."
            )
        if not rig.model.delay + tau <= seconds <= 1e9 * tau:
            raise InputError(
                f"give seconds, and no fewer than the {rig.model.delay + tau:.3g} of the "
                "rig's delay and one period."
            )
    return seconds


def _patience(node: Node | None) -> int:
    if node is None:
        return PATIENCE
    with at(node, "patience"):
        periods = number(node.text())
        if not (0 <= periods <= MOST_PATIENCE and periods == int(periods)):
            raise InputError(f"give a whole number of periods, from 0 to {MOST_PATIENCE:,}.")
    return int(periods)


def _safe(keys: dict[str, Node], rig: Rig, limits: Array) -> dict[str, float]:
    safe = {}
    for column, value in _by_column(keys, "safe", rig, rig.controls, "control").items():
        name = rig.controls[column]
        with at(value, "safe"):
            safe[name] = number(value.text())
            if not limits[column, 0] <= safe[name] <= limits[column, 1]:
                raise InputError(f"that of {quoted(name)} must be within its limits.")
    return safe


def _wraps(keys: dict[str, Node], rig: Rig) -> dict[str, float]:
    periods = dict(rig.wraps)
    for column, value in _by_column(keys, "wraps", rig, rig.outputs, "output").items():
        with at(value, "wraps"):
            period = 0.0 if value.is_null else number(value.text())
            if not (value.is_null or period > 0):
                raise InputError("give a positive period, or null for a reading that never wraps.")
        periods[rig.outputs[column]] = period
    for name, known in periods.items():
        if known is None:
            raise InputError(
                f"{quoted(name)} wraps, but the fit does not have its period. Give that in the "
                f"goal, like `wraps: {{{name}: 360}}`."
            )
    return {name: period for name, period in periods.items() if period}


def _costs(keys: dict[str, Node], rig: Rig) -> dict[str, Array]:
    """Q, S, R and the references, as an episode's are read, with stand-ins for any not given."""
    one = Node("1", next(iter(keys.values())).origin) if keys else None
    if one is None:
        raise InputError("The goal is empty. Give it at least `track: [NAME]`, or Q and R.")
    given = {key: keys[key] for key in ("Q", "R", "S", "x_ref", "u_ref") if key in keys}
    for key, node in given.items():
        if isinstance(node.value, list) and any(isinstance(k.value, dict) for k in node.value):
            with at(node, key):
                raise InputError("this cannot change with time in a controller with no end.")
    _, costs = problem.read_task(
        {"Q": one, "R": one, "T": one} | given, len(rig.outputs), len(rig.controls)
    )
    zeros = {"S": rig.model.D * 0, "x_ref": rig.y_levels * 0, "u_ref": rig.u_levels * 0}
    return {key: np.asarray((zeros | costs)[key], float) for key in (*zeros, "Q", "R")}


def _tolerated(
    keys: dict[str, Node], rig: Rig, tracked: list[int], limits: Array, notes: list[str]
) -> dict[str, Array]:
    """Bryson's rule: each column costs 1 at its tolerance."""
    if clash := [key for key in ("Q", "R", "S") if key in keys]:
        with at(keys[clash[0]], clash[0]):
            raise InputError("give either both Q and R, or a tolerance for each column.")
    names = [*rig.outputs, *rig.controls]
    p = len(rig.outputs)
    sizes = np.full(len(names), np.inf)
    for column, node in _by_column(keys, "tolerance", rig, names, "column").items():
        with at(node, "tolerance"):
            sizes[column] = number(node.text())
            if not 1e-30 < sizes[column] < 1e30:
                raise InputError(f"that of {quoted(names[column])} must be positive.")
    ranges = np.ptp(limits, axis=1)
    efforts = np.where(np.isfinite(ranges), ranges / 3, rig.u_spreads)
    defaults = np.append(rig.y_spreads / 3, efforts)
    costed = tracked or (range(p) if np.isinf(sizes[:p]).all() else [])
    missing = [k for k in (*costed, *range(p, len(names))) if np.isinf(sizes[k])]
    sizes[missing] = defaults[missing]
    if missing:
        listed = ", ".join(f"{sizes[k]:.3g} for {names[k]}" for k in missing)
        notes.append(f"The tolerance is taken as {listed}.")
    return {"Q": np.diag(sizes[:p] ** -2.0), "R": np.diag(sizes[p:] ** -2.0)}


def _period(node: Node | None, rig: Rig, notes: list[str]) -> float:
    # Each period of a plausible model's delay is a state of the loop that tests the controller.
    shortest = max(rig.model.delay, rig.longest_delay / 2) / MOST_DELAY_STEPS
    if node is None:
        rows = max(1, int(np.ceil(shortest / rig.step)))
        if rows > 1:
            notes.append(f"The delay may be long, so the period is {rows} of the log's steps.")
        return rows * rig.step
    with at(node, "tau"):
        tau = number(node.text())
        if not 1e-4 * rig.step <= tau <= 1e4 * rig.step:
            raise InputError(
                f"the period must be from {1e-4 * rig.step:.3g} to {1e4 * rig.step:.3g} s for this "
                "fit."
            )
        if tau < min(shortest, float(f"{shortest:.3g}")):
            raise InputError(
                f"the period must be at least {shortest:.3g} s, since the log allows a delay of up "
                f"to {rig.longest_delay:.3g} s. Lengthen tau. If you know the delay to be shorter, "
                "fit again with --delay."
            )
    if tau < rig.step / 2:
        notes.append(
            "The period is shorter than the log's step, which cannot vouch for that speed."
        )
    return tau

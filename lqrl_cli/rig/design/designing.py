"""From a fit and a goal to a controller, or to the reason that there can be none."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lqrl_cli.config.config import require_keys
from lqrl_cli.config.source import Source
from lqrl_cli.rig.design.closed_loop.responses import responses
from lqrl_cli.rig.design.closed_loop.stability import Plausible
from lqrl_cli.rig.design.episodic import EPISODE_KEYS, plan_episode
from lqrl_cli.rig.design.fitted_rig import Rig, require_usable
from lqrl_cli.rig.design.goal import Goal, is_endless, read_goal
from lqrl_cli.rig.design.result import Design
from lqrl_cli.rig.design.synthesis import tuning
from lqrl_cli.rig.design.synthesis.assembly import Assembly
from lqrl_cli.rig.design.synthesis.observer import loads_for
from lqrl_cli.rig.design.synthesis.pace import paced
from lqrl_cli.rig.design.synthesis.regulator import balance, regulator_gain
from lqrl_cli.rig.design.synthesis.spares import with_spares
from lqrl_cli.rig.fit.faults import Fault, doubt_titles
from lqrl_cli.rig.fit.model import Model, is_reached
from lqrl_cli.rig.fit.result import Fit, save_fit
from lqrl_cli.support import limits
from lqrl_cli.support.errors import InputError

LEAST_STABLE_SHARE = 0.9  # A controller that keeps fewer of the plausible models stable is refused.
_LEAST_ADEQUACY = 1 / 3  # So is one with less than this share of the margins that are wanted.
_CLEAR_SLACK = 3
"""The standard errors by which controls must be able to hold the set points, to be relied on."""
_DRAWS = 1000
_FEWEST_DRAWS = 200


def design_controller(fit: Fit, source: Source, out: Path | None) -> Design:
    """Design the controller for a goal, and save it with its fit in a new folder under any `out`.

    The fit is not changed. If there can be no controller, an `InputError` names the cause.
    """
    details = {key: value for key, value in fit.details.items() if key != "controller"}
    fit = replace(fit, gains=None, details=details)
    design = _endless(fit, source) if is_endless(source) else _episodic(fit, source)
    if out:
        design.folder = save_fit(design.fit, out, "design", design.files())
    return design


def fit_for_goal(fitted: Callable[[], Fit], source: Source | None, out: Path | None) -> Fit:
    """Fit a model by calling `fitted`, make the controller for any goal, and save both together.

    A goal with no end gives the fit a `design`. If that is refused, its last warning says why.
    A wrong goal with a finite T raises an `InputError`, but not before any fit is saved.
    """
    is_episodic = source is not None and not is_endless(source)
    if source and is_episodic:
        require_keys(source.root, EPISODE_KEYS)
    fit = fitted()
    design = None
    if source and is_episodic:
        try:
            fit.warnings += plan_episode(fit, source)
        except InputError as error:
            saved = f" The fit is saved in {save_fit(fit, out)}" if out else ""
            raise InputError(f"{error}{saved}") from None
    elif source:
        try:
            design = _endless(fit, source)
        except InputError as error:
            cause = "the fit is unusable." if fit.trust == "unusable" else error
            fit.warnings.append(Fault.NO_CONTROLLER.found(cause=cause))
    if out:
        fit.folder = save_fit(fit, out, others=design.files() if design else None)
    if design:
        design.folder = fit.folder
        fit.design = design
    return fit


def _episodic(fit: Fit, source: Source) -> Design:
    require_usable(fit)
    require_keys(source.root, EPISODE_KEYS)
    warnings = plan_episode(fit, source)
    if fit.gains is None:
        raise InputError(warnings[-1])
    return Design(fit, warnings=_doubt_of(fit) + warnings)


def _endless(fit: Fit, source: Source) -> Design:
    rig = Rig.of(fit)
    rig, goal = _without_idle_states(rig, read_goal(source, rig))
    with np.errstate(all="ignore"):  # Tunings and models that overflow are simply unstable.
        _check_modes(rig)
        slack = _slack(rig, goal)
        if slack < 1:
            raise _cannot_hold(rig, goal)
        goal = paced(rig, goal)
        assembly = Assembly(rig, goal, loads_for(rig, len(rig.outputs) * bool(goal.tracked)))
        plausible = _plausible(rig, goal)
        tuned, share = tuning.tune(assembly, plausible)
        if share < tuning.STABLE_SHARE and slack < _CLEAR_SLACK:
            raise _cannot_hold(rig, goal)
        if share < LEAST_STABLE_SHARE:
            raise InputError(
                f"The model is too uncertain: no controller keeps over {share:.0%} of the "
                f"plausible rigs stable. {rig.next_experiment}"
            )
        if tuned.adequacy < _LEAST_ADEQUACY:
            raise InputError(
                "No useful controller: the best has under 2 dB or 13° to spare, so the least error "
                "in the model would upset it. Try less delay, a shorter tau or another sensor."
            )
        controller = with_spares(
            assembly,
            tuned.controller,
            regulator_gain(rig, goal, tuned.tuning.caution),
            can_hold=lambda others: _slack(others, goal) >= _CLEAR_SLACK,
        )
        expected = responses(assembly, controller, plausible)
    notes = goal.notes + [
        f"{name} never moved in the log, so the controller leaves it out. Keep it at {value:g}."
        for name, value in rig.held.items()
    ]
    details = {
        "disturbances": rig.disturbances,
        "levels": dict(zip(rig.disturbances, rig.w_levels.tolist(), strict=True)),
        "plausible_models": len(plausible.F),
        "candidates": len(rig.candidates),
        "backed_off": {
            "R": tuned.tuning.caution,
            "observer": tuned.tuning.pace / tuning.Tuning().pace,
            "integral": tuned.tuning.load_pace / tuning.Tuning().load_pace,
        },
        "notes": notes,
    }
    return Design(
        fit=fit,
        controller=controller,
        margins=dict(zip(rig.controls, tuned.margins, strict=True)),
        stable_share=share,
        responses=expected,
        warnings=_doubt_of(fit) + _warnings(assembly, tuned, share, expected),
        details=details,
    )


def _without_idle_states(rig: Rig, goal: Goal) -> tuple[Rig, Goal]:
    is_costed = goal.Q.any(axis=0) | np.isin(np.arange(len(goal.Q)), goal.tracked)
    kept = rig.needed_outputs(is_costed)
    if not 0 < len(kept) < len(rig.outputs):
        return rig, goal
    smaller = rig.with_states(kept)
    goal.notes.extend(
        f"{name} has no cost and acts on nothing, so the controller does not read it."
        for name in rig.outputs
        if name not in smaller.outputs
    )
    return smaller, goal.with_outputs(kept, smaller.outputs)


def _plausible(rig: Rig, goal: Goal) -> Plausible:
    """As many plausible models as can be tested quickly, or an `InputError` if too few fit."""
    n, d = rig.model.B.shape
    own, longest = (n + d * np.ceil(k / goal.tau) for k in (rig.model.delay, rig.longest_delay))
    count = int(np.clip(2e8 / (own + longest) ** 3, _FEWEST_DRAWS, _DRAWS))  # Poles cost the cube.
    if 32 * count * longest**2 > limits.usable_memory():
        raise InputError(
            f"With its delay, the rig has {longest:,.0f} states at this period, which are too many "
            "to test in memory. Lengthen tau."
        )
    return Plausible(rig.plausible_models(count), goal.tau)


def _doubt_of(fit: Fit) -> list[str]:
    if fit.trust == "good":
        return []
    doubts = "; ".join(doubt_titles(fit.warnings))
    return [f"Doubtful fit ({doubts}): the margins hold only as far as the model does."]


def _check_modes(rig: Rig) -> None:
    """Hautus's tests: each mode that does not decay must be reached, and must be seen."""
    model = rig.model
    A = model.A * rig.state_sizes / rig.state_sizes[:, None]
    B = model.B * rig.u_spreads / rig.state_sizes[:, None]
    C = model.C * rig.state_sizes / rig.y_spreads[:, None]
    rate = np.abs(A).max() + 1 / model.span
    for pole, is_integrator in zip(model.poles, model.integrators, strict=True):
        if pole.real < 0 and not is_integrator:
            continue
        mode = "integrates" if is_integrator else f"grows at {pole.real:.3g} per second"
        shifted = (pole * np.eye(model.order) - A) / rate
        reach = np.linalg.svd(np.hstack((shifted, B / rate)), compute_uv=False)[-1]
        # Two integrators in a row have no separate modes whose errors could be tested.
        if reach < 1e-9 or (model.integrators.sum() < 2 and not is_reached(model, pole)):
            raise InputError(
                f"The rig cannot be stabilised: a mode {mode}, and no control is seen to act on "
                "it. If that mode is a drift, fit again with a lower --order. If a control does "
                "reach it, record again with larger moves."
            )
        if np.linalg.svd(np.vstack((shifted, C)), compute_uv=False)[-1] < 1e-9:
            raise InputError(
                f"The rig cannot be stabilised: a mode {mode}, and it cannot be seen in any "
                "output. Log a sensor that shows it, and fit again."
            )


def _slack(rig: Rig, goal: Goal) -> float:
    """By how many standard errors the equations of rest have a solution for any set points."""
    if not goal.tracked:
        return np.inf

    fitted, sizes = balance(rig, goal)
    if np.linalg.svd(fitted, compute_uv=False)[-1] < 1e-9:
        return 0.0
    inverse = np.linalg.pinv(fitted, rcond=1e-12)

    def volume(model: Model) -> float:
        """It is 1 for the fitted model and 0 with no solution, in any choice of states."""
        equations, own_sizes = balance(replace(rig, model=model), goal)
        found = np.linalg.det((own_sizes / sizes)[:, None] * equations @ inverse)
        if rig.model.settles:  # Then only the steady gain matters, and not where the poles are.
            found /= np.linalg.det(np.linalg.solve(rig.model.A, model.A))
        return float(found)

    return float(1 / (1e-12 + rig.model.standard_error(volume)))


def _cannot_hold(rig: Rig, goal: Goal) -> InputError:
    names = " and ".join(rig.outputs[k] for k in goal.tracked)
    apart = " separately" * (len(goal.tracked) > 1)
    drift = " If a slow mode is only a drift, fit again with a lower --order." * rig.is_hidden
    return InputError(
        f"The controls cannot hold {names} at a set point{apart}: as far as the fit can tell, they "
        f"have no lasting effect of that kind. Track another, or record longer steps.{drift}"
    )


def _warnings(
    assembly: Assembly, tuned: tuning.Tuned, share: float, steps: list[dict[str, Any]]
) -> list[str]:
    rig = assembly.rig
    found = []
    if tuned.adequacy < 1:
        cause = "an unstable rig" if rig.model.poles[0].real > 0 else "this rig"
        found.append(
            f"Small margins: no tuning of this goal reaches 6 dB and 40° on {cause}. Other "
            "tolerances, a shorter tau, less delay or another sensor may help."
        )
    if share < tuning.STABLE_SHARE:
        found.append(
            f"May be unstable: it holds only {share:.1%} of the plausible models. Record more."
        )
    if any(step["settling_time"] is None for step in steps):
        found.append(
            "Very slow: the loop does not settle in the time that was simulated. Give the outputs "
            "a smaller tolerance, or lengthen tau."
        )
    wanted = assembly.goal.response_time
    times = [step["response_time"] or np.inf for step in steps if step["kind"] == "setpoint"]
    if wanted and max(times) > 1.25 * wanted:
        found.append(f"Slower than asked: the limits and the margins do not allow {wanted:g} s.")
    if rig.model.friction.size:
        found.append("Dry friction: the design takes it as a load, so the rig may stick and hunt.")
    usual = assembly.usual_rest()[1]
    for name, value, (low, high) in zip(rig.controls, usual, assembly.goal.limits, strict=True):
        if not low < value < high:
            found.append(
                f"Beyond the limits: at the log's mean levels {name} must be {value:.4g}, which "
                "its limits forbid. The responses shown leave those limits out."
            )
    return found

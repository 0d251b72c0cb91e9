"""Blow-ups and collapses, foreseen by following the learner through its first cycles."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from lqrl_cli.config.keys.learner import LearnerSpec
from lqrl_cli.learning.interface import Cycle
from lqrl_cli.support.arrays import Array
from lqrl_cli.theory.prediction import COLLAPSE, Theory
from lqrl_cli.worlds.world import BLOW_UP

_CYCLES = 10
_TRIALS = 8


def foreseen_start(theory: Theory) -> str | None:
    """Warn if a cycle after the first blows up even without noise, or the guess is kept too long.

    An estimate that leans on a poor guess can be worse to act on than the guess itself. That does
    not depend on luck, so it can be seen beforehand, and so can whether a remedy works.
    """
    config = theory.config
    bound = BLOW_UP * theory.world.cost
    cycles = _early_cycles(theory)
    if not cycles or not theory.first_gap <= bound:  # That has a warning of its own.
        return None
    gaps = _gaps(theory, config.learner, cycles)
    worst = max(gaps)
    if not worst > bound:
        return _stubborn_prior(theory, cycles, gaps)
    if not bound:
        return None
    size = "overflows" if worst == math.inf else f"is about {worst:.2g}"
    return (
        f"Blow-up: even without noise, the gap of cycle {gaps.index(worst)} {size}, against an "
        f"optimal cost of {theory.world.cost:.3g}. {_remedy(theory, cycles, gaps)}"
    )


def _stubborn_prior(theory: Theory, cycles: list[Cycle], gaps: list[float]) -> str | None:
    """Warn if a poor guess holds the estimate back long after data could correct it.

    Predictions of the late regret assume that the guess is forgotten by then. In odd units the
    default guess can be so far off that it is not.
    """
    spec = theory.config.learner
    traits = theory.traits
    if traits.prior is None or "prior" not in spec.options or traits.gap_multiple != 1:
        return None
    before = _regret(cycles, gaps)
    # Noise would add about c in each cycle, whatever the prior.
    from_noise = math.inf if theory.constant is None else theory.constant * len(cycles)
    if not before > 3 * from_noise:
        return None
    prior = max(1e-9, traits.prior / 1e4)
    weaker = replace(spec, options=spec.options | {"prior": prior})
    after = _regret(cycles, _gaps(theory, weaker, cycles))
    if not before > 3 * (after + from_noise):
        return None
    return (
        "The guess is trusted too long: it is far enough off to hold the estimate back, so regret "
        f"will exceed what is predicted. Give a better guess, or use learner.prior: {prior:.3g}, "
        f"with which the regret of the first cycles, without noise, falls from {before:.2g} to "
        f"{after:.2g}."
    )


def _early_cycles(theory: Theory) -> list[Cycle]:
    """The cycles to rehearse. There are none for a learner that may not be able to take them."""
    config = theory.config
    if config.learner.observes_paths:  # Paths have no expectation that could stand in for them.
        return []
    early = islice(config.cycles(config.seeds[0]), _CYCLES)
    cycles = [cycle for cycle in early if cycle.steps <= theory.world.affordable_steps]
    return cycles if theory.traits.memory in ("all", "latest") and len(cycles) > 1 else []


def _gaps(theory: Theory, spec: LearnerSpec, cycles: list[Cycle]) -> list[float]:
    """Each cycle's gap, which is inf from where the state overflows."""
    learner = spec.build(theory.config.task, theory.config.guess)
    gaps = [theory.world.gap(policy) for policy, _ in theory.without_noise(learner, cycles)]
    return gaps + [math.inf] * (len(cycles) - len(gaps))


def _regret(cycles: list[Cycle], gaps: list[float]) -> float:
    return sum(cycle.episodes * gap for cycle, gap in zip(cycles, gaps, strict=True))


def _remedy(theory: Theory, cycles: list[Cycle], gaps: list[float]) -> str:
    """Only a change that is seen to stop the blow-up, and to cost less, is named."""
    if theory.traits.starts_idle:
        return theory.world.setting.advice()
    before = _regret(cycles, gaps)
    cures = []
    for setting, spec, changed in _changes(theory, cycles):
        new_gaps = _gaps(theory, spec, changed)
        regret = _regret(changed, new_gaps)
        if max(new_gaps) <= BLOW_UP * theory.world.cost and regret < before:
            cures.append((regret, setting))
    if not cures:
        return theory.world.setting.advice("use learner: careful", "give a better guess")
    least = min(regret for regret, _ in cures)
    regret, setting = next(cure for cure in cures if cure[0] <= 1.5 * least)
    return (
        f"Give a better guess, or use {setting}, with which the regret of these first cycles "
        f"falls from {before:.2g} to {regret:.2g}."
    )


def _changes(theory: Theory, cycles: list[Cycle]) -> Iterator[tuple[str, LearnerSpec, list[Cycle]]]:
    """The changes to try, mildest first: how each is written, its learner and its cycles."""
    spec = theory.config.learner
    if theory.traits.prior is not None and "prior" in spec.options:
        for factor in (1e2, 1e4):
            prior = max(1e-9, theory.traits.prior / factor)
            weaker = replace(spec, options=spec.options | {"prior": prior})
            yield f"learner.prior: {prior:.3g}", weaker, cycles
    if theory.config.schedule.growth is not None:
        for times in (10, 100):
            longer = [_lengthened(cycle, times) for cycle in cycles]
            yield f"m.first: {longer[0].episodes}", spec, longer


def _lengthened(cycle: Cycle, times: int) -> Cycle:
    seen = times * cycle.episodes_seen
    return replace(cycle, episodes=times * cycle.episodes, episodes_seen=seen)


def foreseen_collapse(theory: Theory) -> str | None:
    """Warn if a ridge shrinks the estimate of B until there is no control to learn from.

    Without noise a small B stays small, but noise often frees it. So what the expected moments
    suggest is confirmed on a few short trials before it is reported.
    """
    config = theory.config
    alpha = theory.traits.ridge_exponent
    if alpha is None or config.learner.observes_paths:
        return None
    if not config.guess.B.any() or not config.truth.B.any():
        return None
    cycles = list(islice(config.cycles(0), 16 if alpha == 1 else 5))
    if alpha == 1:  # This ridge does not depend on the step, so the first one will do throughout.
        steps = min(config.schedule.steps[0], theory.world.affordable_steps)
        cycles = [replace(cycle, steps=steps) for cycle in cycles]
    expected = theory.without_noise(config.new_learner(), cycles[:5])
    if not any(_share_of_B(theory, theta) < 2 * COLLAPSE for _, theta in expected):
        return None
    collapsed = sum(_collapses(theory, cycles, trial) for trial in range(_TRIALS))
    if collapsed < _TRIALS / 4:
        return None
    cause = "is not scaled to the units"
    if alpha != 1:
        cause = "grows as tau shrinks, since alpha is not 1,"
    return (
        f"Collapse: the ridge {cause} and outweighs the early data. In {collapsed} of {_TRIALS} "
        f"short trials it kept the estimate of B under {COLLAPSE:.0%} of its size, and a small B "
        "gives too little control to learn from. Raise m.C or m.first, use units in which states "
        "and controls are near 1, or use learner: careful."
    )


def _share_of_B(theory: Theory, theta: Array) -> float:
    truth = theory.config.truth
    return float(np.linalg.norm(theta[len(truth.A) : sum(truth.shape)]) / np.linalg.norm(truth.B))


def _collapses(theory: Theory, cycles: list[Cycle], trial: int) -> bool:
    """Whether one sampled trial stays collapsed for the last third of its cycles, or longer."""
    config = theory.config
    player = theory.world.player(config.sight._replace(sampler="auto"))
    learner = config.new_learner()
    rng = np.random.default_rng(trial)
    shares = []
    for cycle in cycles:
        data = player.play(learner.plan(cycle), cycle.episodes, rng)
        if data.overflowed:
            return False
        learner.update(data)
        shares.append(_share_of_B(theory, learner.theta()))
    return max(shares[2 * len(shares) // 3 :]) < COLLAPSE

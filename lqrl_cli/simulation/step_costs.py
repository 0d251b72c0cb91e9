"""The exact expected cost of each step of an episode under a policy."""

from typing import NamedTuple

import numpy as np

from lqrl_cli.compiled import kernel
from lqrl_cli.compiled.matrix import corner, eye, inner, load, store, zeros
from lqrl_cli.lq.problem.canonical import Problem, Shape, load_cross, load_motion, shape_for
from lqrl_cli.lq.solvers.transition import lifted_control, lifted_drift, second_moment, step
from lqrl_cli.support.arrays import Array


class StepCosts(NamedTuple):
    """Step i has the expected running cost zᵀ·weights[i]·z + constants[i].

    Here z = (X, V) is the state at the step's start, and the part of the control that is held
    over it. That is the exploration if the gain is held, and otherwise the whole control.

    Attributes
    ----------
    weights
        N × (n + d) × (n + d).
    constants
        What the noise within each step costs, of length N.
    """

    weights: Array
    constants: Array


def step_costs(problem: Problem, gains: Array, control_held: bool) -> StepCosts:
    """Integrate the running cost over each step, through any phases that end within it.

    Parameters
    ----------
    problem
        The true plant and its costs.
    gains
        For the canonical state, N × d × n.
    control_held
        Whether the control is constant over a step. If not, it follows the state.

    Returns
    -------
    StepCosts
    """
    N, d, n = gains.shape
    costs = StepCosts(np.empty((N, n + d, n + d)), np.empty(N))
    _integrate(shape_for(n, d, True), problem, gains, control_held, costs)
    return costs


@kernel
def _integrate(
    shape: Shape, problem: Problem, gains: Array, control_held: bool, out: StepCosts
) -> None:
    n, d, p = shape
    edges = problem.edges
    motion = load_motion(problem, shape)
    to_state = corner(eye(n), n, p)
    tau = edges[-1] / len(gains)
    weight = zeros(p, p)
    constant = 0.0
    time = 0.0
    phase = 0
    known_phase = -1  # The phase within which the whole of the last step lay, if there is one.
    for i in range(len(gains)):
        end = edges[-1] if i + 1 == len(gains) else (i + 1) * tau
        if control_held and phase == known_phase and end <= edges[phase + 1]:
            time = end  # With the control held, this step's cost is that of the last.
        else:
            feedback = zeros(d, n) if control_held else load(gains, i, d, n)
            M = lifted_drift(motion, feedback, shape)
            to_control = lifted_control(feedback, shape)
            flow = eye(p)
            covariance = zeros(p, p)
            weight = zeros(p, p)
            constant = 0.0
            pieces = 0
            while time < end:
                while edges[phase + 1] <= time:
                    phase += 1
                stop = min(end, edges[phase + 1])
                cross = to_control.T @ load_cross(problem.S, phase, shape) @ to_state
                rate = to_state.T @ load(problem.Q, phase, n, n) @ to_state + cross + cross.T
                rate = rate + to_control.T @ load(problem.R, phase, d, d) @ to_control
                D, piece = step(M.T, rate, stop - time)
                covariance, integral = second_moment(M, motion.noise, covariance, stop - time)
                weight = weight + flow.T @ piece @ flow
                constant += inner(rate, integral)
                flow = flow + D.T @ flow
                time = stop
                pieces += 1
            known_phase = phase if pieces == 1 else -1
        store(out.weights, i, weight)
        out.constants[i] = constant

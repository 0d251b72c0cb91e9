"""All of a cycle's episodes with their costs, in little more memory than the result takes."""

import numpy as np

from lqrl_cli.lq.problem.canonical import Problem, Start
from lqrl_cli.lq.problem.paths import Paths
from lqrl_cli.lq.problem.policy import Policy
from lqrl_cli.simulation.step_costs import step_costs
from lqrl_cli.simulation.steps import Steps


def play_episodes(
    problem: Problem,
    start: Start,
    steps: Steps,
    policy: Policy,
    episodes: int,
    rng: np.random.Generator,
) -> Paths:
    """Simulate episodes side by side, and charge each for its steps.

    Parameters
    ----------
    problem, start
        The true plant with its costs, and the law of the first state.
    steps
        The law of each step under the policy.
    policy
        The result of `Policy.checked`. It holds its gain or its control.
    episodes
        How many to simulate.
    rng
        The source of the noise.

    Returns
    -------
    Paths
        Without the constant state. In memory the episodes are the last axis.
    """
    N, d, n = policy.gains.shape
    size = len(problem.A)
    control_held = policy.hold == "control"
    weights, constants = step_costs(problem, steps.gains, control_held)
    explored = np.broadcast_to(policy.explored(), (N, d, d))
    states = np.empty((N + 1, n, episodes))
    controls = np.empty((N, d, episodes))
    costs = np.empty((N + 1, episodes))
    z = np.empty((size + d, episodes))
    X = z[:size]
    held = z[size:]
    X[:] = start.mean[:, None]
    if start.root is not None:
        X += start.root[:, :n] @ rng.standard_normal((n, episodes))
    noise = np.zeros((d, episodes))
    for i in range(N):
        if policy.exploration is not None:
            noise = explored[i] @ rng.standard_normal((d, episodes))
        states[i] = X[:n]
        controls[i] = steps.gains[i] @ X + noise
        held[:] = controls[i] if control_held else noise
        costs[i] = np.einsum("am,am->m", z, weights[i] @ z) + constants[i]
        shocks = rng.standard_normal((size, episodes))
        X += steps.drift[i] @ X + steps.push[i] @ noise + steps.spread[i] @ shocks
    states[N] = X[:n]
    costs[N] = np.einsum("am,am->m", X, problem.G @ X)
    return Paths(
        states=states.transpose(2, 0, 1),
        controls=controls.transpose(2, 0, 1),
        costs=costs.T,
        durations=np.full(N, problem.edges[-1] / N),
        policy=policy,
    )

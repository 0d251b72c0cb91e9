"""All of a cycle's episodes with their costs, in little more memory than the result takes."""

import numpy as np

from lqrl_cli.lq.problem.canonical import Start
from lqrl_cli.lq.problem.policy import Policy
from lqrl_cli.lq.solvers.step_costs import StepCosts
from lqrl_cli.lq.solvers.steps import Steps
from lqrl_cli.support.arrays import Array


def play_episodes(
    start: Start,
    steps: Steps,
    charges: StepCosts,
    policy: Policy,
    episodes: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Simulate episodes side by side, and charge each for its steps.

    The result is the states, the controls and the costs of `Paths`, without the constant state.
    In memory the episodes are the last axis.
    """
    N, d, n = policy.gains.shape
    size = len(start.mean)
    weights, constants, terminal = charges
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
        held[:] = controls[i] if steps.control_held else noise
        costs[i] = np.einsum("am,am->m", z, weights[i] @ z) + constants[i]
        shocks = rng.standard_normal((size, episodes))
        k = 0 if steps.control_held else i
        X += steps.drift[k] @ X + steps.push[k] @ held + steps.spread[k] @ shocks
    states[N] = X[:n]
    costs[N] = np.einsum("am,am->m", X, terminal @ X)
    return states.transpose(2, 0, 1), controls.transpose(2, 0, 1), costs.T

"""Linear relations between states and controls, written as equations for a reader."""

import numpy as np

from lqrl_cli.support.arrays import Array


def combination(weights: Array, letter: str) -> str:
    """Write the six largest terms of a weighted sum of variables, such as `u1 - 0.5 u2`."""
    largest = np.argsort(-np.abs(weights), kind="stable")[:6]
    parts = [f"{weights[k]:+.3g} {letter}{k + 1}" for k in sorted(largest) if weights[k]]
    text = " ".join(parts)
    text = text.replace("+1 ", "+").replace("-1 ", "-")  # A weight of 1 is not written.
    text = text.replace(" +", " + ").replace(" -", " - ").removeprefix("+")
    if np.count_nonzero(weights) > 6:
        text += " + ..."
    return text or "0"


def relation(direction: Array, n: int, d: int | None = None) -> str:
    """Write wᵀx + vᵀu + k = 0 for the controls, such as `u1 = -2 x1 + x2`.

    `direction` is (w, v, k). Without d it has no k. If no control takes part, it is like `x1 = 0`.
    """
    end = len(direction) if d is None else n + d
    states = direction[:n]
    controls = direction[n:end]
    constant = -direction[end:].sum()
    if d is not None and not controls.any():
        return f"{combination(states, 'x')} = {constant + 0.0:.3g}"
    right = combination(-states, "x")
    if constant:
        term = f"{'-' if constant < 0 else '+'} {abs(constant):.3g}"
        right = f"{right} {term}" if states.any() else f"{constant:.3g}"
    return f"{combination(controls, 'u')} = {right}"

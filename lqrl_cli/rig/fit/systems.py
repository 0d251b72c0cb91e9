"""Models and controllers as python-control's objects."""

from collections.abc import Sequence
from typing import Any

from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import LqrlError


def state_space(
    matrices: Sequence[Array], inputs: list[str], outputs: list[str], tau: float
) -> Any:
    """Make a `control.StateSpace`. It raises an `LqrlError` if python-control is not installed.

    Parameters
    ----------
    matrices
        A, B, C and D.
    inputs, outputs
        The signals' names. A point in one becomes an underscore, since python-control forbids it.
    tau
        The period, or 0 for continuous time.

    Returns
    -------
    control.StateSpace
        The system.
    """
    try:
        import control
    except ImportError:
        raise LqrlError("This needs python-control. Install it with: pip install control") from None
    inputs, outputs = ([name.replace(".", "_") for name in names] for names in (inputs, outputs))
    return control.ss(*matrices, tau, inputs=inputs, outputs=outputs)

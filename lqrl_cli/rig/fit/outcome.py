"""All that a fit finds, before it is written down."""

from dataclasses import dataclass, field
from typing import Any

from lqrl_cli.rig.fit.model import Model
from lqrl_cli.rig.fit.remarks import Remarks
from lqrl_cli.rig.fit.simulation_search import Earlier
from lqrl_cli.rig.fit.validation import Validation
from lqrl_cli.rig.fit.verdict import Errors
from lqrl_cli.support.arrays import Array


@dataclass(eq=False)
class Identified:
    """All that was learnt from a log.

    Attributes
    ----------
    remarks
        What to tell the user.
    model
        None if the log cannot give one.
    errors
        The standard errors of A and of B.
    validation
        The scores of a like model on rows that it did not see, if there were enough.
    evidence
        What the figures of the residuals show.
    held
        The value of each control or disturbance that never moved, by its name.
    levels, spreads
        The mean and the standard deviation of each column.
    criterion
        What was best: the "likelihood", or the "simulation".
    is_plain
        Whether the model is dX = (AX + BU) dt + σ dW and no more.
    left
        What it leaves unexplained.
    may_be_controller
        Whether the model may be the inverse of a controller that was running.
    search
        How a model with hidden states was found.
    """

    remarks: Remarks
    model: Model | None = None
    errors: tuple[Array, Array] | None = None
    validation: Validation | None = None
    evidence: dict[str, Any] | None = None
    held: dict[str, float] = field(default_factory=dict)
    levels: Array | None = None
    spreads: Array | None = None
    criterion: str = "likelihood"
    is_plain: bool = False
    left: Errors = field(default_factory=Errors)
    may_be_controller: bool = False
    search: Earlier | None = None

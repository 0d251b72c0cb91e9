"""What a fit has to tell its user: each fault with its words, and the verdict that they lead to."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Literal, TypeAlias

Trust: TypeAlias = Literal["good", "doubtful", "unusable"]

_RECORD_MORE = (
    "Record for longer, with larger steps or a random sequence on each control, near the point "
    "where the rig will work."
)
_EXCITE = (
    "Record again in open loop, or with steps added to the control (dither), or with a set point "
    "that steps."
)


class Fault(Enum):
    """What a fit can warn of: a title, and then words that give the finding and its remedy."""

    # A log from which no model can be had.
    STILL_READING = (
        "Not identifiable: {name} is {value:g} throughout the log, so nothing can be learnt of it. "
        "Check its sensor, or leave it out of {flag}."
    )
    STILL_CONTROLS = (
        "Not identifiable: no control ever changes, so A cannot be separated from B. Record again "
        "with steps or noise (dither) on each control."
    )
    TIED_INPUTS = (
        "Not identifiable: {names} move together throughout the log, so their effects cannot be "
        "told apart. Record again and move them at different times, or add noise to each (dither). "
        "If they always move as one, name only one of them."
    )
    TIED_STATES = (
        "Not identifiable: the states keep {equation} throughout the log. Leave one out with "
        "--states."
    )
    FIXED_GAIN = (
        "Not identifiable: the log keeps {equation} throughout, so A cannot be separated from B, "
        "and no estimate is given. Record again with noise added to the control (dither), or with "
        "a gain that changes."
    )
    FIXED_LAW = (
        "Not identifiable: {name} follows the outputs by a fixed law, so the log shows the "
        "controller and not the rig. Record again with noise added to the control (dither), or "
        "with a set point that changes."
    )

    ALTERNATES = (
        "Sampling is too slow: a state swings to and fro from each row to the next, as no rig with "
        "these states does in continuous time. Record at a shorter step, or name the columns with "
        "--outputs."
    )

    # A log that may mislead.
    ONE_LEVEL = (
        "One level only: {name} never changes, so its effect cannot be told from an offset. The "
        "fit assumes that with {name} at zero the rig {rests}. Record again, from some time before "
        "the step."
    )
    IDLE_START = (
        "Idle start: {trials} with about {wait:.3g} s in which nothing answers the controls. Those "
        "rows are left out. No control changes within a trial, so the log cannot tell this from a "
        "delay. If the rig always takes so long, give --delay {wait:.3g}. To find out, record a "
        "step in mid-trial."
    )
    AT_A_LIMIT = (
        "At a limit: {name} sits at {limit:g} on {share:.0%} of the rows, which are left out. That "
        "is right if only the sensor saturates. If the rig does, record again with smaller moves."
    )
    SLOW_SAMPLING = (
        "Sampling is too slow: the step {tau:.3g} {cause}, so fast modes are poorly known and may "
        "be aliased. Record with a step under {shorter:.2g}."
    )
    FEEDBACK = (
        "Feedback: a controller was acting, and what was added to it confirms this model only to "
        "±{share:.0%}. Record again in open loop, or with more dither."
    )
    LITTLE_EXCITATION = (
        "Too little excitation: too little was added to the controller from outside, so the log "
        "shows that controller and not the rig. " + _EXCITE
    )
    WHICH_LOOP = (
        "Open or closed loop: the controls follow the outputs so closely that this may be a model "
        "of a controller, and not of the rig. If nothing was acting on the readings, give "
        "--open-loop. If something was, as --closed-loop says, this log can't show the rig. "
        + _EXCITE
    )
    UNSETTLED = (
        "Not settled: other models fit this log as well, and differ from this one by {share:.0%} "
        "at about {hertz:.2g} Hz, where a controller would act. Record steps up and down from "
        "rest, and hold them for about {seconds:.2g} s."
    )

    ONE_FREQUENCY = (
        "Not settled: {name} is one sine or ramp, so any delay fits as well, with another A and B. "
        "Give --delay, as 0 if the controls act at once, or record steps."
    )
    STABLE_IN_PART = (
        "Not settled: the model is unstable, but that of the log's first part is stable, and the "
        "score is for that one. If you know which the rig is, give --rig stable or --rig unstable."
    )

    SEPARATE_DELAYS = (
        "Separate delays: the controls act after about {delays} s, in their order, and a model has "
        "one delay for them all. Shift the quicker ones' columns earlier, and delay them as much "
        "in the controller. Or record again, and move only controls that share a delay."
    )
    OTHER_KIND = (
        "Not as stated: --rig says that it is {said}, but the best model of this log is {found}. "
        "Check that flag. If it is right, record larger steps, and hold them for longer."
    )
    BIASED_CRITERION = (
        "Feedback: a controller was acting, which has misled --criterion simulation. Leave out "
        "that flag."
    )

    # A model that leaves something out.
    OFFSET = (
        "Constant offset: {name} seems to drift by {drift:.3g} per unit of time, which this model "
        "leaves out, so A and B may be biased. Subtract the operating point, or record more and "
        "use --method exact."
    )
    SENSOR_NOISE = (
        "Sensor noise: successive residuals of {name} have a correlation of {correlation:.2f}. "
        "That biases this estimate far beyond its standard errors. Use --method instruments."
    )
    DELAY = (
        "Delay: the controls act about {delay:.3g} s late, which --method {method} cannot model. "
        "Leave out that flag, or give --delay 0 if they act at once."
    )
    UNMODELLED = (
        "Unmodelled dynamics: {symptom}. A state may be missing, or the log filtered. To let fit "
        "find hidden states, give --outputs {outputs}."
    )
    DRY_FRICTION = (
        "Dry friction: {name} is held back by a force against its motion, which a linear model "
        "takes for extra damping. Fit it with --friction {argument}."
    )
    DRIFT = (
        "Drift: an output wanders in a way that no control is seen to cause. The model follows "
        "that with an integrator, so it gives no steady gain. Let the rig warm up, name the cause "
        "with --disturbances, or leave it out with --order {order}."
    )

    # A model's score.
    NOT_VALIDATED = (
        "Not validated: the rows to score on, or those left to fit, are too few or too little "
        "varied. Record more, or give a longer log with --validate."
    )
    NOISY = (
        "Noisy: {score}. Its errors pass for noise, but so may those of a rig that saturates. Name "
        "any logged cause with --disturbances. " + _RECORD_MORE
    )
    NOT_CONFIRMED = (
        "Not confirmed: {score}. The final model follows the whole log closely, but the first part "
        "alone does not predict the rest, so nothing has tested it. Record for longer, with "
        "larger steps or a random sequence on each control, near the point where the rig will "
        "work. But if the errors in validation.png depend on the level, the rig is nonlinear, and "
        "the steps should be smaller."
    )
    POOR_PREDICTION = (
        "Poor prediction: {score}. The rig may be nonlinear, may have changed during the log "
        "(choose a part with --from and --to), or may be driven by something else (name it with "
        "--disturbances). " + _RECORD_MORE
    )

    # What a model says of the controls.
    TOO_UNCERTAIN = (
        "Too uncertain: the effect of {name} is within two standard errors of none. Record more "
        "trials, or vary that control more."
    )
    LOOSE_GAIN = (
        "Steady gain in doubt: that of {name} is known only to ±{share:.0%}. Hold each control at "
        "a few levels until the rig settles, which takes about {settling} s."
    )
    NEVER_SETTLES = (
        "Never settles: the slowest time constant, {slowest:.3g} s, is too long for any trial, so "
        "the steady gains are extrapolated, and a drift could pass for it. Record a trial of "
        "{settling} s."
    )
    UNSTABILISABLE = (
        "Cannot be stabilised: a mode grows at {rate:.3g} per second, and no control is seen to "
        "act on it. Add an actuator that reaches it, and record again. If one does, vary it more."
    )

    # A goal that came with the fit. These say nothing against the model.
    NO_CONTROLLER = "No controller: {cause}"
    UNUSED_KEYS = (
        "Not used: the config's {keys}. fit estimates all of A and B from the log, and a drift if "
        "the log shows one."
    )
    LEFT_OUT = "Left out of gains.csv: the {parts}. Set T: inf."

    @property
    def title(self) -> str:
        """The words before the colon."""
        return str(self.value).partition(":")[0]

    def found(self, **values: Any) -> str:
        """Give the warning for one case of this fault."""
        return str(self.value).format(**values)


@dataclass
class Remarks:
    """All that a fit has to say, sorted by what it means for the model."""

    notes: list[str] = field(default_factory=list)  # What was found and handled.
    doubts: list[str] = field(default_factory=list)  # Why the model may be wrong.
    refusals: list[str] = field(default_factory=list)  # Why it must get no controller.
    # The period of each reading that wraps, or None where the log does not show it.
    wraps: dict[str, float | None] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        """Every warning, with the gravest first."""
        return self.refusals + self.doubts

    @property
    def trust(self) -> Trust:
        """The verdict that the gravest remark leads to."""
        if self.refusals:
            return "unusable"
        return "doubtful" if self.warnings else "good"


def doubt_titles(warnings: list[str]) -> list[str]:
    """Give the titles of those of a fit's warnings that are about its model, and not its goal.

    They are read from the text, which is all that estimate.json keeps.
    """
    of_goals = [fault.title for fault in (Fault.NO_CONTROLLER, Fault.UNUSED_KEYS, Fault.LEFT_OUT)]
    titles = [warning.partition(":")[0] for warning in warnings]
    return [title for title in titles if title not in of_goals]

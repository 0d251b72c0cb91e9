"""What a design needs of a fit, and the models that the fit leaves plausible."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.rig.fit.model import BY_CHANCE, RESPONSE, Model
from lqrl_cli.rig.fit.result import Fit
from lqrl_cli.support.arrays import Array
from lqrl_cli.support.errors import InputError
from lqrl_cli.support.text import roughly

_FREE = 1e3  # A weight that makes an unknown all but free in a solution of least norm.


@dataclass(frozen=True, eq=False)
class Rig:
    """A fitted rig with its columns, but without any inputs that never moved."""

    model: Model
    candidates: list[Model]  # Others that the log allows. Only their `RESPONSE` is their own.
    outputs: list[str]
    controls: list[str]
    disturbances: list[str]
    held: dict[str, float]  # The value of each input that is left out, by its name.
    y_levels: Array  # The means in the log, as are the next two.
    u_levels: Array
    w_levels: Array
    y_spreads: Array  # The standard deviations there, as is the next.
    u_spreads: Array
    step: float  # The log's median step, in seconds.
    is_hidden: bool  # Whether the states are hidden.
    ranges: dict[str, list[float]]  # Of each control in the log. An older fit has none.
    wraps: dict[str, float | None]  # The period of each output that wraps, or None if unknown.

    @classmethod
    def of(cls, fit: Fit) -> Self:
        """Take the rig from a fit. It raises an `InputError` if that is unusable."""
        model = require_usable(fit)
        details = fit.details
        held = details["held"]
        controls = [name not in held for name in details["controls"]]
        disturbances = [name not in held for name in details["disturbances"]]
        ends = np.cumsum([len(details["outputs"]), len(controls)])
        y_levels, u_levels, w_levels = np.split(np.array(details["levels"], float), ends)
        y_spreads, u_spreads, _ = np.split(np.array(details["spreads"], float), ends)
        model = model if model.errors else _with_independent_errors(fit)
        return cls(
            model=model.narrowed(controls, disturbances),
            candidates=[
                each.narrowed(controls, disturbances) for each in _candidates(model, details)
            ],
            outputs=details["outputs"],
            controls=[name for name in details["controls"] if name not in held],
            disturbances=[name for name in details["disturbances"] if name not in held],
            held=held,
            y_levels=y_levels,
            u_levels=u_levels[controls],
            w_levels=w_levels[disturbances],
            y_spreads=y_spreads,
            u_spreads=np.where(u_spreads > 0, u_spreads, np.abs(u_levels))[controls],
            step=details["median_step"],
            is_hidden=details["has_hidden_states"],
            ranges=details.get("ranges", {}),
            wraps=wraps_of(fit),
        )

    def with_only(self, controls: list[bool]) -> Self:
        """Drop the controls for which `controls` is false."""
        return replace(
            self,
            model=self.model.narrowed(controls, [True] * len(self.disturbances)),
            candidates=[],
            controls=list(compress(self.controls, controls)),
            u_levels=self.u_levels[controls],
            u_spreads=self.u_spreads[controls],
        )

    def needed_outputs(self, is_costed: NDArray[np.bool_]) -> list[int]:
        """List the outputs but for logged states that cost nothing and act on no state at all.

        Such a state, as a wheel's position, only adds up others. No controller need hold it.
        """
        model = self.model
        doubt = np.linalg.norm(model.errors["A"], axis=0)
        is_inert = (
            (np.abs(model.A) <= BY_CHANCE * doubt).all(axis=0) if not self.is_hidden else False
        )
        return np.flatnonzero(is_costed | ~np.asarray(is_inert)).tolist()

    def with_states(self, kept: list[int]) -> Self:
        """Keep only these of the logged states. A fit of those has no other candidates."""
        return replace(
            self,
            model=self.model.with_states(kept),
            outputs=[self.outputs[k] for k in kept],
            y_levels=self.y_levels[kept],
            y_spreads=self.y_spreads[kept],
        )

    @property
    def longest_delay(self) -> float:
        """The delay and four of its standard errors, which few plausible models pass."""
        return self.model.delay + 4 * float(np.linalg.norm(self.model.errors.get("delay", 0.0)))

    @property
    def next_experiment(self) -> str:
        """What to log, so that fewer models are plausible."""
        if not self.model.settles:
            return "Record for longer, with steps added to each control, and fit again."
        settling = self.model.delay - 4 / self.model.poles[0].real
        return (
            "Record larger steps up and down in each control alone, some held for "
            f"{roughly(settling)} s and some for a tenth of that, and fit again."
        )

    @cached_property
    def state_sizes(self) -> Array:
        """A typical size of each state, for scaling. Hidden states are scaled already."""
        return np.ones(self.model.order) if self.is_hidden else self.y_spreads

    def plausible_models(self, count: int) -> list[Model]:
        """Draw models from the fit's uncertainty. They are always the same.

        A draw with more runaway modes than the fit is passed over, since the log would show it.
        If hidden states settle, so must the draws'. A spare mode that nearly cancels could be
        anywhere, and no controller holds one that is drawn unstable.
        """
        model = _straightened(self.model) if self.is_hidden else self.model
        rng = np.random.default_rng(0)
        allowed = (model.poles.real * model.span > 1).sum()
        runaway = 0 if self.is_hidden and model.settles else 3
        found = []
        for weights in rng.standard_normal((20 * count, len(model.errors["A"]))):
            drawn = model.moved(weights)
            if (drawn.poles.real * model.span > runaway).sum() <= allowed:
                found.append(replace(drawn, delay=max(0.0, float(drawn.delay))))
            if len(found) == count:
                break
        return found or [model]


def require_usable(fit: Fit) -> Model:
    """Give the model of a fit, or raise an `InputError` that says why it is unusable."""
    if fit.model is None or fit.trust == "unusable":
        raise InputError(f"The fit is unusable. {' '.join(fit.warnings[:1])}")
    return fit.model


def wraps_of(fit: Fit) -> dict[str, float | None]:
    """Give the period of each output that wraps. An older fit only noted which ones do."""
    notes = fit.details.get("notes", [])
    noted = [note.rpartition(" wraps ")[0] for note in notes if note.endswith("is unwrapped.")]
    return dict(fit.details.get("wraps", dict.fromkeys(noted)))


def _candidates(model: Model, details: dict[str, Any]) -> list[Model]:
    try:
        found = []
        for each in details.get("candidates", []):
            own: dict[str, Any] = {name: np.array(each[name], float) for name in RESPONSE}
            own["delay"] = float(each["delay"])
            found.append(replace(model, errors={}, **own))
        if all(np.isfinite(model.D + each.D + each.C @ each.A @ each.B).all() for each in found):
            return found
    except (ValueError, KeyError, TypeError):
        pass
    raise InputError("The candidates in the fit's estimate.json are damaged. Fit again.")


def _with_independent_errors(fit: Fit) -> Model:
    """A fit that is large, or stored without `errors`, has only each entry's standard error."""
    assert fit.model is not None
    assert fit.A_se is not None
    assert fit.B_se is not None
    errors = np.nan_to_num(np.hstack((fit.A_se, fit.B_se)))
    if errors.size <= 400:
        changes = np.eye(errors.size).reshape(-1, *errors.shape) * errors
    else:
        changes = np.random.default_rng(0).standard_normal((400, *errors.shape)) * errors / 20
    A, B = np.split(changes, [len(errors)], axis=2)
    return replace(fit.model, errors={"A": A, "B": B})


def _straightened(model: Model) -> Model:
    """Restate each error of a model as LC in A and MC in C, by a small change of its states.

    That leaves the errors what they were to first order. But the response is then a ratio of terms
    that are linear in them, so a large one does not throw apart modes that nearly cancel.
    """
    errors = model.errors
    p, n = model.C.shape
    rate = np.abs(model.A).max()
    C = model.C / np.linalg.norm(model.C, axis=1, keepdims=True)
    sizes = np.linalg.norm(model.C, axis=1)[:, None]
    identity = np.eye(n)
    # The unknowns are T, L and M in δA + TA − AT = LC and δC − CT = MC.
    commutator = (np.kron(identity, model.A.T) - np.kron(model.A, identity)) / rate
    equations = np.block(
        [
            [commutator, -np.kron(identity, C.T), np.zeros((n * n, p * p))],
            [-np.kron(C, identity), np.zeros((p * n, n * p)), -np.kron(np.eye(p), C.T)],
        ]
    )
    k = len(errors["A"])
    targets = np.hstack((errors["A"].reshape(k, -1) / rate, (errors["C"] / sizes).reshape(k, -1)))
    # Of all the solutions, that with the least L and M is wanted, however large its T.
    equations[:, : n * n] *= _FREE
    solution = np.linalg.lstsq(equations, -targets.T, rcond=1e-13)[0]
    T = _FREE * solution[: n * n].T.reshape(k, n, n)
    restated = {name: errors[name] + T @ getattr(model, name) for name in ("B", "E", "friction")}
    restated["A"] = errors["A"] + T @ model.A - model.A @ T
    restated["C"] = errors["C"] - model.C @ T
    restated["drift"] = errors["drift"] + T @ model.drift
    return replace(model, errors=errors | restated)

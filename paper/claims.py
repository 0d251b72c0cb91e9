"""The experiments. A claim passes if its whole interval lies in the range that it allows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

import lqrl_cli as lqrl
from lqrl_cli.store.statistics import Slope, power_law, quantile
from lqrl_cli.support.arrays import Array


@dataclass
class Claim:
    number: str
    text: str
    quantity: str
    prediction: str
    allowed: tuple[float, float]
    measured: Slope
    labels: tuple[str, str]
    x: Array
    samples: Array
    """Seeds × len(x), for the figure."""
    predicted: Array

    @property
    def passed(self) -> bool:
        return self.allowed[0] <= self.measured.low and self.measured.high <= self.allowed[1]


def _run(config: str, **keys: Any) -> lqrl.Run:
    return lqrl.run(config, jobs=None, **keys)


@cache
def _algorithm_1(delta: float = 0.05) -> lqrl.Run:
    return _run("continuous", episodes=1e12, seeds=1000, delta=delta)


def _exponent(
    number: str,
    text: str,
    labels: tuple[str, str],
    x: Sequence[float] | Array,
    samples: Array,
    *,
    prediction: float,
    tolerance: float,
) -> Claim:
    x = np.array(x, float)
    measured = power_law(x, samples) or Slope(np.nan, np.nan, np.nan)
    line = (x / x[-1]) ** prediction * quantile(samples[:, -1], 0.5)
    allowed = (prediction - tolerance, prediction + tolerance)
    quantity = f"exponent of {labels[1]} in {labels[0]}"
    return Claim(
        number=number,
        text=text,
        quantity=quantity,
        prediction=f"{prediction:g}",
        allowed=allowed,
        measured=measured,
        labels=labels,
        x=x,
        samples=samples,
        predicted=line,
    )


def _late_gaps(number: str, text: str, run: lqrl.Run, prediction: float) -> Claim:
    seen = run.config.schedule.totals[-9:-1]
    return _exponent(
        number, text, ("M", "the gap"), seen, run.gaps[:, -8:], prediction=prediction, tolerance=0.1
    )


def _across_steps(steps: Sequence[int], **keys: Any) -> tuple[Array, list[lqrl.Run]]:
    runs = [_run("oscillator", N=N, **keys) for N in steps]
    return runs[0].config.task.T / np.array(steps), runs


def logarithmic_regret() -> Iterator[Claim]:
    run = _algorithm_1()
    late = slice(10, -1)
    twice_c = 2 * run.info["theory"]["regret_constant"]
    M = np.array(run.config.schedule.totals, float)
    added = (run.gaps * run.config.schedule.episodes)[:, late].mean(axis=1)
    mean = added.mean()
    error = 1.96 * added.std(ddof=1) / np.sqrt(len(added))
    yield Claim(
        number="1",
        text="Algorithm 1's regret is logarithmic",
        quantity="mean regret per late cycle, to M = 10¹²",
        prediction=f"2c = {twice_c:.2f}",
        allowed=(0.95 * twice_c, 1.05 * twice_c),
        measured=Slope(mean, mean - error, mean + error),
        labels=("M", "regret"),
        x=M[late],
        samples=run.regrets[:, late],
        predicted=run.regrets[:, 10].mean() + twice_c * np.log2(M[late] / M[10]),
    )


def estimation_error() -> Iterator[Claim]:
    run = _algorithm_1()
    m = run.config.schedule.episodes[6:-1]
    errors = run.errors[:, 7:-1]
    gaps = run.gaps[:, 7:]
    yield _exponent(
        "2",
        "The θ-error falls as m^(−1/2)",
        ("m", "the θ-error"),
        m,
        errors,
        prediction=-0.5,
        tolerance=0.02,
    )
    labels = ("the θ-error", "the gap")
    yield _exponent(
        "3",
        "The gap is quadratic in the θ-error",
        labels,
        quantile(errors, 0.5),
        gaps,
        prediction=2,
        tolerance=0.05,
    )


def difference_recursion() -> Iterator[Claim]:
    config = lqrl.load_config("oscillator")
    steps = 200 * 2 ** np.arange(6)
    K = lqrl.solve_riccati(config.truth, config.task).K
    T = config.task.T
    plans = [lqrl.plan_paper(config.truth, config.task, int(N)).gains for N in steps]
    errors = np.array(
        [np.abs(plan - K(T * np.arange(len(plan)) / len(plan))).max() for plan in plans]
    )
    text = "The difference recursion converges at first order"
    claim = _exponent(
        "4", text, ("τ", "the gain's error"), T / steps, errors[None], prediction=1, tolerance=0.05
    )
    orders = np.log2(errors[:-1] / errors[1:])
    claim.measured = Slope(claim.measured.value, orders.min(), orders.max())
    yield claim


def discrete_bias() -> Iterator[Claim]:
    tau, runs = _across_steps([160, 320, 640, 1280], m=1e14, cycles=1)
    errors = np.transpose([run.errors[:, 1] for run in runs])
    text = "The discrete estimator's bias is of order τ"
    yield _exponent(
        "5", text, ("τ", "the θ-error at m = 10¹⁴"), tau, errors, prediction=1, tolerance=0.05
    )


def fixed_step() -> Iterator[Claim]:
    tau, runs = _across_steps([80, 160, 320, 640], episodes=1e13)
    yield _late_gaps("6a", "A fixed τ gives linear regret", runs[0], 0)
    slopes = np.transpose([run.regrets[:, -1] / 1e13 for run in runs])
    yield _exponent(
        "6b", "Its slope is of order τ²", ("τ", "R(M)/M"), tau, slopes, prediction=2, tolerance=0.1
    )


def growing_steps() -> Iterator[Claim]:
    run = _run("oscillator", episodes=1e8, seeds=1000)
    yield _late_gaps("7", "N ∝ √2^ℓ restores logarithmic regret", run, -1)


def regulariser() -> Iterator[Claim]:
    for number, alpha, text in (
        ("8a", 0, "With α = 0 the estimate shrinks to zero with τ"),
        ("8b", 1, "With α = 1 it does not"),
    ):
        learner = {"name": "paper", "alpha": alpha}
        tau, runs = _across_steps(
            [4000, 16_000, 64_000], m=10, cycles=1, seeds=200, learner=learner
        )
        sizes = np.transpose([np.linalg.norm(run.final_thetas, axis=(1, 2)) for run in runs])
        yield _exponent(
            number, text, ("τ", "‖θ₁‖"), tau, sizes, prediction=1 - alpha, tolerance=0.1
        )


def no_identifiability() -> Iterator[Claim]:
    yield _late_gaps("9", "Without H.1(2), greedy regret can be linear", _run("unidentifiable"), 0)


def high_probability_bound() -> Iterator[Claim]:
    """One C′ for all δ, fitted on 100 ≤ M ≤ 10⁴ and tested on 10⁶ ≤ M ≤ 10¹²."""
    runs = [_algorithm_1(delta) for delta in (0.01, 0.05, 0.2)]
    totals = [np.array(run.config.schedule.totals, float) for run in runs]

    def ratios(seeds: Any) -> list[Array]:
        over_form = [
            quantile(run.regrets[seeds], run.config.quantile)
            / (np.log(M) * (np.log(np.log(M)) - np.log(run.config.delta)))
            for run, M in zip(runs, totals, strict=True)
        ]
        pairs = list(zip(over_form, totals, strict=True))
        fitted = max(ratio[(M >= 100) & (M <= 1e4)].max() for ratio, M in pairs)
        return [ratio[M >= 1e6] / fitted for ratio, M in pairs]

    def worst(seeds: Any) -> float:
        return float(max(ratio.max() for ratio in ratios(seeds)))

    rng = np.random.default_rng(0)
    seeds = len(runs[0].gaps)
    low, high = np.quantile(
        [worst(rng.integers(seeds, size=seeds)) for _ in range(500)], [0.025, 0.975]
    )
    shown, x = max(zip(ratios(slice(None)), totals, strict=True), key=lambda pair: pair[0].max())
    yield Claim(
        number="10",
        text="The 1 − π²δ/3 quantile of regret keeps the theorem's form",
        quantity="largest quantile ÷ bound at large M, for δ = 0.01, 0.05, 0.2",
        prediction="at most 1",
        allowed=(0, 1),
        measured=Slope(worst(slice(None)), low, high),
        labels=("M", "quantile ÷ bound"),
        x=x[x >= 1e6],
        samples=shown[None],
        predicted=np.ones_like(shown),
    )


EXPERIMENTS = (
    logarithmic_regret,
    estimation_error,
    difference_recursion,
    discrete_bias,
    fixed_step,
    growing_steps,
    regulariser,
    no_identifiability,
    high_probability_bound,
)

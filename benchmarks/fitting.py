"""How well, how honestly and how fast `fit` finds rigs whose states are hidden."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks import rigs
from benchmarks.timing import LQRL, Result, command, in_turns
from lqrl_cli import fit
from lqrl_cli.support.arrays import Array

SEEDS = 200


def _long_log(rows: int) -> pd.DataFrame:
    """Three lags behind a delay, with a noisy sensor."""
    rng = np.random.default_rng(0)
    u = rigs.steps(rng, rows, 40)[:, 0]
    A, B, C = rigs.lags(60, 15, 4, gain=2)
    numerator, denominator = signal.ss2tf(*signal.cont2discrete((A, B, C, 0), 1)[:4])
    y = signal.lfilter(np.append(np.zeros(5), numerator), denominator, u)
    drift = signal.lfilter([0.002], [1, -0.99], rng.standard_normal(rows))
    readings = 20 + y + drift + 0.02 * rng.standard_normal(rows)
    return pd.DataFrame({"t": np.arange(rows), "y1": readings.round(4), "u1": u.round(4)})


def search() -> Iterator[Result]:
    """Whole commands, with the order and the delay chosen from the data."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")

        def timed(log: pd.DataFrame) -> tuple[float, float]:
            log.to_csv(path, index=False)
            return command([*LQRL, "fit", path, "--out", folder])

        timed(rigs.random_log(0, 1, 1, 300))  # So that the kernels are compiled.
        for size in (1, 2):
            seconds = [timed(rigs.random_log(k, k, size, 5000))[0] for k in (2, 4, 6, 8)]
            what = f"fitting 5,000 rows, {size} in and {size} out, at orders 2, 4, 6, 8"
            measured = ", ".join(f"{each:.1f}" for each in seconds)
            yield Result(what, f"{measured} s", "< 10 s", max(seconds) < 10)
        took, peak = timed(_long_log(10**6))
        is_met = took < 60 and peak < 2000
        measured = f"{took:.0f} s, {peak:,.0f} MB"
        yield Result("fitting 10⁶ rows with hidden states", measured, "< 60 s, < 2,000 MB", is_met)


def _score(y: Array, simulated: Array) -> float:
    errors = np.linalg.norm(y - simulated, axis=0) / np.linalg.norm(y - y.mean(0), axis=0)
    return float(np.nan_to_num(100 * (1 - errors.mean()), nan=-100).clip(-100))


def _by_nfoursid(log: pd.DataFrame) -> float:
    """Its score on the last 40%, at the order from 1 to 10 that simulates the first 60% best."""
    from nfoursid.nfoursid import NFourSID

    outputs = [name for name in log if str(name).startswith("y")]
    controls = [name for name in log if str(name).startswith("u")]
    cut = int(0.6 * len(log))
    centred = log - log[:cut].mean()
    peer = NFourSID(centred[:cut], outputs, controls, num_block_rows=min(20, cut // 15))
    peer.subspace_identification()
    y = centred[outputs].to_numpy()
    scores = []
    for order in range(1, min(11, cut // 15)):
        model, _ = peer.system_identification(rank=order)
        with np.errstate(all="ignore"):
            simulated = signal.dlsim((model.a, model.b, model.c, model.d, 1), centred[controls])[1]
            scores.append((_score(y[:cut], simulated[:cut]), _score(y[cut:], simulated[cut:])))
    return max(scores)[1]


def _by_lqrl(log: pd.DataFrame) -> float:
    scores = fit(log).validation
    assert scores is not None
    return float(scores.mean().clip(-100))


def peers() -> Iterator[Result]:
    """Median scores on the last 40% of each log, by models of the first 60%."""
    cases: dict[str, Callable[[int], pd.DataFrame]] = {
        "order 2, 2,000 rows": lambda seed: rigs.random_log(seed, 2, 1, 2000),
        "order 8, 2,000 rows": lambda seed: rigs.random_log(seed, 8, 1, 2000),
        "order 6, 2 in and 2 out, 2,000 rows": lambda seed: rigs.random_log(seed, 6, 2, 2000),
        "two nonlinear heaters, 400 rows": lambda seed: rigs.heaters(seed, 400, 2, hold=30),
    }
    for name, make in cases.items():
        logs = [make(seed) for seed in range(100, 107)]
        found = []
        for method in (_by_lqrl, _by_nfoursid):
            start = time.perf_counter()
            scores = [method(log) for log in logs]
            found.append((np.median(scores), min(scores), time.perf_counter() - start))
        ours, theirs = found
        yield Result(
            f"median (worst) score against nfoursid's: {name}",
            f"{ours[0]:.1f} ({ours[1]:.1f}) against {theirs[0]:.1f} ({theirs[1]:.1f}), "
            f"in {ours[2] / theirs[2]:.1f}× its time",
        )


def sippy() -> Iterator[Result]:
    """SIPPY's N4SID chooses an order from 1 to 10 by Akaike's criterion, and fits once."""
    from sippy_unipi import system_identification

    for order, size in ((2, 1), (4, 1), (6, 2)):
        log = rigs.random_log(1, order, size, 2000)
        y, u = (log.filter(like=letter).to_numpy().T for letter in "yu")
        peer = partial(system_identification, y, u, "N4SID", centering="MeanVal", IC="AIC")
        with redirect_stdout(None):
            seconds = in_turns(partial(fit, log), peer, rounds=2)
        ratio = np.median(seconds[:, 0] / seconds[:, 1])
        what = f"fitting 2,000 rows over SIPPY's time: order {order}, {size} in and {size} out"
        yield Result(what, f"{ratio:.1f}× ({seconds[:, 0].min():.1f} s)", "≤ 3×", bool(ratio <= 3))


_OVENS: dict[str, dict[str, Any]] = {
    "open loop, sensor noise": {"sensor": 0.05},
    "open loop, noise on the states too": {"sensor": 0.03, "sigma": [0.03, 0]},
    "under feedback": {"sensor": 0.03, "sigma": [0.04, 0], "gain": -1.5},
    "under feedback, with noisy states logged": {"sensor": 0.03, "sigma": 0.02, "gain": [-1, -0.5]},
}


def _covers(case: tuple[str, int]) -> bool:
    name, seed = case
    A, B, C = rigs.lags(20, 5, gain=2)
    keys = _OVENS[name]
    if "logged" in name:
        C = np.eye(2)
        keys = keys | {"letter": "x"}
    u = rigs.steps(np.random.default_rng([seed, 1]), 1500, 20)
    found = fit(rigs.record(A, B, C, u, 1, seed=seed, **keys))
    if found.dc_gain is None:
        return False
    return bool(abs(found.dc_gain[-1, 0] - 2) < 1.96 * found.details["dc_gain_se"][-1, 0])


def coverage() -> Iterator[Result]:
    """How often the steady gain ± 1.96 standard errors holds the truth, with all else chosen."""
    with ProcessPoolExecutor() as pool:
        for name in _OVENS:
            share = np.mean(list(pool.map(_covers, [(name, 1000 + k) for k in range(SEEDS)])))
            what = f"95% intervals that cover the steady gain, of {SEEDS}: {name}"
            yield Result(what, f"{share:.1%}", "90–98%", bool(0.9 <= share <= 0.98))

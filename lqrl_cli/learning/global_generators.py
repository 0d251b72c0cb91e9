"""The global generators of `np.random` and `random`, from which a user's code may draw."""

import os
import random
import sys
import threading
from typing import Any

import numpy as np

from lqrl_cli.support.streams import GLOBAL

_turn = threading.RLock()
"""A process has one of each generator, so threads, such as a Dask worker's, must take turns."""


class GlobalGenerators:
    """One seed's states of both generators, which are in force within each `with` block.

    They go on from one block to the next, and the caller's states are put back in between. A
    nested block costs next to nothing.
    """

    def __init__(self, seed: int) -> None:
        words = np.random.SeedSequence(seed, spawn_key=(GLOBAL,)).generate_state(8).tolist()
        self._resting: tuple[Any, Any] = (
            np.random.RandomState(words[:4]).get_state(),
            random.Random(str(words[4:])).getstate(),
        )
        self._depth = 0

    def __enter__(self) -> None:
        _turn.acquire()
        if not self._depth:
            self._swap()
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._swap()
        _turn.release()

    def _swap(self) -> None:
        of_numpy, of_python = self._resting
        self._resting = (np.random.get_state(legacy=False), random.getstate())  # noqa: NPY002
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_python)


if sys.platform != "win32":  # A child must not inherit a turn that another thread was taking.
    os.register_at_fork(
        before=_turn.acquire, after_in_parent=_turn.release, after_in_child=_turn.release
    )

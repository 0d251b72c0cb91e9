"""Importing Matplotlib in a program that a notebook started."""

import os
import sys
from contextlib import suppress


def import_matplotlib() -> None:
    """Import it, though `MPLBACKEND` may name a backend that only the notebook's Python has.

    lqrl needs no backend. A valid one is still set, for the caller's own figures.
    """
    if "matplotlib" in sys.modules or not os.environ.get("MPLBACKEND"):
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib as mpl
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        mpl.rcParams["backend"] = backend

"""Which rows of a long log to look at, for a test that would be too slow on them all."""

import numpy as np

from lqrl_cli.support.arrays import Array

_PROBES = 500
"""About so many rows of a stretch show how far its controls move."""


def lively_stretch(controls: Array, readings: Array, most: int) -> slice:
    """Find the first stretch in which the controls move at least half as much as in any other.

    Parameters
    ----------
    controls
        Of shape rows × d. NaN marks an empty cell.
    readings
        Of shape rows × p. A move counts only on a row with some reading, in a stretch with all.
    most
        The rows in a stretch.

    Returns
    -------
    slice
        So many successive rows, or all of them if there are no more.
    """
    count = len(controls)
    if count <= most:
        return slice(0, count)
    # The stretches overlap, so that a lone step is well within one.
    firsts = [*range(0, count - most, most // 2), count - most]
    sizes = np.zeros((len(firsts), controls.shape[1]))
    for size, first in zip(sizes, firsts, strict=True):
        rows = slice(first, first + most, 1 + most // _PROBES)
        is_known = ~np.isnan(controls[rows]).any(axis=1) & ~np.isnan(readings[rows]).all(axis=1)
        lacks_output = any(np.isnan(y).all() for y in readings[first : first + most].T)
        if is_known.any() and not lacks_output:
            some = controls[rows][is_known]
            size[:] = (some - some[0]).std(axis=0) * np.sqrt(is_known.mean())
    shares = sizes / (sizes.max(axis=0) + 1e-300)
    scores = (shares + 1e-6).prod(axis=1)
    first = firsts[np.argmax(scores >= scores.max() / 2)]
    return slice(first, first + most)


def spread_stretches(count: int, most: int, number: int) -> list[slice]:
    """Spread up to a `number` of stretches of `most` rows over `count` rows, from end to end."""
    needed = -(-count // most)
    firsts = np.linspace(0, max(0, count - most), min(number, needed)).astype(int)
    return [slice(first, min(count, first + most)) for first in firsts]

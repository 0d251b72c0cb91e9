"""Matrix functions of time, kept as piecewise polynomials."""

from typing import NamedTuple

import numpy as np

from lqrl_cli.support.arrays import Array


class Curve(NamedTuple):
    """A matrix function of time, which is a polynomial on each panel between two breaks.

    `coefficients` is panels × (degree + 1) × rows × columns. On panel p the function is
    Σ coefficients[p, k]·xᵏ, as x runs from −1 to 1.
    """

    breaks: Array
    coefficients: Array

    def __call__(self, times: Array | float) -> Array:
        """Give the matrix at each of the `times`. At a jump it is the value just after."""
        panel = np.searchsorted(self.breaks[1:-1], times, side="right")
        start = self.breaks[panel]
        end = self.breaks[panel + 1]
        x = np.asarray((2 * times - start - end) / (end - start))[..., None, None]
        value: Array = self.coefficients[panel, -1]
        for k in reversed(range(self.coefficients.shape[1] - 1)):
            value = value * x + self.coefficients[panel, k]
        return value

    def block(self, rows: slice, columns: slice) -> "Curve":
        """Give the curve of these `rows` and `columns` of the matrix."""
        return Curve(self.breaks, self.coefficients[:, :, rows, columns].copy())

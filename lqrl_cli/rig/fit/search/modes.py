"""Hidden states as separate sections, each with one or two poles.

A section of two has A = [a₁ w; −a₀/w 0], whose poles are the roots of s² − a₁s + a₀. So it passes
smoothly from two real poles, through a repeated one, to a ringing pair. The output that shows a
section most reads its first state alone, which fixes the states' scale.
"""

from itertools import combinations
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lqrl_cli.support.arrays import Array

Complex: TypeAlias = NDArray[Any]

_APART = 0.95  # Two real poles share a section unless their difference is this share of their sum.
_SAME = 0.01  # Two poles that are within this share of each other are one.


class Modes(NamedTuple):
    """The poles of a model with n states, and how each shows in its p outputs."""

    poles: Complex  # Complex ones come with their conjugates.
    shapes: Complex  # A column for each, p × n. Its length and its phase mean nothing.

    @classmethod
    def of(cls, A: Array, C: Array) -> Self:
        """Find the modes of the state matrix `A`, n × n, as read through `C`, p × n."""
        poles, vectors = np.linalg.eig(A)
        return cls(poles.astype(complex), (C @ vectors).astype(complex))

    def plus(self, pole: complex, shape: Array) -> Self:
        """Add a pole of this real shape, and its conjugate if it is complex."""
        added = [pole, np.conj(pole)] if np.imag(pole) else [pole]
        shapes = np.column_stack((self.shapes, *[shape] * len(added)))
        return type(self)(np.append(self.poles, added).astype(complex), shapes)

    def only(self, is_kept: NDArray[np.bool_]) -> Self:
        """Keep some of the modes."""
        return type(self)(self.poles[is_kept], self.shapes[:, is_kept])

    def within(self, slowest: float, fastest: float, stable: bool) -> Self:
        """Keep the rates between `slowest` and `fastest`, and if `stable` make all poles decay."""
        poles = self.poles
        if stable:
            poles = -np.maximum(np.abs(poles.real), slowest) + 1j * poles.imag
        rates = np.abs(poles)
        directions = np.where(rates > 0, poles, -1) / np.where(rates > 0, rates, 1)
        return type(self)(directions * np.clip(rates, slowest, fastest), self.shapes)

    def integrating(self, slowest: float) -> Self:
        """Give the slowest mode this rate. If it rings, it is first made into two real ones."""
        poles = self.poles.copy()
        shapes = self.shapes.copy()
        first = np.abs(poles).argmin()
        if poles[first].imag:
            pair = [first, np.abs(poles - poles[first].conjugate()).argmin()]
            poles[pair] = -np.abs(poles[first])
            shapes[:, pair] = np.abs(shapes[:, pair])
        poles[first] = -slowest
        return type(self)(poles, shapes)

    def realised(self) -> tuple[Array, Array, tuple[int, ...]]:
        """Arrange the modes in sections, and give the block diagonal A, C and their sizes."""
        groups = self._groups()
        A = np.zeros((len(self.poles), len(self.poles)))
        C = np.zeros(self.shapes.shape)
        first = 0
        for group in groups:
            own = slice(first, first + len(group))
            first = own.stop
            poles = self.poles[group]
            shapes = self.shapes[:, group] + 1e-12
            shapes = shapes / shapes[np.abs(shapes).prod(axis=1).argmax()]
            if len(group) == 1:
                A[own, own] = poles.real
                C[:, own] = shapes.real
                continue
            if abs(poles[0] - poles[1]) < _SAME * abs(poles[0]):  # The shapes of one pole are one.
                shapes = np.column_stack([shapes.real.mean(axis=1)] * 2)
                poles = poles.real.mean() * np.array([0.99, 1.01])
            total = poles.sum().real
            product = poles.prod().real
            width = np.sqrt(abs(product))
            A[own, own] = [[total, width], [-product / width, 0]]
            C[:, own] = (shapes @ np.linalg.inv([[1, 1], (poles - total) / width])).real
        return A, C, tuple(map(len, groups))

    def _groups(self) -> list[list[int]]:
        """The poles of each section. Real ones pair off if they are near, the closest first."""
        poles = self.poles
        groups = []
        for k in np.flatnonzero(poles.imag > 0):
            partner = np.abs(poles - poles[k].conjugate()).argmin()
            groups.append([int(k), int(partner)])
        real = [int(k) for k in np.flatnonzero(poles.imag == 0)]
        pairs = [
            (abs(poles[a] - poles[b]) / (abs(poles[a]) + abs(poles[b])), a, b)
            for a, b in combinations(real, 2)
        ]
        for distance, a, b in sorted(pairs):
            if a in real and b in real and distance < _APART:
                groups.append([a, b])
                real.remove(a)
                real.remove(b)
        return groups + [[k] for k in real]


def openings(sections: tuple[int, ...]) -> NDArray[np.intp]:
    """Give the first state of each of the sections."""
    return np.cumsum((0, *sections[:-1]))


def integrator_of(A: Array, sections: tuple[int, ...]) -> int:
    """Give the state of the slowest section that has one pole, or else the first state."""
    lone = openings(sections)[np.array(sections) == 1]
    return int(min(lone, key=lambda k: abs(A[k, k]), default=0))


def free_readings(C: Array, sections: tuple[int, ...]) -> NDArray[np.bool_]:
    """Mark the entries of C that are fitted: all but one row in each section."""
    is_free = np.ones(C.shape, bool)
    for first, size in zip(openings(sections), sections, strict=True):
        block = C[:, first : first + size]
        anchor = np.abs(block - np.eye(1, size)).sum(axis=1).argmin()
        is_free[anchor, first : first + size] = False
    return is_free

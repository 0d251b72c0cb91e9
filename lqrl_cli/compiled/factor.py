"""Factorisations as loops over entries, in place. Both kinds of compiled matrix use them."""

import math

import numpy as np

from lqrl_cli.arrays import Array
from lqrl_cli.compiled.jit import inline


@inline
def cholesky(a: Array) -> None:
    """A pivot that rounding has made negative counts as zero."""
    for i in range(a.shape[0]):
        for j in range(i + 1):
            rest = a[i, j]
            for k in range(j):
                rest -= a[i, k] * a[j, k]
            if j == i:
                a[i, i] = 0.0 if rest < 0 else math.sqrt(rest)
            else:
                a[i, j] = 0.0 if a[j, j] == 0 else rest / a[j, j]
                a[j, i] = 0.0


@inline
def solve(a: Array, b: Array) -> None:
    """Gaussian elimination with partial pivoting. The solution replaces b."""
    n, width = b.shape
    for k in range(n):
        for i in range(k + 1, n):
            if abs(a[i, k]) > abs(a[k, k]):
                for j in range(n):
                    a[i, j], a[k, j] = a[k, j], a[i, j]
                for j in range(width):
                    b[i, j], b[k, j] = b[k, j], b[i, j]
        for i in range(k + 1, n):
            ratio = a[i, k] / a[k, k]
            for j in range(n):
                a[i, j] -= ratio * a[k, j]
            for j in range(width):
                b[i, j] -= ratio * b[k, j]
    for back in range(n):
        k = n - 1 - back
        for i in range(k + 1, n):
            ratio = a[k, i]
            for j in range(width):
                b[k, j] -= ratio * b[i, j]
        pivot = a[k, k]
        for j in range(width):
            b[k, j] /= pivot


@inline
def compress(a: Array, lower: Array) -> None:
    """Modified Gram–Schmidt on the rows of a. Its triangular factor is backward stable."""
    n, width = a.shape
    for i in range(n):
        square = 0.0
        for k in range(width):
            square += a[i, k] * a[i, k]
        inverse = 0.0 if square == 0 else 1.0 / square
        lower[i, i] = math.sqrt(square)
        for j in range(i + 1, n):
            product = 0.0
            for k in range(width):
                product += a[i, k] * a[j, k]
            ratio = product * inverse
            lower[j, i], lower[i, j] = ratio * lower[i, i], 0.0
            for k in range(width):
                a[j, k] -= ratio * a[i, k]


@inline
def balanced_norm(a: Array, work: Array) -> float:
    """Power iteration on |a|, each round of which gives a valid bound. `work` holds two rows."""
    n = a.shape[0]
    bound = math.inf
    for i in range(n):
        work[0, i] = 1.0
    for _ in range(6):
        largest = 0.0
        for i in range(n):
            image = 0.0
            for j in range(n):
                image += abs(a[i, j]) * work[0, j]
            work[1, i] = image
            largest = max(largest, image / work[0, i])
        bound = min(bound, largest)
        for i in range(n):
            work[0, i] = work[1, i] / bound + work[0, i] / 64
    return bound


@inline
def bartlett(rng: np.random.Generator, sampled: bool, m: float, out: Array) -> None:
    rows, width = out.shape
    for i in range(rows):
        place, square = width - rows + i, m
        if sampled:
            for j in range(place):
                out[i, j] = rng.standard_normal()
            square = rng.chisquare(m - place)
        out[i, place] = math.sqrt(square)

"""Small dense linear algebra for use inside compiled loops, where a call to LAPACK costs more than the work."""

import math

import numpy as np

from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.machine_code import compiled


@compiled
def copy(source: Array, target: Array) -> None:
    """Copy as many entries as the shorter of two vectors has."""
    for i in range(min(len(source), len(target))):
        target[i] = source[i]


@compiled
def swap(a: Array, b: Array) -> None:
    for i in range(len(a)):
        a[i], b[i] = b[i], a[i]


@compiled
def lu_factor(a: Array, pivots: np.ndarray) -> bool:
    """LU in place, with row exchanges and the diagonal inverted. False if singular or not finite."""
    n = len(a)
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(a[i, k]) > abs(a[best, k]):
                best = i
        pivots[k] = best
        if best != k:
            for j in range(n):
                a[k, j], a[best, j] = a[best, j], a[k, j]
        if not 0.0 < abs(a[k, k]) < math.inf:
            return False
        a[k, k] = 1.0 / a[k, k]
        for i in range(k + 1, n):
            factor = a[i, k] = a[i, k] * a[k, k]
            if factor != 0.0:
                for j in range(np.uint64(k + 1), np.uint64(n)):
                    a[i, j] -= factor * a[k, j]
    return True


@compiled
def positive_determinant(lu: Array, pivots: np.ndarray) -> bool:
    positive = True
    for k in range(len(lu)):
        positive ^= (lu[k, k] < 0.0) ^ (pivots[k] != k)
    return positive


@compiled
def lu_solve(a: Array, pivots: np.ndarray, b: Array) -> None:
    """Overwrite the vector b with the solution."""
    n = len(a)
    for i in range(n):
        total = b[pivots[i]]
        b[pivots[i]] = b[i]
        for j in range(np.uint64(i)):
            total -= a[i, j] * b[j]
        b[i] = total
    for i in range(n - 1, -1, -1):
        total = b[i]
        for j in range(np.uint64(i + 1), np.uint64(n)):
            total -= a[i, j] * b[j]
        b[i] = total * a[i, i]


@compiled
def lu_solve_columns(a: Array, pivots: np.ndarray, b: Array) -> None:
    """Overwrite each column of b with its solution."""
    n, columns = b.shape
    for i in range(n):
        for c in range(columns):
            b[i, c], b[pivots[i], c] = b[pivots[i], c], b[i, c]
        for j in range(i):
            factor = a[i, j]
            if factor != 0.0:
                for c in range(columns):
                    b[i, c] -= factor * b[j, c]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            factor = a[i, j]
            if factor != 0.0:
                for c in range(columns):
                    b[i, c] -= factor * b[j, c]
        for c in range(columns):
            b[i, c] *= a[i, i]


@compiled
def lu_solve_transposed(a: Array, pivots: np.ndarray, b: Array) -> None:
    """Overwrite the vector b with the solution for the transposed matrix."""
    n = len(a)
    for i in range(n):
        value = b[i] = b[i] * a[i, i]
        for j in range(np.uint64(i + 1), np.uint64(n)):
            b[j] -= a[i, j] * value
    for i in range(n - 1, -1, -1):
        value = b[i]
        for j in range(np.uint64(i)):
            b[j] -= a[i, j] * value
    for i in range(n - 1, -1, -1):
        b[i], b[pivots[i]] = b[pivots[i]], b[i]


@compiled
def add_congruence(a: Array, z: Array, scratch: Array, out: Array) -> None:
    """Add the transpose of z, times a, times z to `out`. `scratch` has at least the shape of z."""
    rows, columns = z.shape
    for i in range(rows):
        for c in range(columns):
            scratch[i, c] = 0.0
        for j in range(rows):
            factor = a[i, j]
            if factor != 0.0:
                for c in range(columns):
                    scratch[i, c] += factor * z[j, c]
    for i in range(rows):
        for r in range(columns):
            factor = z[i, r]
            if factor != 0.0:
                for c in range(columns):
                    out[r, c] += factor * scratch[i, c]

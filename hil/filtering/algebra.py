"""Small-matrix arithmetic for compiled loops: in place, since allocating would cost more than computing."""

import numpy as np

from hil.arrays import Floats
from hil.compiled import inlined


@inlined
def assign(out: Floats, source: Floats) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = source[i, j]


@inlined
def product(out: Floats, left: Floats, right: Floats) -> None:
    """out = left right"""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[k, j]
            out[i, j] = total


@inlined
def symmetric_sum(out: Floats, base: Floats, left: Floats, right: Floats) -> None:
    """out = base + left right', for a result known to be symmetric. out may be base."""
    for i in range(out.shape[0]):
        for j in range(i + 1):
            total = base[i, j]
            for k in range(left.shape[1]):
                total += left[i, k] * right[j, k]
            out[i, j] = out[j, i] = total


@inlined
def factor(S: Floats) -> None:
    """Overwrites S = T diag(d) T' with the unit lower triangle T, and 1/d on the diagonal (NaN if d <= 0)."""
    for i in range(len(S)):
        pivot = S[i, i]
        for j in range(i):
            total = S[j, i]
            for k in range(j):
                total -= S[k, i] * S[j, k]
            S[j, i] = total
            S[i, j] = total * S[j, j]
            pivot -= total * S[i, j]
        S[i, i] = 1.0 / pivot if pivot > 0 else np.nan


@inlined
def divide_rows(rows: Floats, factored: Floats) -> None:
    """rows = rows inv(S), given S from `factor`."""
    size = len(factored)
    for row in range(len(rows)):
        for i in range(size):
            for k in range(i):
                rows[row, i] -= factored[i, k] * rows[row, k]
        for i in range(size - 1, -1, -1):
            rows[row, i] *= factored[i, i]
            for k in range(i + 1, size):
                rows[row, i] -= factored[k, i] * rows[row, k]

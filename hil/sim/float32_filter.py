"""The firmware's filter, in the firmware's precision."""

import math

import numpy as np

from hil.arrays import Floats, Singles
from hil.compiled import compiled, keep_loops_short
from hil.wire.gain_set import GainSet


class Float32Filter:
    def __init__(self, x0: Floats, inputs: int, *, from_zero: bool = False) -> None:
        self._x0 = x0.astype(np.float32)
        self._x = np.zeros_like(self._x0) if from_zero else self._x0.copy()
        self._held_input = np.zeros(inputs, np.float32)
        self._started = False

    def step(self, gains: GainSet, u: Floats | Singles, z: Floats | Singles) -> Singles:
        """A row of u as used, z as given and the estimate for each sample: what a frame carries."""
        rows = np.empty((len(z), sum(gains.dimensions)), np.float32)
        m, p = u.shape[1], z.shape[1]
        with np.errstate(over="ignore"):
            rows[:, :m], rows[:, m : m + p] = u, z
        A, B, C, D, L = (
            matrix.astype(np.float32) for matrix in (gains.A, gains.B, gains.C, gains.D, gains.L)
        )
        _run(A, B, C, D, L, self._x0, self._x, self._held_input, self._started, rows)
        self._started |= len(rows) > 0
        return rows


@compiled
def _run(
    A: Singles,
    B: Singles,
    C: Singles,
    D: Singles,
    L: Singles,
    x0: Singles,
    x: Singles,
    u: Singles,
    started: bool,
    rows: Singles,
) -> None:
    keep_loops_short()
    n, m, p = len(x), len(u), len(C)
    prior = x.copy()
    for k in range(len(rows)):
        if started or k > 0:
            for i in range(n):
                total = np.float32(0)
                for j in range(n):
                    total += A[i, j] * x[j]
                for j in range(m):
                    total += B[i, j] * u[j]
                prior[i] = total
        for j in range(m):
            if math.isfinite(rows[k, j]):
                u[j] = rows[k, j]
            rows[k, j] = u[j]
        for i in range(n):
            x[i] = prior[i]
        for output in range(p):
            if math.isfinite(rows[k, m + output]):
                total = np.float32(0)  # summed in the firmware's order, so that both round alike
                for j in range(n):
                    total += C[output, j] * prior[j]
                for j in range(m):
                    total += D[output, j] * u[j]
                for i in range(n):
                    x[i] += L[i, output] * (rows[k, m + output] - total)
        overflowed = False
        for i in range(n):
            overflowed |= not math.isfinite(x[i])
        for i in range(n):
            rows[k, m + p + i] = x[i] = x0[i] if overflowed else x[i]

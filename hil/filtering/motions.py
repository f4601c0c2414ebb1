"""A, B and Q over each distinct interval of a stretch, worked out once for all the Q that a search tries."""

from dataclasses import replace

import numpy as np

from hil.arrays import Floats, Integers
from hil.compiled import compiled
from hil.design.model import Model
from hil.filtering.blocks import Samples
from hil.filtering.transition import Dynamics, blank_like, cross, dynamics_of

_MOST_NUMBERS = 30_000_000


class Motions:
    """Row 0 is one step of dt, and `index` gives each sample's row.

    The discrete Q is linear in the model's, so a table for each entry that is not zero serves for any Q
    with the same zeros.
    """

    def __init__(self, model: Model, samples: Samples) -> None:
        self._entries = np.nonzero(np.triu(model.Q))
        n, m = model.discrete.B.shape
        room = _MOST_NUMBERS // (n * (n + m + n * len(self._entries[0])))
        lengths, self.index = _distinct(_intervals(model, samples), model.discrete.dt, room)
        self.A, self.B = np.empty((len(lengths), n, n)), np.empty((len(lengths), n, m))
        self._noise = np.empty((len(self._entries[0]), len(lengths), n, n))
        if not len(self._noise):
            self._fill(model, lengths, np.empty_like(self.A))
        for table, row, column in zip(self._noise, *self._entries, strict=True):
            unit = np.zeros_like(model.Q)
            unit[np.ix_([row, column], [row, column])] = 1
            self._fill(replace(model, Q=unit), lengths, table)
        # A covariance alone is no valid Q, so each was tabulated with its two variances.
        own = {
            row: table
            for table, row, column in zip(self._noise, *self._entries, strict=True)
            if row == column
        }
        for table, row, column in zip(self._noise, *self._entries, strict=True):
            if row != column:
                table -= own[row] + own[column]

    def noise(self, Q: Floats, rows: slice = slice(None)) -> Floats:
        """The covariance that Q, in the model's own terms, adds over each interval."""
        return np.asarray(np.einsum("e,eijk->ijk", Q[self._entries], self._noise[:, rows]))

    def _fill(self, model: Model, lengths: Floats, Q: Floats) -> None:
        if len(lengths) == 1:
            self.A[0], self.B[0], Q[0] = model.discrete.A, model.discrete.B, model.discrete.Q
        else:
            _tabulate(dynamics_of(model, exact_intervals=True), lengths, self.A, self.B, Q)


def _intervals(model: Model, samples: Samples) -> Floats:
    dt = model.discrete.dt
    whole = samples.steps(dt) * dt
    # Rounding in a time column must not hide that the intervals are equal.
    uneven = (np.abs(samples.interval - whole) > 1e-9 * dt) & (model.domain == "continuous")
    return np.where(uneven, samples.interval, whole)


def _distinct(intervals: Floats, dt: float, room: int) -> tuple[Floats, Integers]:
    """If a large model has more of them than there is room for, the times are rounded until they fit."""
    odd = np.flatnonzero(intervals != dt)
    lengths, found = np.unique(intervals[odd], return_inverse=True)
    tick = 1e-6 * dt
    while len(lengths) > room:
        ticks = np.diff(np.rint(np.cumsum(intervals[odd]) / tick), prepend=0)
        lengths, found = np.unique(ticks * tick, return_inverse=True)
        tick *= 2
    if len(lengths) > len(odd) / 2 and len(odd) <= room:  # in their own order they are read far faster
        lengths, found = intervals[odd], np.arange(len(odd))
    index = np.zeros(len(intervals), np.int64)
    index[odd] = found + 1
    return np.append(dt, lengths), index


@compiled
def _tabulate(dynamics: Dynamics, lengths: Floats, A: Floats, B: Floats, Q: Floats) -> None:
    motion, spare, work = blank_like(dynamics.step), blank_like(dynamics.step), blank_like(dynamics.step)
    for k in range(len(lengths)):
        cross(motion, dynamics, lengths[k], spare, work)
        for i in range(A.shape[1]):
            for j in range(A.shape[2]):
                A[k, i, j], Q[k, i, j] = motion.A[i, j], motion.Q[i, j]
            for j in range(B.shape[2]):
                B[k, i, j] = motion.B[i, j]

"""A, B and Q over each distinct interval of a stretch, worked out once for all the Q that a search tries."""

from typing import NamedTuple

import numpy as np

from hil.arrays import Floats, Integers
from hil.design.discretise import fastest_rate
from hil.design.model import Model
from hil.filtering.blocks import Samples

_MOST_NUMBERS = 20_000_000
_TERMS = 16


class _Table(NamedTuple):
    """A row for each interval. In a row, Q has a matrix for each entry of the model's Q."""

    A: Floats
    B: Floats
    Q: Floats

    def then(self, other: "_Table") -> "_Table":
        A = other.A[:, None]
        return _Table(other.A @ self.A, other.A @ self.B + other.B, A @ self.Q @ A.mT + other.Q)


class Motions:
    """Row 0 is one step of dt, and `index` gives each sample's row.

    The discrete Q is linear in the model's, so a table for each entry that is not zero serves for any Q
    with the same zeros.
    """

    def __init__(self, model: Model, samples: Samples) -> None:
        self._entries = rows, columns = np.nonzero(np.triu(model.Q))
        n, m = model.B.shape
        room = _MOST_NUMBERS // (n * (n + m + n * len(rows)))
        lengths, self.index = _distinct(_intervals(model, samples), model.discrete.dt, room)
        shares = model.G.T[rows, :, None] * model.G.T[columns, None, :]
        shares = (shares + shares.mT) / np.where(rows == columns, 2, 1)[:, None, None]
        self.A, self.B, self._noise = _tabulate(model, shares, lengths)

    def noise(self, Q: Floats, rows: slice = slice(None)) -> Floats:
        """The covariance that Q, in the model's own terms, adds over each interval."""
        return np.ascontiguousarray(np.einsum("e,ieab->iab", Q[self._entries], self._noise[rows]))


def _intervals(model: Model, samples: Samples) -> Floats:
    dt = model.discrete.dt
    whole = samples.steps(dt) * dt
    # Rounding in a time column must not hide that the intervals are equal.
    uneven = (np.abs(samples.interval - whole) > 1e-7 * dt) & (model.domain == "continuous")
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


def _tabulate(model: Model, shares: Floats, lengths: Floats) -> _Table:
    """Each length is a fraction of a short stride and then whole strides, taken by repeated doubling."""
    if model.domain == "continuous":
        span = 1 / max(4 * fastest_rate(model.A), 0.5 / lengths.max())
        strides, rest = np.divmod(lengths, span)
        table, stride = (_series(model, shares, span, parts) for parts in (rest / span, np.ones(1)))
    else:
        strides = np.rint(lengths / model.discrete.dt) - 1
        stride = _Table(model.A[None], model.B[None], shares[None])
        table = _Table(*(np.repeat(part, len(lengths), axis=0) for part in stride))
    while strides.any():
        strides, bit = np.divmod(strides, 2)
        rows = np.flatnonzero(bit)
        for part, longer in zip(table, _Table(*(part[rows] for part in table)).then(stride), strict=True):
            part[rows] = longer
        stride = stride.then(stride)
    return table


def _series(model: Model, shares: Floats, span: float, fractions: Floats) -> _Table:
    """The series of `discretise` for many fractions of a span at once: they share its coefficients."""
    terms = [_Table(np.eye(len(model.A)), 0 * model.B, 0 * shares)]
    terms.append(_Table(model.A * span, model.B * span, shares * span))
    for order in range(2, _TERMS + 2 * len(model.A)):
        A, B, half = (model.A * (span / order) @ part for part in terms[-1])
        terms.append(_Table(A, B, half + half.mT))
    powers = np.vander(fractions, len(terms), increasing=True)
    return _Table(*(np.tensordot(powers, np.array(parts), 1) for parts in zip(*terms, strict=True)))

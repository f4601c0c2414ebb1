"""A, B and Q across intervals other than dt, many at once."""

from typing import NamedTuple

import numpy as np

from hil.arrays import Flags, Floats, Integers
from hil.design.discretise import fastest_rate
from hil.design.model import Model

_TERMS = 13
_ROUNDING = 1e-10


class Motion(NamedTuple):
    """x <- A x + B u + w with cov w = Q. Each is a stack, with a matrix for each interval."""

    A: Floats
    B: Floats
    Q: Floats

    def then(self, later: "Motion") -> "Motion":
        noise = later.A @ self.Q @ later.A.mT + later.Q
        return Motion(later.A @ self.A, later.A @ self.B + later.B, (noise + noise.mT) / 2)


def motion_over(model: Model, intervals: Floats, *, exact: bool) -> Motion:
    """With the input held. It takes whole steps of dt, unless the model is continuous and `exact` is set."""
    system = model.discrete
    steps = intervals / system.dt
    uneven = (np.abs(steps - 1) > _ROUNDING) & (exact and model.domain == "continuous")
    with np.errstate(all="ignore"):  # an unstable model may overflow across a long gap
        count = np.where(uneven, 1, np.clip(np.rint(steps), 1, 2**53)).astype(np.int64)
        motion = _repeated(Motion(system.A[None], system.B[None], system.Q[None]), count)
        if uneven.any():
            _replace(motion, uneven, _discretised(model, intervals[uneven]))
    return motion


def _replace(motion: Motion, rows: Flags, new: Motion) -> None:
    for stack, matrices in zip(motion, new, strict=True):
        stack[rows] = matrices


def _repeated(step: Motion, count: Integers) -> Motion:
    motion = Motion(*(np.repeat(matrix, len(count), axis=0) for matrix in step))
    remaining = count - 1
    while remaining.any():
        odd = remaining & 1 == 1
        _replace(motion, odd, Motion(*(stack[odd] for stack in motion)).then(step))
        step, remaining = step.then(step), remaining >> 1
    return motion


def _discretised(model: Model, intervals: Floats) -> Motion:
    """The series and doubling of `discretise`, with the terms shared among all the intervals."""
    n, m = model.B.shape
    unit = 0.25 / fastest_rate(model.A) if model.A.any() else 1.0
    halvings = np.maximum(0, np.frexp(intervals / unit)[1])
    span = np.ldexp(intervals / unit, -halvings)
    terms = [np.hstack((model.A, model.B, model.process_noise)) * unit]
    for order in range(2, _TERMS + n):
        term = model.A * (unit / order) @ terms[-1]
        term[:, n + m :] += term[:, n + m :].T.copy()
        terms.append(term)
    total = np.zeros((n, 2 * n + m, len(span)))
    for term in reversed(terms):
        total += term[:, :, None]
        total *= span
    change, B, Q = np.split(np.moveaxis(total, 2, 0), [n, n + m], axis=2)
    motion = Motion(change + np.eye(n), B.copy(), Q.copy())
    for done in range(halvings.max()):
        short = halvings > done
        half = Motion(*(stack[short] for stack in motion))
        _replace(motion, short, half.then(half))
    return motion

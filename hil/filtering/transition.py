"""A, B and Q across any interval, inside a compiled loop."""

import math
from typing import NamedTuple

import numpy as np

from hil.arrays import Floats
from hil.compiled import compiled
from hil.design.discretise import fastest_rate
from hil.design.model import Model
from hil.filtering.algebra import assign, product, symmetric_sum

_TERMS = 13


class Motion(NamedTuple):
    """x <- A x + B u + w with cov w = Q; or, in continuous time, the rates of the same."""

    A: Floats
    B: Floats
    Q: Floats


class Dynamics(NamedTuple):
    dt: float
    step: Motion
    rates: Motion
    rate_bound: float
    exact_intervals: bool
    """Discretise `rates` for each true interval, rather than take whole steps."""


def dynamics_of(model: Model, *, exact_intervals: bool) -> Dynamics:
    system = model.discrete
    step = Motion(np.array(system.A), np.array(system.B), np.array(system.Q))
    if exact_intervals and model.domain == "continuous":
        rates = Motion(np.array(model.A), np.array(model.B), np.array(model.process_noise))
        return Dynamics(system.dt, step, rates, fastest_rate(model.A), True)
    return Dynamics(system.dt, step, step, 0.0, False)


@compiled
def blank_like(motion: Motion) -> Motion:
    return Motion(np.empty(motion.A.shape), np.empty(motion.B.shape), np.empty(motion.Q.shape))


@compiled
def cross(out: Motion, dynamics: Dynamics, interval: float, spare: Motion, work: Motion) -> None:
    """Fills `out` with the motion over `interval` seconds, the input held. The last two are scratch."""
    steps = interval / dynamics.dt
    if dynamics.exact_intervals and abs(steps - 1) > 1e-10:
        halvings = max(0, math.frexp(4 * dynamics.rate_bound * interval)[1])
        _series(out, dynamics.rates, math.ldexp(interval, -halvings), spare, work)
        for _ in range(halvings):
            _follow(out, out, work)
        return
    _copy(out, dynamics.step)
    _copy(spare, dynamics.step)
    remaining = int(min(np.rint(steps), 2.0**53)) - 1
    while remaining > 0:
        if remaining & 1:
            _follow(out, spare, work)
        remaining >>= 1
        if remaining:
            _follow(spare, spare, work)


@compiled
def _copy(out: Motion, source: Motion) -> None:
    assign(out.A, source.A)
    assign(out.B, source.B)
    assign(out.Q, source.Q)


@compiled
def _multiply(out: Floats, left: Floats, right: Floats) -> None:
    """Not inlined: off the hot path, compile time counts for more."""
    product(out, left, right)


@compiled
def _follow(first: Motion, second: Motion, work: Motion) -> None:
    """first = first, then second. They may be the same."""
    _multiply(work.Q, second.A, first.Q)
    symmetric_sum(first.Q, second.Q, work.Q, second.A)
    _multiply(work.B, second.A, first.B)
    for i in range(first.B.shape[0]):
        for j in range(first.B.shape[1]):
            first.B[i, j] = work.B[i, j] + second.B[i, j]
    _multiply(work.A, second.A, first.A)
    assign(first.A, work.A)


@compiled
def _series(out: Motion, rates: Motion, span: float, previous: Motion, work: Motion) -> None:
    """The series of `discretise`, by Horner's rule, for a span that is short against the dynamics."""
    n, m = rates.B.shape
    for matrix in (previous.A, previous.B, previous.Q):
        matrix.fill(0.0)
    for order in range(_TERMS + n, 0, -1):
        _multiply(work.A, rates.A, previous.A)
        _multiply(work.B, rates.A, previous.B)
        _multiply(work.Q, rates.A, previous.Q)
        weight = span / order
        for i in range(n):
            for j in range(n):
                previous.A[i, j] = weight * (rates.A[i, j] + work.A[i, j])
                previous.Q[i, j] = weight * (rates.Q[i, j] + work.Q[i, j] + work.Q[j, i])
            for j in range(m):
                previous.B[i, j] = weight * (rates.B[i, j] + work.B[i, j])
    _copy(out, previous)
    for i in range(n):
        out.A[i, i] += 1.0

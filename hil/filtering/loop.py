"""The compiled loop of both filters. With `adaptive` off, P, S and L stay as given.

predict      x- = A x+ + B u[k-1]       P- = A P+ A' + Q
innovation   e  = z - C x- - D u[k]     S  = C P- C' + R
update       x+ = x- + L e              L  = P- C' inv(S)
                                        P+ = (I - L C) P- (I - L C)' + L R L'
"""

import math
from typing import NamedTuple

import numpy as np

from hil.arrays import Flags, Floats, Integers
from hil.compiled import compiled, inlined
from hil.filtering.algebra import assign, divide_rows, factor, product, symmetric_sum
from hil.filtering.transition import Dynamics, blank_like, cross

GATE_PATIENCE = 5
"""After this many rejections in a row the change is taken as real, and the gate opens until it has passed."""


class Sensing(NamedTuple):
    C: Floats
    D: Floats
    R: Floats
    gate: float


class Start(NamedTuple):
    x0: Floats
    P0: Floats
    from_measurement: bool


class State(NamedTuple):
    """What one block hands to the next."""

    x: Floats
    P: Floats
    S: Floats
    L: Floats
    held_input: Floats
    rejections: Integers
    started: Flags


class Results(NamedTuple):
    x: Floats
    sigma: Floats
    innovation: Floats
    innovation_sigma: Floats
    nis: Floats
    rejected: Flags


@compiled
def run_block(
    adaptive: bool,
    dynamics: Dynamics,
    sensing: Sensing,
    start: Start,
    state: State,
    interval: Floats,
    restart: Flags,
    u: Floats,
    z: Floats,
    out: Results,
) -> None:
    C, D, R, gate = sensing
    x, P, S, L, held_input, rejections, started = state
    out_x, out_sigma, out_innovation, out_innovation_sigma, out_nis, out_rejected = out
    p, n = C.shape
    motion, spare, work = blank_like(dynamics.step), blank_like(dynamics.step), blank_like(dynamics.step)
    A, B, Q = motion
    motion_interval = np.nan
    previous, used = np.empty(n), np.empty(p, np.bool_)
    e, weighted_e, factored = np.empty(p), np.empty((1, p)), np.empty((p, p))
    keep, square, tall, zero = np.empty((n, n)), np.empty((n, n)), np.empty((n, p)), np.zeros((n, n))
    CP = np.empty((p, n))
    running = started[0]

    for k in range(len(z)):
        if restart[k]:
            running = False
            held_input.fill(0.0)
        if running:
            if interval[k] != motion_interval:
                motion_interval = interval[k]
                cross(motion, dynamics, motion_interval, spare, work)
            _predict_state(x, A, B, held_input, previous)
            if adaptive:
                product(square, A, P)
                symmetric_sum(P, Q, square, A)
        for j in range(len(held_input)):
            if math.isfinite(u[k, j]):
                held_input[j] = u[k, j]
        if not running:
            running = _begin(state, start, sensing, z[k])
            if not running:
                _leave_blank(out, k)
                continue

        if adaptive:
            product(CP, C, P)
            symmetric_sum(S, R, CP, C)
        any_used = False
        for i in range(p):
            innovation = z[k, i] if math.isfinite(z[k, i]) else np.nan
            for j in range(n):
                innovation -= C[i, j] * x[j]
            for j in range(len(held_input)):
                innovation -= D[i, j] * held_input[j]
            sigma = math.sqrt(S[i, i])
            rejected = False
            if abs(innovation) > gate * sigma:
                rejections[i] += 1
                rejected = rejections[i] <= GATE_PATIENCE
            elif not math.isnan(innovation):
                rejections[i] = 0
            used[i] = not (rejected or math.isnan(innovation))
            any_used |= used[i]
            e[i] = weighted_e[0, i] = innovation if used[i] else 0.0
            out_innovation[k, i], out_innovation_sigma[k, i], out_rejected[k, i] = innovation, sigma, rejected

        nis = np.nan
        if any_used:
            # An unused output gets a unit row of S and a zero column of L, which leaves the rest exact.
            for i in range(p):
                for j in range(p):
                    factored[i, j] = S[i, j] if used[i] and used[j] else 1.0 * (i == j)
            factor(factored)
            divide_rows(weighted_e, factored)
            if adaptive:
                for i in range(n):
                    for j in range(p):
                        L[i, j] = CP[j, i] if used[j] else 0.0
                divide_rows(L, factored)
                _update_covariance(P, L, C, R, keep, square, tall, zero)
            nis = 0.0
            for j in range(p):
                nis += e[j] * weighted_e[0, j]
                for i in range(n):
                    x[i] += L[i, j] * e[j]
        out_nis[k] = nis
        for i in range(n):
            out_x[k, i], out_sigma[k, i] = x[i], math.sqrt(max(P[i, i], 0.0))
            # An unstable model can overflow across a long gap; begin again rather than stay poisoned.
            running &= math.isfinite(x[i]) and math.isfinite(P[i, i])
    started[0] = running


@inlined
def _predict_state(x: Floats, A: Floats, B: Floats, u: Floats, previous: Floats) -> None:
    for i in range(len(x)):
        previous[i] = x[i]
    for i in range(len(x)):
        total = 0.0
        for j in range(len(x)):
            total += A[i, j] * previous[j]
        for j in range(len(u)):
            total += B[i, j] * u[j]
        x[i] = total


@inlined
def _update_covariance(
    P: Floats, L: Floats, C: Floats, R: Floats, keep: Floats, square: Floats, tall: Floats, zero: Floats
) -> None:
    """Joseph's form: P - L C P would lose every digit when Q/R is large."""
    product(keep, L, C)
    for i in range(len(P)):
        for j in range(len(P)):
            keep[i, j] = (i == j) - keep[i, j]
    product(square, keep, P)
    symmetric_sum(P, zero, square, keep)
    product(tall, L, R)
    symmetric_sum(P, P, tall, L)


@compiled
def _begin(state: State, start: Start, sensing: Sensing, z: Floats) -> bool:
    """Sets x to x0, or to the smallest state that explains z. False if that must wait for a measurement."""
    C, D, x = sensing.C, sensing.D, state.x
    p, n = C.shape
    assign(state.P, start.P0)
    state.rejections.fill(0)
    for i in range(n):
        x[i] = start.x0[i]
    if not start.from_measurement:
        return True

    # Gram-Schmidt over the rows of C, passing over one that is missing or tells nothing new.
    basis, measured = np.zeros((p, n)), False
    for row in range(p):
        if not math.isfinite(z[row]):
            continue
        measured = True
        unexplained, length, new_length = z[row], 0.0, 0.0
        for j in range(D.shape[1]):
            unexplained -= D[row, j] * state.held_input[j]
        for i in range(n):
            unexplained -= C[row, i] * x[i]
            length += C[row, i] ** 2
            basis[row, i] = C[row, i]
        for earlier in range(row):
            overlap = 0.0
            for i in range(n):
                overlap += basis[earlier, i] * basis[row, i]
            for i in range(n):
                basis[row, i] -= overlap * basis[earlier, i]
        for i in range(n):
            new_length += basis[row, i] ** 2
        scale = 1 / math.sqrt(new_length) if new_length > 1e-12 * length else 0.0
        for i in range(n):
            basis[row, i] *= scale
            x[i] += basis[row, i] * scale * unexplained
    return measured


@compiled
def _leave_blank(out: Results, k: int) -> None:
    for column in (out.x, out.sigma, out.innovation, out.innovation_sigma):
        column[k].fill(np.nan)
    out.nis[k] = np.nan
    out.rejected[k].fill(False)

"""From a continuous model to one sample period."""

import math

import numpy as np

from hil.arrays import Floats
from hil.design.covariance import symmetric

_TERMS = 18
_SWEEPS = 200


def fastest_rate(A: Floats) -> float:
    """A bound on how fast dx/dt = A x moves, in 1/s, that the units of the states barely affect.

    It is the norm of A after Osborne's balancing. SciPy has that too, but importing it would add
    half again to the time that `hil design` takes.
    """
    sizes = np.abs(A, dtype=np.float64)
    for _ in range(_SWEEPS):
        balanced = True
        for state in range(len(A)):
            column, row = math.sqrt(sizes[:, state].sum()), math.sqrt(sizes[state].sum())
            if 0 < 1.5 * min(column, row) < max(column, row) < math.inf:
                own, balanced = sizes[state, state], False
                sizes[:, state] *= row / column
                sizes[state] *= column / row
                sizes[state, state] = own
        if balanced:
            break
    return float(sizes.sum(axis=0).max())


def discretise(A: Floats, B: Floats, density: Floats, dt: float) -> tuple[Floats, Floats, Floats]:
    """exp(A dt), the zero-order hold of B, and the integral of exp(A t) density exp(A' t) over dt.

    These are the blocks of Van Loan's exponential. That one holds exp(-A dt) too, which swamps the
    rest of a stiff model, so the blocks are summed as series over a short step and then doubled.
    """
    halvings = max(0, math.frexp(4 * fastest_rate(A) * dt)[1])
    step = math.ldexp(dt, -halvings)
    a_term, b_term, q_term = A * step, B * step, density * step
    change, hold, noise = a_term, b_term, q_term  # change = exp(A t) - I keeps a slow mode's digits
    for order in range(2, _TERMS + 2 * len(A)):
        scaled = A * (step / order)
        a_term, b_term, half = scaled @ a_term, scaled @ b_term, scaled @ q_term
        q_term = half + half.T
        change, hold, noise = change + a_term, hold + b_term, noise + q_term
    identity = np.eye(len(A))
    for _ in range(halvings):
        transition = identity + change
        hold = hold + transition @ hold
        noise = noise + transition @ noise @ transition.T
        change = 2 * change + change @ change
    return identity + change, hold, symmetric(noise)

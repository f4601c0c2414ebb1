"""The steady-state Kalman filter of a model."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are

from hil.arrays import Complexes, Floats, frozen
from hil.design.model import Model
from hil.errors import ModelError


@dataclass(frozen=True, eq=False)
class SteadyState:
    """A constant-gain filter, x+ = x- + L (z - C x- - D u), with the covariances it settles to."""

    L: Floats
    L_predictor: Floats
    P_prior: Floats
    P_post: Floats
    S: Floats
    poles: Complexes
    spectral_radius: float


def steady_state(model: Model) -> SteadyState:
    d = model.discrete
    try:
        P = solve_discrete_are(d.A.T, d.C.T, d.Q, d.R)
    except np.linalg.LinAlgError as error:
        raise ModelError(f"The model has no steady state: {error}", kind="marginal") from None
    S = d.C @ P @ d.C.T + d.R
    L = np.linalg.solve(S, d.C @ P).T
    keep = np.eye(len(P)) - L @ d.C
    poles = np.linalg.eigvals(d.A @ keep).astype(np.complex128)
    radius = float(np.abs(poles).max())
    if radius >= 1 - 1e-9:
        raise ModelError("The model has no steady state. Add process noise.", kind="marginal")
    P_post = keep @ P @ keep.T + L @ d.R @ L.T
    return SteadyState(frozen(L), frozen(d.A @ L), frozen(P), frozen(P_post), frozen(S), poles, radius)

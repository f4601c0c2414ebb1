"""The time-varying filter and the constant-gain one, fed a block at a time."""

import numpy as np

from hil.design.model import Model
from hil.design.steady_state import SteadyState
from hil.filtering.blocks import Estimates, Samples
from hil.filtering.loop import Results, Sensing, Start, State, run_block
from hil.filtering.transition import dynamics_of


class Filter:
    """The time-varying filter, or the one that keeps the `constant` gain. Block boundaries do not matter.

    A constant-gain filter does what firmware does: it moves in whole steps of dt, and a missing
    output leaves the other columns of L as they are.
    """

    def __init__(self, model: Model, constant: SteadyState | None = None) -> None:
        system = model.discrete
        p, n = system.C.shape
        self._adaptive = constant is None
        self._dynamics = dynamics_of(model, exact_intervals=self._adaptive)
        # Writable copies throughout: numba would compile the loop again for read-only arrays.
        self._sensing = Sensing(
            np.array(system.C), np.array(system.D), np.array(system.R), model.gate or np.inf
        )
        self._start = Start(
            x0=np.zeros(n) if model.x0 is None else np.array(model.x0),
            P0=np.array(model.prior if constant is None else constant.P_post),
            from_measurement=model.x0 is None,
        )
        self._state = State(
            x=np.zeros(n),
            P=np.zeros((n, n)),
            S=np.zeros((p, p)) if constant is None else np.array(constant.S),
            L=np.zeros((n, p)) if constant is None else np.array(constant.L),
            held_input=np.zeros(len(model.inputs)),
            rejections=np.zeros(p, np.int64),
            started=np.zeros(1, np.bool_),
        )

    def process(self, samples: Samples) -> Estimates:
        count = len(samples)
        p, n = self._sensing.C.shape
        if samples.z.shape != (count, p) or samples.u.shape != (count, len(self._state.held_input)):
            raise ValueError("The samples do not fit the model.")  # compiled code checks no bounds
        out = Results(
            x=np.empty((count, n)),
            sigma=np.empty((count, n)),
            innovation=np.empty((count, p)),
            innovation_sigma=np.empty((count, p)),
            nis=np.empty(count),
            rejected=np.empty((count, p), np.bool_),
        )
        columns = (samples.interval, samples.restart, samples.u, samples.z)
        interval, restart, u, z = (np.require(column, requirements="CW") for column in columns)
        run_block(
            self._adaptive,
            self._dynamics,
            self._sensing,
            self._start,
            self._state,
            interval,
            restart,
            u,
            z,
            out,
        )
        return Estimates(*out)

"""A device's lines, with what their rounding hides and what the designed filter makes of them."""

from dataclasses import dataclass, replace

import numpy as np

from hil.arrays import Flags, Floats, Integers
from hil.filtering.blocks import Block, Samples
from hil.filtering.filters import Filter
from hil.validation.resolution import resolution
from hil.validation.shadow import FOLLOWS, SLIPPED, STARTS
from hil.validation.target import Target

FLOAT32_STEP = 2.0**-23

_FINEST = 1e-4  # of a typical correction: finer than this, a constant typed to six digits would show
_WIDE = 1e4
_LONGEST_SLIP = 4.5  # lines


@dataclass(frozen=True, eq=False)
class Printout(Block):
    """`y` holds the states that the device reports, and NaN for the others."""

    t: Floats
    marks: Integers
    """What the times tell of lost lines and restarts."""
    u: Floats
    z: Floats
    y: Floats
    u_step: Floats
    z_step: Floats
    y_step: Floats
    y_variance: Floats
    x_variance: Floats
    guess: Floats
    guess_variance: Floats
    innovation: Floats
    """The designed filter's."""
    unsettled: Floats
    """How far the designed time-varying filter is from the steady-state one."""

    @property
    def printed(self) -> Flags:
        """For each state."""
        flags: Flags = np.isfinite(self.y).any(axis=0)
        return flags


def read_printout(target: Target, samples: Samples, estimates: Floats, *, exact: bool = False) -> Printout:
    """`exact` numbers came in binary, and were never rounded for printing."""
    model, system, L = target.model, target.system, target.design.L
    u, z, y = held(samples.u), samples.z, np.where(np.abs(estimates) < 1e39, estimates, np.nan)
    line_by_line = replace(samples, interval=np.full(len(z), system.dt))
    steady = Filter(replace(model, gate=None), target.design).process(line_by_line)
    varying = Filter(model).process(samples).x
    u_step, z_step, y_step = (np.zeros_like(table) if exact else _steps(table) for table in (u, z, y))

    designed = np.nan_to_num(steady.x)
    guess = np.where(np.isfinite(y), y, designed)
    astray = np.max(np.abs(guess - designed) / target.sigma, axis=1, keepdims=True)
    measured = np.abs(np.nan_to_num(z)) + np.abs(guess) @ np.abs(system.C.T)
    terms = np.abs(guess) @ np.abs(system.A.T) + np.abs(u) @ np.abs(system.B.T) + measured @ np.abs(L.T)
    finest = _FINEST * min(1.0, 100 * target.tolerance) * target.correction
    return Printout(
        t=samples.t,
        marks=_marks(samples),
        u=u,
        z=z,
        y=y,
        u_step=u_step,
        z_step=z_step,
        y_step=y_step,
        y_variance=y_step**2 / 12 * _dwell(y, designed, y_step)
        + (FLOAT32_STEP * guess) ** 2 / 12
        + finest**2,
        x_variance=(FLOAT32_STEP * terms) ** 2 / 4 + finest**2,
        guess=guess,
        guess_variance=_WIDE * target.sigma**2 * (1 + astray**2) + y_step**2,
        innovation=steady.innovation,
        unsettled=np.nan_to_num(varying - steady.x),
    )


def held(u: Floats) -> Floats:
    """An input that is not finite keeps its previous value, which is 0 at first."""
    padded = np.vstack([np.zeros(u.shape[1]), u])
    latest = np.maximum.accumulate(np.isfinite(padded) * np.arange(len(padded))[:, None], axis=0)
    return np.take_along_axis(padded, latest, axis=0)[1:]


def usual_interval(samples: Samples) -> float:
    """The mean time from one line to the next, gaps left out. It sees through a coarse clock."""
    intervals = samples.interval[1:][~samples.restart[1:]]
    if not np.any(intervals > 0):
        return 0.0
    return float(intervals[intervals <= 1.75 * np.median(intervals[intervals > 0])].mean())


def _marks(samples: Samples) -> Integers:
    ticks = samples.interval[samples.interval > 0]
    lines = samples.interval / (np.median(ticks) if len(ticks) else 1)
    marks = np.where(lines > _LONGEST_SLIP, STARTS, np.where(lines > 1.5, SLIPPED, FOLLOWS))
    marks[samples.restart] = STARTS
    return marks.astype(np.int64)


def _steps(table: Floats) -> Floats:
    steps = np.zeros_like(table)
    for index, column in enumerate(table.T):
        steps[:, index] = resolution(column)
    return steps


def _dwell(y: Floats, designed: Floats, step: Floats) -> Floats:
    """A value that stays on one printed level repeats its rounding error, so its lines count for less."""
    levels = np.rint(designed / np.where(step > 0, step, np.nan))
    changes = np.maximum((np.diff(y, axis=0) != 0).sum(axis=0), (np.diff(levels, axis=0) != 0).sum(axis=0))
    dwell: Floats = np.maximum(1, len(y) / (2 * (changes + 1)))
    return dwell

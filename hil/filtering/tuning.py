"""The most likely Q and R for a stretch of samples."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from hil.arrays import Flags, Floats
from hil.design.model import Model
from hil.errors import InputError
from hil.filtering import statistics
from hil.filtering.blocks import Samples
from hil.filtering.caveats import fit_notes, term_notes
from hil.filtering.faults import WILD
from hil.filtering.filters import Filter
from hil.filtering.likelihood import Likelihood
from hil.filtering.proposal import Status, Term, Tuning, gain_or_reason, locks, term_names, term_signals, tidy
from hil.filtering.search import NEGLIGIBLE, Point, Profile, Summit, Surface, noise_with, variances_of

FEWEST_READINGS = 10
FLOOR_COST = 0.001
"""The most log-likelihood that is given up to keep a term above zero."""

_SCOUTED_ROWS = 3000
_GATE_ROUNDS = 8
_SUCCESSORS = 25


def tune(
    model: Model,
    samples: Samples,
    *,
    locked: Iterable[str] = (),
    progress: Callable[[float], None] | None = None,
) -> Tuning:
    """Maximises the sum of -(log det(2 pi S) + e' inv(S) e) / 2 over the diagonals of Q and R.

    Correlations stay as given and zeros stay zero. `locked` names terms to leave alone: Q1, Q2, R1 and so
    on, or Q or R. `progress` is called often with a fraction that rises to 1, and may raise to cancel.
    """
    held, before = locks(model, locked), variances_of(model)
    if (held | (before == 0)).all():
        raise InputError("Every term is locked or zero, so there is nothing to tune. Unlock one.")
    meter = _Meter(progress)
    with np.errstate(all="ignore"):
        search = _Search(model, samples, ~held & (before > 0), meter)
        meter.aim(0.4)
        search.scout()
        meter.aim(0.6)
        notes = search.apply_gate() + search.apply_prior()
        intervals = search.settle()
        variances, L, refusal = search.proposal()
        tuned = model.with_noise(*noise_with(model, variances))
        heights = search.surface.at(variances).height, search.surface.at(before).height

    terms = []
    for index, (name, signal) in enumerate(zip(term_names(model), term_signals(model), strict=True)):
        interval = None if held[index] or not before[index] else intervals.get(index, (0.0, math.inf))
        status = _status(interval, locked=bool(held[index]), floored=bool(search.floored[index]))
        terms.append(Term(name, signal, float(before[index]), float(variances[index]), interval, status))
    notes = [*refusal, *fit_notes(tuned, samples, some_locked=bool(held.any())), *term_notes(terms), *notes]
    if progress:
        progress(1.0)
    return Tuning(tuned, tuned.Q, tuned.R, L, *heights, len(samples), tuple(terms), tuple(notes))


def _status(interval: tuple[float, float] | None, *, locked: bool, floored: bool) -> Status:
    if interval is None:
        return "locked" if locked else "zero"
    if floored:
        return "floor"
    return "estimated" if interval[0] > 0 and interval[1] < math.inf else "undetermined"


class _Meter:
    """The number of trials is not known ahead, so each covers a share of what is left of its stage."""

    def __init__(self, report: Callable[[float], None] | None) -> None:
        self._report, self._done, self._goal = report, 0.0, 0.0

    def aim(self, goal: float) -> None:
        self._done, self._goal = max(self._done, self._goal), max(goal, self._goal)

    def __call__(self) -> None:
        self._done += (self._goal - self._done) / 50
        if self._report:
            self._report(self._done)


class _Search:
    """The stages of `tune`, each of which moves `summit`."""

    summit: Summit

    def __init__(self, model: Model, samples: Samples, free: Flags, meter: _Meter) -> None:
        self._model, self._samples, self._meter = model, samples, meter
        likelihood = Likelihood(model, samples)
        _check(likelihood, free)
        self._given = variances_of(model)
        self._typical = np.where(free, np.concatenate(likelihood.typical_noise), self._given)
        self._is_Q = np.arange(len(free)) < len(model.Q)
        # Noise three integrations away from the sensor can matter however faint it is in one step.
        self.surface = Surface(likelihood, self._typical * np.where(self._is_Q, 1e-36, 1e-20) * free, meter)
        _, information = self.surface.slope(self.surface.at(self._typical), free, np.ones(len(free)))
        self._free = free & ~(np.diag(information) < 1e-14)  # no reading feels the rest
        self._typical = np.where(self._free, self._typical, self._given)
        self.floored = np.zeros_like(free)

    def scout(self) -> None:
        """There can be several hills, so it climbs from starts far apart, at first on a short stretch."""
        noises = np.flatnonzero(self._free & self._is_Q)
        faint = np.where(self._free & self._is_Q, 1e-7, 1) * self._typical
        starts = [np.maximum(self._given, self.surface.lowest), self._typical, faint]
        if 1 < len(noises) <= 4:
            starts += [np.where(np.arange(len(faint)) == term, self._typical, faint) for term in noises]
        rows = np.flatnonzero(self.surface.likelihood.counted.any(axis=1))
        short = self.surface
        if len(rows) > 2 * _SCOUTED_ROWS:
            stretch = self._samples[rows[len(rows) // 2] : rows[len(rows) // 2 + _SCOUTED_ROWS - 1]]
            short = replace(short, likelihood=Likelihood(self._model, stretch))
        hills: list[Point] = []
        for start in starts:
            top = short.climb(start, self._free, tolerance=1e-4).point
            if math.isfinite(top.height) and all(abs(top.height - hill.height) > 0.01 for hill in hills):
                hills.append(top)
        summits = [self.surface.climb(hill.variances, self._free) for hill in hills]
        if not any(math.isfinite(summit.point.height) for summit in summits):
            raise InputError(
                "The filter overflows on these samples whatever Q and R are. Check the mapping and the time "
                "unit, or tune on a stretch without long gaps."
            )
        self.summit = max(summits, key=lambda summit: summit.point.height)

    def apply_gate(self) -> list[str]:
        """Leaves out what the tuned filter's gate would, which takes a few rounds as each moves the other."""
        if self._model.gate is None:
            return []
        samples, left_out = self._samples, np.zeros(self._samples.z.shape, np.bool_)
        gate = max(self._model.gate, WILD)  # a tighter one trims honest noise, and R would shrink each round
        false_starts = _false_starts(samples.z, self.surface.likelihood.counted, gate)
        screened = replace(samples, z=np.where(false_starts, np.nan, samples.z))
        for attempt in range(_GATE_ROUNDS):
            gated = replace(self._tuned(self.summit.point.variances), gate=gate, x0=None, P0=None)
            if attempt == 0:  # the outliers have swollen this first fit, and can hide behind it
                bulk = min(1.0, statistics.robust_sigma(self.summit.point.innovations.normalised)) or 1.0
                gated = gated.with_noise(gated.Q * bulk**2, gated.R * bulk**2)
            rejected = Filter(gated).process(screened).rejected | false_starts
            if np.array_equal(rejected, left_out):
                break
            left_out = rejected
            self._samples = replace(samples, z=np.where(left_out, np.nan, samples.z))
            self.surface = replace(self.surface, likelihood=Likelihood(self._model, self._samples))
            self.scout()
        count = np.count_nonzero(left_out)
        return [f"Readings left out, as beyond the gate: {count:,}."] if count else []

    def apply_prior(self) -> list[str]:
        """x0 and P0 describe the first sample of a run. A wrong pair must not be paid for with Q."""
        if self._model.x0 is None or self._model.P0 is None or self._samples.t[0] != 0:
            return []
        wide, top = self.surface, self.summit.point
        informed = replace(wide, likelihood=Likelihood(self._model, self._samples, trust_prior=True))
        surprise = informed.at(top.variances).innovations.squares - top.innovations.squares
        if not surprise < special.chdtri(max(1, len(informed.likelihood) - len(wide.likelihood)), 1e-4):
            return [
                "The first readings disagree with x0 and P0, which were ignored. Correct x0, or widen P0."
            ]
        self.surface, self.summit = informed, informed.climb(top.variances, self._free)
        return []

    def settle(self) -> dict[int, tuple[float, float]]:
        """Sets the floors and finds the intervals. Tracing one may reveal a higher hill, to climb in turn."""
        terms = [int(term) for term in np.flatnonzero(self._free)]
        for attempts_left in (2, 1, 0):
            self._raise_floors()
            profile = Profile(self.surface, self.summit, self._free)
            intervals: dict[int, tuple[float, float]] = {}
            for term in terms:
                self._meter.aim(0.6 + 0.35 * (len(intervals) + 1) / len(terms))
                low, high = profile.interval(term)
                intervals[term] = 0.0 if self.floored[term] else low, high
            if profile.highest.height < self.summit.point.height + 0.05 or not attempts_left:
                break
            self.summit = self.surface.climb(profile.highest.variances, self._free)
        return intervals

    def proposal(self) -> tuple[Floats, Floats | None, list[str]]:
        """The variances and their gain. A floor too faint for a steady state is raised until it gives one."""
        best = self.summit.point.variances
        for lift in 100.0 ** np.arange(12 if self.floored.any() else 1):
            variances = np.where(self._free, tidy(np.where(self.floored, lift * best, best)), self._given)
            L, refusal = gain_or_reason(self._tuned(variances))
            if L is not None:
                return variances, L, refusal
        return np.where(self._free, tidy(best), self._given), None, refusal

    def _raise_floors(self) -> None:
        point, information = self.summit
        spent = point.variances < 2 * self.surface.lowest
        self.floored = self._free & ((np.diag(information) < 100 * NEGLIGIBLE) | spent)
        for term in np.flatnonzero(self.floored):
            least = point.height - FLOOR_COST
            while point.variances[term] < self._typical[term]:
                raised = self.surface.moved(point, int(term), 10)
                if not raised.height >= least:
                    break
                point = raised
        self.summit = Summit(point, information)

    def _tuned(self, variances: Floats) -> Model:
        return self._model.with_noise(*noise_with(self._model, variances))


def _false_starts(z: Floats, counted: Flags, gate: float) -> Flags:
    """A gate cannot judge the readings that locate the state, so these are held against their successors."""
    false = np.zeros_like(counted)
    for output, column in enumerate(z.T):
        rows = np.flatnonzero(np.isfinite(column))
        for first in np.flatnonzero(~counted[rows, output]):
            near = column[rows[first : first + _SUCCESSORS]]
            false[rows[first], output] = (
                0 < gate * statistics.robust_sigma(near) < abs(near[0] - np.median(near))
            )
    return false


def _check(likelihood: Likelihood, free: Flags) -> None:
    model, needed = likelihood.model, max(FEWEST_READINGS, 3 * int(free.sum()))
    likelihood.check_range()
    if len(likelihood) < needed:
        raise InputError(
            f"Too few readings to tune on: {len(likelihood)} once the state is located, and {needed} "
            "are needed. Use a longer stretch; a thousand readings give a usable Q."
        )
    counts = likelihood.counted.sum(axis=0)
    for name, scatter, count in zip(model.outputs, likelihood.scatter, counts, strict=True):
        if scatter == 0 and count > 1:
            raise InputError(
                f"Every reading of {name} is the same, so its noise cannot be estimated. "
                "Check the sensor and its mapping, and print more digits."
            )

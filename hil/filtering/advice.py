"""Why an output failed its tests, and what to do about it.

A wrong Q can mimic nearly any fault, so the faults that no Q and R will cure are looked for first,
and in the innovations that are left once Q and R have been refitted.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hil.arrays import Floats
from hil.design.model import Model
from hil.filtering import statistics
from hil.filtering.evidence import LAGS, Evidence
from hil.filtering.refit import Refit

WILD = 5.0
"""Robust standard deviations beyond which an innovation is an outlier."""

BEYOND_TUNING = frozenset(
    {"repeated_readings", "quantised", "changing_noise", "outliers", "periodic", "bias", "model_mismatch"}
)

_SURE = 1e-4


class Finding(NamedTuple):
    kind: str
    advice: str


def rounded(value: float) -> str:
    """Two significant digits, without an exponent where a person would write none."""
    return f"{float(f'{value:.2g}'):g}"


@dataclass(frozen=True, eq=False)
class Symptoms:
    """One output's readings and their refit, which every filter's advice shares."""

    model: Model
    readings: Floats
    refit: Refit
    after_tuning: bool

    def explain(self, evidence: Evidence, *, white: bool) -> Finding:
        if evidence.failed:
            return self._incurable or _wrong_noise(self.model, evidence, self.refit) or _slight(evidence)
        if not white:
            return Finding("consistent", "Innovations are the size predicted for this gain.")
        return Finding("consistent", "Innovations are the predicted size, unbiased and uncorrelated.")

    @cached_property
    def _incurable(self) -> Finding | None:
        correlated = _correlated(self.refit.innovations)
        return (
            _sensor_fault(self.readings[np.isfinite(self.readings)], correlated)
            or _changing_noise(self.refit)
            or _outliers(self.model, self.refit)
            or _tone(self.refit)
            or _wrong_model(self.model, self.refit, correlated, self.after_tuning)
        )


def size_in_words(nis_mean: float) -> str:
    size = math.sqrt(nis_mean)
    if 1 / 1.03 < size < 1.03:
        return "about the predicted size"
    if size < 1e-6:
        return "next to zero"
    times, comparison = (size, "larger") if size > 1 else (1 / size, "smaller")
    amount = f"{abs(size - 1):.0%}" if times < 1.3 else f"{rounded(times)} times"
    return f"{amount} {comparison} than predicted"


def _correlated(values: Floats) -> bool:
    correlations = statistics.autocorrelation(values, min(LAGS, len(values) // 5))
    return statistics.whiteness_p(correlations, len(values)) < _SURE and np.abs(correlations).max() > 0.1


def _sensor_fault(readings: Floats, correlated: bool) -> Finding | None:
    changes = np.abs(np.diff(readings))
    jumps = changes[changes > 0]
    if not len(jumps):
        return Finding(
            "repeated_readings",
            f"Every reading is {readings[0]:g}, so its noise cannot be judged. "
            "Check the sensor and its mapping, and print more digits.",
        )
    repeats, step = 1 - len(jumps) / len(changes), float(jumps.min())
    # Readings that jump by many steps of the converter are seldom equal by chance.
    if repeats > 0.15 + 1.2 * step / np.median(jumps):
        return Finding(
            "repeated_readings",
            f"{repeats:.0%} of readings repeat the one before, as when a sensor is read faster than it "
            "updates. No Q and R will fit: read it at its own rate, or send nan when it has nothing new.",
        )
    if repeats > (0.5 if correlated else 0.75):
        return Finding(
            "quantised",
            f"Readings move in steps of {rounded(np.median(jumps))}, coarser than their noise, and "
            f"{repeats:.0%} do not move. No Q and R will fit exactly: print more digits or use a finer "
            f"range, or else keep R at {rounded(np.median(jumps) ** 2 / 12)} (a step squared over 12) or more.",
        )
    return None


def _changing_noise(refit: Refit) -> Finding | None:
    # Medians of differences ignore both an outlier and the smooth wake that it leaves in the filter.
    changes = np.abs(np.diff(refit.innovations))
    parts = min(20, len(changes) // 50)
    if parts < 2:
        return None
    levels = np.median(changes[: len(changes) // parts * parts].reshape(parts, -1), axis=1)
    quiet, loud = np.quantile(levels, [0.15, 0.85])
    if not loud > 2.5 * quiet > 0:
        return None
    loudest = refit.t[int((np.argmax(levels) + 0.5) * len(changes) / parts)]
    return Finding(
        "changing_noise",
        f"The noise is {rounded(loud / quiet)} times larger in some stretches than in others, and largest "
        f"near t = {loudest:.4g} s. No one Q and R will fit them all: tune on a stretch like the one that "
        "matters, or on the roughest to be safe.",
    )


def _outliers(model: Model, refit: Refit) -> Finding | None:
    sizes = np.abs(refit.innovations - np.median(refit.innovations))
    bulk = statistics.robust_sigma(refit.innovations)
    wild = np.count_nonzero(sizes > WILD * bulk)
    # They must also carry weight: in a long window a stray one changes nothing.
    if not (wild and bulk) or np.sum(sizes[sizes > WILD * bulk] ** 2) < 0.02 * np.sum(sizes**2):
        return None
    remedy = (
        "If they are false readings, add gate = 5 to the model"
        if model.gate is None
        else "The gate lets these through. If they are false readings, remove them at the source"
    )
    return Finding(
        "outliers",
        f"{wild:,} of {len(sizes):,} innovations stand{'s' * (wild == 1)} far outside the rest, the worst by "
        f"{rounded(sizes.max() / bulk)}σ at t = {refit.t[np.argmax(sizes)]:.4g} s. {remedy}; "
        "if they are real jumps, raise Q or add their cause as an input.",
    )


def _tone(refit: Refit) -> Finding | None:
    peak = statistics.tallest_peak(refit.t, refit.innovations)
    chance = statistics.peak_p(min(peak.height, peak.prominence), len(refit.t))
    if peak.cycles < 4 or chance > 10 * _SURE:
        return None
    return Finding(
        "periodic",
        f"Innovations carry a periodic disturbance at {peak.hertz:.3g} Hz (or one aliased to it). "
        "No Q and R will fit: remove it at the source, or add it to the model as two states.",
    )


def _wrong_model(model: Model, refit: Refit, correlated: bool, after_tuning: bool) -> Finding | None:
    offset = float(refit.innovations.mean())
    biased = statistics.bias_p(refit.innovations) < 10 * _SURE and abs(offset) > 0.05
    if not model.Q.any() and (biased or correlated):
        return Finding(
            "q_too_low",
            "Innovations drift, and with Q = 0 the filter trusts its model too much to follow. "
            "Give Q a small positive value, then auto-tune.",
        )
    if biased:
        return _bias(offset)
    if correlated:
        several = np.count_nonzero(np.diag(model.Q)) > 1
        first = "Auto-tune, which sets each term of Q separately; if this remains, check"
        return Finding(
            "model_mismatch",
            "Innovations stay correlated however Q and R are scaled. "
            f"{first if several and not after_tuning else 'Check'} the dynamics, dt and the "
            "inputs, and whether the sensor smooths its own readings.",
        )
    return None


def _bias(offset: float) -> Finding:
    return Finding(
        "bias",
        f"Readings lie {'above' if offset > 0 else 'below'} their predictions on average, which Q and R do "
        "not explain. Look for an offset in the sensor or an input, or add a bias state.",
    )


def _wrong_noise(model: Model, evidence: Evidence, refit: Refit) -> Finding | None:
    size = size_in_words(evidence.nis_mean)
    if evidence.failed & {"ratio_low", "ratio_high"}:
        steps = [_change(key, by) for key, by in (("Q", refit.Q_factor), ("R", refit.R_factor)) if by != 1]
        kind, fault = (
            ("q_too_low", "trusts its model too much. Q is too low")
            if refit.ratio > 1
            else ("q_too_high", "follows the sensor's noise. Q is too high")
        )
        return Finding(
            kind, f"Innovations are {size}, and the filter {fault} against R: {' and '.join(steps)}."
        )
    if "size" in evidence.failed:
        kind, verb = ("both_too_low", "raise") if evidence.nis_mean > 1 else ("both_too_high", "lower")
        remedy = (
            f"{verb} Q and R together, by a factor of {_factor(evidence.nis_mean)}; the gain will not change"
        )
        if not model.Q.any():
            remedy = _change("R", evidence.nis_mean)
        return Finding(kind, f"Innovations are {size} and uncorrelated: {remedy}.")
    return None


def _factor(value: float) -> str:
    return rounded(max(value, 1 / max(value, 1e-300)))


def _change(key: str, factor: float) -> str:
    if factor == 0:
        return f"lower {key}, of which these samples show no trace"
    return f"{'multiply' if factor > 1 else 'divide'} {key} by about {_factor(factor)}"


def _slight(evidence: Evidence) -> Finding:
    """A test failed, but too narrowly to tell why."""
    if "bias" in evidence.failed:
        return _bias(evidence.bias)
    if "tails" in evidence.failed:
        return Finding(
            "outliers",
            f"Innovations have heavier tails than normal noise: {evidence.outside_3sigma:.2%} are outside "
            f"±3σ, against {statistics.OUTSIDE_3SIGMA:.2%}. The gain is sound, but allow more margin than 3σ.",
        )
    return Finding(
        "model_mismatch",
        "Innovations are the predicted size but slightly correlated. If this persists, auto-tune, "
        "then look at their spectrum for something that the model leaves out.",
    )

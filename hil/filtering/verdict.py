"""A verdict in words on each filter and output, over one window of samples."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hil.arrays import Flags
from hil.design.model import Model
from hil.filtering import statistics
from hil.filtering.advice import WILD, Finding, Symptoms
from hil.filtering.blocks import Estimates, Samples
from hil.filtering.evidence import nis_interval, weigh
from hil.filtering.filters import Filter
from hil.filtering.refit import refit
from hil.filtering.tally import settled

FEWEST_READINGS = 50

_URGENCY = {"consistent": 0, "too_little_data": 1, "wrong_start": 2}


@dataclass(frozen=True)
class OutputVerdict:
    """The figures are of innovations divided by their predicted sigma, and None with too little data."""

    name: str
    kind: str
    advice: str
    samples: int
    nis_mean: float | None = None
    nis_interval: tuple[float, float] | None = None
    outside_3sigma: float | None = None
    bias: float | None = None
    correlation: float | None = None
    """Between one innovation and the next."""
    whiteness_p: float | None = None


@dataclass(frozen=True)
class Verdict:
    """`kind` and `advice` are those of the output that most needs attention."""

    kind: str
    advice: str
    nis_mean: float | None
    nis_interval: tuple[float, float] | None
    outputs: tuple[OutputVerdict, ...]


def judge(
    model: Model,
    samples: Samples,
    varying: Estimates,
    constant: Mapping[str, Estimates],
    *,
    after_tuning: bool = False,
) -> dict[str, Verdict]:
    """Verdicts on "tv" and on each constant-gain filter: "ss", or a hand-set gain under any other key.

    `after_tuning` keeps the advice from suggesting auto-tune.
    """
    with np.errstate(all="ignore"):
        kept = replace(samples, z=np.where(_false_readings(varying), np.nan, samples.z))
        symptoms = [
            Symptoms(model, kept.z[:, output], fit, after_tuning)
            if (fit := refit(model, kept, output))
            else None
            for output in range(len(model.outputs))
        ]
        reference = _without_prior(model, samples, varying)
        counted = np.ones(len(samples), np.bool_) if reference is varying else settled(varying, reference)
        verdicts = {"tv": _verdict(model, samples, varying, counted, symptoms, optimal=True)}
        if verdicts["tv"].kind == "consistent":
            verdicts["tv"] = _with_start(verdicts["tv"], varying[~counted])
        for key, estimates in constant.items():
            counted = settled(estimates, reference) if key == "ss" else _caught_up(estimates, reference)
            verdicts[key] = _verdict(model, samples, estimates, counted, symptoms, optimal=key == "ss")
    return verdicts


def _false_readings(varying: Estimates) -> Flags:
    """What the gate rejected, less the honest readings that it rejects when the band is too narrow."""
    false = varying.rejected.copy()
    for output in np.flatnonzero(false.any(axis=0)):
        values = varying.innovation[:, output] / varying.innovation_sigma[:, output]
        false[:, output] &= np.abs(values) > WILD * statistics.robust_sigma(values[np.isfinite(values)])
    return false


def _without_prior(model: Model, samples: Samples, varying: Estimates) -> Estimates:
    """The time-varying filter as it would be had x0 and P0 not been given, so that they are judged apart."""
    if model.P0 is None or not len(samples) or not (samples.t[0] == 0 or samples.restart.any()):
        return varying
    return Filter(replace(model, x0=None, P0=None)).process(samples)


def _with_start(verdict: Verdict, start: Estimates) -> Verdict:
    readings = np.count_nonzero(~np.isnan(start.innovation))
    if not readings or np.nansum((start.innovation / start.innovation_sigma) ** 2) < 2 * special.chdtri(
        readings, 1e-4
    ):
        return verdict
    advice = (
        "The first readings lie far from x0, further than P0 allows, though Q and R fit the rest. "
        "Correct x0 or widen P0, or leave both out."
    )
    return replace(verdict, kind="wrong_start", advice=advice)


def _caught_up(constant: Estimates, varying: Estimates) -> Flags:
    """`settled` for a hand-set gain, which always lags the Kalman filter by the difference of their S."""
    known = np.isfinite(varying.innovation_sigma).all(axis=1)
    if not known.any():
        return known
    S, best = constant.innovation_sigma**2, varying.innovation_sigma**2
    size = np.fmax(1, np.nanmedian(varying.nis[known]) if np.isfinite(varying.nis).any() else 1)
    behind = (constant.innovation - varying.innovation) ** 2 > size * (25 * np.maximum(S - best, 0) + 0.1 * S)
    return np.asarray(known & ~(behind | (best > 1.1 * np.median(best[known], axis=0))).any(axis=1))


def _verdict(
    model: Model,
    samples: Samples,
    estimates: Estimates,
    counted: Flags,
    symptoms: list[Symptoms | None],
    *,
    optimal: bool,
) -> Verdict:
    normalised = estimates.innovation / estimates.innovation_sigma
    measured = estimates.used & np.isfinite(normalised)
    used = measured & counted[:, None]
    outputs = []
    for index, (name, signs) in enumerate(zip(model.outputs, symptoms, strict=True)):
        rows = used[:, index]
        count = int(np.count_nonzero(rows))
        if count < FEWEST_READINGS or signs is None:
            outputs.append(OutputVerdict(name, *_too_little(count, int(measured[:, index].sum())), count))
            continue
        found = weigh(model, samples.t[rows], normalised[rows, index], signs.refit, white=optimal)
        kind, advice = signs.explain(found, white=optimal)
        if rejected := np.count_nonzero(estimates.rejected[:, index]):
            advice += (
                f" The gate rejected {rejected:,} of {rejected + int(measured[:, index].sum()):,} readings."
            )
        figures = found.outside_3sigma, found.bias, found.correlation, found.whiteness_p
        outputs.append(OutputVerdict(name, kind, advice, count, found.nis_mean, found.nis_interval, *figures))

    # One faulty sensor disturbs the innovations of the others, but seldom as much as its own.
    worst = max(outputs, key=lambda each: (_URGENCY.get(each.kind, 3), abs(np.log(each.nis_mean or 1))))
    named = len(outputs) > 1 and worst.kind != "consistent"
    advice = f"{worst.name}: {worst.advice}" if named else worst.advice
    updates = np.isfinite(estimates.nis) & counted
    if not (updates.any() and used.any()):
        return Verdict(worst.kind, advice, None, None, tuple(outputs))
    readings = int(np.count_nonzero(used))
    low, high = (
        nis_interval(readings, 1, model.gate)
        if len(outputs) > 1
        else worst.nis_interval or nis_interval(readings, 1, model.gate)
    )
    expected = readings / int(np.count_nonzero(updates))
    nis_mean = float(estimates.nis[updates].mean())
    return Verdict(worst.kind, advice, nis_mean, (low * expected, high * expected), tuple(outputs))


def _too_little(counted: int, measured: int) -> Finding:
    if measured > 4 * FEWEST_READINGS and counted < FEWEST_READINGS:
        return Finding(
            "too_little_data",
            "This filter is hardly ever settled here: it is still starting up, or gaps and uneven intervals "
            "keep disturbing it. Go by the time-varying filter, and check dt against the sample rate.",
        )
    return Finding(
        "too_little_data",
        f"Too few readings to judge: {counted} so far, and {FEWEST_READINGS} or more are needed.",
    )

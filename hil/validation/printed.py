"""Judging firmware from nothing but its measurements and estimates."""

import math
from dataclasses import replace

import numpy as np

from hil.arrays import Flags, Floats
from hil.validation.causes import gain_causes
from hil.validation.fitting import Fitter
from hil.validation.forms import PRINT_ORDERS, period_of
from hil.validation.printout import Printout
from hil.validation.recovery import COMPLETE, Recovery, harmless_stray, recover
from hil.validation.result import Cause, Check, Findings, Status
from hil.validation.shadow import STARTS
from hil.validation.target import Target, percent

_FEWEST_LINES = 30
_WORK = 250_000  # lines, times the entries of L, times the cost of a step: about a second
_MOST_LINES = 4000
_SLIGHT_SLACK = 4e-3
_GROSS_SLACK = 50.0
_WHITE = 3.0  # residuals that count as one
_CLOCK_ERROR = 0.05
_MOST_LOST = 0.15
_BURST = 12  # lines out of twice as many

_NO_SHAPE = Cause("model_mismatch", "No constant gain makes the model give these estimates.")


def judge_printout(target: Target, printout: Printout) -> Findings:
    """The checks `estimates` and `gain`."""
    lines = np.flatnonzero(np.isfinite(printout.y).any(axis=1))
    if len(lines) < _FEWEST_LINES:
        sentence = f"Only {len(lines)} lines hold an estimate that is a number. Give a few thousand."
        return Findings((Check("estimates", "inconclusive", sentence),))
    found = _judge_run(target, printout[lines[0] : lines[-1] + 1])
    silent = len(printout) - 1 - lines[-1]
    if silent > max(10, 5 * np.diff(lines).max()) and not _fails(found):
        sentence = f"The estimate stops being a number at {printout.t[lines[-1]]:.4g} s, for the last {silent} lines."
        cause = Cause(
            "unknown", "A NaN or an overflow got into the estimate. Skip readings that are not finite."
        )
        return replace(found, checks=(*found.checks, Check("finite", "fail", sentence)), causes=(cause,))
    return found


def _judge_run(target: Target, printout: Printout) -> Findings:
    """A time-varying filter is correct if it settles to the design, so the start is used only at need."""
    n, p = target.scale.shape
    span = int(np.clip(_WORK / ((n * p + 1) * (2 + n**3 / 12)), 300, _MOST_LINES))
    skipped = min(target.settling, len(printout) // 2)
    settled = _without_starts(printout, skipped)
    recovery, found = _judge_lines(target, _liveliest(settled, span))

    if _fails(found) and skipped < target.settling:
        whole, from_start = _judge_lines(target, printout[:span])
        if _fails(from_start) and _is_exact(whole):
            return from_start
        if not _fails(from_start) or not _is_exact(recovery):
            sentence = (
                "The gain does not look constant, and a time-varying filter would still be settling. "
                f"Give at least {2 * target.settling:,} lines."
            )
            return from_start if _passes(from_start) else Findings((Check("gain", "inconclusive", sentence),))
        return replace(found, checks=tuple(map(_unproven, found.checks)), causes=())
    if not (_fails(found) or _passes(found)):
        longer = settled if len(settled) > 1.2 * span else printout
        if len(longer) > 1.05 * len(recovery.fitter.printout):
            wider, again = _judge_lines(target, _liveliest(longer, 4 * span))
            if longer is settled or _passes(again) or _is_exact(wider):
                recovery, found = wider, again
    if _passes(found) and len(settled) > len(recovery.fitter.printout):
        return _judge_the_rest(target, settled, recovery, span) or found
    return found


def _judge_the_rest(target: Target, printout: Printout, recovery: Recovery, span: int) -> Findings | None:
    """What is wrong in the stretch that the account of another stretch explains worst, if anything."""
    fitter = Fitter(target, printout)
    fit = fitter.weigh(recovery.fit.account)
    surprise = np.nanmean(np.nan_to_num(fit.residuals) ** 2, axis=1) + 10 * (fit.marks > fitter.marks)
    usual = max(1.0, recovery.fit.misfit + 10 * _lost_share(recovery))
    width = min(200, len(surprise))
    worst = np.convolve(surprise, np.ones(width) / width, "valid")
    if worst.max() < 2 * usual:
        return None
    start = max(0, int(np.argmax(worst)) - span // 4)
    _, found = _judge_lines(target, printout[start : start + span // 2])
    if found.checks[0].status == "pass" and not _fails(found):
        return None
    where = f"Around {printout.t[int(np.argmax(worst))]:.4g} s, though not throughout: "
    checks = (
        replace(each, sentence=where + each.sentence) if each.status != "pass" else each
        for each in found.checks
    )
    return replace(found, checks=tuple(checks))


def _judge_lines(target: Target, printout: Printout) -> tuple[Recovery, Findings]:
    recovery = recover(target, printout)
    status, sentence, cause = _how_it_follows(target, recovery)
    estimates = Check("estimates", status, sentence)
    account = recovery.fit.account
    hidden_units = account.form.name == "free" and not printout.printed.all()
    if account.printing.slack > 1 or recovery.fit.misfit > 2 * COMPLETE or hidden_units:
        return recovery, Findings((estimates,), (cause,) if cause else (), only_the_gain=False)

    L, uncertainty = recovery.L, recovery.uncertainty
    if still := _stillness(target, printout):
        gain = Check("gain", "inconclusive", still)
        checks = (estimates, gain) if status == "fail" else (gain,)
        return recovery, Findings(checks, (cause,) if cause else (), only_the_gain=False)
    gain = target.judge_gain(L, uncertainty, _remedy(target, recovery))
    causes = [cause] if cause else []
    if gain.status == "fail" and cause is not _NO_SHAPE:
        named = gain_causes(target, L, uncertainty)
        causes += [each for each in named if not cause or each.name not in (cause.name, "unknown")]
    A = account.form.step(account.parameters).A
    loop = None if cause is _NO_SHAPE else A - L @ target.system.C @ A
    lost = _lost_share(recovery) + account.printing.slack if account.printing.slack < 0.1 else None
    return recovery, Findings((estimates, gain), tuple(causes), L, uncertainty, cause is None, loop, lost)


def _how_it_follows(target: Target, recovery: Recovery) -> tuple[Status, str, Cause | None]:
    fit, printout = recovery.fit, recovery.fitter.printout
    form, printing, parameters = fit.account.form, fit.account.printing, fit.account.parameters
    slack = max(printing.slack, 1e-2 * printing.jitter) * max(1.0, fit.misfit)
    is_white = fit.memory < _WHITE
    is_small = slack <= _SLIGHT_SLACK and fit.misfit <= 2 * COMPLETE
    amount = f"{percent(math.sqrt(slack))} of a typical correction"
    if slack > _GROSS_SLACK or (slack > 0.1 and not is_white):
        return "fail", f"Each estimate departs from one step of the model by about {amount}.", _NO_SHAPE
    if slack > 0.1:
        sentence = (
            f"Each estimate departs at random from one step of the model, by about {amount}. Print a line for "
            "every step of the filter, with the very readings that the step used."
        )
        return "inconclusive", sentence, None

    if form.cause and not _is_harmless(target, recovery):
        how = f", by {recovery.stray:.2g}σ" if recovery.stray < 1e3 else ""
        return (
            "fail",
            f"The estimates stray from the designed step{how}, whatever the gain.",
            form.cause(parameters),
        )
    if order := PRINT_ORDERS.get(form.step(parameters).shown):
        return "inconclusive", f"Each line holds {order}. Print the estimate straight after the update.", None
    if trouble := _broken_step(recovery):
        return trouble
    if not is_small or (printing.jitter > _SLIGHT_SLACK and not is_white):
        sentence = (
            f"The estimates depart from the model by about {amount}, for no reason that was found. Print a "
            "time, and more digits of the very readings that the filter uses."
        )
        return "inconclusive", sentence, None

    within = "the rounding of the numbers" if slack < 1e-5 else amount
    asides = {
        " It runs the time-varying filter.": printing.varying,
        f" Its steps vary by about {percent(math.sqrt(printing.jitter))}.": printing.jitter >= 1e-4,
        f" {_count_lost(recovery)} lines broke step, as after a lost line.": _count_lost(recovery),
        " The input moved too little to tell its timing.": not recovery.timing_is_known,
    }
    sentence = f"Over {len(printout):,} lines, the estimates follow the model to within {within}."
    return "pass", sentence + "".join(aside for aside, applies in asides.items() if applies), None


def _is_harmless(target: Target, recovery: Recovery) -> bool:
    account = recovery.fit.account
    if account.form.name == "period":  # firmware that measures its dt, or lines lost unseen
        error = abs(period_of(target, account.parameters) / target.system.dt - 1)
        if error <= _CLOCK_ERROR + 3 * account.printing.slack + _lost_share(recovery):
            return True
    return account.form.name != "timing" and recovery.stray <= harmless_stray(target)


def _broken_step(recovery: Recovery) -> tuple[Status, str, Cause | None] | None:
    """Lost lines break step singly and now and then. Anything else is the firmware's doing."""
    printout = recovery.fitter.printout
    broken = recovery.fit.marks > recovery.fitter.marks
    crowded = np.convolve(broken, np.ones(2 * _BURST), "same") >= _BURST
    if not crowded.any() and _lost_share(recovery) <= _MOST_LOST:
        return None
    for state in np.flatnonzero(printout.printed):
        values = printout.y[:, state]
        for limit in (np.nanmin(values), np.nanmax(values)):
            if np.mean(values[broken] == limit) > 0.4 and np.mean(broken[values == limit]) > 0.3:
                name = recovery.fitter.target.model.states[state]
                cause = Cause(
                    "model_mismatch", f"The firmware clamps {name} at {limit:g}, and the model does not."
                )
                return "fail", f"The estimates leave the model on {broken.sum()} lines.", cause
    when = printout.t[np.argmax(crowded if crowded.any() else broken)]
    sentence = (
        f"{broken.sum()} lines, from {when:.4g} s on, do not follow from the line before. Give a run with no "
        "reset or change of gain in it, and a time column if lines get lost."
    )
    return "inconclusive", sentence, None


def _stillness(target: Target, printout: Printout) -> str | None:
    """The gain multiplies the innovation, so it shows only where that is well above the rounding."""
    for name, innovation, step, z in zip(
        target.model.outputs, printout.innovation.T, printout.z_step.T, printout.z.T, strict=True
    ):
        if not np.isfinite(z).any():
            return f"There is no reading of {name}, so nothing shows its gain. Give a run in which there is."
        if np.nanmin(z) == np.nanmax(z) or np.nanmean(innovation**2) < np.mean(step**2) / 4:
            return (
                f"The reading {name} hardly moves, so nothing shows the gain. Move or shake what is measured, "
                "or print more digits of it."
            )
    return None


def _remedy(target: Target, recovery: Recovery) -> str:
    printout, model = recovery.fitter.printout, target.model
    margin = recovery.uncertainty / target.scale
    row, column = divmod(int(np.argmax(margin)), margin.shape[1])
    if margin.max() < target.tolerance / 4:
        return "It lies at the very edge of the tolerance: correct the gain, or allow a little more."
    ways = [] if printout.printed[row] else [f"print the estimate of {model.states[row]} too"]
    ways += ["print more digits"] if printout.y_step.any() else []
    room = 0.7 * target.tolerance - recovery.bias[row, column] / target.scale[row, column]
    if room > 0 and (lines := len(printout) * max(2, (margin[row, column] / room) ** 2)) < 4 * _MOST_LINES:
        ways.append(f"give about {float(f'{lines:.2g}'):,.0f} lines")
    return f"To settle it, {', or '.join([*ways, 'move what is measured more briskly'])}."


def _without_starts(printout: Printout, count: int) -> Printout:
    """Leaves out the first lines after each start, or long gap, unless that would leave too few."""
    rows = np.arange(len(printout))
    kept: Flags = rows - np.maximum.accumulate(np.where(printout.marks == STARTS, rows, 0)) >= count
    if kept.sum() < len(rows) / 4:
        kept = rows >= count
    marks = np.where(np.append(False, kept[:-1]), printout.marks, STARTS)
    return replace(printout, marks=marks)[kept]


def _liveliest(printout: Printout, span: int) -> Printout:
    """The latest stretch, unless the measurements moved much more in another."""
    moves: Floats = np.cumsum(np.nan_to_num(np.diff(printout.z, axis=0, prepend=0)).any(axis=1), dtype=float)
    if len(printout) <= span:
        return printout
    counts = moves[span:] - moves[:-span]
    start = 1 + int(np.flatnonzero(counts >= 0.7 * counts.max())[-1])
    return printout[start : start + span]


def _count_lost(recovery: Recovery) -> int:
    return int(np.count_nonzero(recovery.fit.marks > recovery.fitter.marks))


def _lost_share(recovery: Recovery) -> float:
    return _count_lost(recovery) / len(recovery.fit.marks)


def _is_exact(recovery: Recovery) -> bool:
    """One constant gain explains every line."""
    printing = recovery.fit.account.printing
    return recovery.fit.misfit <= COMPLETE and printing.slack <= 1e-4 and _broken_step(recovery) is None


def _unproven(check: Check) -> Check:
    if check.status != "fail":
        return check
    return Check(check.name, "inconclusive", f"{check.sentence} It may still be settling: give a longer run.")


def _fails(found: Findings) -> bool:
    return any(check.status == "fail" for check in found.checks)


def _passes(found: Findings) -> bool:
    return all(check.status == "pass" for check in found.checks)

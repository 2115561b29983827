"""What the level does, in words. Levels are given in the unit of the user's file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epicycle.arrays import Floats, Ints, Time, Times
from epicycle.methods.change_points.level import LevelFit
from epicycle.series.operations import Power
from epicycle.series.rounding import decimals_for
from epicycle.series.units import DAY, YEAR
from epicycle.stage import Axis, Series, words
from epicycle.stages.change_points.course import (
    RunningMean,
    in_file_unit,
    sudden_part,
    untransformed,
)
from epicycle.stages.common.text import rate, rate_unit, when

_MOST_LISTED = 4
"""More shifts than this are given by their times alone."""
_FEWEST_YEARS = 3
"""A rate per year over less time would pass for a lasting trend."""
_BRIEF = 0.15
"""The slope of a last stretch with less than this share of the record may be one swing's."""


@dataclass(frozen=True)
class Stretch:
    """The straight piece of the level between two changes. It runs forward in real time."""

    start: Time
    end: Time
    first: float
    last: float
    slope: float
    """On the scale of the analysis, per unit of the axis."""
    error: float


def stretches(series: Series, fit: LevelFit) -> list[Stretch]:
    """Cut the level at its changes. The stretches on both sides of a bend share its time."""
    axis, level, cuts = series.axis[series.present], fit.level, np.unique(fit.rows)
    ends = np.c_[np.r_[0, cuts], np.r_[cuts - np.isin(cuts, fit.shifts), len(axis) - 1]]
    slopes, forward = level.slopes(axis.t[ends[:, 0]]), slice(None, None, axis.direction)
    pieces = []
    for rows, slope in zip(ends[:, forward], slopes, strict=True):
        (start, end), (first, last) = axis.times[rows], in_file_unit(series, level.at(axis.t[rows]))
        size, error = float(slope @ level.coefficients), float(level.error(slope))
        pieces.append(Stretch(start, end, first, last, size, error))
    return pieces[forward]


def landmarks(series: Series, running: RunningMean) -> list[tuple[str, Times, float]]:
    """Return the first, highest, lowest and last running means, in order, with their two ends.

    Those just before and after the largest change follow, if most of it came at once.
    """
    step, times = series.axis.direction, series.axis.times[series.present]
    means, ends = running.means[::step], np.c_[running.first, running.last][::step, ::step]
    # An extreme that shares values with the first or the last mean is no turn of its own.
    apart = ((running.first > running.last[0]) & (running.last < running.first[-1]))[::step]
    marks = [(row, name) for row, name in _turns(means) if apart[row] or name in ("first", "last")]
    if running.swings:
        rows = np.arange(len(means))[::step]
        leg = max(pairwise(row for row, _ in marks), key=lambda pair: np.ptp(means[list(pair)]))
        sudden = sudden_part(series, running, *np.sort(rows[list(leg)]))
        marks += zip(rows[sudden][::step], ("before", "after"), strict=False)
    return [(name, times[ends[row]], means[row]) for row, name in marks]


def _turns(levels: Floats) -> list[tuple[int, str]]:
    """Return the places of the first and last level, and of any extreme far from both."""
    places = {0: "first", len(levels) - 1: "last"}
    for name, place in (("highest", int(np.argmax(levels))), ("lowest", int(np.argmin(levels)))):
        if np.abs(levels[place] - levels[[0, -1]]).min() > np.ptp(levels) / 5:
            places[place] = name
    return sorted(places.items())


def finding(series: Series, fit: LevelFit, running: RunningMean) -> str:
    """The first sentence goes from the start to the end, since an answer may hold no other."""
    name, level, pieces = untransformed(series).name, fit.level, stretches(series, fit)
    # The mean of logarithms or roots, turned back, lies well below the mean of the values.
    typical = untransformed(series) is not series
    subject = f"The {'typical ' * (typical and not level.flat)}"
    subject += name if "level" in name else f"level of {name}"
    if level.flat and running.swings:
        return (
            f"{subject} {_course_of_means(series, running)}. The record cannot tell whether that "
            "change is a step, a trend or a slow swing."
        )
    if level.flat:
        first, last = (_value(series, m) for m in running.means[[0, -1]][:: series.axis.direction])
        ends = f"averaged {first} at the start of the record and {last} at the end, and "
        return (
            f"{subject} {ends * (not series.constant)}shows no significant trend or shift"
            f"{', though it wanders' * (level.shape == 'wanders')}. "
            f"Its {'typical value' if typical else 'mean'} is {_value(series, pieces[0].first)}."
        )
    text = (_sloping if level.sloped else _regimes)(series, fit, pieces)
    if running.swings:
        text += f" It also swings slowly: it {_course_of_means(series, running)}."
    return f"{subject} {text}"


def _regimes(series: Series, fit: LevelFit, pieces: list[Stretch]) -> str:
    first, last = (_value(series, each) for each in (pieces[0].first, pieces[-1].last))
    ends = f", {'in all ' * (len(pieces) > 2)}from {first} to {last}"
    said = len(pieces) == 2 and untransformed(series) is not series
    return f"{_shifts(series, fit, pieces)}{ends * (not said)} ({_chance(fit)})."


def _sloping(series: Series, fit: LevelFit, pieces: list[Stretch]) -> str:
    """Word the whole course, then its shifts, and the present rate, which a forecast extends."""
    axis, now = series.axis, pieces[-1]
    points = [
        point for each in pieces for point in ((each.first, each.start), (each.last, each.end))
    ]
    points = [points[place] for place, _ in _turns(np.array([value for value, _ in points]))]
    marks = [(value, _at(axis, rough(axis, time))) for value, time in points]
    course, rising = _course(series, marks), axis.direction * now.slope > 0
    # Without a bend, all the stretches share one slope.
    since = now.start if fit.level.bent.any() else pieces[0].start
    pace = _rate(series, now, since)
    steady = f"{'rises' if rising else 'falls'}{pace}"
    if not fit.rows.size:
        chance = words.probability(fit.slope_p_value)
        ends = course.partition(" ")[2]
        return f"{steady}{',' * (' ' in steady)} {ends} ({chance}, allowing for autocorrelation)."
    if fit.shifts.size:
        course += f", and on the way it {_shifts(series, fit, pieces)}"
    if not fit.level.bent.any():
        return f"{course} ({_chance(fit)}). Otherwise it {steady}."
    lately = "shown no clear trend"
    if abs(now.slope) > 2 * now.error:
        before = pieces[-2]
        if not pace and before.slope * np.sign(now.slope) > 2 * before.error:
            pace = " faster" if abs(now.slope) > abs(before.slope) else " more slowly"
        lately = f"{'risen' if rising else 'fallen'}{pace}"
    bends = axis.times[series.present][fit.rows[fit.level.bent]][:: axis.direction]
    return (
        f"{course}; it has {lately} since about {rough(axis, now.start)}. The trend bends around "
        f"{words.listing(rough(axis, each) for each in bends)} ({_chance(fit)})."
    )


def _shifts(series: Series, fit: LevelFit, pieces: list[Stretch]) -> str:
    axis, level = series.axis, fit.level
    steps = level.changes[~level.bent][:: axis.direction]
    sides = [(old, new) for old, new in pairwise(pieces) if old.end != new.start]
    moves: list[tuple[str, str, str]] = []
    for (before, after), step in zip(sides, steps, strict=True):
        size = axis.direction * float(step @ level.coefficients)
        amount = f"by {words.number(abs(size), series.unit, error=float(level.error(step)))}"
        if untransformed(series) is not series:
            amount = f"from {_value(series, before.last)} to {_value(series, after.first)}"
        moves.append(("fell" if size < 0 else "rose", amount, _at(axis, when(axis, after.start))))
    if len(moves) <= _MOST_LISTED:
        return f"shifted: it {words.listing(' '.join(move) for move in moves)}"
    dates = {verb: [d[3:] for v, _, d in moves if v == verb] for verb, _, _ in moves}
    lists = (f"{verb} {moves[0][2][:2]} {words.listing(each)}" for verb, each in dates.items())
    return f"shifted {len(moves)} times: it {', and '.join(lists)}"


def _course_of_means(series: Series, running: RunningMean) -> str:
    axis = series.axis
    found = {name: (ends, mean) for name, ends, mean in landmarks(series, running)}
    before, after = found.pop("before", None), found.pop("after", None)
    marks = [
        (mean, f"({' to '.join(dict.fromkeys(rough(axis, end) for end in ends))})")
        for ends, mean in found.values()
    ]
    text = _course(series, marks).replace("from", "from a mean of", 1)
    if before and after:
        move = f"{'largest ' * (len(marks) > 3)}{'rise' if after[1] > before[1] else 'fall'}"
        text += f"; most of the {move} came around {rough(axis, after[0][0])}"
    return text


def _course(series: Series, marks: list[tuple[float, str]]) -> str:
    """Word levels, each with its time, in their order: "rose from 1 in 1950 to 3 in 1980"."""
    shown = [f"{_value(series, value)} {time}" for value, time in marks]
    verbs = ["rose" if new > old else "fell" for (old, _), (new, _) in pairwise(marks)]
    legs = [f"{verb} to {each}" for verb, each in zip(verbs[1:], shown[2:], strict=True)]
    return ", then ".join([f"{verbs[0]} from {shown[0]} to {shown[1]}", *legs])


def _value(series: Series, value: float) -> str:
    """Word a level to about a hundredth of the values' range, as that is near this level."""
    span, unit = float(np.ptp(series.values[series.present])), untransformed(series).unit
    if isinstance(step := series.operation, Power):
        span = float(span / step.slope(np.array(value)))
    if series.constant or not 0 < span < np.inf:
        return words.number(value, unit)
    return words.number(round(value, decimals_for(span / 10, 2)) + 0.0, unit, digits=12)


def _rate(series: Series, piece: Stretch, since: Time) -> str:
    """Word the size of a slope. That of logarithms is a percentage, and that of roots has none."""
    axis, step = series.axis, series.operation
    per, length = rate_unit(axis)
    lasted = abs(axis.since(since, np.array([piece.end]))[0])
    record = np.ptp(axis.t[series.present])
    if lasted < max(_BRIEF * record, _FEWEST_YEARS * length * (per == "per year")):
        return ""
    if not isinstance(step, Power):
        size = rate(axis, axis.direction * abs(piece.slope), series.unit, piece.error)
        return f" by {size}{' towards the present' * axis.ages}"
    if step.power != 0:
        return ""
    share = np.expm1(axis.direction * piece.slope * length / step.scale)
    return f" by {words.percent(abs(share))} {per}"


def _chance(fit: LevelFit) -> str:
    chance = words.probability(fit.false_alarms.max(), "false-alarm probability")
    return f"for each change, {chance.replace('=', 'at most')}" if len(fit.rows) > 1 else chance


def rough(axis: Axis, time: Time) -> str:
    """Word a time that marks no event: to the year in a record of decades, and so on down."""
    span = float(np.ptp(axis.t))
    if axis.dated:
        seconds = span * (axis.unit.seconds or 0)
        kept = (n for n, unit in ((4, YEAR), (7, YEAR / 12), (10, DAY)) if seconds > 20 * unit)
        return when(axis, time)[: next(kept, None)]
    return when(axis, np.round(np.asarray(time), max(decimals_for(span, 3), 0)).item())


def shift_dates(series: Series, rows: Ints | Sequence[int]) -> list[str]:
    """Word when each new regime began. On ages that is the row before."""
    axis = series.axis
    times = axis.times[series.present][np.asarray(rows, dtype=np.int64) - axis.ages]
    return [_at(axis, when(axis, time)) for time in times]


def _at(axis: Axis, time: str) -> str:
    calendar = axis.dated or (axis.unit.name == "year" and not axis.ages)
    if axis.dated and len(time) == len("2000-01-01"):
        return f"on {time}"
    return f"{'in' if calendar and len(time) < 8 else 'at'} {time}"

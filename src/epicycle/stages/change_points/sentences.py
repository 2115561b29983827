"""What the level does, in words. Levels are given in the unit of the user's file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Ints, Time, Times
from epicycle.methods.change_points.level import LevelFit
from epicycle.series.operations import Power
from epicycle.series.rounding import decimals_for
from epicycle.series.units import YEAR
from epicycle.stage import Axis, Series, words
from epicycle.stages.change_points.course import RunningMean, in_file_unit, untransformed
from epicycle.stages.common.text import rate, rate_unit, when

_MOST_LISTED = 4
"""More shifts than this are given by their times alone."""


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
    """Return the first, highest, lowest and last running means, in order, with their two ends."""
    means, step = running.means, series.axis.direction
    first, last = (0, len(means) - 1)[::step]
    rows = {first: "first", last: "last"}
    for name, row in (("highest", int(np.argmax(means))), ("lowest", int(np.argmin(means)))):
        if np.abs(means[row] - means[[0, -1]]).min() > np.ptp(means) / 5:
            rows[row] = name
    times = series.axis.times[series.present]
    return [
        (rows[row], times[[running.first[row], running.last[row]]][::step], means[row])
        for row in sorted(rows)[::step]
    ]


def finding(series: Series, fit: LevelFit, running: RunningMean) -> str:
    name, level = untransformed(series).name, fit.level
    # The mean of logarithms or roots, turned back, lies well below the mean of the values.
    typical = "typical " * bool(_scale(series) and not level.flat)
    subject = f"The {typical}{name if 'level' in name else f'level of {name}'}"
    if level.flat and running.swings:
        return (
            f"{subject} {_course(series, running)}. The record cannot tell whether that change "
            "is a step, a trend or a slow swing."
        )
    pieces = stretches(series, fit)
    if level.flat:
        mean = "mean" if untransformed(series) is series else "typical value"
        value = _value(series, pieces[0].first)
        though = ", though it wanders" * (level.shape == "wanders")
        text = f"{subject} shows no significant trend or shift{though}; its {mean} is {value}."
        first, last = (
            _value(series, each) for each in running.means[[0, -1]][:: series.axis.direction]
        )
        ends = f" It averaged {first} at the start of the record, and {last} at the end."
        return text + ends * (not series.constant)
    if level.shape == "line":
        verb = "rises" if series.axis.direction * pieces[0].slope > 0 else "falls"
        text = (
            f"{verb} by {_rate(series, pieces[0])}, {_overall(series, pieces)} "
            f"({words.probability(fit.slope_p_value)}, allowing for autocorrelation)."
        )
    else:
        text = (_bends if level.bent.any() else _shifts)(series, fit, pieces)
    return f"{subject} {text}" + (
        f" It also swings slowly: it {_course(series, running)}." * running.swings
    )


def _shifts(series: Series, fit: LevelFit, pieces: list[Stretch]) -> str:
    axis, level, chance = series.axis, fit.level, _chance(fit)
    sizes = (axis.direction * level.changes @ level.coefficients)[:: axis.direction]
    errors, scale = level.error(level.changes)[:: axis.direction], _scale(series)
    moves: list[tuple[str, str, str]] = []
    for before, after, size, error in zip(pieces, pieces[1:], sizes, errors, strict=False):
        amount = f"by {words.number(abs(size), series.unit, error=error)}"
        if scale:
            amount = f"from {_value(series, before.last)} to {_value(series, after.first)}"
        moves.append(("fell" if size < 0 else "rose", amount, _at(axis, when(axis, after.start))))
    text = f"shifted: it {words.listing(' '.join(move) for move in moves)}"
    if len(moves) > _MOST_LISTED:
        dates = {verb: [d[3:] for v, _, d in moves if v == verb] for verb, _, _ in moves}
        lists = (f"{verb} {moves[0][2][:2]} {words.listing(each)}" for verb, each in dates.items())
        text = f"shifted {len(moves)} times: it {', and '.join(lists)}"
    if level.sloped:
        verb = "rises" if axis.direction * pieces[0].slope > 0 else "falls"
        return (
            f"{text} ({chance}). Otherwise it {verb} by {_rate(series, pieces[0])}, and in all it "
            f"went {_overall(series, pieces)}."
        )
    if not scale:
        first, last = (_value(series, each) for each in (pieces[0].first, pieces[-1].last))
        text += f", {'in all ' * (len(moves) > 1)}from {first} to {last}"
    return f"{text} ({chance})."


def _bends(series: Series, fit: LevelFit, pieces: list[Stretch]) -> str:
    """Begin with the largest change, and the present, which is what a forecast extends."""
    axis, now = series.axis, pieces[-1]
    if fit.shifts.size:
        legs = []
        for before, piece in zip([None, *pieces], pieces, strict=False):
            if before and before.end != piece.start:
                verb = "jumped" if piece.first > before.last else "dropped"
                date = _at(axis, when(axis, piece.start))
                legs.append(f"{verb} to {_value(series, piece.first)} {date}")
            verb = "rose" if piece.last > piece.first else "fell"
            verb = verb if abs(piece.slope) > 2 * piece.error else "drifted"
            legs.append(f"{verb} to {_value(series, piece.last)} by {rough(axis, piece.end)}")
        start = f"{_value(series, pieces[0].first)} {_at(axis, rough(axis, pieces[0].start))}"
        return f"began at {start}, {words.listing(legs)} ({_chance(fit)})."
    lately = "shown no clear trend"
    if abs(now.slope) > 2 * now.error:
        verb = "risen" if axis.direction * now.slope > 0 else "fallen"
        lately = f"{verb} by {_rate(series, now)}"
    lately = f"has {lately} since about {rough(axis, now.start)}"
    main = max(pieces, key=lambda each: abs(each.last - each.first))
    if main is not now:
        ends = (main.first, main.start), (main.last, main.end)
        first, last = (f"{_value(series, v)} around {rough(axis, t)}" for v, t in ends)
        verb = "rose" if main.last > main.first else "fell"
        lately = f"{verb} from {first} to {last}, and {lately}"
    turns = words.listing(
        f"{_value(series, each.first)} around {rough(axis, each.start)}" for each in pieces[1:]
    )
    return (
        f"{lately}. It went {_overall(series, pieces)}, by way of {turns} "
        f"({words.count(len(fit.rows), 'bend')} in the trend; {_chance(fit)})."
    )


def _course(series: Series, running: RunningMean) -> str:
    """Word the largest change of the running mean, and then the ends of the record."""
    axis, marks = series.axis, landmarks(series, running)
    means = [mean for *_, mean in marks]
    shown = [
        f"{_value(series, mean)} ({rough(axis, ends[0])} to {rough(axis, ends[1])})"
        for _, ends, mean in marks
    ]
    start, end = sorted([int(np.argmin(means)), int(np.argmax(means))])
    verb = "rose" if means[end] > means[start] else "fell"
    if 0 <= means[end] < means[start] / 2 and np.nanmin(untransformed(series).values) >= 0:
        verb = f"fell by {words.percent(1 - means[end] / means[start])},"
    others = [f"began at {shown[0]}"] * (start > 0) + [f"ended at {shown[-1]}"] * (
        end + 1 < len(means)
    )
    text = f"{verb} from a mean of {shown[start]} to {shown[end]}"
    return f"{text}; it {words.listing(others)}" if others else text


def _overall(series: Series, pieces: list[Stretch]) -> str:
    axis = series.axis
    ends = (pieces[0].first, pieces[0].start), (pieces[-1].last, pieces[-1].end)
    first, last = (f"{_value(series, v)} {_at(axis, rough(axis, t))}" for v, t in ends)
    return f"from {first} to {last}"


def _value(series: Series, value: float) -> str:
    """Word a level to about a hundredth of the values' range, as that is near this level."""
    span, unit = float(np.ptp(series.values[series.present])), untransformed(series).unit
    if isinstance(step := series.operation, Power):
        span = float(span / step.slope(np.array(value)))
    if series.constant or not 0 < span < np.inf:
        return words.number(value, unit)
    return words.number(round(value, decimals_for(span / 10, 2)) + 0.0, unit, digits=12)


def _rate(series: Series, piece: Stretch) -> str:
    """Word the size of a slope. That of logarithms is a percentage."""
    axis, step = series.axis, series.operation
    size = rate(axis, axis.direction * abs(piece.slope), series.unit, piece.error) + _scale(series)
    if not isinstance(step, Power) or step.power != 0:
        return size + " towards the present" * axis.ages
    per, length = rate_unit(axis)
    share = np.expm1(axis.direction * piece.slope * length / step.scale)
    return f"{words.percent(abs(share))} {per} ({size.replace(f' {per}', '')})"


def _scale(series: Series) -> str:
    if not isinstance(step := series.operation, Power):
        return ""
    names: dict[float, str] = {0: "log", 0.5: "square-root"}
    return f" on the {names.get(step.power, 'transformed')} scale"


def _chance(fit: LevelFit) -> str:
    chance = words.probability(fit.false_alarms.max(), "false-alarm probability")
    return f"for each change, {chance.replace('=', 'at most')}" if len(fit.rows) > 1 else chance


def rough(axis: Axis, time: Time) -> str:
    """Word a time that marks no event: to the year in a record of decades, and an age roundly."""
    span = float(np.ptp(axis.t))
    if axis.dated:
        return when(axis, time)[: 4 if span * (axis.unit.seconds or 0) > 20 * YEAR else None]
    return when(axis, np.round(np.asarray(time), max(decimals_for(span, 3), 0)).item())


def shift_dates(series: Series, rows: Ints | Sequence[int]) -> list[str]:
    """Word when each new regime began. On ages that is the row before."""
    axis = series.axis
    times = axis.times[series.present][np.asarray(rows, dtype=np.int64) - axis.ages]
    return [_at(axis, when(axis, time)) for time in times]


def _at(axis: Axis, time: str) -> str:
    calendar = axis.dated or (axis.unit.name == "year" and not axis.ages)
    return f"{'in' if calendar and len(time) < 8 else 'at'} {time}"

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
    return [
        Stretch(
            *axis.times[rows[forward]],
            *in_file_unit(series, level.at(axis.t[rows[forward]])),
            slope @ level.coefficients,
            float(level.error(slope)),
        )
        for rows, slope in zip(ends, slopes, strict=True)
    ][forward]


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
    subject = f"The {name if 'level' in name else f'level of {name}'}"
    course = _course(series, running)
    if level.flat and running.swings:
        moves = np.diff([mean for *_, mean in landmarks(series, running)])
        verbs = " and then ".join("rose" if move > 0 else "fell" for move in moves)
        return (
            f"{subject} {verbs if len(moves) < 3 else 'wanders'}: {course}. That is too irregular "
            f"to show a lasting shift or a steady trend ({words.probability(fit.slope_p_value)})."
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
    return f"{subject} {text}" + f" It swings slowly about that level: {course}." * running.swings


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
    if not scale or len(moves) > 1:
        first, last = (_value(series, each) for each in (pieces[0].first, pieces[-1].last))
        text += f", {'in all ' * (len(moves) > 1)}from {first} to {last}"
    return f"{text} ({chance})."


def _bends(series: Series, fit: LevelFit, pieces: list[Stretch]) -> str:
    """Begin with the present, which is what a forecast extends. Then give the history."""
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
    lately = "been about flat"
    if abs(now.slope) > 2 * now.error:
        verb = "risen" if axis.direction * now.slope > 0 else "fallen"
        lately = f"{verb} by {_rate(series, now)}"
    turns = words.listing(
        f"{_value(series, each.first)} around {rough(axis, each.start)}" for each in pieces[1:]
    )
    return (
        f"has {lately} since about {rough(axis, now.start)}. It went {_overall(series, pieces)}, "
        f"by way of {turns} ({words.count(len(fit.rows), 'bend')} in the trend; {_chance(fit)})."
    )


def _course(series: Series, running: RunningMean) -> str:
    axis = series.axis
    means = (
        f"{_value(series, mean)} from {rough(axis, ends[0])} to {rough(axis, ends[1])}"
        for _, ends, mean in landmarks(series, running)
    )
    return f"it averaged {words.listing(means)}"


def _overall(series: Series, pieces: list[Stretch]) -> str:
    axis = series.axis
    ends = (pieces[0].first, pieces[0].start), (pieces[-1].last, pieces[-1].end)
    first, last = (f"{_value(series, v)} {_at(axis, rough(axis, t))}" for v, t in ends)
    return f"from {first} to {last}"


def _value(series: Series, value: float) -> str:
    """Word a level to under a hundredth of the values' range. A transformed one has 3 digits."""
    plain = untransformed(series)
    if series.constant or _scale(series):
        return words.number(value, plain.unit)
    decimals = decimals_for((np.nanmax(plain.values) - np.nanmin(plain.values)) / 2, 3)
    return words.number(round(value, decimals) + 0.0, plain.unit, digits=12)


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
    return when(axis, np.round(time, max(decimals_for(span, 3), 0)))


def shift_dates(series: Series, rows: Ints | Sequence[int]) -> list[str]:
    """Word when each new regime began. On ages that is the row before."""
    axis = series.axis
    times = axis.times[series.present][np.asarray(rows, dtype=np.int64) - axis.ages]
    return [_at(axis, when(axis, time)) for time in times]


def _at(axis: Axis, time: str) -> str:
    calendar = axis.dated or (axis.unit.name == "year" and not axis.ages)
    return f"{'in' if calendar and len(time) < 8 else 'at'} {time}"

"""The tables, figure and sentences of change_points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from epicycle.arrays import Ints, Time
from epicycle.methods.change_points.level import LevelFit
from epicycle.methods.change_points.search import MAX_CHANGES
from epicycle.series.operations import Power
from epicycle.series.rounding import decimals_for
from epicycle.series.units import YEAR
from epicycle.stage import (
    Axis,
    Band,
    Figure,
    Labels,
    Line,
    Output,
    Points,
    Rule,
    Series,
    Table,
    views,
    words,
)
from epicycle.stage.figures import Layer
from epicycle.stages.change_points.stage import ChangePoints, ChangePointsFit
from epicycle.stages.common.text import change, per_time, rate, rate_unit, when, with_unit

REFERENCES = (
    "Worsley, K. J. (1982). An improved Bonferroni inequality and applications. Biometrika 69, "
    "297-302.",
)
_DATE_INTERVAL = 11.03
"""Half the 95% interval of a shift's time, in steps of noise variance over squared size (Bai)."""


def describe(stage: ChangePoints, fit: ChangePointsFit) -> Output:
    series, found, rest = fit.series, fit.found, views.series_table(fit.value)
    columns = {**rest.columns, "level": found.level.at(series.axis.t)}
    subject = series.name if "level" in series.name else f"level of {series.name}"
    return Output(
        tables={"changes": _changes(series, found), "series": Table(rest.caption, columns, False)},
        figures=[_figure(series, found)],
        findings=[f"The {subject} {_finding(series, found)}"],
        warnings=list(_warnings(series, found, stage.alpha)),
        notes=list(_notes(series, found)),
        method="The level was chosen among a constant, a line, shifts and a bent line by "
        f"likelihood-ratio tests at the {words.percent(stage.alpha)} level, on at most about 100 "
        "block means. The tests allowed for autocorrelated noise, for cycles and for the search "
        "over times (Worsley 1982).",
        references=REFERENCES,
    )


def _changes(series: Series, fit: LevelFit) -> Table:
    axis, level, bent = series.axis, fit.level, fit.level.shape == "bends"
    unit = f"{series.unit} {per_time(axis) * bent}".strip()
    what = with_unit("The changes of slope" if bent else "The shifts of level", unit)
    return Table(
        f"{what}{', in the order of rising age' * axis.ages}. false_alarm is the chance that "
        "noise gives so clear a change anywhere in the record.",
        {
            "time": axis.times[series.present][fit.rows],
            "kind": ["bend" if bent else "shift"] * len(fit.rows),
            "size": level.changes @ level.coefficients,
            "std_error": level.error(level.changes),
            "false_alarm": fit.false_alarms,
        },
    )


def _figure(series: Series, fit: LevelFit) -> Figure:
    axis, level, present = series.axis, fit.level, np.flatnonzero(series.present)
    changes = present[fit.rows]
    rows = np.r_[np.linspace(0, len(axis) - 1, 200).astype(int), present[fit.rows - 1], changes]
    rows = np.unique(rows)
    times, basis = axis.times[rows], level.basis(axis.t[rows])
    curve, flat = basis @ level.coefficients, len(level.coefficients) == 1
    layers: list[Layer] = [Line(times, curve, "Mean" if flat else "Level", "level")]
    caption = f"The record of {series.name} and its {'mean' if flat else 'level'}."
    if not flat and not fit.wandering:
        margin = 1.96 * level.error(basis)
        layers.append(Band(times, curve - margin, curve + margin, "95% interval", "level"))
        caption += " The interval is that of the level, not of single values."
    if changes.size:
        marked = present[fit.rows - (axis.ages and level.shape == "shifts")]
        dates, word = axis.times[marked], _bend_time if level.shape == "bends" else when
        top = np.full(len(dates), np.nanmax(series.values))
        layers += [Rule(x=date) for date in dates]
        layers.append(Labels(dates, top, [word(axis, date) for date in dates], "level"))
    if (outliers := present[fit.outliers]).size:
        layers.append(Points(axis.times[outliers], series.values[outliers], "Outlier", "model"))
    return Figure("level", caption, [views.time_panel(series, *layers)])


def _finding(series: Series, fit: LevelFit) -> str:
    """Say what the level does, in a sentence that lacks its subject."""
    axis, level, unit = series.axis, fit.level, series.unit
    if level.shape == "constant":
        mean = words.number(level.coefficients[0], unit)
        return f"shows no significant trend or shift; its mean is {mean}."
    if level.shape == "wanders":
        return "wanders, and cannot be told from a random walk. No trend or shift stands out."
    forward = slice(None, None, axis.direction)
    slopes, errors = level.slopes[forward] @ level.coefficients, level.error(level.slopes[forward])
    latest, growth = change(axis, slopes[-1], unit, errors[-1]), _growth(series, slopes[-1])
    if level.shape == "line":
        return (
            f"{latest}{growth} ({words.probability(fit.slope_p_value)}, allowing for "
            "autocorrelation). No shift or bend in that line is significant."
        )
    chance = words.probability(fit.false_alarms.max(), "false-alarm probability")
    if len(fit.rows) > 1:
        chance = f"for each, {chance.replace('=', 'at most')}"
    ends = level.at(axis.t[[0, -1]])[forward]
    if level.shape == "bends":
        times = axis.times[forward][0], *axis.times[series.present][fit.rows][forward]
        start, *dates = (_bend_time(axis, time) for time in times)
        now, rise = "been about flat", ends[1] - ends[0]
        if abs(slopes[-1]) > 2 * errors[-1]:
            verb = "risen" if axis.direction * slopes[-1] > 0 else "fallen"
            size = rate(axis, axis.direction * abs(slopes[-1]), unit, errors[-1])
            now = f"{verb} by {size}{growth}{',' * bool(growth)}"
        earlier = words.listing(
            f"{rate(axis, slope, unit, error)} until about {date}"
            for slope, error, date in zip(slopes, errors, dates, strict=False)
        )
        return (
            f"has {now} since about {dates[-1]}, and is {words.number(abs(rise), unit, digits=2)} "
            f"{'higher' if rise > 0 else 'lower'} than {_at(axis, start)}. Earlier it changed by "
            f"{earlier} ({words.count(len(dates), 'bend')} in the trend; {chance})."
        )
    sizes, errors = axis.direction * level.changes @ level.coefficients, level.error(level.changes)
    shifts = [
        f"{'fell' if size < 0 else 'rose'} by {words.number(abs(size), unit, error=error)} {date}"
        for size, error, date in zip(sizes, errors, _dates(series, fit.rows), strict=True)
    ]
    sentence = f"shifted: it {words.listing(shifts[forward])}"
    if level.sloped:
        return f"{sentence} ({chance}). Otherwise it {latest}."
    ends = ends.round(decimals_for(np.abs(sizes).min(), 3)) + 0.0
    before, after = (words.number(each, unit, digits=12) for each in ends)
    return f"{sentence}, {'in all ' * (len(shifts) > 1)}from {before} to {after} ({chance})."


def _growth(series: Series, slope: float) -> str:
    """Word a slope of logarithms as a percentage too; on any other scale, say nothing."""
    step = series.operation
    if not isinstance(step, Power) or step.power != 0:
        return ""
    per, length = rate_unit(series.axis)
    share = np.expm1(series.axis.direction * slope * length / step.scale)
    return f", or {words.percent(abs(share))} {per}"


def _warnings(series: Series, fit: LevelFit, alpha: float) -> Iterator[str]:
    if fit.walk_p_value > alpha:
        yield (
            f"The trend of {series.name} is significant against red noise, but the series alone "
            "does not rule out a random walk seen through noise "
            f"({words.probability(fit.walk_p_value)}). A forecast that extends the trend takes "
            "it as real."
        )
    if fit.rivals:
        yield (
            f"The change in {series.name} need not be gradual. Shifting "
            f"{words.listing(_dates(series, fit.rivals)[:: series.axis.direction])} would fit "
            "somewhat better than the line, and this record cannot tell the two apart."
        )
    if len(fit.rows) == MAX_CHANGES:
        yield (
            f"The search stops at {MAX_CHANGES} changes, and {series.name} may have more. To see "
            "them, choose a part of the record with start and end under load."
        )


def _notes(series: Series, fit: LevelFit) -> Iterator[str]:
    axis, level, times = series.axis, fit.level, series.axis.times[series.present]
    if level.shape == "shifts":
        counts = np.diff(np.r_[0, fit.rows, len(times)])
        ratios = level.error(level.changes) / (level.changes @ level.coefficients)
        margins = np.rint(_DATE_INTERVAL * ratios**2 / (1 / counts[1:] + 1 / counts[:-1]))
        for row, margin, date in zip(fit.rows, margins, _dates(series, fit.rows), strict=True):
            if margin and not fit.wandering:
                ends = np.clip([row - margin, row + margin], 1, len(times) - 1).astype(int)
                first, last = (when(axis, t) for t in times[ends - axis.ages][:: axis.direction])
                yield f"The shift {date} is dated to between {first} and {last} (about 95%)."
    if level.shape == "bends":
        yield "A smooth curve is described by bends too, so a bend's time need not mark an event."
    if fit.wandering and level.shape != "wanders":
        yield "About this level the series wanders like a random walk, and need not return to it."
    if fit.outliers.size:
        yield (
            f"The level was fitted without {words.count(fit.outliers.size, 'outlier')}, the first "
            f"at {when(axis, times[fit.outliers[0]])}. The series that is passed on keeps them."
        )
    if fit.rows.size:
        yield "The prediction intervals do not allow for a further change."


def _bend_time(axis: Axis, time: Time) -> str:
    """Word a bend's time, which in a record of decades is known to the year at best."""
    decades = axis.dated and np.ptp(axis.t) * (axis.unit.seconds or 0) > 20 * YEAR
    return when(axis, time)[: 4 if decades else None]


def _dates(series: Series, rows: Ints | Sequence[int]) -> list[str]:
    """Word when each new regime began. On ages that is the row before."""
    axis = series.axis
    times = axis.times[series.present][np.asarray(rows) - axis.ages]
    return [_at(axis, when(axis, time)) for time in times]


def _at(axis: Axis, time: str) -> str:
    calendar = axis.dated or (axis.unit.name == "year" and not axis.ages)
    return f"{'in' if calendar and len(time) < 8 else 'at'} {time}"

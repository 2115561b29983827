"""The tables, figure and notes of change_points."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.methods.change_points.level import LevelFit
from epicycle.stage import (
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
from epicycle.stages.change_points.course import RunningMean, in_file_unit, untransformed
from epicycle.stages.change_points.sentences import (
    finding,
    landmarks,
    rough,
    shift_dates,
    stretches,
)
from epicycle.stages.change_points.stage import ChangePoints, ChangePointsFit
from epicycle.stages.common.text import per_time, when, with_unit

REFERENCES = (
    "Worsley, K. J. (1982). An improved Bonferroni inequality and applications. Biometrika 69, "
    "297-302.",
)
_DATE_INTERVAL = 11.03
"""Half the 95% interval of a shift's time, in steps of noise variance over squared size (Bai)."""


def describe(stage: ChangePoints, fit: ChangePointsFit) -> Output:
    series, found, running, rest = fit.series, fit.found, fit.running, views.series_table(fit.value)
    columns = {**rest.columns, "level": found.level.at(series.axis.t)}
    return Output(
        tables={
            "changes": _changes(series, found),
            "stretches": _stretches(series, found),
            "means": _means(series, running),
            "series": Table(rest.caption, columns, False),
        },
        figures=[_figure(series, found, running)],
        findings=[finding(series, found, running)],
        notes=list(_notes(series, found, stage.alpha)),
        method="The level was chosen among a constant, a line, shifts and a bent line by "
        f"likelihood-ratio tests at the {words.percent(stage.alpha)} level, on at most about 100 "
        "block means. The tests allowed for autocorrelated noise, for cycles and for the search "
        "over times (Worsley 1982). Sizes are least-squares estimates with standard errors under "
        "that noise, and no change was given more significance than its size supports.",
        references=REFERENCES,
    )


def _changes(series: Series, fit: LevelFit) -> Table:
    axis, level = series.axis, fit.level
    return Table(
        f"{with_unit(f'The changes in the level of {series.name}', series.unit)}"
        f"{', in the order of rising age' * axis.ages}. The size of a bend is the change of slope, "
        f"{per_time(axis)}. false_alarm is the chance that noise gives so clear a change anywhere "
        "in the record.",
        {
            "time": axis.times[series.present][fit.rows],
            "kind": ["bend" if bent else "shift" for bent in level.bent],
            "size": level.changes @ level.coefficients,
            "std_error": level.error(level.changes),
            "false_alarm": fit.false_alarms,
        },
    )


def _stretches(series: Series, fit: LevelFit) -> Table:
    pieces = stretches(series, fit)
    columns = {"start": "start", "end": "end", "from": "first", "to": "last"}
    columns |= {"slope": "slope", "std_error": "error"}
    return Table(
        f"The level of {untransformed(series).label} at the start and the end of each stretch, "
        f"and the slope of {series.name} {per_time(series.axis)}.",
        {name: np.array([getattr(each, key) for each in pieces]) for name, key in columns.items()},
        show=not fit.level.flat,
    )


def _means(series: Series, running: RunningMean) -> Table:
    names, ends, means = zip(*landmarks(series, running), strict=True)
    start, end = np.transpose(ends)
    return Table(
        f"Means of {untransformed(series).label} over about a tenth of the record.",
        {"which": list(names), "start": start, "end": end, "mean": np.array(means)},
        show=False,
    )


def _figure(series: Series, fit: LevelFit, running: RunningMean) -> Figure:
    axis, level, present = series.axis, fit.level, np.flatnonzero(series.present)
    changes = present[fit.rows]
    rows = np.r_[np.linspace(0, len(axis) - 1, 200).astype(int), present[fit.rows - 1], changes]
    rows = np.unique(rows)
    times, basis = axis.times[rows], level.basis(axis.t[rows])
    curve, name = basis @ level.coefficients, "mean" if level.flat else "level"
    plain, values = untransformed(series), in_file_unit(series, series.values)
    name = name if plain is series else "typical level"
    layers: list[Layer] = [Line(times, in_file_unit(series, curve), name.capitalize(), "level")]
    if running.swings:
        some = slice(None, None, len(running.means) // 200 + 1)
        middles = axis.times[present[(running.first + running.last)[some] // 2]]
        slow = Line(middles, running.means[some], "Running mean", "level", dashed=not level.flat)
        if level.flat:
            layers, name = [], "running mean"
        layers.append(slow)
    caption = f"The record of {plain.name} and its {name}."
    if not level.flat and not fit.wandering:
        margin = 1.96 * level.error(basis)
        low, high = np.sort(in_file_unit(series, np.array([curve - margin, curve + margin])), 0)
        layers.append(Band(times, low, high, "95% interval", "level"))
        caption += " The interval is that of the level, not of single values."
    if changes.size:
        marks = {
            rough(axis, time): time
            for time in axis.times[present[np.setdiff1d(fit.rows, fit.shifts)]]
        }
        marks |= {when(axis, time): time for time in axis.times[present[fit.shifts - axis.ages]]}
        dates, top = np.array([*marks.values()]), np.full(len(marks), np.nanmax(values))
        layers += [*(Rule(x=date) for date in dates), Labels(dates, top, list(marks), "level")]
    if (outliers := present[fit.outliers]).size:
        layers.append(Points(axis.times[outliers], values[outliers], "Outlier", "model"))
    return Figure("level", caption, [views.time_panel(plain, *layers)])


def _notes(series: Series, fit: LevelFit, alpha: float) -> Iterator[str]:
    axis, level, times = series.axis, fit.level, series.axis.times[series.present]
    if fit.shifts.size and not fit.wandering:
        counts, steps = np.diff(np.r_[0, fit.shifts, len(times)]), level.changes[~level.bent]
        ratios = level.error(steps) / (steps @ level.coefficients)
        margins = np.rint(_DATE_INTERVAL * ratios**2 / (1 / counts[1:] + 1 / counts[:-1]))
        dates = shift_dates(series, fit.shifts)
        for row, margin, date in zip(fit.shifts, margins, dates, strict=True):
            if margin:
                ends = np.clip([row - margin, row + margin], 1, len(times) - 1).astype(int)
                first, last = (when(axis, t) for t in times[ends - axis.ages][:: axis.direction])
                yield f"The shift {date} is dated to between {first} and {last} (about 95%)."
    if fit.rivals:
        yield (
            "The change need not be gradual. Shifting "
            f"{words.listing(shift_dates(series, fit.rivals)[:: axis.direction])} would fit "
            "somewhat better than the line, and this record cannot tell the two apart."
        )
    if fit.walk_p_value > alpha:
        yield (
            "The trend is significant against red noise. The series alone does not rule out a "
            "random walk seen through noise, which can mimic almost any gradual change."
        )
    if level.bent.any():
        yield "A smooth curve is described by bends too, so a bend's time need not mark an event."
    if fit.wandering:
        yield "About its level the series wanders like a random walk, and need not return to it."
    if fit.outliers.size:
        yield (
            f"The level was fitted without {words.count(fit.outliers.size, 'outlier')}, the first "
            f"at {when(axis, times[fit.outliers[0]])}. The series that is passed on keeps them."
        )
    if fit.rows.size:
        yield "The prediction intervals do not allow for a further change."

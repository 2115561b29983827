"""Resampling to longer steps, interpolation, and omitting values."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats, Times
from epicycle.methods.resampling import aggregate_bins, interpolate_gaps
from epicycle.series import dates
from epicycle.series.model import Identity
from epicycle.series.operations import Resampled
from epicycle.series.sampling import MAX_AXIS, dated_axis, tick_of
from epicycle.series.units import DAY, Unit, parse_length
from epicycle.stage import AnalysisError, Axis, Figure, Output, Points, Series, views, words
from epicycle.stages.common.text import step_length, when

_STATISTICS = {
    "mean": "means",
    "sum": "sums",
    "median": "medians",
    "min": "minima",
    "max": "maxima",
}
_MONDAY = np.datetime64("1970-01-05", "us")


def resample(
    series: Series,
    step: float | str,
    statistic: str,
    share: float | None,
    origin: float | str | None,
) -> Output:
    axis, present = series.axis, series.present
    grid = _grid(axis, step, origin)
    width = _width(axis, grid)
    if axis.regular and not axis.calendar and width < 0.999 * axis.spacing:
        raise AnalysisError(
            f"The new step ({step_length(grid)}) is shorter than the series' own "
            f"({step_length(axis)}). Choose a longer one, or use method: interpolate."
        )
    edges = grid.stepped(np.arange(len(grid) + 1))
    slack = 0 * dates.MICROSECOND if axis.dated else 1e-6 * width
    bins = np.searchsorted(edges - slack, axis.times[present], side="right") - 1
    counts = np.bincount(bins, minlength=len(grid))
    if share is None:
        share = 0.0 if not axis.regular else 1.0 if statistic == "sum" else 0.8
    full = np.diff(np.ceil(axis.rows(edges))) if axis.regular else np.median(counts[counts > 0])
    kept = (counts > 0) & (counts >= share * full - 1e-9)
    if not kept.any():
        raise AnalysisError(
            f"No step of {step_length(grid)} has {words.percent(share)} of its values. "
            "Lower min_share, or choose a shorter step."
        )
    values = aggregate_bins(bins, series.values[present], len(grid), statistic)
    errors = filled = None
    if series.errors is not None and statistic in ("mean", "sum"):
        errors = np.sqrt(aggregate_bins(bins, series.errors[present] ** 2, len(grid), "sum"))
        errors = np.where(
            kept, errors / (np.maximum(counts, 1) if statistic == "mean" else 1), np.nan
        )
    if series.filled is not None:
        filled = kept & (np.bincount(bins, series.filled[present], len(grid)) > 0)
    result = replace(
        _regridded(series, grid, np.where(kept, values, np.nan), statistic),
        errors=errors,
        filled=filled,
    ).trimmed()
    caveats, what = [], f"{_STATISTICS[statistic]} over steps of {step_length(grid)}"
    if dropped := np.flatnonzero((counts > 0) & ~kept).tolist():
        caveats.append(
            f"{words.count(len(dropped), 'step')} with less than {words.percent(share)} of the "
            "values became gaps or left the ends (the first at "
            f"{grid.label(grid.times[dropped[0]])}"
            "). min_share sets that share."
        )
    if statistic == "sum" and axis.regular and (short := int(np.sum(kept & (counts < full)))):
        caveats.append(f"Values are missing from {words.count(short, 'sum')}, and were taken as 0.")
    return Output(
        value=result,
        findings=[
            f"The analysis goes on with {words.count(result.n, 'value')} of {series.name}: its "
            f"{what}."
        ],
        warnings=caveats,
        notes=["Each new value is dated by the start of its step."],
        method=f"The series was resampled to {what}"
        + (f", each needing {words.percent(share)} of its values." if share else "."),
    )


def interpolate(series: Series, step: float | str | None, longest: float | str | None) -> Output:
    axis, present = series.axis, series.present
    if step is None and not axis.regular:
        raise AnalysisError(
            f"The times are uneven (typically {axis.say(axis.spacing)} apart), so interpolate "
            "needs the step of the grid to put them on. Add step."
        )
    grid = axis if step is None else _grid(axis, step)
    width = _width(axis, grid)
    t, at = axis.t[present], axis.t if step is None else axis.since(axis.origin, grid.times)
    slack = 1e-6 * min(width, axis.spacing)
    values, across = interpolate_gaps(t, series.values[present], at, slack)
    # A gap is what lies between two values beyond the ordinary step, counted in steps.
    own = axis.spacing if axis.regular else width
    gaps = np.where(across > 0, across / own - 1, 0.0)
    if axis.regular:
        rows = np.flatnonzero(present).astype(float)
        gaps = np.maximum(interpolate_gaps(rows, rows, axis.rows(grid.times), 1e-6)[1] - 1, 0)
    limit = axis.length(longest) / own if isinstance(longest, str) else longest or np.inf
    known = (at >= t[0] - slack) & (at <= t[-1] + slack) & (gaps <= limit + 1e-6)
    if not known.any():
        raise AnalysisError(
            f"No point of a grid with steps of {step_length(grid)} lies between near enough values "
            f"of {series.name}. Choose a shorter step, or raise max_gap."
        )
    values, filled = np.where(known, values, np.nan), known & (across > 0)
    errors = None
    if series.errors is not None:
        errors = np.where(known, interpolate_gaps(t, series.errors[present], at, slack)[0], np.nan)
    if step is None:
        result = series.derive(values, Identity(), name=series.name)
        filled = filled if series.filled is None else filled | series.filled
    else:
        result = _regridded(series, grid, values, "point")
    result = replace(result, errors=errors, filled=filled).trimmed()
    return _interpolated(result, float(gaps[known].max() * own), axis, gaps[known].max() > 6)


def _interpolated(result: Series, widest: float, axis: Axis, long: bool) -> Output:
    assert result.filled is not None
    filled, caveats = result.filled, []
    count = int(filled.sum())
    if long or count > 0.1 * result.n:
        caveats.append(
            f"{words.percent(count / result.n)} of the values are interpolated"
            + (f", across gaps of up to {axis.say(widest)}" if long else "")
            + ". They are smoother than real ones, which makes cycles and forecasts look surer "
            "than they are. max_gap limits the filling."
        )
    left = f"; {words.count(result.n_missing, 'step')} in longer gaps stayed empty"
    marks = Points(result.axis.times[filled], result.values[filled], "Interpolated", "model")
    return Output(
        value=result,
        results={"n_filled": count},
        figures=[
            Figure(
                "transform",
                f"{result.name}, with the interpolated values marked. They are no measurements.",
                [views.time_panel(result, *[marks] * (count > 0))],
            )
        ],
        findings=[
            f"Straight lines between neighbours filled in {words.count(count, 'value')} of "
            f"{result.name}{left if result.n_missing else ''}."
        ],
        warnings=caveats,
        method=f"Linear interpolation supplied {words.count(count, 'value')} on a grid with steps "
        f"of {step_length(result.axis)}.",
    )


def omit(series: Series, at: tuple[float | str, ...]) -> Output:
    axis, omitted = series.axis, np.zeros(len(series), dtype=bool)
    outside = []
    for written in at:
        rows = axis.within(written, written)
        omitted |= rows
        if not rows.any():
            text = written if isinstance(written, str) else f"{written:.12g}"
            if axis.times[0] < axis.moment(written) < axis.times[-1]:
                after = int(np.searchsorted(axis.times, axis.moment(written)))
                near = words.listing(map(axis.label, axis.times[after - 1 : after + 1]))
                raise AnalysisError(
                    f"at lists {text}, but {series.name} has no such time. The nearest are {near}."
                )
            outside.append(text)
    values = np.where(omitted, np.nan, series.values)
    result = series.derive(values, Identity(), name=series.name, errors=series.errors)
    if not axis.regular:
        kept = result.present
        result = replace(
            result,
            axis=result.axis[kept],
            values=result.values[kept],
            errors=None if result.errors is None else result.errors[kept],
            filled=None if result.filled is None else result.filled[kept],
        )
    times = [when(axis, time) for time in axis.times[omitted & series.present][:6]]
    count = words.count(series.n - result.n, "value")
    listed = f" (at {words.listing(times)})" if 0 < len(times) < 6 else ""
    return Output(
        value=result,
        findings=[f"The analysis goes on without {count} of {series.name}{listed}."],
        warnings=[f"The record does not reach {words.listing(outside)}."] if outside else [],
        method=f"The analysis left out {count}{listed}.",
    )


def _regridded(series: Series, grid: Axis, values: Floats, statistic: str) -> Series:
    ahead = math.ceil(series.lookahead * series.axis.spacing / _width(series.axis, grid) - 1e-9)
    step = Resampled(statistic)
    return Series(grid, values, series.name, series.unit, None, None, ahead, series, step)


def _width(axis: Axis, grid: Axis) -> float:
    """Return the grid's step in the unit of `axis`."""
    return axis.unit.convert(grid.spacing, grid.unit)


def _grid(axis: Axis, step: float | str, origin: float | str | None = None) -> Axis:
    """Return the regular axis whose steps, each from its time on, cover `axis`."""
    width = axis.length(step)
    if (count := np.ptp(axis.t) / width) > MAX_AXIS:
        raise AnalysisError(
            f"Steps of {axis.say(width)} would make {count:,.0f} rows, and the limit is "
            f"{MAX_AXIS:,}. Choose a longer step."
        )
    if axis.dated:
        tick = _tick(axis, step, width)
        grid = dated_axis(_aligned(axis.times[:1], tick), tick)
    else:
        first = axis.times[:1]
        if not axis.regular or axis.unit.name == "year":
            first = np.floor(first / width + 1e-9) * width
        grid = Axis(first, axis.unit, width, ages=axis.ages)
    if origin is not None:
        grid = grid.at(np.array([axis.moment(origin)], axis.times.dtype))
        grid = grid.at(grid.stepped(np.floor(grid.rows(axis.times[:1])).astype(np.int64)))
    times = grid.stepped(np.arange(int(grid.rows(axis.times[-1:])[0]) + 1))
    return grid.at(times[times <= axis.times[-1]] if axis.dated else times)


def _tick(axis: Axis, step: float | str, width: float) -> Unit:
    written = parse_length(step)[1] if isinstance(step, str) else None
    unit = written if written is not None and written.seconds is not None else axis.unit
    months = Unit("month").convert(width, axis.unit)
    whole = abs(months - round(months)) <= 1e-6 and months >= 0.5
    if unit.months is None and not (whole and axis.calendar):
        return tick_of(microseconds=max(1, round(Unit("microsecond").convert(width, axis.unit))))
    if not whole:
        raise AnalysisError(
            f"A step of {months:.4g} months does not follow the calendar. Write whole months, or "
            "a step in days."
        )
    return tick_of(months=round(months))


def _aligned(first: Times, tick: Unit) -> Times:
    """Move back to where the calendar starts such a step: 1 January, a Monday, a full hour."""
    if tick.months:
        month = first.astype("datetime64[M]").astype(np.int64) + 1970 * 12
        start = month // tick.months * tick.months
        return dates.from_months(np.where(start < 12, month // 12 * 12, start) - 1970.0 * 12)
    seconds = 7 * DAY if tick.name == "week" else min(tick.seconds or DAY, DAY)
    size = round(seconds * 1e6) * dates.MICROSECOND
    return first - (first - _MONDAY) % size

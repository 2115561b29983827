"""From a table's rows to a series: chosen, ordered, checked and laid on an axis."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats, Ints, Times
from epicycle.series import Axis, Series, Unit, make_series
from epicycle.series.sampling import snapped
from epicycle.sources.errors import Ambiguity, ReadError, setting, short_list
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import groups
from epicycle.sources.parse.table import Table
from epicycle.sources.parse.times import RowTimes, holds_value
from epicycle.sources.parse.values import check_marks


@dataclass(frozen=True, eq=False)
class Rows:
    """What was read from each row of a table, and from which columns."""

    table: Table
    times: RowTimes
    values: Floats
    value_column: int
    errors: Floats | None
    error_column: int | None
    used: frozenset[int]
    """The columns of the times, the values and the errors."""
    scale: float = 1.0


def to_series(rows: Rows, options: Options, log: ReadLog) -> Series:
    """Order the rows, cut them to start and end, check them, and lay them on a time axis."""
    table, times, values = rows.table, rows.times.times, rows.values
    order: Ints = np.arange(len(times))
    fresh = np.ones(len(times), dtype=bool)
    if len(times) < 2 or not np.all(times[1:] > times[:-1]):
        order = _in_order(times, _rows_with_times(rows, log), log)
        times, values = times[order], values[order]
        fresh = np.concatenate([[True], times[1:] != times[:-1]])
    distinct = snapped(times if fresh.all() else times[fresh])
    times = distinct if fresh.all() else distinct[np.cumsum(fresh) - 1]
    if options.start is not None or options.end is not None:
        inside = _within(times, distinct, options)
        log.cells["outside"] += _count(values) - _count(values[inside])
        order, times, values, fresh = order[inside], times[inside], values[inside], fresh[inside]
    known = ~np.isnan(values)
    if not known.any():
        raise ReadError(
            f"Column {short_list([table.reference(rows.value_column)])} has no value"
            f"{' from start to end' if len(order) < len(rows.values) else ''}: every cell is "
            "missing. Check value and missing."
        )
    if options.duplicates is None and len(rows.used) < table.width:
        filled = order[known], times[known]
        groups.refuse_overlapping(table, *filled, rows.used, options)
        groups.refuse_interleaved(table, *filled, values[known], rows.used, options, log)
    check_marks(table, rows.value_column, order, values, options, log)
    errors = _errors(rows, order, values)
    if not fresh.all():
        times, values, errors = _merged(rows, order, times, values, errors, options, log)
    if rows.scale != 1:
        values, errors = values / (1 / rows.scale), None if errors is None else errors * rows.scale
    # Empty rows beyond the ends, such as the years to come, must not bear on the axis.
    known = ~np.isnan(values)
    first, end = int(np.argmax(known)), len(known) - int(np.argmax(known[::-1]))
    kept = slice(first, end) if end - first > 1 else slice(None)
    unit = options.time_unit or rows.times.unit
    errors = None if errors is None else errors[kept]
    series = make_series(
        times[kept], values[kept], errors=errors, time_unit=unit, ages=rows.times.ages
    )
    log.cells["series"] += series.n
    _warn_of_stray_times(series, log)
    if unit:
        log.keys["time_unit"] = Unit.named(unit).plural
    return replace(series, lookahead=rows.times.lookahead)


def _count(values: Floats) -> int:
    return len(values) - int(np.count_nonzero(np.isnan(values)))


def _rows_with_times(rows: Rows, log: ReadLog) -> Ints:
    """Return the rows that have a time. A value without one is refused, unless it comes last."""
    timed = ~np.isnan(rows.times.times)
    stray = np.flatnonzero(~timed)
    log.cells["untimed"] += _count(rows.values[stray])
    stray = stray[holds_value(rows.values[stray])]
    table = rows.table
    if not timed.any():
        raise ReadError("No row has a time. Name the right column in time.")
    if stray.size and np.all(table.lines[stray] == table.lines[-1]):
        log.warnings.append(
            f"The last row ({table.counted} {table.lines[-1]}) has no time, and was left out."
        )
    elif stray.size:
        complaint = "has no time beside it. Fill in the time, or delete the row."
        raise table.cell_error(int(stray[0]), rows.value_column, complaint)
    return np.flatnonzero(timed)


def _in_order(times: Times, rows: Ints, log: ReadLog) -> Ints:
    known = times[rows]
    falls = known[1:] < known[:-1]
    if not falls.any():
        return rows
    if not np.any(known[1:] > known[:-1]):
        log.notes.append("The file has the newest row first.")
    else:
        log.warnings.append(
            "The rows are not in order of time, and were sorted. If they should be in order, look "
            "for a mistyped time near "
            f"{Axis(known).label(known[np.argmax(falls if falls.mean() < 0.5 else ~falls)])}."
        )
    return rows[np.argsort(known, kind="stable")]


def _within(times: Times, distinct: Times, options: Options) -> Ints:
    axis = Axis(distinct, Unit("day"))
    kept = distinct[axis.within(options.start, options.end)]
    if kept.size == 0:
        raise ReadError(
            f"No time lies from start to end: the file runs from {axis.span}. Change start or end."
        )
    return np.flatnonzero((times >= kept[0]) & (times <= kept[-1]))


def _errors(rows: Rows, order: Ints, values: Floats) -> Floats | None:
    if rows.errors is None or rows.error_column is None:
        return None
    errors = rows.errors[order]
    if (wrong := ~np.isnan(values) & ~(errors > 0)).any():
        raise rows.table.cell_error(
            int(order[np.argmax(wrong)]),
            rows.error_column,
            f"is no standard error above zero ({int(wrong.sum()):,} such rows). Correct it, choose "
            "other rows with start and end, or leave error out.",
        )
    return np.where(np.isnan(values), np.nan, errors)


def _merged(
    rows: Rows,
    order: Ints,
    times: Times,
    values: Floats,
    errors: Floats | None,
    options: Options,
    log: ReadLog,
) -> tuple[Times, Floats, Floats | None]:
    """Make one value of those at each time. An empty row beside a full one is no second value."""
    known = np.flatnonzero(~np.isnan(values))
    distinct, starts, counts = np.unique(times[known], return_index=True, return_counts=True)
    how = options.duplicates
    log.cells["merged"] += len(known) - len(distinct)
    if how is None and counts.max() > 1:
        first = starts[np.argmax(counts > 1)]
        pair = order[known[first : first + 2]]
        raise _duplicate_error(
            rows, pair, Axis(distinct).label(times[known[first]]), int(np.sum(counts > 1))
        )
    if counts.max() > 1:
        log.notes.append(
            f"{int(np.sum(counts > 1)):,} of the times had several values, and the {how} was taken."
        )
    if how in ("mean", "sum"):
        divisor = counts if how == "mean" else 1
        if errors is not None:
            errors = np.sqrt(np.add.reduceat(errors[known] ** 2, starts)) / divisor
        return distinct, np.add.reduceat(values[known], starts) / divisor, errors
    chosen = known[starts + (counts - 1 if how == "last" else 0)]
    return distinct, values[chosen], None if errors is None else errors[chosen]


def _duplicate_error(rows: Rows, pair: Ints, label: str, count: int) -> Ambiguity:
    table = rows.table
    more = f", as do {count - 1:,} more times" if count > 1 else ""
    unused = (k for k, kind in enumerate(table.kinds) if kind == "clock" and k not in rows.used)
    clocks = [k for k in unused if len({*table.columns[k][pair].tolist()}) > 1]
    dates = sorted(rows.used - {rows.value_column, rows.error_column})
    time = [table.reference(k) for k in (*dates, *clocks[:1])]
    timed = f" To read the time of day, set {setting('time', time)}." if clocks else ""
    return Ambiguity(
        f"The time {label} comes twice ({table.counted}s {table.lines[pair[0]]} and "
        f"{table.lines[pair[1]]}){more}. Correct it, or set {setting('duplicates', 'mean')} "
        f"(or sum, first or last).{timed}",
        table.place(int(pair[1])),
        key="duplicates",
        choices=("mean", "sum", "first", "last"),
    )


def _warn_of_stray_times(series: Series, log: ReadLog) -> None:
    """Warn of signs of a mistyped time: one row far from the rest, or off their grid."""
    axis = series.axis
    if series.n < 8 or (axis.regular and not series.n_missing):
        return
    times = axis.times[series.present] if series.n_missing else axis.times
    first, second, previous, last = axis.since(axis.origin, times[[0, 1, -2, -1]])
    if max(second - first, last - previous) > (last - first) / 2:
        stray = times[0 if second - first > last - previous else -1]
        log.warnings.append(
            f"The value at {axis.label(stray)} lies further from the others than they span. If its "
            "time is mistyped, correct it, or set start or end."
        )
        return
    if axis.calendar:  # A weekend, or a third of a month that has 11 days, is one step.
        steps = np.diff(np.flatnonzero(series.present)) * axis.spacing
    elif len(np.unique(np.diff(times[:2000]))) > 1000:  # Plainly uneven.
        return
    else:
        steps = np.diff(axis.t[series.present])
    usual = float(np.median(steps))
    monthly = (
        axis.dated and not axis.calendar and 28 <= usual * (axis.unit.seconds or 0) / 86_400 <= 31
    )
    off = np.abs(steps / usual - np.rint(steps / usual)) > (0.1 if monthly else 1e-6)
    off |= steps < usual / 2
    if 0 < off.sum() <= max(2, 0.05 * len(steps)):
        log.warnings.append(
            f"Nearly all times are {axis.say(usual)} apart, but not the one at "
            f"{axis.label(times[np.argmax(off) + 1])}, so the series does not have that step. "
            "Correct the time if it is mistyped, or resample with a transform stage."
        )

"""From a table's rows to a series: chosen, ordered, checked and laid on an axis."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.arrays import Flags, Floats, Ints, Times
from epicycle.series import Axis, Series, Unit, make_series
from epicycle.series.sampling import snapped
from epicycle.sources.errors import Ambiguity, ReadError, setting
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import flags, groups, headings
from epicycle.sources.parse.missing import count_missing, read_values
from epicycle.sources.parse.months import SEASONS
from epicycle.sources.parse.numeric_times import like_years
from epicycle.sources.parse.suspects import refuse_suspects
from epicycle.sources.parse.table import Roles, Table, as_text
from epicycle.sources.parse.times import holds_value, read_times
from epicycle.sources.truncation import cut_off

_ROW_VALUES = 32
"""More values than a row of months, days or hours holds."""
_LONE_STEPS = 8
"""A slip in a year's tens, or two digits swapped, moves a yearly value by at least nine steps."""


def read_rows(
    table: Table, parts: Roles, value: int, marks: tuple[float, ...], options: Options, log: ReadLog
) -> tuple[Series, Times]:
    """Read the rows, order them, cut them to start and end, check them, and lay them on an axis.

    `marks` are the provider's for a missing value. Return the series, and the time of each row.
    """
    error = None if options.error is None else table.find(options.error, "error")
    if error == value:
        raise ReadError(f"Column {table.listing([value])} cannot be both value and error.")
    values = read_values(table, value, marks, options, log)
    errors = None if error is None else read_values(table, error, marks, options, log)
    row_times = read_times(table, parts, values, options, log)
    uses = dict.fromkeys(parts.values(), "times") | ({} if error is None else {error: "errors"})
    values = flags.without_flagged(table, value, uses, values, options, log)
    table.count_columns(uses, [value], log)
    count_missing(table, value, values, options, log)

    order, times, values = _ordered(table, value, row_times, values, options, log)
    if table.cut and table.cut in table.lines[order]:
        raise cut_off(table.cut)
    known = ~np.isnan(values)
    if not known.any():
        raise ReadError(
            f"Column {table.listing([value])} has no value: every cell is missing. Check value and "
            "missing, and any start or end."
        )
    if options.duplicates is None and len(used := {*uses, value}) < table.width:
        filled = order[known], times[known]
        groups.refuse_overlapping(table, *filled, used, options)
        groups.refuse_interleaved(table, *filled, values[known], used, options, log)
    if (
        not options.by_cell
    ):  # A field's marks are judged from all its cells, which share their times.
        refuse_suspects(table, value, order, values, options, log)
    if errors is not None and error is not None:
        errors = np.where(known, errors[order], np.nan)
        if (wrong := order[known & ~(errors > 0)]).size:
            complaint = (
                f"is no standard error above zero ({wrong.size:,} such rows). Correct it, choose "
                "other rows with start and end, or leave error out."
            )
            raise table.cell_error(int(wrong[0]), error, complaint)
    if np.any(times[1:] == times[:-1]):  # An empty row beside a full one is no second value.
        times, values, errors = _take(known, times, values, errors)
        if options.duplicates is None:
            _refuse_duplicates(table, parts, order[known], times)
        times, values, errors = _merged(times, values, errors, options.duplicates, log)
    counted = "time" in parts and table.kinds[parts["time"]] != "clock" and times.dtype.kind != "M"
    ages = counted and headings.counts_backwards(table.names[parts["time"]], like_years(row_times))
    series = _on_axis(times, values, errors, ages, options, log)
    if not options.by_cell:
        _refuse_lone_times(series, table, order[known], options)
    return replace(series, lookahead=_overlap(table, parts)), row_times


def _ordered(
    table: Table, column: int, times: Times, values: Floats, options: Options, log: ReadLog
) -> tuple[Ints, Times, Floats]:
    """Return the rows from start to end in order of time, with their times and their values."""
    order: Ints = np.arange(len(times))
    if len(times) > 1 and np.all(times[1:] > times[:-1]):
        distinct = times = snapped(times)
    else:
        order = _sorted(table, times, _rows_with_times(table, column, times, values, log), log)
        distinct, inverse = np.unique(times[order], return_inverse=True)
        distinct = snapped(distinct)
        times, values = distinct[inverse], values[order]
    if options.start is None and options.end is None:
        return order, times, values
    axis = Axis(distinct, Unit("day"))
    kept = distinct[axis.within(options.start, options.end)]
    if kept.size == 0:
        raise ReadError(
            f"No time lies from start to end: the file runs from {axis.span}. Change start or end."
        )
    inside = (times >= kept[0]) & (times <= kept[-1])
    log.cells["outside"] += int(np.sum(~np.isnan(values[~inside])))
    return order[inside], times[inside], values[inside]


def _rows_with_times(table: Table, column: int, times: Times, values: Floats, log: ReadLog) -> Ints:
    """Return the rows that have a time. A value without one is refused, unless it comes last."""
    untimed = np.isnan(times)
    if untimed.all():
        raise ReadError("No row has a time. Name the right column in time.")
    log.cells["untimed"] += int(np.sum(~np.isnan(values[untimed])))
    stray = holds_value(np.where(untimed, values, np.nan))
    if np.any(table.lines[stray] != table.lines[-1]):
        table.refuse(stray, column, "has no time beside it. Fill in the time, or delete the row.")
    if stray.any():
        log.warnings.append(
            f"The last row ({table.counted} {table.lines[-1]}) has no time, and was left out."
        )
    return np.flatnonzero(~untimed)


def _sorted(table: Table, times: Times, rows: Ints, log: ReadLog) -> Ints:
    known = times[rows]
    falls = known[1:] < known[:-1]
    if not falls.any():
        return rows
    order = np.argsort(known, kind="stable")
    if not np.any(known[1:] > known[:-1]):
        log.notes.append("The file has the newest row first.")
        return rows[order]
    places = np.argsort(order)  # Where each row belongs.
    # One row that belongs far away, and leaves a step empty where it stands, has a mistyped time.
    astray = (np.abs(places[2:] - places[:-2]) == 1) & (np.abs(np.diff(places))[1:] > _LONE_STEPS)
    if astray.sum() == 1 and 0 < places[k := int(np.argmax(astray)) + 1] < len(rows) - 1:
        steps = np.diff(known[order])
        vacant = abs(known[k + 1] - known[k - 1]) > 1.5 * np.median(steps)
        if vacant and np.all(steps > steps * 0):
            before, lone, after = map(Axis(known).label, known[k - 1 : k + 2])
            raise ReadError(
                f"The time {lone} stands between {before} and {after}, and may be mistyped. "
                "Correct it, or move the row to its place.",
                table.place(int(rows[k])),
            )
    log.notes.append("The rows are not in order of time, and were sorted.")
    return rows[order]


def _refuse_duplicates(table: Table, parts: Roles, rows: Ints, times: Times) -> None:
    twice = np.flatnonzero(times[1:] == times[:-1])
    if twice.size == 0:
        return
    pair, used = rows[twice[0] : twice[0] + 2], sorted(parts.values())
    first, second = table.lines[pair]
    message = (
        f"The time {Axis(times).label(times[twice[0]])} comes twice ({table.counted}s {first} and "
        f"{second}). Repeated rows: {twice.size:,}. Correct it, or set "
        f"{setting('duplicates', 'mean')} (or sum, first or last)."
    )
    for k, cells in enumerate(table.columns):
        if table.kinds[k] == "clock" and k not in used and cells[pair[0]] != cells[pair[1]]:
            time = [table.reference(each) for each in (*used, k)]
            message += f" To read the time of day, set {setting('time', time)}."
            break
    choices = ("mean", "sum", "first", "last")
    raise Ambiguity(message, table.place(int(pair[1])), key="duplicates", choices=choices)


def _merged(
    times: Times, values: Floats, errors: Floats | None, how: str | None, log: ReadLog
) -> tuple[Times, Floats, Floats | None]:
    """Make one value of those at each time."""
    distinct, starts, counts = np.unique(times, return_index=True, return_counts=True)
    log.cells["merged"] += len(times) - len(distinct)
    if several := int(np.sum(counts > 1)):
        log.notes.append(f"{several:,} of the times had several values, and the {how} was taken.")
    if how not in ("mean", "sum"):
        return _take(starts + (counts - 1 if how == "last" else 0), times, values, errors)
    divisor = counts if how == "mean" else 1
    if errors is not None:
        errors = np.sqrt(np.add.reduceat(errors**2, starts)) / divisor
    return distinct, np.add.reduceat(values, starts) / divisor, errors


def _take(
    rows: Flags | Ints | slice, times: Times, values: Floats, errors: Floats | None
) -> tuple[Times, Floats, Floats | None]:
    return times[rows], values[rows], None if errors is None else errors[rows]


def _on_axis(
    times: Times, values: Floats, errors: Floats | None, ages: bool, options: Options, log: ReadLog
) -> Series:
    # Empty rows beyond the ends, such as the years to come, must not bear on the axis.
    known = ~np.isnan(values)
    first, end = int(np.argmax(known)), len(known) - int(np.argmax(known[::-1]))
    if end - first > 1:
        times, values, errors = _take(slice(first, end), times, values, errors)
    if unit := options.time_unit or log.keys.get("time_unit"):
        log.keys["time_unit"] = Unit.named(unit).plural
    series = make_series(times, values, errors=errors, time_unit=unit, ages=ages)
    log.cells["series"] += series.n
    _warn_of_stray_times(series, log)
    return series


def _overlap(table: Table, parts: Roles) -> int:
    """Return 1 where the months are running seasons like DJF, JFM, each holding the next month."""
    column = parts.get("month", parts.get("season"))
    labels = [] if column is None else as_text(table.columns[column][:24]).tolist()
    labels += [] if table.origins is None else table.origins[:24].tolist()
    return int(len({label.lower() for label in labels} & set(SEASONS)) > 4)


def _refuse_lone_times(series: Series, table: Table, rows: Ints, options: Options) -> None:
    """Refuse a first or last value that stands apart as it would if its year were mistyped.

    `rows` are those of the values, in order of time.
    """
    axis = series.axis
    if series.n < 8 or (axis.regular and not series.n_missing):
        return
    times = axis.times[series.present] if series.n_missing else axis.times
    steps = np.diff(times if times.dtype.kind == "f" else times.view(np.int64))
    for key, way in (("end", -1), ("start", 1)):
        lines = table.lines[rows[::way][:_ROW_VALUES]]
        count = int(np.argmax(lines != lines[0]))  # A row may hold a year's months.
        if getattr(options, key) is not None or not 0 < count < len(steps) / 4:
            continue
        gap, others = steps[::way][count - 1], steps[::way][count:]
        if gap <= 3 * others.max() or gap <= _LONE_STEPS * count * np.median(steps):
            continue
        lone, edge, beside = (axis.plain(times[::way][k]) for k in (0, count - 1, count))
        # Old records often start with a lone value, so there it takes the look of a slip as well.
        before = axis.times[np.searchsorted(axis.times, times[count]) - 1]
        due, written = str(axis.plain(before)), str(edge)
        slip = sorted(due) == sorted(written) or sum(map(str.__ne__, due, written)) == 1
        moved = abs(rows[::way][count - 1] - rows[::way][count]) > len(rows) / 2
        if key == "end" or (axis.regular and slip) or moved or gap > others.sum():
            raise Ambiguity(
                f"The row of {edge} stands alone, far from the next at {beside}, so its time may "
                f"be mistyped. Correct it, or set {setting(key, beside)} to leave it out, or "
                f"{setting(key, lone)} to keep it.",
                table.place(int(rows[::way][0])),
                key=key,
                choices=(beside, lone),
            )


def _warn_of_stray_times(series: Series, log: ReadLog) -> None:
    """Warn of a few times that lie off the grid of the others."""
    axis = series.axis
    if series.n < 8 or (axis.regular and not series.n_missing):
        return
    times = axis.times[series.present] if series.n_missing else axis.times
    if axis.calendar:  # A weekend, or a third of a month that has 11 days, is one step.
        steps = np.diff(np.flatnonzero(series.present)) * axis.spacing
    elif len(np.unique(np.diff(times[:2000]))) > 1000:  # Plainly uneven.
        return
    else:
        steps = np.diff(axis.t[series.present])
    usual = float(np.median(steps))
    days = usual * (axis.unit.seconds or 0) / 86_400
    monthly = axis.dated and not axis.calendar and 28 <= days <= 31
    off = np.abs(steps / usual - np.rint(steps / usual)) > (0.1 if monthly else 1e-6)
    off |= steps < usual / 2
    # A mistyped time spoils the steps on both sides. Weeks that restart each year spoil only one.
    restarts = off[1:-1] & ~off[:-2] & ~off[2:]
    if restarts.sum() < 2 and 0 < off.sum() <= max(2, 0.05 * len(steps)):
        log.warnings.append(
            f"Nearly all times are {axis.say(usual)} apart, but not the one at "
            f"{axis.label(times[np.argmax(off) + 1])}, so the series does not have that step. "
            "Correct the time if it is mistyped, or resample with a transform stage."
        )

"""Which columns hold the time, and which part of it each holds."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from epicycle.arrays import Floats
from epicycle.sources.errors import Ambiguity, ReadError, setting, short_list
from epicycle.sources.options import Column, ReadLog
from epicycle.sources.parse import headings, numeric_times
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.split_years import first_years
from epicycle.sources.parse.table import Table, as_text, sample_cells
from epicycle.sources.parse.times import RANGES, Part, clock_hours, padded_width, part_numbers

_HEAD = 5000
_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
# The orders in which a table without headings may give the parts of its dates.
_UNNAMED = (
    *(_IN_ORDER[:count] for count in range(2, 7)),
    ("month", "year"),
    ("day", "month", "year"),
    ("month", "day", "year"),
    *(("year", "ordinal", *_IN_ORDER[3:count]) for count in range(3, 7)),
)


def given_time(table: Table, wanted: Sequence[Column], zone: int | None) -> tuple[Part, ...]:
    """Give the columns that the user listed their roles, by heading or else by order."""
    if tuple(wanted) == (0,):
        return ()
    columns = [table.find(each, "time") for each in wanted]
    columns[1:] = [k for k in columns[1:] if k != zone]
    if len(columns) == 1:
        return (Part("time", columns[0]),)
    named = [headings.role(table.names[column]) for column in columns]
    named[1:] = ["hour" if role == "time" else role for role in named[1:]]
    roles = list(_IN_ORDER)
    seasons = first_years(table.columns[columns[0]][:_HEAD]) is not None
    dated = table.kinds[columns[0]] == "date" or numeric_times.compact(_head(table, columns[0]))
    if dated and not seasons:
        roles = ["time", *_IN_ORDER[3:]]
    elif "year" in named and len(set(named)) == len(named) and set(named) <= {"year", *RANGES}:
        roles = [str(role) for role in named]
    elif unnamed := _unnamed_order(table, columns) or next(_fitting_orders(table, columns), None):
        roles = list(unnamed)
    if len(columns) > len(roles):
        raise ReadError(
            f"time lists {len(columns)} columns, and such dates have {len(roles)} parts."
        )
    return _corrected_roles(table, [Part(role, k) for role, k in zip(roles, columns, strict=False)])


def find_time(
    table: Table, others: Collection[int], value: int | None, log: ReadLog
) -> tuple[Part, ...]:
    """Find the time among the columns not otherwise used. No parts means numbered rows."""
    taken = {*others, value}
    free = [k for k in range(table.width) if k not in taken and table.kinds[k] != "empty"]
    numeric = [k for k in free if table.kinds[k] == "number"]
    spare = int(value is None)  # A column of numbers must be left for the values.
    parts = _dated(table, free, log) or _named(table, free, len(numeric) - spare)
    if parts:
        return _with_clock(table, parts, free, len(numeric) - spare)
    for k in free:
        if table.kinds[k] != "number" and _might_be_time(table, k):
            return (Part("time", k),)
    if len(numeric) <= spare:
        return (Part("time", numeric[0]),) if numeric and _lacks_values(table, numeric[0]) else ()
    if found := _by_content(table, free, numeric, spare):
        return _with_clock(table, list(found), free, len(numeric) - spare)
    if value is not None:
        log.warnings.append(
            "No column looks like a time, so the rows were numbered 1, 2, ... If one is, name it "
            "in time."
        )
        return ()
    raise Ambiguity(
        f"No column looks like a time (they are {short_list(map(table.reference, free))}). "
        f"Name it in time, or set {setting('time', 0)} to number the rows.",
        key="time",
        choices=[table.reference(k) for k in numeric],
    )


def _head(table: Table, column: int) -> Floats:
    return part_numbers(table.columns[column][:_HEAD])


def is_monotonic(numbers: Floats, share: float = 1.0) -> bool:
    steps = np.diff(numbers[~np.isnan(numbers)])
    if steps.size == 0:
        return not np.isnan(numbers).all()
    return bool(np.any(steps) and max(np.mean(steps >= 0), np.mean(steps <= 0)) >= share)


def fits_role(table: Table, role: str, column: int) -> bool:
    """Whether most of a column's cells can be this part of a time."""
    numbers = clock_hours(table.columns[column][:_HEAD]) if role == "hour" else _head(table, column)
    whole = _head(table, column)[~np.isnan(numbers)] % (0.25 if role == "hour" else 1) == 0
    numbers = numbers[~np.isnan(numbers)]
    low, high = RANGES.get(role, (1, 9999))
    if role == "quarter" and table.kinds[column] == "month":
        high = 12
    if numbers.size == 0:
        return False
    return bool(np.mean((numbers >= low) & (numbers <= high) & (whole | (role == "second"))) >= 0.7)


def _like_hours(numbers: Floats) -> bool:
    """Whether numbers that could be days start again at 0 or after 24, as hours do."""
    ends = np.flatnonzero(np.diff(numbers) < -12)
    if ends.size == 0 or numbers.max() > 24:
        return False
    return bool(np.mean(numbers[ends + 1] == 0) > 0.5 or np.mean(numbers[ends] == 24) > 0.9)


def _repeats(table: Table, columns: Sequence[int]) -> bool:
    rows = list(zip(*(table.columns[k][:_HEAD].tolist() for k in columns), strict=True))
    return len(set(rows)) < 0.9 * len(rows)


def _dated(table: Table, free: list[int], log: ReadLog) -> list[Part]:
    dates = [k for k in free if table.kinds[k] == "date"]
    if not dates:
        return []
    # A date of export or of revision repeats; the one that orders the rows does not.
    best = max(dates, key=lambda k: len(set(table.columns[k][:_HEAD].tolist())))
    if len(dates) > 1:
        log.warnings.append(
            f"Several columns hold dates ({short_list(map(table.reference, dates))}), and "
            f"{table.reference(best)} was taken. time names another."
        )
    months = [k for k in free if _is_month(table, k)]
    if months and first_years(table.columns[best][:_HEAD]) is not None:
        days = [Part("day", k) for k in free if headings.role(table.names[k]) == "day"]
        return [Part("year", best), Part("month", months[0]), *days[:1]]
    return [Part("time", best)]


def _is_month(table: Table, column: int) -> bool:
    return table.kinds[column] == "month" or headings.role(table.names[column]) == "month"


def _named(table: Table, free: list[int], most: int) -> list[Part]:
    """Take the columns whose headings name a time, using at most `most` columns of numbers."""
    found: dict[str, int] = {}
    for k in free:
        role = "month" if table.kinds[k] == "month" else headings.role(table.names[k])
        word = headings.normalize(table.names[k])
        if role == "minute" and found.get("year") == k - 1:
            role = "month"
        elif word == "jd" and "year" in found and fits_role(table, "ordinal", k):
            role = "ordinal"
        elif word in ("year", "calendaryear") and _is_split_year(table, found.get("year")):
            del found["year"]
        if role and table.kinds[k] in ("number", "month"):
            found.setdefault(role, k)
    chains = (("month", "day"), ("season",), ("ordinal",), ("day",), ("week",), ("quarter",))
    for chain in chains if "year" in found and fits_role(table, "year", found["year"]) else ():
        parts = [Part("year", found["year"])]
        for role in chain:
            fits = role in found and fits_role(
                table, "ordinal" if chain == ("day",) else role, found[role]
            )
            used = sum(table.kinds[part.column] == "number" for part in parts)
            if not fits or used + (table.kinds[found[role]] == "number") > most:
                break
            # Beside years that come once each, a day is a measurement, like the day of a thaw.
            counted = table.names[found[role]].lower().endswith("s") and role in ("day", "week")
            yearly = len(table) > 3 and not _repeats(table, [found["year"]])
            if counted or (role != "month" and len(parts) == 1 and yearly):
                break
            parts.append(Part(role, found[role]))
        if len(parts) > 1:
            return list(_corrected_roles(table, parts))
    single = [k for k in found.values() if table.kinds[k] == "number"] if most > 0 else []
    single = [
        k
        for k in single
        if k == free[0] or is_monotonic(_head(table, k), 0.9) or _plainly_time(table, k)
    ]
    if len(single) > 1:
        single.sort(key=lambda k: (_repeats(table, [k]), not is_monotonic(_head(table, k))))
    return [Part("time", k) for k in single[:1]]


def _is_split_year(table: Table, column: int | None) -> bool:
    """Whether a column is headed like water_year, which gives way to the calendar's year."""
    name = "" if column is None else table.names[column].lower()
    return bool(re.match("wy$|water|hydro|fis[ch]|financial|season|crop", name))


def _plainly_time(table: Table, column: int) -> bool:
    """Whether a heading is so plainly the time's that the rows' order does not matter."""
    name = headings.normalize(headings.name_and_unit(table.names[column])[0])
    return name in ("time", "date", "year", "jd", "mjd", "hjd", "timestamp", "fecha", "ano", "jahr")


def _corrected_roles(table: Table, parts: list[Part]) -> tuple[Part, ...]:
    """Correct roles by the cells: months that are quarters, hours that are clock times."""
    refined = []
    for part in parts:
        role, numbers = part.role, _head(table, part.column)
        numeric = table.kinds[part.column] == "number"
        if table.kinds[part.column] == "clock":
            role = "clock"
        elif role == "day" and not any(each.role in ("month", "season") for each in parts):
            role = "ordinal"
        elif role in ("month", "season") and numeric and len(parts) == 2:
            fourths = len(numbers) > 4 and set(numbers[~np.isnan(numbers)]) == {1, 2, 3, 4}
            if fourths and headings.role(table.names[part.column]) != "month":
                role = "quarter"
        refined.append(Part(role, part.column))
    return tuple(refined)


def _with_clock(table: Table, parts: list[Part], free: list[int], most: int) -> tuple[Part, ...]:
    first = parts[0].column
    daily = any(part.role in ("day", "ordinal") for part in parts) or (
        len(parts) == 1
        and (table.kinds[first] == "date" or numeric_times.compact(_head(table, first)))
    )
    if not daily:
        return tuple(parts)
    clocks = [k for k in free if table.kinds[k] == "clock"]
    if clocks and _repeats(table, [part.column for part in parts]):
        return (*parts, Part("clock", clocks[0]))
    for role in ("hour", "minute", "second"):
        used = [part.column for part in parts]
        if any(part.role == role for part in parts):
            continue
        repeats = _repeats(table, used)
        found = [k for k in free if k not in used and _is_clock_part(table, role, k, used, repeats)]
        if not found or sum(table.kinds[k] == "number" for k in used) >= most:
            break
        parts.append(Part(role, found[0]))
    return tuple(parts)


def _is_clock_part(table: Table, role: str, column: int, used: list[int], repeats: bool) -> bool:
    """Whether a column adds this part to the time in the columns `used`, which may repeat."""
    name, follows = table.names[column], column == max(used) + 1
    said, word = headings.role(name), headings.normalize(name)
    if (
        table.kinds[column] != "number"
        or not (said or follows)
        or not fits_role(table, role, column)
    ):
        return False
    named = said in {"hour": ("hour", "time"), "minute": ("minute", "month")}.get(role, (role,))
    if role != "hour":  # Unless the hours repeat, a column headed min or mm may be a measurement.
        steady = np.ptp(_head(table, column)) == 0 and (named or not name) and role == "minute"
        return (named and (repeats or word.startswith(role[:5]))) or bool(follows and steady)
    if named or word.endswith(("time", "utc", "gmt", "lst")):
        return repeats
    # With no heading, the times must be padded like 0800, or divide the day evenly; with a
    # heading that is not known, both.
    hours = np.unique(clock_hours(table.columns[column][:_HEAD]))
    even = len(hours) > 1 and np.ptp(np.diff(hours, append=hours[0] + 24)) < 1e-6
    padded = padded_width(table.columns[column]) in (4, 6)
    return repeats and bool((even and padded) if name else (even or padded))


def _might_be_time(table: Table, column: int) -> bool:
    """Whether words are times in a form that is not known, which must not be passed over."""
    if table.kinds[column] == "clock":
        return True
    if table.kinds[column] == "month":
        return table.kinds.count("number") < 2
    cells = as_text(sample_cells(table.columns[column], 50)).tolist()
    numbered = all(any(map(str.isdigit, cell)) for cell in cells if cell)
    first = "number" not in table.kinds[:column]
    varied = len(set(cells)) > len(cells) / 2
    return varied and (bool(headings.role(table.names[column])) or (numbered and first))


def _lacks_values(table: Table, column: int) -> bool:
    """Whether the only numbers are times, and the values beside them are unreadable or missing."""
    if column == table.width - 1:
        return _plainly_time(table, column) and is_monotonic(_head(table, column))
    return bool(headings.role(table.names[column])) or is_monotonic(_head(table, column))


def _by_content(table: Table, free: list[int], numeric: list[int], spare: int) -> tuple[Part, ...]:
    usable = [k for k in free if table.kinds[k] in ("number", "month")]
    for skipped in range(min(3, len(usable))):  # A station's number or a row's may come first.
        for count in range(2, 7):
            columns = usable[skipped : skipped + count]
            left = len(set(numeric) - set(usable[: skipped + count]))
            if (
                len(columns) == count
                and left >= spare
                and (order := _unnamed_order(table, columns))
            ):
                return _corrected_roles(
                    table, [Part(*pair) for pair in zip(order, columns, strict=True)]
                )
    rising = [k for k in numeric if is_monotonic(_head(table, k), 0.9)]
    first, numbers = numeric[0], _head(table, numeric[0])
    if len(numeric) > 1 + spare and numeric[1] in rising and is_row_number(table, first):
        second = _head(table, numeric[1])
        if any(table.names) or numeric_times.like_years(second) or numeric_times.compact(second):
            return (Part("time", numeric[1]),)
    compact = numeric_times.compact(numbers) is not None
    dates = compact or numeric_times.like_years(numbers)
    if compact:  # One date may come with many clock times.
        clocked = first + 1 in numeric and _is_clock_part(table, "hour", first + 1, [first], True)
        if clocked or np.nanmin(numbers) < np.nanmax(numbers):
            return (Part("time", first),)
    if first in rising or (dates and not _repeats(table, [first])):
        return (Part("time", first),)
    even = [k for k in rising if len(table) > 3 and np.ptp(np.diff(_head(table, k))[:50]) == 0]
    even = even or [k for k in rising if numeric_times.compact(_head(table, k)) is not None]
    return (Part("time", even[0]),) if even else ()


def _fitting_orders(table: Table, columns: Sequence[int]) -> Iterator[tuple[str, ...]]:
    """Yield the orders of a date's parts whose ranges these columns keep to."""
    for order in (each for each in _UNNAMED if len(each) == len(columns)):
        years = _head(table, columns[order.index("year")])
        pairs = zip(order, columns, strict=True)
        if "day" in order and _like_hours(_head(table, columns[order.index("day")])):
            continue
        if numeric_times.like_years(years, 1000) and all(fits_role(table, *pair) for pair in pairs):
            yield order


def _unnamed_order(table: Table, columns: Sequence[int]) -> tuple[str, ...] | None:
    """Find the roles under which these columns count through the calendar, each row once."""
    for order in _fitting_orders(table, columns):
        numbers = {role: _head(table, k) for role, k in zip(order, columns, strict=True)}
        ranks = [role for role in ("year", "ordinal", *_IN_ORDER[1:]) if role in numbers]
        coarser = [columns[order.index(role)] for role in ranks[:-1]]
        if _repeats(table, columns) or not _repeats(table, coarser):
            continue
        if is_monotonic(
            np.sum([numbers[role] * 400.0**-k for k, role in enumerate(ranks)], 0), 0.95
        ):
            return order
    return None


def is_row_number(table: Table, column: int) -> bool:
    numbers = coerce_numbers(table.columns[column][:_HEAD])
    steps = np.diff(numbers)
    if not headings.numbers_rows(table.names[column]) or np.any(numbers % 1):
        return False
    unnamed_among_named = not table.names[column] and any(table.names)
    return unnamed_among_named or bool(numbers[0] in (0, 1) and np.all(steps == 1))

"""Wide tables, such as a row for each year and a column for each month, made long."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from epicycle.sources.errors import ReadError, setting, short_list
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import flags, headings, numeric_times
from epicycle.sources.parse.months import SEASONS, fold, is_quarter, month_number, month_run
from epicycle.sources.parse.numbers import coerce_numbers, is_missing
from epicycle.sources.parse.table import Cells, Roles, Table, as_text, is_text, text_cells
from epicycle.sources.parse.time_roles import Candidate
from epicycle.sources.parse.times import first_year, holds_value, part_numbers
from epicycle.sources.parse.transpose import year_label

_DAY = re.compile(r"(?:d|x|day|dia|value|v)?[ _.]?0?(\d\d?)")
_HOUR = re.compile(r"(?:h|hr|he|hour|hora|x)?[ _.]?(\d\d?)(?::?00|h)?")
_DAY_AND_MONTH = re.compile(r"\d\d?[-/. ](?:\d\d?|[a-z]{3,9})\.?|[a-z]{3,9}[-. ]+\d\d?")


def melt_wide(table: Table, options: Options, log: ReadLog) -> tuple[Table, Roles] | None:
    """Make a long table of one that has days, months or years across, or return None.

    Its columns are the parts of the time, which are returned with it, any labels, and the values.
    """
    roles = [headings.role(name) for name in table.names]
    days = _numbered_columns(table, _DAY, range(1, 32))
    if days and {"year", "month"} <= set(roles[: min(days)]):
        log.notes.append("The table has a row for each month and a column for each day.")
        keys = {role: roles.index(role) for role in ("year", "month")}
        return _melt(table, keys, "day", days, log)
    for run in (range(24), range(1, 25)):
        if (hours := _numbered_columns(table, _HOUR, run)) and (keys := _date(table, min(hours))):
            log.notes.append("The table has a row for each day and a column for each hour.")
            return _melt(table, keys, "hour", hours, log)
    years = {k: label for k, name in enumerate(table.names) if (label := _year_heading(name))}
    across = len(years) > 1 and "year" not in roles[: min(years)]
    if across and (melted := _melt_years(table, years, log)):
        return melted
    found = ReadLog()
    months = _month_columns(table, options, found)
    year = _year_column(table, months, options) if months else None
    if year is None:
        return None
    log.add(found)
    log.keys["time"] = table.reference(year)
    if np.all(np.diff(coerce_numbers(table.columns[year])) < 0):
        table = table.take(np.arange(len(table))[::-1])
    order = np.array([*months.values()])
    if np.count_nonzero(np.diff(order) < 0) != 1 or order[-1] > order[0]:  # Not July to June.
        months = dict(sorted(months.items(), key=lambda item: item[1]))
    by_day = "day" in roles[: min(months)] and list(months.values()) == list(range(1, 13))
    if by_day and len(table) > 20 * len(table.factor(year)[0]):  # Some 31 rows for each year.
        log.notes.append("The table has a row for each day and a column for each month.")
        keys = {"year": year, "day": roles.index("day")}
        return _melt(table, keys, "month", months, log, sort_by=("year", "month"))
    return _melt(table, {"year": year}, "month", months, log)


def _year_heading(name: str) -> str | None:
    return name if first_year(name) else year_label(name)


def _numbered_columns(table: Table, heading: re.Pattern[str], run: range) -> dict[int, int]:
    matches = (heading.fullmatch(fold(name)) for name in table.names)
    found = {k: int(match[1]) for k, match in enumerate(matches) if match}
    return found if list(found.values()) == list(run) else {}


def _date(table: Table, before: int) -> Roles:
    """Return the columns among the first that give each row's day, if they do."""
    columns = [Candidate(table, k) for k in range(before)]
    roles = {each.role or "": each.index for each in reversed(columns)}
    if {"year", "month", "day"} <= set(roles):
        return {role: roles[role] for role in ("year", "month", "day")}
    return next(({"time": each.index} for each in columns if each.dated), {})


def _melt_years(table: Table, years: dict[int, str], log: ReadLog) -> tuple[Table, Roles] | None:
    """Make a long table of one whose columns are years, if its rows are months or days."""
    columns = [Candidate(table, k) for k in range(min(years))]
    month = next((x for x in columns if "month" in (x.kind, x.role)), None)
    day = next((x for x in reversed(columns) if _counts_days(x, len(table))), None)
    if day and not month and day.index and columns[day.index - 1].fits("month"):
        month = columns[day.index - 1]
    dated = next((x for x in columns if all(map(_DAY_AND_MONTH.fullmatch, _top(x)))), None)
    keys: Roles
    if day and np.nanmax(day.numbers) > 31:
        keys = {"ordinal": day.index}
    elif month:
        keys = {"month": month.index} | ({"day": day.index} if day else {})
    elif dated:
        keys = {"time": dated.index}
    else:
        return None
    step = "month" if list(keys) == ["month"] else "day"
    log.notes.append(f"The table has a row for each {step} and a column for each year.")
    table = _without_totals(table, next(iter(keys.values())), log)
    long, parts = _melt(table, keys, "year", years, log, sort_by=("year",))
    if "time" not in keys:
        return long, parts
    days, year, *rest = long.columns  # An empty 29 February is no date.
    written = np.where(is_missing(rest[-1]), "", np.strings.rstrip(days, ".") + "-" + year)
    return replace(long, columns=(written, year, *rest)), {"time": 0}


def _top(column: Candidate) -> list[str]:
    return [fold(cell) for cell in as_text(column.head[:28]).tolist()]


def _counts_days(column: Candidate, rows: int) -> bool:
    """Whether a column counts the days of the year or of each month, as its heading allows."""
    named = column.role in ("day", "ordinal")
    if not (named or (rows >= 365 and not column.name)) or not column.fits("ordinal"):
        return False
    return bool(np.nanmax(column.numbers) >= 28 and np.mean(np.diff(column.numbers) == 1) > 0.9)


def _without_totals(table: Table, column: int, log: ReadLog) -> Table:
    labels = as_text(table.columns[column]).tolist()
    totals = [headings.is_total(label) or headings.role(label) == "year" for label in labels]
    kept = table.take(~np.array(totals))
    log.cells["totals"] += sum(table.filled) - sum(kept.filled)
    return kept


def _month_columns(table: Table, options: Options, log: ReadLog) -> dict[int, int]:
    """Return the month that each column holds."""
    runs = _month_runs(table)
    if options.format == "wide" and options.value is not None:  # It stands for its twelve.
        first = table.find(options.value, "value")
        following = {first + k: k + 1 for k in range(12) if first + 12 <= table.width}
        return next((run for run in runs if first in run), following)
    if len(runs) > 1:
        choices = [table.reference(min(run)) for run in runs]
        raise ReadError(
            f"The months run across the table {len(runs)} times, from the columns "
            f"{short_list(choices)}. Set {setting('format', 'wide')} with one of those, like "
            f"{setting('value', choices[0])}."
        )
    if runs:
        return runs[0]
    if months := _named_months(table):
        return _completed(table, months, log)
    unnamed = not any(table.names) or options.format == "wide"
    labelled = unnamed and table.width in (14, 15) and len(table.factor(0)[0]) < len(table) / 2
    first = 2 if labelled and numeric_times.like_years(coerce_numbers(table.columns[1])) else 1
    if not unnamed or table.width - first not in (12, 13) or len(options.time) > 1:
        return {}
    years = coerce_numbers(table.columns[first - 1])
    if options.format is None and not (numeric_times.like_years(years, 1000) and _yearly(years)):
        return {}
    if not any(re.fullmatch(r"\s*\d{4}\W+\d{4}\W*", line) for line in table.above[-1:]):
        if options.format is None and not _like_months(table.columns[first:][:12]):
            return {}
        log.notes.append("No headings name the months, so they were taken to start in January.")
    return {first + k: k + 1 for k in range(12)}


def _like_months(columns: Sequence[Cells]) -> bool:
    """Whether twelve columns are alike, or differ as smoothly as a season, and not as ages do."""
    grid = np.array([coerce_numbers(cells) for cells in columns])
    grid = grid[:, (holds_value(grid.ravel()).reshape(grid.shape)).all(axis=0)]
    if grid.shape[1] < 5:
        return True
    levels = np.median(grid, axis=1)
    spread = np.median(np.abs(grid - levels[:, None]))
    # Round the year, this is 0.27 for a sinusoid, 0.92 for a ramp and 2 for unrelated levels.
    rough = np.mean((levels - np.roll(levels, 1)) ** 2) > 0.85 * levels.var()
    return not (rough and levels.std() > 2 * spread)


def _named_months(table: Table) -> dict[int, int]:
    """Return the columns that are headed by months, or else by quarters, or else by seasons."""
    kinds: tuple[dict[int, int], ...] = ({}, {}, {})
    for k, name in enumerate(table.names):
        if month := month_number(name):
            kinds[2 if fold(name) in SEASONS else is_quarter(name)][k] = month
    months = next((each for each in kinds if len(each) >= 3), {})
    # T1, T2 and T3 are more likely three thermometers than three quarters.
    least = 4 if any(char.isdigit() for k in months for char in table.names[k]) else 3
    numbered = any(re.fullmatch(r"m\d+", fold(table.names[k])) for k in months)
    return months if len(set(months.values())) == len(months) >= (12 if numbered else least) else {}


def _month_runs(table: Table) -> list[dict[int, int]]:
    """Return each set of twelve columns that differ only in a month: 1 to 12, P_jan, Jan (mm)."""
    runs, start = [], 0
    while run := month_run(table.names[start:]):
        runs.append({start + k: month for k, month in run.items()})
        start += max(run) + 1
    sets: dict[str, list[dict[int, int]]] = {}
    for k, name in enumerate(table.names):
        for word in re.findall(r"[^\W\d_]{3,}", name) if not headings.flags(name) else ():
            if (month := month_number(word)) and fold(word) not in SEASONS:
                alike = sets.setdefault(name.replace(word, "", 1), [{}])
                alike += [{}] * (month in alike[-1].values())
                alike[-1][k] = month
    return runs + [each for alike in sets.values() for each in alike if len(each) == 12]


def _completed(table: Table, months: dict[int, int], log: ReadLog) -> dict[int, int]:
    """Add the columns that stand where the other months would, under names that are not known."""
    unknown = [
        k
        for k, name in enumerate(table.names)
        if k not in months
        and table.kinds[k] in ("number", "empty")
        and not (headings.is_total(name) or headings.role(name) == "year" or month_number(name))
        and (k > 0 or any(map(str.isalpha, name)))
    ]
    first, last = min(months), max(months)
    shifts = {(month - k - 1) % 12 for k, month in months.items()}
    added: list[int] = []
    if len(shifts) == 1 and last - first < 12:
        shift, between = shifts.pop(), [k for k in unknown if first < k < last]
        windows = [
            range(start, start + 12)
            for start in range(max(1, last - 11), first + 1)
            if set(range(start, start + 12)) <= {*months, *unknown}
        ]
        windows.sort(key=lambda window: (window[0] + shift) % 12)  # January first, if it can be.
        firm = bool(between) or len(months) >= 9
        added = [k for k in windows[0] if k not in months] if windows and firm else between
        months = dict(sorted((months | {k: (k + shift) % 12 + 1 for k in added}).items()))
    if added:
        said = short_list(f"{table.reference(k)} (month {months[k]})" for k in added)
        log.warnings.append(f"Some headings are no known months, and were placed by order: {said}.")
    lost = [k for k in unknown if k not in months and table.kinds[k] == "number" and k >= first]
    if lost and len(months) < 12 and not is_quarter(table.names[first]):
        log.warnings.append(
            f"Only {len(months)} headings name a month, and the columns "
            f"{table.listing(lost)} were not read. If they are months, "
            "rename them."
        )
    return months


def _yearly(years: Cells) -> bool:
    steps = np.diff(years[~np.isnan(years)])
    return bool(not np.any(years % 1 > 0) and (steps.size == 0 or np.abs(steps).min() == 1))


def _year_column(table: Table, months: dict[int, int], options: Options) -> int | None:
    if len(options.time) == 1 and options.time != (0,):
        return table.find(options.time[0], "time")
    named, likely = [], []
    for k in (k for k in range(table.width) if k not in months):
        years = part_numbers(table.columns[k])
        like = numeric_times.like_years(years, 1000)
        # A column headed "year" may also hold the year's mean.
        whole = np.mean(years % 1 == 0) > 0.5 and (like or _yearly(years))
        if whole and headings.role(table.names[k]) == "year":
            named.append(k)
        elif like:
            likely.append(k)
    return next(iter([k for k in (*named, *likely) if k < min(months)] or named), None)


def _melt(
    table: Table,
    keys: Roles,
    role: str,
    across: Mapping[int, int | str],
    log: ReadLog,
    sort_by: tuple[str, ...] = (),
) -> tuple[Table, Roles]:
    """Stack the columns `across`, each of which stands for one day, month or year (its `role`)."""
    table = flags.with_gaps(table, across, log)
    blocks = [table.columns[k] for k in across]
    if any(cells.dtype.kind == "M" for cells in blocks):
        raise ReadError("A column that should hold a month's values holds dates. Correct it.")
    if any(map(is_text, blocks)):
        blocks = [as_text(cells) for cells in blocks]
    table.count_columns(dict.fromkeys(keys.values(), "times"), across, log)
    # Labels are kept, so that several stations can be told apart.
    others = (k for k in range(table.width) if k not in (*keys.values(), *across))
    labels = [k for k in others if k < min(across) or table.kinds[k] == "text"]
    times = np.array([*across.values()])
    times = text_cells(times.tolist()) if times.dtype.kind == "U" else times.astype(float)
    count = len(across)
    columns = (
        *(np.repeat(table.columns[k], count) for k in keys.values()),
        np.tile(times, len(table)),
        *(np.repeat(table.columns[k], count) for k in labels),
        np.stack(blocks, axis=1).ravel(),
    )
    long = replace(
        table,
        names=(*keys, role, *(str(table.reference(k)) for k in labels), ""),
        columns=columns,
        lines=np.repeat(table.lines, count),
        aliases=(),
        origins=np.tile(text_cells([str(table.reference(k)) for k in across]), len(table)),
        derived=len(columns) - 1,
    )
    parts = {each: k for k, each in enumerate((*keys, role))}
    if sort_by:  # Rows that tie keep their order.
        long = long.take(np.lexsort([part_numbers(columns[parts[each]]) for each in sort_by[::-1]]))
    return long, parts

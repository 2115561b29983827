"""Wide tables, such as a row for each year and a column for each month, made long."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from epicycle.sources.errors import ReadError
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import headings, numeric_times
from epicycle.sources.parse.cells import kind
from epicycle.sources.parse.months import SEASONS, fold, month_number, month_run
from epicycle.sources.parse.numbers import coerce_numbers, is_missing
from epicycle.sources.parse.table import TEXT, Cells, Table, as_text, is_text, text_cells

_YEAR = re.compile(r"x?((?:1\d|2[0-3])\d\d)(?: \[yr\d{4}\])?")
_DAY = re.compile(r"(?:d|x|day|dia)?[ _.]?0?(\d\d?)")


@dataclass(frozen=True, eq=False)
class Melted:
    """A long table, with the parts of the time first and the values last."""

    table: Table
    lookahead: int = 0


def melt_wide(table: Table, options: Options, log: ReadLog) -> Melted | None:
    """Make a long table of one that has months or days across, or return None."""
    if (days := _day_columns(table)) and (keys := _year_and_month(table, days)):
        log.notes.append("The table has a row for each month and a column for each day.")
        return Melted(_melt(table, keys, days, np.arange(1.0, 32), ("year", "month", "day")))
    if (years := _year_columns(table)) and "month" in table.kinds:
        log.notes.append("The table has a row for each month and a column for each year.")
        keys, numbers = [table.kinds.index("month")], np.array(list(years.values()), float)
        long = _melt(table, keys, list(years), numbers, ("month", "year"))
        return Melted(long.take(np.argsort(long.columns[1], kind="stable")))
    months = _month_columns(table, options, log)
    year = _year_column(table, months, options) if months else None
    if year is None:
        return None
    log.keys["time"] = table.reference(year)
    labels, order = [fold(table.names[k]) for k in months], list(months.values())
    if np.all(np.diff(coerce_numbers(table.columns[year])) < 0):
        table = table.take(np.arange(len(table))[::-1])
    if not _wraps(order):
        months = dict(sorted(months.items(), key=lambda item: item[1]))
    long = _melt(
        table, [year], list(months), np.array([*months.values()], float), ("year", "month")
    )
    running = len(set(labels) & set(SEASONS)) > 4
    return Melted(_across_new_year(long, list(months.values()), log), int(running))


def transposed(table: Table, log: ReadLog) -> Table:
    """Turn a table whose times run along its first row, or that is one row of values."""
    if table.width < 5 or len(table) > 1000 or "month" in table.kinds:
        return table
    top = [str(as_text(cells[:1])[0]) for cells in table.columns]
    headed = _time_run(list(table.names))
    run = headed or _time_run(top)
    if run is None or (not headed and (len(table) < 2 or _runs_down(table, run[0]))):
        bare = len(table) == 1 and not any(table.names) and set(table.kinds) <= {"number", "empty"}
        if bare and not numeric_times.like_years(coerce_numbers(table.columns[0])):
            log.notes.append("The values stand in one row.")
            return Table(("",), (text_cells(top),), np.repeat(table.lines, table.width))
        return table
    grid = np.array([as_text(cells) for cells in table.columns], dtype=TEXT)[:, not headed :]
    times = [(table.names if headed else top)[k] for k in run]
    times = [match[1] if (match := _YEAR.fullmatch(each.lower())) else each for each in times]
    labels = max(grid[: run[0]].tolist(), key=lambda row: len(set(row)), default=[""] * len(grid.T))
    log.notes.append("The times run along a row, so each other row was taken as a column.")
    return replace(
        table,
        names=("time", *labels),
        columns=(text_cells(times), *grid[run].T),
        lines=np.array(run) + 1,
        counted="column",
    )


def _time_run(cells: list[str]) -> list[int] | None:
    """Return the places of the years or dates that make up most of a row."""
    years = {k: int(m[1]) for k, cell in enumerate(cells) if (m := _YEAR.fullmatch(cell.lower()))}
    steps = np.diff(list(years.values()))
    yearly = steps.size and abs(np.median(steps)) == 1 and abs(np.sign(steps).sum()) == steps.size
    run = list(years) if yearly else [k for k, cell in enumerate(cells) if kind(cell) == "date"]
    return run if len(run) >= max(4, 0.6 * len(cells)) else None


def _runs_down(table: Table, column: int) -> bool:
    steps = np.diff(coerce_numbers(table.columns[column]))
    return len(table) > 2 and bool(np.all(np.abs(steps) == 1))


def _month_columns(table: Table, options: Options, log: ReadLog) -> dict[int, int]:
    """Return the month that each column holds."""
    if (first := month_run(list(table.names))) is not None:
        if month_run(list(table.names[first + 12 :])) is not None:
            log.warnings.append(
                "The months run across the table twice, and only the first twelve columns were "
                "read. For the others, put them in a table of their own."
            )
        return {first + k: k + 1 for k in range(12)}
    found = {k: month for k, name in enumerate(table.names) if (month := month_number(name))}
    seasons = {k: month for k, month in found.items() if fold(table.names[k]) in SEASONS}
    months = {k: month for k, month in found.items() if k not in seasons}
    months = months if len(months) >= 3 else seasons
    # T1, T2 and T3 are sooner three thermometers than three quarters.
    least = 4 if any(char.isdigit() for k in months for char in table.names[k]) else 3
    numbered = any(re.fullmatch(r"m\d+", fold(table.names[k])) for k in months)
    if len(set(months.values())) == len(months) >= (12 if numbered else least):
        return months
    unnamed = not any(table.names) or options.format == "wide"
    if not unnamed or table.width not in (13, 14) or len(options.time) > 1:
        return {}
    years = coerce_numbers(table.columns[0])
    if options.format is None and not (numeric_times.like_years(years, 1000) and _yearly(years)):
        return {}
    if not any(re.fullmatch(r"\s*\d{4}\W+\d{4}\W*", line) for line in table.above[-1:]):
        log.warnings.append(
            "The table has no headings. The twelve columns after the year were taken as January to "
            "December; if they are different series, name one in value."
        )
    return {k: k for k in range(1, 13)}


def _yearly(years: Cells) -> bool:
    steps = np.diff(years[~np.isnan(years)])
    return bool(not np.any(years % 1 > 0) and (steps.size == 0 or np.abs(steps).min() == 1))


def _year_column(table: Table, months: dict[int, int], options: Options) -> int | None:
    if len(options.time) == 1 and options.time != (0,):
        return table.find(options.time[0], "time")
    others = [k for k in range(table.width) if k not in months]
    named = [k for k in others if headings.role(table.names[k]) == "year"]
    named = [k for k in named if _whole(table.columns[k]) or _split(table.columns[k])]
    likely = (
        k
        for k in others
        if numeric_times.like_years(coerce_numbers(table.columns[k]), 1000)
        or _split(table.columns[k])
    )
    before = [k for k in (*named, *likely) if k < min(months)]
    return next(iter(before or named), None)


def _whole(cells: Cells) -> bool:
    """Whether a column headed year holds years, and not the year's mean."""
    years = coerce_numbers(cells)
    return bool(
        np.mean(years % 1 == 0) > 0.5 and (numeric_times.like_years(years, 1000) or _yearly(years))
    )


def _split(cells: Cells) -> bool:
    """Whether the years are seasons like 2001/02."""
    pattern = re.compile(r"\d{4}[-/–](\d\d|\d{4})")
    return is_text(cells) and all(pattern.fullmatch(cell) for cell in cells[:50].tolist())


def _wraps(months: list[int]) -> bool:
    return np.count_nonzero(np.diff(months) < 0) == 1 and months[-1] < months[0]


def _across_new_year(long: Table, months: list[int], log: ReadLog) -> Table:
    """Date the months of rows that run from one year into the next, such as July to June."""
    years = long.columns[0]
    split = _split(years)
    if split:
        years = text_cells([cell[:4] for cell in years.tolist()])
    if _wraps(months):
        later = long.columns[1] < months[0]
        numbers = coerce_numbers(years)
        if (wrong := np.isnan(numbers) & ~is_missing(years)).any():
            raise long.cell_error(int(np.argmax(wrong)), 0, "is not a year. Correct it.")
        years = numbers + later - (not split)
        if not split:
            log.warnings.append(
                "Each row runs across a new year, and was taken to end in the year that it names, "
                "as water years do. If it starts in that year, write the years like 2001/02."
            )
    return replace(long, columns=(years, *long.columns[1:]))


def _day_columns(table: Table) -> list[int]:
    found = [
        (k, int(m[1])) for k, name in enumerate(table.names) if (m := _DAY.fullmatch(fold(name)))
    ]
    return [k for k, _ in found] if [day for _, day in found] == list(range(1, 32)) else []


def _year_and_month(table: Table, days: list[int]) -> list[int]:
    roles = [headings.role(name) for name in table.names[: days[0]]]
    return [roles.index("year"), roles.index("month")] if {"year", "month"} <= set(roles) else []


def _year_columns(table: Table) -> dict[int, int]:
    found = {k: _YEAR.fullmatch(name.lower()) for k, name in enumerate(table.names)}
    years = {k: int(match[1]) for k, match in found.items() if match}
    return years if len(years) > 1 else {}


def _melt(
    table: Table, keys: list[int], across: list[int], numbers: Cells, names: tuple[str, ...]
) -> Table:
    blocks = [table.columns[k] for k in across]
    if any(cells.dtype.kind == "M" for cells in blocks):
        raise ReadError("A column that should hold a month's values holds dates. Correct it.")
    if any(map(is_text, blocks)):
        blocks = [as_text(cells) for cells in blocks]
    count = len(across)
    return replace(
        table,
        names=(*names, ""),
        columns=(
            *(np.repeat(table.columns[k], count) for k in keys),
            np.tile(numbers, len(table)),
            np.stack(blocks, axis=1).ravel(),
        ),
        lines=np.repeat(table.lines, count),
        aliases=(),
        origins=np.tile(text_cells([str(table.reference(k)) for k in across]), len(table)),
    )

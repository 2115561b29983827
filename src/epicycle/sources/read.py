"""From a source's bytes to a series, with a log of how they were interpreted."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epicycle.arrays import Times
from epicycle.errors import AnalysisError, SourceError
from epicycle.series import Series
from epicycle.sources import formats, limits
from epicycle.sources.errors import Ambiguity, ReadError, printable, setting, short_list
from epicycle.sources.options import LAYOUTS, Column, Options, ReadLog
from epicycle.sources.parse import columns, groups, headings, missing, transpose, wide
from epicycle.sources.parse.codes import with_codes_apart
from epicycle.sources.parse.rows import read_rows
from epicycle.sources.parse.table import Table, as_text
from epicycle.sources.parse.time_roles import given_time
from epicycle.sources.parse.times import read_times
from epicycle.sources.providers import PROVIDERS
from epicycle.sources.providers.layout import Layout, Quantity
from epicycle.sources.truncation import cut_in_last_row, cut_off


@dataclass(frozen=True, eq=False)
class Reading:
    series: Series
    kind: str
    """The kind of file, such as text or workbook."""
    table: Table
    """The cells, as the file has them."""
    log: ReadLog
    account: str
    """A sentence that accounts for every filled cell of the table."""
    provisional: Times
    """The times of the series whose values the provider flags as provisional."""


@dataclass(frozen=True)
class Choices:
    columns: tuple[Column, ...]


@dataclass(frozen=True, eq=False)
class _Parsed:
    """A source's table, before any row or column is chosen."""

    kind: str
    provider: str | None
    layout: Layout
    log: ReadLog


_recent: list[tuple[bytes, Options, _Parsed]] = []
"""The last two tables, so that a sweep over stations, columns or spans parses its source once."""


def read(data: Any, label: str, options: Options) -> Reading:
    """Read a series from bytes or a `Table`. Only the message of an error holds `label`."""
    with errors_prefixed(label):
        parsed = _parse_once(data, options) if isinstance(data, bytes) else _parse(data, options)
        return _read(parsed, options)


def read_cell(table: Table, label: str, options: Options) -> Reading:
    """Read one of the tables of a `CellBlock`, as `read` would take that cell from the file."""
    with errors_prefixed(label):
        return _read(_Parsed("netcdf", None, Layout(table), table.log), options)


def index_times(data: Any, levels: int) -> Times:
    """Read the time of each row of a `Table` from its first columns; none numbers them."""
    options, log = Options(), ReadLog()
    table = formats.open_table(data, options, log)[1]
    found = given_time(table, range(1, levels + 1) or (0,), None)
    parts = {role: column.index for role, column in found.items()}
    return read_times(table, parts, np.full(len(table), np.nan), options, log)


def read_cells(data: bytes, label: str, options: Options) -> tuple[str, Table, ReadLog]:
    """Return the kind of file and its table, without choosing any column."""
    with errors_prefixed(label):
        parsed = _parse(data, options)
        return parsed.kind, parsed.layout.table, parsed.log


def value_choices(data: bytes, label: str, options: Options) -> Choices:
    """List what `value` could be. There is nothing to choose in a year-by-month table."""
    options, log = replace(options, value=None), ReadLog()
    with errors_prefixed(label):
        try:
            parsed = _parse(data, options)
        except Ambiguity as several:
            if several.key != "value":
                raise
            return Choices(tuple(map(str, several.choices)))
        table = parsed.layout.table
        if options.format != "long" and wide.melt_wide(table, options, log):
            return Choices(())
        if parsed.provider is None:  # Any `value` says that the rows are wanted as columns.
            table = transpose.transposed(table, replace(options, value=1), log)
        options = replace(options, time=options.time or parsed.layout.time)
        parts, taken = columns.time_columns(table, options, None)
        found = columns.value_columns(table, taken, timed=bool(parts))
        return Choices(tuple(map(table.reference, found)))


def column_values(
    data: bytes, label: str, options: Options, column: str
) -> tuple[str | float, ...]:
    """List a column's distinct contents, each as `where` takes it, in the order of the file.

    Only the rows count that the other entries of `where` keep. Empty cells are left out.
    """
    options = replace(options, where={k: v for k, v in options.where.items() if k != column})
    with errors_prefixed(label):
        if (labels := formats.axis_labels(data, options, column)) is not None:
            return labels
        table = _parse_once(data, options).layout.table
        table = groups.choose_rows(table, options.where, ReadLog())
        return tuple(filter(None, table.factor(groups.find_column(table, column))[0]))


@contextmanager
def errors_prefixed(label: str) -> Iterator[None]:
    try:
        yield
    except ReadError as error:
        error.args = (f"{label}{error.place}: {error}",)
        raise
    except (SourceError, AnalysisError) as error:
        raise SourceError(f"{label}: {error}") from error


def _parse(data: Any, options: Options) -> _Parsed:
    log = ReadLog()
    kind, table = formats.open_table(data, options, log)
    provider, layout = _recognise(
        transpose.with_times_as_headings(with_codes_apart(table)), options
    )
    if kind == "text" and not table.whole and cut_in_last_row(data, padded=provider == "cpc_soi"):
        line = len(data.splitlines())
        if provider or line == table.lines[-1]:  # Else it is a footer.
            if options.end is None:
                raise cut_off(line)
            layout = replace(layout, table=replace(layout.table, cut=line))
    if provider:
        log.keys["format"] = provider
    return _Parsed(kind, provider, layout, log)


def _parse_once(data: bytes, options: Options) -> _Parsed:
    key = replace(options, where={}, value=None, start=None, end=None)
    for place, (known, known_key, parsed) in enumerate(tuple(_recent)):
        if known_key == key and known == data:
            _recent[place] = data, key, parsed  # The same object is then known without comparing.
            return parsed
    parsed = _parse(data, options)
    table = parsed.layout.table
    most = limits.KEPT_CELLS_WHERE if options.where else limits.KEPT_CELLS
    # A NetCDF file's table is that of one `value` and `where` alone.
    if parsed.kind != "netcdf" and not table.cut and len(table) * table.width <= most:
        for cells in table.columns:
            cells.flags.writeable = False
        _recent[:] = [(data, key, parsed), *_recent[:1]]
    return parsed


def _recognise(table: Table, options: Options) -> tuple[str | None, Layout]:
    if options.format in PROVIDERS:
        if layout := PROVIDERS[options.format](table):
            return options.format, layout
        found = short_list(filter(None, table.names)) or "without headings"
        raise ReadError(
            f"The file is not in the layout of {LAYOUTS[options.format]}, which format asks for: "
            f"it has {table.width} columns, {found}. If the provider has changed its layout, see "
            f"the file with epicycle inspect, and set {setting('format', 'long')} with time and "
            "value."
        )
    if table.made_from not in ("", "DataFrame") and options.format != "wide":
        # A Series tells its times from its values, whatever their names. Of the levels of a
        # MultiIndex, some may be labels.
        return None, Layout(table, (table.width - 1,) if table.width < 3 else (), table.width)
    if options.format not in LAYOUTS:
        for name, recognise in PROVIDERS.items():
            if (layout := recognise(table)) and layout.firm:
                return name, layout
    return None, Layout(table)


def _read(parsed: _Parsed, options: Options) -> Reading:
    layout, log = parsed.layout, ReadLog()
    log.add(parsed.log)
    log.warnings.extend(layout.warnings)
    table = columns.headed_as_asked(layout.table, options.value)
    table = groups.choose_rows(table, options.where if parsed.kind != "netcdf" else {}, log)
    wanted = 2 if options.by_cell else layout.value if options.value is None else options.value
    may_be_wide = options.format == "wide" or (wanted is None and options.format != "long")
    if melted := may_be_wide and wide.melt_wide(table, options, log):
        table, parts = melted
        value = table.width - 1
    elif options.format == "wide":
        raise ReadError("format: wide needs a column of years, and one for each month.")
    else:
        table = table if parsed.provider else transpose.transposed(table, options, log)
        columns.refuse_ambiguous_positions(table, options)
        chosen = replace(options, time=options.time or layout.time, value=wanted)
        parts, value = columns.choose_columns(table, chosen, layout.usual, log)
    if not parts and not options.time:
        log.notes.append("There are no times, so the rows were numbered 1, 2, ...")
    series, times = read_rows(table, parts, value, layout.missing, options, log)
    quantity = layout.quantity(table, value) or _quantity(table, value)
    if (scale := quantity.scale) != 1:  # 3 / 10 is 0.3, but 3 * 0.1 is not.
        errors = None if series.errors is None else series.errors * scale
        series = replace(series, values=series.values / (1 / scale), errors=errors)
    series = replace(
        series,
        name=options.label or quantity.name,
        unit=quantity.unit if options.unit is None else options.unit,
        lookahead=max(quantity.lookahead, series.lookahead),
    )
    log.keys["format"] = parsed.provider or ("wide" if melted else "long")
    account = log.account(sum(layout.table.filled))
    provisional = _provisional(layout, table, times, series)
    return Reading(series, parsed.kind, layout.table, log, account, provisional)


def _quantity(table: Table, column: int) -> Quantity:
    heading = table.names[column]
    if any(missing.declared(heading)[0].values()):  # As in "NINA34 missing value -99.99".
        heading = re.sub(r"(?i)([(\[][^(\[]*)?missing.*", "", heading).strip(" ,;") or heading
    name, unit = headings.name_and_unit(heading)
    centred = headings.normalize(name) in ("oni", "roni")
    name = "value" if name in ("", "0") else name
    return Quantity(printable(name), printable(unit), int(centred))


def _provisional(layout: Layout, table: Table, times: Times, series: Series) -> Times:
    flagged = np.zeros(len(table), dtype=bool)
    for name, flag in layout.provisional:
        if name in table.names:
            flagged |= as_text(table.columns[table.names.index(name)]) == flag
    times = times[flagged]
    return times[np.isin(times, series.axis.times[series.present])] if times.size else times

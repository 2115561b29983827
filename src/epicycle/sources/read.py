"""From a source's bytes to a series, with a log of how they were interpreted."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.errors import AnalysisError, SourceError
from epicycle.series import Series
from epicycle.sources import formats
from epicycle.sources.errors import Ambiguity, ReadError, printable, short_list
from epicycle.sources.formats.truncation import cut_in_last_row
from epicycle.sources.options import LAYOUTS, Column, Options, ReadLog
from epicycle.sources.parse import columns, headings, missing, wide
from epicycle.sources.parse.numbers import read_numbers
from epicycle.sources.parse.rows import Rows, choose_rows, to_series
from epicycle.sources.parse.table import Table
from epicycle.sources.parse.times import Part, read_times
from epicycle.sources.providers import PROVIDERS, Layout, Quantity


@dataclass(frozen=True, eq=False)
class Reading:
    series: Series
    kind: str
    """The kind of file, such as text or workbook."""
    layout: str
    """A key of `LAYOUTS`."""
    table: Table
    """The cells, as the file has them."""
    log: ReadLog


@dataclass(frozen=True)
class Choices:
    columns: tuple[Column, ...]


def read(data: bytes, label: str, options: Options) -> Reading:
    """Read a series. Only the message of an error holds `label`."""
    with _errors_prefixed(label):
        return _read(data, options)


def read_cells(data: bytes, label: str, options: Options) -> tuple[str, Table, ReadLog]:
    """Return the kind of file and its table, without choosing any column."""
    with _errors_prefixed(label):
        log = ReadLog()
        kind, table = formats.open_table(data, options, log)
        name, layout = _recognise(table, options)
        log.keys.update({"format": name} if name else {})
        return kind, layout.table, log


def value_choices(data: bytes, label: str, options: Options) -> Choices:
    """List what `value` could be. There is nothing to choose in a year-by-month table."""
    options = replace(options, value=None)
    with _errors_prefixed(label):
        try:
            table = formats.open_table(data, options, ReadLog())[1]
        except Ambiguity as several:
            if several.key != "value":
                raise
            return Choices(several.choices)
        name, layout = _recognise(table, options)
        if options.format != "long" and wide.melt_wide(layout.table, options, ReadLog()):
            return Choices(())
        table = layout.table if name else wide.transposed(layout.table, ReadLog())
        parts, taken = _time_parts(table, layout, options, None, ReadLog())
        found = columns.value_columns(table, taken, timed=bool(parts))
        return Choices(tuple(map(table.reference, found)))


@contextmanager
def _errors_prefixed(label: str) -> Iterator[None]:
    try:
        yield
    except ReadError as fault:
        fault.args = (f"{label}{fault.place}: {fault}",)
        raise
    except (SourceError, AnalysisError) as error:
        raise SourceError(f"{label}: {error}") from error


def _read(data: bytes, options: Options) -> Reading:
    log = ReadLog()
    kind, table = formats.open_table(data, options, log)
    name, layout = _recognise(table, options)
    log.warnings.extend(layout.warnings)
    if kind == "text" and cut_in_last_row(data, padded=name == "cpc_soi"):
        message = "The file seems cut off: its last row stops short, with no line end."
        if name:
            raise ReadError(f"{message} Get the file again.", table.place(-1))
        log.warnings.append(f"{message} Check the last value.")
    table = choose_rows(layout.table, options.where if kind != "netcdf" else {})
    melted = None
    if options.value is None and options.format != "long" and layout.value is None:
        melted = wide.melt_wide(table, options, log)
    if melted:
        table, value = melted.table, melted.table.width - 1
        parts = tuple(Part(role, k) for k, role in enumerate(table.names[:-1]))
    elif options.format == "wide":
        raise ReadError(
            "format: wide needs a column of years, one for each month, and no value key."
        )
    else:
        table = table if name else wide.transposed(table, log)
        parts, value = _columns(table, layout, options, log)
    quantity = layout.quantities.get(table.names[value]) or _quantity(table, value)
    rows = _rows(table, parts, value, layout, options, log)
    series = to_series(replace(rows, scale=quantity.scale), options, log)
    series = replace(
        series,
        name=quantity.name,
        unit=quantity.unit if options.unit is None else options.unit,
        lookahead=max(quantity.lookahead, series.lookahead, melted.lookahead if melted else 0),
    )
    log.keys["format"] = name or ("wide" if melted else "long")
    return Reading(series, kind, log.keys["format"], layout.table, log)


def _recognise(table: Table, options: Options) -> tuple[str | None, Layout]:
    if options.format in PROVIDERS:
        title, recognise = LAYOUTS[options.format], PROVIDERS[options.format]
        if layout := recognise(table):
            return options.format, layout
        found = short_list(filter(None, table.names)) or "without headings"
        raise ReadError(
            f"The file is not in the layout of {title} (format: {options.format}): it has "
            f"{table.width} columns, {found}. If the provider has changed its layout, see the file "
            "with epicycle inspect, and set format: long with time and value."
        )
    if options.format not in LAYOUTS:
        for name, recognise in PROVIDERS.items():
            if layout := recognise(table):
                return name, layout
    return None, Layout(table)


def _columns(
    table: Table, layout: Layout, options: Options, log: ReadLog
) -> tuple[tuple[Part, ...], int]:
    wanted = layout.value if options.value is None else options.value
    value = None if wanted is None else table.find(wanted, "value")
    parts, taken = _time_parts(table, layout, options, value, log)
    used = [part.column for part in parts]
    if value is None:
        found = columns.value_columns(table, taken, timed=bool(parts))
        value = _only_value(table, found, used, layout.usual)
    elif value in used:
        raise ReadError(
            f"Column {short_list([table.reference(value)])} cannot be both time and value."
        )
    references = [table.reference(k) for k in used]
    log.keys["time"] = references if len(used) > 1 else references[0] if used else 0
    log.keys["value"] = table.reference(value)
    if not parts and not options.time:
        log.notes.append("The file has no times, so the rows were numbered 1, 2, ...")
    return parts, value


def _time_parts(
    table: Table, layout: Layout, options: Options, value: int | None, log: ReadLog
) -> tuple[tuple[Part, ...], list[int]]:
    """Return the time's parts, and all the columns that cannot be the values."""
    error = [] if options.error is None else [table.find(options.error, "error")]
    if options.time or layout.time:
        parts = columns.given_time(table, options.time or layout.time)
    else:
        parts = columns.find_time(table, error, value, log)
    return parts, [part.column for part in parts] + error


def _only_value(table: Table, found: list[int], used: list[int], usual: str | None) -> int:
    if len(found) == 1:
        return found[0]
    if found:
        choices = [table.reference(k) for k in found]
        raise Ambiguity(
            f"The file has several columns of values: {short_list(choices)}. Choose one, like "
            f"value: {short_list([usual or choices[0]])}.",
            key="value",
            choices=choices,
            usual=usual,
        )
    others = [k for k in range(table.width) if k not in used]
    if len(others) == 1:  # Reading it says what is wrong with it.
        return others[0]
    names = short_list(map(table.reference, range(table.width)))
    raise ReadError(
        f"No column beside the time holds numbers (the columns are {names}). Check separator, or "
        "name one in value."
    )


def _quantity(table: Table, column: int) -> Quantity:
    heading = table.names[column]
    if missing.declared(heading):  # As in "NINA34 missing value -99.99".
        heading = heading[: heading.lower().find("missing")].strip(" ,;([") or heading
    name, unit = headings.name_and_unit(heading)
    centred = headings.normalize(name) in ("oni", "roni")
    if not any(map(str.isalpha, name)):
        name = "value" if not name or name == "0" else name
    return Quantity(printable(name), printable(unit), int(centred))


def _rows(
    table: Table,
    parts: tuple[Part, ...],
    value: int,
    layout: Layout,
    options: Options,
    log: ReadLog,
) -> Rows:
    times = read_times(table, parts, options, log)
    given = options.missing or ()
    words = [mark for mark in given if isinstance(mark, str)]
    numbers = [*layout.missing, *(mark for mark in given if not isinstance(mark, str))]
    noted = (
        [] if options.missing == () else missing.declared("\n".join((table.comments, *table.names)))
    )
    met: set[float] = set()

    def column(index: int) -> Floats:
        values = read_numbers(table, index, options.decimal, log, words)
        for mark in (*numbers, *noted):
            if (found := missing.matching(values, [mark])).any():
                met.add(float(mark))
                values = np.where(found, np.nan, values)
        return values

    error = None if options.error is None else table.find(options.error, "error")
    if error == value:
        raise ReadError(
            f"Column {short_list([table.reference(value)])} cannot be both value and error."
        )
    values, errors = column(value), None if error is None else column(error)
    if from_notes := sorted(met & set(noted) - set(numbers)):
        marks = short_list(f"{x:g}" for x in from_notes)
        log.notes.append(f"The file's notes say that {marks} is missing.")
    if met or words:
        log.keys["missing"] = [
            int(x) if x.is_integer() and abs(x) < 1e15 else x for x in sorted(met)
        ] + words
    return Rows(table, times, values, value, errors, error)

"""The load stage: a source's bytes become a series."""

from __future__ import annotations

import codecs
import datetime
import re
from collections.abc import Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from epicycle.errors import suggest
from epicycle.series import Unit
from epicycle.sources.options import DATE_FORMATS, FORMATS, LAYOUTS, SEPARATORS, Options
from epicycle.stage import (
    REQUIRED,
    Figure,
    Moment,
    Numbers,
    Output,
    Request,
    Series,
    Source,
    Stage,
    key,
    views,
    words,
)
from epicycle.stages.common.text import every

if TYPE_CHECKING:  # A cached run reads nothing, so it does not pay for the reader.
    from epicycle.sources.read import Choices, Reading

_SCALAR = {"type": ["number", "string"]}
_ONE_OR_MORE = WithJsonSchema({"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]})


def _column(value: Any) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | str | float):
        raise ValueError(f"Expected a name, or a position from 1, but got {value!r}.")
    return str(value) if isinstance(value, float) else value


def _columns(value: Any) -> tuple[int | str, ...]:
    many = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return tuple(map(_column, many))


def _marks(value: Any) -> tuple[float | str, ...] | None:
    def mark(item: Any) -> float | str:
        if isinstance(item, bool | dict | list):
            raise ValueError(f"Expected a number or a word, but got {item!r}.")
        if isinstance(item, str) and re.fullmatch(
            r"\s*[-+]?\d+([.,]\d*)?([eE][-+]?\d\d?)?\s*", item
        ):
            return float(item.replace(",", "."))
        return float(item) if isinstance(item, int | float) and np.isfinite(item) else str(item)

    many = value if isinstance(value, list | tuple) else [value]
    return None if value is None else tuple(map(mark, many))


Name = Annotated[int | str, BeforeValidator(_column)]
Names = Annotated[tuple[int | str, ...], BeforeValidator(_columns), _ONE_OR_MORE]
Marks = Annotated[tuple[float | str, ...] | None, BeforeValidator(_marks), _ONE_OR_MORE]


class Load(Stage):
    """Read a series from a file, an address or a named source.

    The layout is recognised by its content, so `source` alone is mostly enough. Where a file can
    be read in two ways, it is refused with the key that decides. `epicycle inspect FILE` shows
    what was understood.
    """

    passes = "series"
    tables = {"series": "time, value, and error if there is one"}
    results = {
        "n": "the number of values that are not missing",
        "n_missing": "the number of missing values between the first and the last",
        "start": "the first time",
        "end": "the last time",
        "step": "the sampling step in the unit of periods; null for uneven times",
        "time_unit": "the unit of periods",
    }
    example = "load: {source: ../data/sunspots_yearly.csv}"

    source: str = key(
        REQUIRED,
        "A path from the pipeline's folder, a URL, or a name like silso:monthly.",
        min_length=1,
    )
    format: str | None = key(None, f"The layout or the kind of file: {', '.join(FORMATS)}.")
    time: Names = key(
        (),
        "The times' column, by name or position; a list for year, month, day; 0 numbers the rows.",
    )
    value: Name | None = key(None, "The values' column by name or position, or a NetCDF variable.")
    error: Name | None = key(None, "The column with each value's standard error.")
    missing: Marks = key(
        None,
        "Marks of a missing value, beside empty cells, NA, NaN, N/A and null. [] says that "
        "-999 is real, and < leaves out limits like <10.3.",
    )
    start: Moment | None = key(None, "The first time to keep.")
    end: Moment | None = key(None, "The last time to keep.")
    skip: int = key(0, "Lines or rows to pass over at the top.", ge=0)
    sheet: Name | None = key(None, "A workbook's sheet, by name or position.")
    table: Name | None = key(
        None, "One of several tables by position or title, or a file in a zip."
    )
    dayfirst: bool | None = key(None, "Whether 01/02/2020 is 1 February (true) or 2 January.")
    date_format: str | None = key(
        None, f"A pattern like %d.%m.%Y, or what a number is: {', '.join(DATE_FORMATS)}."
    )
    duplicates: Literal["mean", "sum", "first", "last"] | None = key(
        None, "What to make of several values at one time. Left out, they are refused."
    )
    unit: str | None = key(None, "The values' unit, if the file does not give it.")
    time_unit: str | None = key(None, "The unit of times that are numbers, and of periods.")
    sha256: str | None = key(None, "The SHA-256 checksum that the source's bytes must have.")
    optional: bool = key(
        False, "If the source cannot be read, run on without it and the stages that need it."
    )
    encoding: str | None = key(None, "The text's encoding, like cp1252.")
    separator: str | None = key(None, "What parts the cells: one character, tab or blank.")
    decimal: Literal[".", ","] | None = key(None, "The decimal mark.")
    where: dict[str, float | str] = key(
        {},
        "Keep the rows with these contents, like {station: Brest}; in NetCDF, a level or member.",
    )
    latitude: Numbers = key((), "NetCDF: a box's south and north, or one latitude.", max_length=2)
    longitude: Numbers = key((), "NetCDF: a box's west and east, or one longitude.", max_length=2)

    def check(self) -> Iterator[tuple[str, str]]:
        if self.format is not None and self.format not in FORMATS:
            yield "format", f"There is no format {self.format}. {suggest(self.format, FORMATS)}"
        if self.sha256 is not None and not re.fullmatch("[0-9a-fA-F]{64}", self.sha256):
            yield "sha256", "A SHA-256 checksum has 64 hexadecimal digits. Copy it whole."
        if self.separator not in (None, *SEPARATORS) and not re.fullmatch(
            r'[^\w"\n\r]', str(self.separator)
        ):
            yield (
                "separator",
                "Write one character that is no letter, digit or quote, or tab or blank.",
            )
        if self.date_format is not None and (fault := _date_format_problem(self.date_format)):
            yield "date_format", fault
        if self.encoding is not None and not _is_encoding(self.encoding):
            yield "encoding", f"There is no encoding {self.encoding}. Try utf-8, utf-16 or cp1252."
        if any(abs(each) > 90 for each in self.latitude):
            yield "latitude", "Latitudes run from -90 (south) to 90 (north)."
        if isinstance(self.start, float) and isinstance(self.end, float) and self.start > self.end:
            yield "end", f"end ({self.end:g}) lies before start ({self.start:g}). Swap them."

    def request(self) -> Request:
        return Request(self.source, self.sha256)

    def read(self, file: Source) -> Reading:
        from epicycle.sources.read import read

        return read(file.data, file.label, self.options())

    def choices(self, file: Source) -> Choices:
        """List the columns that `value` could name."""
        from epicycle.sources.read import value_choices

        return value_choices(file.data, file.label, self.options())

    def values_of(self, file: Source, column: str) -> tuple[str | float, ...]:
        """List the distinct contents of a column, each in a form that `where` accepts."""
        from epicycle.sources.read import column_values

        return column_values(file.data, file.label, self.options(), column)

    def options(self) -> Options:
        return Options(**{each.name: getattr(self, each.name) for each in fields(Options)})

    def run(self, file: Source) -> Output:
        return self.present(self.read(file))

    def present(self, reading: Reading) -> Output:
        series, axis, log = reading.series, reading.series.axis, reading.log
        first, last = axis.times[0], axis.times[-1]
        provisional = [axis.label(time) for time in reading.provisional]
        caption = f"{series.name} as it was read. Check the dates and the scale against your source"
        return Output(
            value=series,
            results={
                "n": series.n,
                "n_missing": series.n_missing,
                "start": axis.plain(first),
                "end": axis.plain(last),
                "step": axis.step,
                "time_unit": axis.unit.plural,
            },
            tables={"series": views.series_table(series)},
            figures=[
                Figure(
                    "series",
                    caption + ("; a break in the line is a gap." if series.n_missing else "."),
                    [views.time_panel(series)],
                )
            ],
            findings=[f"The record of {series.label} has {extent(series)}."],
            warnings=[*log.warnings, *_series_warnings(series)],
            notes=[_layout_note(reading), reading.cells, *log.notes, *_series_notes(reading)],
            method=f"The series was {series.label}, with {extent(series)}.",
            manifest={
                "kind": reading.kind,
                "columns": [reading.table.reference(k) for k in range(reading.table.width)],
                "understood": log.keys,
                "guesses": log.notes,
                "cells": dict(+log.cells),
                **({"provisional": provisional} if provisional else {}),
            },
        )


def sampling(series: Series) -> str:
    """Word the step: "every month", "every 10 days", "at uneven times"."""
    axis = series.axis
    if not axis.regular:
        return f"at uneven times, typically {axis.say(axis.spacing, digits=3)} apart"
    if axis.unit == Unit():
        return f"in steps of {axis.spacing:g}"
    return every(axis)


def extent(series: Series) -> str:
    """Word how many values there are, when, how often, and with what gaps."""
    axis = series.axis
    first, last = axis.label(axis.times[0]), axis.label(axis.times[-1])
    if len(series) == 1:
        return f"one value, at {first}"
    text = f"{words.count(series.n, 'value')} from {first} to {last}, {sampling(series)}"
    if series.n_missing:
        return f"{text}, with {series.n_missing:,} missing"
    return f"{text}, with no gaps" if axis.regular else text


def gaps(series: Series) -> str:
    """Word the number of gaps and the longest."""
    known = np.flatnonzero(series.present)
    lengths = np.diff(known) - 1
    if not lengths.any():
        return "none"
    start = series.axis.label(series.axis.times[known[np.argmax(lengths)] + 1])
    return (
        f"{words.count(series.n_missing, 'step')} in "
        f"{words.count(int(np.sum(lengths > 0)), 'gap')}"
        f", the longest of {words.count(int(lengths.max()), 'step')} from {start}"
    )


def _layout_note(reading: Reading) -> str:
    def say(value: Any) -> str:
        return ", ".join(map(str, value)) if isinstance(value, list) else str(value)

    keys = {name: value for name, value in reading.log.keys.items() if name != "format"}
    said = "; ".join(f'{name} "{say(value)}"' for name, value in keys.items())
    return f"The source is {reading.kind}. Its layout: {LAYOUTS[reading.layout]} ({said})."


def _series_notes(reading: Reading) -> list[str]:
    series = reading.series
    remarks = [f"Missing: {gaps(series)}."] if series.n_missing else []
    if count := len(reading.provisional):
        remarks.append(
            f"The provider flags {words.count(count, 'value')} as provisional, from "
            f"{series.axis.label(reading.provisional.min())}, and may revise them."
        )
    if series.lookahead:
        remarks.append(
            f"Each value is a centred mean that reaches {words.count(series.lookahead, 'step')} "
            "ahead, so it was not known at its own date."
        )
    return remarks


def _series_warnings(series: Series) -> list[str]:
    if series.n_missing <= series.n:
        return []
    return [
        f"{words.percent(series.n_missing / len(series))} of the steps have no value. If that is "
        "a surprise, check how the times were read with epicycle inspect."
    ]


def _date_format_problem(text: str) -> str | None:
    if "%" not in text:
        if text in DATE_FORMATS:
            return None
        return f"Write a pattern like %d/%m/%Y, or one of {', '.join(DATE_FORMATS)}."
    try:
        datetime.datetime.strptime("\0", text)
    except (ValueError, re.error) as error:
        if "does not match" not in str(error):
            return f"{text} is no pattern for dates. Write one like %d/%m/%Y %H:%M."
    return None if re.search("%[YyGcx]", text) else "The pattern needs a year, as in %d/%m/%Y."


def _is_encoding(name: str) -> bool:
    try:
        return isinstance(codecs.decode(b"", name), str)
    except (LookupError, ValueError, TypeError):
        return False

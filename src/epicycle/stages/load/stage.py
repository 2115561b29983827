"""The keys of load, and its fit."""

from __future__ import annotations

import codecs
import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from epicycle.arrays import Times
from epicycle.errors import suggest
from epicycle.sources.options import DATE_FORMATS, FORMATS, SEPARATORS, Column, Options, Pattern
from epicycle.stage import REQUIRED, Fitted, Moment, Numbers, Request, Series, Source, Stage, key

if TYPE_CHECKING:  # A cached run reads nothing, so it does not pay for the reader.
    from epicycle.sources.cells import Cells
    from epicycle.sources.read import Choices, Reading

_SEPARATOR = re.compile("|".join([*SEPARATORS, r'[^\w"\n\r]']))
_SCALAR = {"type": ["number", "string"]}
_ONE_OR_MORE = WithJsonSchema(
    {"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}, {"type": "null"}]}
)


def _column(value: Any) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | str | float):
        raise ValueError(f"Expected a name, or a position from 1, but got {value!r}.")
    return str(value) if isinstance(value, float) else value


def _columns(value: Any) -> tuple[int | str, ...]:
    many = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return tuple(map(_column, many))


def _mark(item: Any) -> float | str:
    if isinstance(item, bool | dict | list):
        raise ValueError(f"Expected a number or a word, but got {item!r}.")
    if isinstance(item, str) and re.fullmatch(r"\s*[-+]?\d+([.,]\d*)?([eE][-+]?\d\d?)?\s*", item):
        return float(item.replace(",", "."))
    return float(item) if isinstance(item, int | float) and np.isfinite(item) else str(item)


def _marks(value: Any) -> tuple[float | str, ...] | None:
    many = value if isinstance(value, list | tuple) else [value]
    return None if value is None else tuple(map(_mark, many))


def _cell(value: Any) -> Any:
    if value == "all":
        raise ValueError(
            "A run takes one cell. Put all in a sweep's grid, or use analyze --by cell."
        )
    return value


Name = Annotated[int | str, BeforeValidator(_column)]
Names = Annotated[tuple[int | str, ...], BeforeValidator(_columns), _ONE_OR_MORE]
Marks = Annotated[tuple[float | str, ...] | None, BeforeValidator(_marks), _ONE_OR_MORE]


@dataclass(frozen=True, eq=False)
class LoadFit(Fitted):
    """A series, and how its source was understood: a `Reading` without its table of cells."""

    kind: str
    columns: tuple[Column, ...]
    keys: dict[str, Any]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    cells: dict[str, int]
    account: str
    provisional: Times
    pattern: Pattern | None
    value: Series = field(kw_only=True)

    @classmethod
    def of(cls, reading: Reading) -> LoadFit:
        table, log = reading.table, reading.log
        return cls(
            kind=reading.kind,
            columns=tuple(map(table.reference, range(table.width))),
            keys=log.keys,
            notes=tuple(log.notes),
            warnings=tuple(log.warnings),
            cells={use: count for use, count in log.cells.items() if count},
            account=reading.account,
            provisional=reading.provisional,
            pattern=log.pattern,
            value=reading.series,
        )

    def results(self) -> dict[str, Any]:
        series, axis = self.value, self.value.axis
        return {
            "n": series.n,
            "n_missing": series.n_missing,
            "start": axis.plain(axis.times[0]),
            "end": axis.plain(axis.times[-1]),
            "step": axis.step,
            "time_unit": axis.unit.plural,
            "share": self.pattern and self.pattern.share,
        }


class Load(Stage):
    """Read a series from a file, an address or a named source.

    The layout is recognised by its content, so `source` alone is mostly enough. Where a file can
    be read in two ways, it is refused with the key that decides. `epicycle inspect FILE` shows
    what was understood.
    """

    passes = "series"
    tables = {
        "series": "time, value, and error if there is one",
        "pattern": "with eof: latitude, longitude, loading (the anomaly when the series is 1)",
    }
    results = {
        "n": "the number of values that are not missing",
        "n_missing": "the number of missing values between the first and the last",
        "start": "the first time",
        "end": "the last time",
        "step": "the sampling step in the unit of periods; null for uneven times",
        "time_unit": "the unit of periods",
        "share": "with eof, the component's share of the variance of the box's anomalies",
    }
    example = "load: {source: ../data/sunspots_yearly.csv}"

    source: str = key(
        REQUIRED,
        "A path from the pipeline's folder, a URL, or a name like silso:monthly. A pattern like "
        "sst_*.nc joins NetCDF files in time.",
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
    named_by: Literal["start", "end"] | None = key(
        None, "Whether a year like July to June is named by the one of its start, or of its end."
    )
    duplicates: Literal["mean", "sum", "first", "last"] | None = key(
        None, "What to make of several values at one time. Left out, they are refused."
    )
    label: str | None = key(
        None, "The series' name in sentences and on axes, in place of its heading.", min_length=1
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
    cell: Annotated[int | None, BeforeValidator(_cell)] = key(
        None,
        "NetCDF: one cell of the box, counted row by row from 0. In a sweep's grid, all maps them.",
        ge=0,
    )
    eof: int | None = key(
        None,
        "NetCDF: this principal component of the box's anomalies, in place of its mean; 1 is the "
        "leading one. It has unit variance, and a positive mean loading.",
        ge=1,
    )

    def check(self) -> Iterator[tuple[str, str]]:
        if self.format is not None and self.format not in FORMATS:
            yield "format", f"There is no format {self.format}. {suggest(self.format, FORMATS)}"
        if self.sha256 is not None and not re.fullmatch("[0-9a-fA-F]{64}", self.sha256):
            yield "sha256", "A SHA-256 checksum has 64 hexadecimal digits. Copy it whole."
        if self.separator is not None and not _SEPARATOR.fullmatch(self.separator):
            yield "separator", "Write tab, blank, or one character but a letter, digit or quote."
        if self.date_format is not None and (fault := _date_format_problem(self.date_format)):
            yield "date_format", fault
        if self.encoding is not None and not _is_encoding(self.encoding):
            yield "encoding", f"There is no encoding {self.encoding}. Try utf-8, utf-16 or cp1252."
        if self.eof and (self.cell is not None or self.error is not None):
            yield "eof", "A principal component is of the whole box. Leave out cell and error."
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

    def cells(self, file: Source, scratch: Path | None = None) -> Cells:
        """Find the cells that `cell` could name, and leave their values in `scratch`."""
        from epicycle.sources.cells import find_cells

        return find_cells(file.data, file.label, replace(self.options(), cell=0), scratch)

    def options(self) -> Options:
        return Options(**{each.name: getattr(self, each.name) for each in fields(Options)})

    def fit(self, file: Source) -> LoadFit:
        return LoadFit.of(self.read(file))

    def fit_cell(self, table: Any, label: str) -> LoadFit:
        """Return what `fit` makes of one cell, from the values that a sweep has already read."""
        from epicycle.sources.read import read_cell

        return LoadFit.of(read_cell(table, label, self.options()))

    def fit_data(self, data: Any) -> LoadFit:
        """Return what `fit` makes of `frames.to_source(data)`, without writing any Parquet."""
        from epicycle.sources.frames import to_table
        from epicycle.sources.read import read

        return LoadFit.of(read(*to_table(data), self.options()))


def _date_format_problem(text: str) -> str | None:
    if "%" not in text:
        remedy = f"Write a pattern like %d/%m/%Y, or one of {', '.join(DATE_FORMATS)}."
        return None if text in DATE_FORMATS else remedy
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

"""The reader's options, and its log of what it inferred."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from epicycle.arrays import Floats
from epicycle.sources.errors import short_list

Column: TypeAlias = int | str
"""A column's name, or its position from 1."""

LAYOUTS = {
    "long": "a row for each time",
    "wide": "a row for each year, with the months across",
    "gml": "NOAA GML's trends in greenhouse gases",
    "silso": "SILSO's sunspot numbers",
    "psl": "NOAA PSL's standard format",
    "mei_table": "NOAA's table of the original MEI",
    "cpc_oni": "NOAA CPC's seasonal index",
    "cpc_nino": "NOAA CPC's Niño regions",
    "cpc_soi": "NOAA CPC's year-by-month tables",
    "cpc_heat": "NOAA CPC's upper-ocean heat content",
    "pmel_wwv": "NOAA PMEL's warm water volume",
    "ncei_pdo": "NOAA NCEI's Pacific Decadal Oscillation",
    "gfz": "GFZ's daily Kp, Ap and F10.7",
    "ghcn": "NOAA's Global Historical Climatology Network",
    "gistemp": "NASA's GISTEMP table",
    "swpc": "NOAA SWPC's solar indices",
    "bom_soi": "the Bureau of Meteorology's SOI",
    "psmsl": "PSMSL's mean sea levels",
}
"""Each layout by its name under `format`, with its description."""
KINDS = {
    "csv": "text",
    "tsv": "text",
    "text": "text",
    "excel": "workbook",
    "xlsx": "workbook",
    "ods": "workbook",
    "json": "json",
    "parquet": "parquet",
    "netcdf": "netcdf",
}
"""What `format` may call each kind of file, which leaves its layout to be found."""
FORMATS = (*LAYOUTS, *KINDS)
DATE_FORMATS = ("excel", "excel_1904", "unix", "unix_ms", "jd", "mjd", "decimal_year", "number")
SEPARATORS = {"tab": "\t", "blank": " "}
"""The separators that `separator` names with a word."""
USES = {
    "series": "in the series",
    "times": "giving the times",
    "errors": "giving the standard errors",
    "missing": "marking a missing value",
    "limits": "giving only a limit",
    "merged": "merged with another value at the same time",
    "untimed": "without a time",
    "outside": "before start or after end",
    "totals": "in rows of totals",
    "other_rows": "in rows that where leaves out",
    "other_columns": "in columns that were not read",
}
"""What can become of a filled cell."""


@dataclass(frozen=True)
class Options:
    """The keys of `load` that affect reading; the stage describes each. None means: infer it."""

    format: str | None = None
    time: tuple[Column, ...] = ()
    value: Column | None = None
    error: Column | None = None
    missing: tuple[float | str, ...] | None = None
    start: float | str | None = None
    end: float | str | None = None
    skip: int = 0
    sheet: int | str | None = None
    table: int | str | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    named_by: str | None = None
    duplicates: str | None = None
    label: str | None = None
    unit: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    where: Mapping[str, float | str] = field(default_factory=dict)
    latitude: tuple[float, ...] = ()
    longitude: tuple[float, ...] = ()
    cell: int | None = None
    eof: int | None = None

    @property
    def by_cell(self) -> bool:
        """Whether a grid's cells are kept apart, so that it needs no box."""
        return self.cell is not None or self.eof is not None


@dataclass(frozen=True, eq=False)
class Pattern:
    """The EOF of a principal component, on its grid."""

    number: int
    latitudes: Floats
    longitudes: Floats
    loadings: Floats
    """Each cell's anomaly when the component is 1. Their mean is positive."""
    shares: Floats
    """Of the variance: those of the components up to the next one."""
    error: float
    """The standard error of its own share, by the rule of North and others (1982)."""
    name: str
    unit: str
    """Those of the file's variable."""

    @property
    def share(self) -> float:
        return float(self.shares[self.number - 1])


@dataclass
class ReadLog:
    """What the reader inferred about a file. Each step of the reading adds to it."""

    keys: dict[str, Any] = field(default_factory=dict)
    """The keys of `load` that would state each guess."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cells: Counter[str] = field(default_factory=Counter)
    """The table's filled cells, counted by what became of them: the keys of `USES`."""
    unread: list[Column] = field(default_factory=list)
    """The columns that were not read."""
    zoned: bool = False
    """Whether the times carry their own time zone."""
    pattern: Pattern | None = None

    def add(self, other: ReadLog) -> None:
        self.keys.update(other.keys)
        self.notes.extend(other.notes)
        self.warnings.extend(other.warnings)
        self.zoned |= other.zoned
        self.pattern = self.pattern or other.pattern

    def account(self, total: int) -> str:
        """Return the counts of `cells` as a sentence, and warn if they do not add up to `total`.

        Each step counts the cells that it uses or leaves out, so none can lose any in silence.
        """
        if lost := total - self.cells.total():
            self.warnings.append(
                f"{abs(lost):,} of the table's cells are not accounted for. Compare the series "
                "with the file, and please report this as a fault of Epicycle."
            )
        parts = [f"{self.cells[use]:,} {text}" for use, text in USES.items() if self.cells[use]]
        unread = f" ({short_list(self.unread)})" if self.unread else ""
        return f"The table has {total:,} filled cells: {', '.join(parts)}{unread}."

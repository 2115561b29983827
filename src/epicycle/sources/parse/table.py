"""A table of cells, whatever file it came from."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epicycle.arrays import Flags, Ints
from epicycle.errors import suggest
from epicycle.series.dates import resolution
from epicycle.sources.errors import ReadError, place, printable, quoted, setting, short_list
from epicycle.sources.options import Column, ReadLog
from epicycle.sources.parse.cells import LIMIT_SIGNS, Kind, kind
from epicycle.sources.parse.headings import name_and_unit, normalize

Cells: TypeAlias = NDArray[Any]
"""A column: trimmed text, or numbers or dates where the file's format has such types."""
Roles: TypeAlias = dict[str, int]
"""The columns of a time, by what each holds: a key of `times.RANGES`, clock, zone or time."""

TEXT = np.dtypes.StringDType()


def text_cells(cells: Sequence[str]) -> Cells:
    return np.array(cells, dtype=TEXT)


def is_text(cells: Cells) -> bool:
    return cells.dtype.kind == "T"


def as_text(cells: Cells) -> Cells:
    """Write typed cells as a text file would have them."""
    if is_text(cells):
        return cells
    if cells.dtype.kind == "M":  # A column of days, or of times to the second, is written so.
        cells = cells.astype(f"datetime64[{resolution(cells, ('D', 's'))}]")
    text = cells.astype(str).astype(TEXT)
    if cells.dtype.kind == "f":
        whole = (np.abs(cells) < 1e18) & (cells == np.rint(cells))
        text[whole] = cells[whole].astype(np.int64).astype(TEXT)
    text[np.isnan(cells)] = ""
    return text


def sample_cells(cells: Cells, count: int = 400) -> Cells:
    """Take a sample from the whole length of a column."""
    return cells[np.linspace(0, len(cells) - 1, min(count, len(cells))).astype(int)]


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, with the lines of text above and below them."""

    names: tuple[str, ...]
    """The headings; empty text where a column has none."""
    columns: tuple[Cells, ...]
    lines: Ints
    """Where each row stands in the file, from 1."""
    counted: str = "line"
    """What `lines` counts: lines, rows or records."""
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    """The file's own headings, where a layout has given better ones."""
    origins: Cells | None = None
    """The heading under which each value stood, in a wide table that was made long."""
    derived: int = 0
    """How many of the first columns were made in reshaping, and are not the file's own cells."""
    others: tuple[int, ...] = ()
    """The lengths of the file's other tables."""
    whole: bool = False
    """Whether its format has shown that the last row is complete."""
    cut: int = 0
    """The line in which the file seems to be cut off, if it does."""
    made_from: str = ""
    """The kind of Python object that held the cells, such as Series, if one did."""
    log: ReadLog = field(default_factory=ReadLog)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return len(self.columns)

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        return tuple(_column_kind(cells) for cells in self.columns)

    @cached_property
    def filled(self) -> tuple[int, ...]:
        """The number of cells in each column that are not empty."""
        masks = (cells != "" if is_text(cells) else ~np.isnan(cells) for cells in self.columns)
        return tuple(int(np.count_nonzero(mask)) for mask in masks)

    @cached_property
    def _factors(self) -> dict[int, tuple[list[str], Ints]]:
        return {}

    def factor(self, column: int) -> tuple[list[str], Ints]:
        """Return a column's distinct cells in order of appearance, and each row's index in them."""
        if column not in self._factors:
            cells, seen = self.columns[column], dict[str, int]()
            inverse: Ints | slice = slice(None)
            if not is_text(cells):  # Writing every number as text would be slow.
                distinct, first, inverse = np.unique(cells, return_index=True, return_inverse=True)
                order = np.argsort(first)
                cells, inverse = as_text(distinct[order]), np.argsort(order)[inverse]
            elif (cells == cells[:1]).all():  # As a column of flags or units often is.
                cells, inverse = cells[:1], np.zeros(len(cells), int)
            codes = np.array([seen.setdefault(cell, len(seen)) for cell in cells.tolist()], int)
            self._factors[column] = list(seen), codes[inverse]
        return self._factors[column]

    @property
    def comments(self) -> str:
        return "\n".join((*self.above, *self.below))

    def take(self, rows: Flags | Ints) -> Table:
        return replace(
            self,
            columns=tuple(cells[rows] for cells in self.columns),
            lines=self.lines[rows],
            origins=None if self.origins is None else self.origins[rows],
        )

    def renamed(self, names: Sequence[str]) -> Table:
        """Give the first columns other headings. The file's own still find them."""
        both = (*names[: self.width], *self.names[len(names) :])
        return replace(self, names=both, aliases=self.aliases or self.names)

    def reference(self, column: int) -> Column:
        """Return what a key would call a column: its heading if that is its alone."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else column + 1

    def listing(self, columns: Iterable[int]) -> str:
        return short_list(map(self.reference, columns))

    def count_columns(self, uses: Mapping[int, str], values: Collection[int], log: ReadLog) -> None:
        """Count every column by its use, or as not read. The `values` are counted later, by row."""
        for k in range(self.derived, self.width):
            if k not in values and self.filled[k]:
                log.cells[uses.get(k, "other_columns")] += self.filled[k]
                if k not in uses:
                    log.unread.append(self.reference(k))

    def place(self, row: int) -> str:
        return place(self.counted, self.lines[row])

    def cell_error(self, row: int, column: int, complaint: str) -> ReadError:
        """Make an error like: "1O.5" in column tonnes `complaint`."""
        cell = as_text(self.columns[column][row : row + 1])[0]
        heading = self.reference(column)
        if self.origins is not None and column == self.width - 1:
            heading = self.origins[row]
        message = f"{quoted(cell)} in column {printable(heading)} {complaint}"
        return ReadError(message, self.place(row))

    def refuse(self, wrong: Flags, column: int, complaint: str) -> None:
        """Raise the `cell_error` of the first `wrong` row, if there is one."""
        if wrong.any():
            raise self.cell_error(int(np.argmax(wrong)), column, complaint)

    def find(self, wanted: Column, key: str) -> int:
        """Return the index of the column that a key names. Case and accents may differ."""
        if isinstance(wanted, int) and 1 <= wanted <= self.width:
            return wanted - 1
        for form in (str, str.casefold, normalize, lambda name: normalize(name_and_unit(name)[0])):
            for names in (self.names, self.aliases):
                found = [k for k, name in enumerate(names) if form(name) == form(str(wanted)) != ""]
                if len(found) == 1:
                    return found[0]
                if found:
                    first = self.reference(found[0])
                    raise ReadError(
                        f"{len(found)} columns are headed {quoted(wanted)}: {self.listing(found)}. "
                        f"Choose one, like {first if key == 'where' else setting(key, first)}."
                    )
        named = [name for name in self.names if name]
        remedy = f"Give {key} as a position from 1 to {self.width}."
        if not named:
            remedy = f"The table has no headings. {remedy}"
        elif isinstance(wanted, str):
            near = suggest(wanted, named)
            remedy = f"The columns are {short_list(named)}." + (f" {near}" if "?" in near else "")
        raise ReadError(f"There is no column {quoted(wanted)}, which {key} asks for. {remedy}")


def _column_kind(cells: Cells) -> Kind:
    if not is_text(cells):
        return "empty" if np.isnan(cells).all() else "date" if cells.dtype.kind == "M" else "number"
    signs = "".join(LIMIT_SIGNS)  # A column that is mostly limits, like <10.3, holds numbers.
    counts = Counter(kind(x.lstrip(signs).strip() or x) for x in sample_cells(cells).tolist())
    if set(counts) <= {"empty"}:
        counts = Counter(map(kind, np.unique(cells)[:400].tolist()))
    del counts["empty"]
    if counts["month"]:  # MEI and mag are May in Dutch and Italian, but alone they are labels.
        months = {cell.lower() for cell in sample_cells(cells).tolist() if kind(cell) == "month"}
        if months <= {"mei", "mag"}:
            counts["text"] += counts.pop("month")
    # Words among numbers are missing-value marks or typos, to be reported and not skipped.
    counts["text"] = -(-counts["text"] // 5)
    (commonest, count), *_ = counts.most_common()
    return commonest if count else "empty"

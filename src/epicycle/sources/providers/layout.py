"""What a provider's layout tells of a table, and the tests that several layouts share."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.sources.options import Column
from epicycle.sources.parse.headings import normalize
from epicycle.sources.parse.months import month_number
from epicycle.sources.parse.numbers import coerce_numbers
from epicycle.sources.parse.table import Table


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str = ""
    lookahead: int = 0
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Layout:
    """A table, with what is known of it from its provider."""

    table: Table
    time: tuple[Column, ...] = ()
    value: Column | None = None
    """The column that is read unless the user names another."""
    usual: str | None = None
    """The column to suggest, where the file holds several series of equal standing."""
    missing: tuple[float, ...] = ()
    quantities: dict[str, Quantity] = field(default_factory=dict)
    """What the columns hold, by name. A year-by-month table's values have an empty name."""
    warnings: tuple[str, ...] = ()
    provisional: tuple[tuple[str, str], ...] = ()
    """Pairs of a column and the content by which it flags a row as provisional."""
    named_by: str | None = None
    """The column whose content is the key into `quantities`, in place of the values' heading."""
    firm: bool = True
    """False where others' files could look the same. The layout then needs `format`."""

    def quantity(self, table: Table, value: int) -> Quantity | None:
        """Return what the values in a column of the chosen rows are, if the provider says."""
        if self.named_by not in table.names:
            return self.quantities.get(table.names[value])
        name = str(table.columns[table.names.index(self.named_by)][0])
        return self.quantities.get(name, Quantity(name))


def numbers(table: Table, column: int) -> Floats:
    return coerce_numbers(table.columns[column])


def plain_names(table: Table) -> list[str]:
    return list(map(normalize, table.names))


def nearly_all(flags: Flags) -> bool:
    """Allow a few damaged rows, so that they are reported as such and not as another layout."""
    return bool(np.mean(flags) > 0.9)


def by_month(table: Table) -> bool:
    return [month_number(name) for name in table.names[1:13]] == list(range(1, 13))

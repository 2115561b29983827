"""A compact column of a sweep's table: numbers, and dictionary-encoded other values."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicycle.arrays import Flags, Floats, Ints
from epicycle.parquet import column
from epicycle.spec.sweep.sweep import as_text


@dataclass
class Column:
    numbers: Floats
    """NaN where a cell holds no number."""
    codes: NDArray[np.int32]
    """For any other cell, its place in `others`; -1 where there is none."""
    others: dict[str, int] = field(default_factory=dict)
    """Each distinct flag, text or list, as JSON."""
    whole: bool = True
    """Whether every number came as an integer."""

    @classmethod
    def empty(cls, rows: int) -> Column:
        return cls(np.full(rows, np.nan), np.full(rows, -1, np.int32))

    @classmethod
    def of(cls, values: Sequence[Any]) -> Column:
        cells = cls.empty(len(values))
        for row, value in enumerate(values):
            cells.put(row, value)
        return cells

    @classmethod
    def of_numbers(cls, numbers: Floats) -> Column:
        return cls(numbers, np.full(len(numbers), -1, np.int32), whole=False)

    def put(self, row: int, value: Any) -> None:
        if _is_number(value):
            self.numbers[row] = value
            self.whole &= type(value) is int
        elif value is not None:
            self.codes[row] = self.others.setdefault(json.dumps(value), len(self.others))

    def take(self, rows: Ints) -> Column:
        return Column(self.numbers[rows], self.codes[rows], self.others, self.whole)

    @property
    def values(self) -> list[Any]:
        return [json.loads(each) for each in self.others]

    @property
    def filled(self) -> Flags:
        return (self.codes >= 0) | ~np.isnan(self.numbers)

    @property
    def numeric(self) -> bool:
        return not self.others and bool(self.filled.any())

    def texts(self) -> tuple[list[str], Ints]:
        """Write every cell: the distinct texts, sorted, and each row's place among them, or -1."""
        known = ~np.isnan(self.numbers)
        distinct, places = np.unique(self.numbers[known], return_inverse=True)
        texts = [as_text(each) for each in self.values]
        codes = self.codes.astype(np.int64)
        codes[known] = len(texts) + places
        texts += [repr(each).removesuffix(".0") for each in distinct.tolist()]
        order = {text: place for place, text in enumerate(sorted(set(texts)))}
        return list(order), np.array([*(order[each] for each in texts), -1])[codes]

    def plain(self) -> NDArray[Any]:
        """Return numbers, or else text, as a report's table holds them."""
        if not self.others:
            return self.numbers
        texts, codes = self.texts()
        return np.array([*texts, ""])[codes]

    def arrow(self) -> Any:
        """Return the narrowest of integers, numbers, flags, lists of numbers and text."""
        import pyarrow as pa

        if not self.others:
            kind = pa.int64() if self.whole and self.numeric else pa.float64()
            return column(self.numbers, self.filled).cast(kind)
        values, pure = self.values, bool(np.isnan(self.numbers).all())
        if pure and (all(type(each) is bool for each in values) or all(map(_is_numbers, values))):
            distinct = pa.array(values)
            if distinct.type == pa.list_(pa.null()):
                distinct = distinct.cast(pa.list_(pa.float64()))
            return distinct.take(column(self.codes, self.filled))
        texts, codes = self.texts()
        return column(np.array(texts, object)).take(column(codes, self.filled))


def _is_number(value: Any) -> bool:
    """Whether a float can hold it exactly."""
    return type(value) is float or (type(value) is int and abs(value) < 2**53)


def _is_numbers(value: Any) -> bool:
    return isinstance(value, list) and all(each is None or _is_number(each) for each in value)

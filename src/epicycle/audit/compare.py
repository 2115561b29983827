"""Comparing two tables or results: identical, equal within a tolerance, or different."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from epicycle.bundle.contents import plain
from epicycle.errors import ConfigError
from epicycle.stage.words import count, listing

Verdict = Literal["identical", "within_tolerance", "different"]
Columns = Mapping[str, NDArray[Any]]
_DECIMAL = re.compile(r"(?<![\w.:])\d+\.\d+(?:e[-+]?\d+)?(?![\w.])")


@dataclass(frozen=True)
class Difference:
    """The place and size of a difference."""

    place: str
    a: Any
    b: Any
    relative: float
    """Infinite where no tolerance applies: text, dates, whole numbers, or one side missing."""

    @property
    def absolute(self) -> float:
        return abs(self.a - self.b) if math.isfinite(self.relative) else math.inf

    def __str__(self) -> str:
        change = f"{format_value(self.a)} -> {format_value(self.b)}"
        if math.isfinite(self.relative):
            digits = next((n for n in range(6, 17) if f"{self.a:.{n}g}" != f"{self.b:.{n}g}"), 17)
            change = f"{self.a:.{digits}g} -> {self.b:.{digits}g} "
            change += f"(by {self.absolute:.3g}, relative {self.relative:.2g})"
        return f"{self.place}: {change}" if self.place else change


@dataclass(frozen=True)
class Comparison:
    notes: Sequence[str] = ()
    """What no tolerance excuses."""
    largest: Difference | None = None
    tolerance: float = 0

    @property
    def verdict(self) -> Verdict:
        if self.notes or (self.largest and self.largest.relative > self.tolerance):
            return "different"
        return "within_tolerance" if self.largest else "identical"

    @property
    def detail(self) -> str:
        return "; ".join([*self.notes, *([str(self.largest)] if self.largest else [])])


def check_tolerance(tolerance: float) -> None:
    if not 0 <= tolerance < 1:
        raise ConfigError(f"--tolerance {tolerance:g}: Give a share from 0 to below 1, like 1e-6.")


def format_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        text = f"[{', '.join(map(format_value, value))}]"
    elif isinstance(value, dict):
        text = f"{{{', '.join(f'{name}: {format_value(each)}' for name, each in value.items())}}}"
    else:
        text = "none" if value is None else '""' if value == "" else str(value)
        text = text.removesuffix(".0") if isinstance(value, float) else text
    return text if len(text) <= 60 else text[:57] + "..."


def compare_tables(a: Columns, b: Columns, tolerance: float, first_row: int = 1) -> Comparison:
    """Compare cell by cell. Tables of unlike length are compared at the times that they share."""
    notes = []
    for verb, these, those in (("lost", a, b), ("gained", b, a)):
        if names := [name for name in these if name not in those]:
            some = listing(names) if len(names) < 4 else f"{', '.join(names[:3])}, ..."
            notes.append(f"{verb} {count(len(names), 'column')} ({some})")
    length_a, length_b = (len(next(iter(each.values()), ())) for each in (a, b))
    rows_a: Any = np.arange(length_a)
    rows_b = rows_a
    if length_a != length_b:
        notes.append(f"{length_a:,} -> {count(length_b, 'row')}")
        rows_a, rows_b = _shared_times(a, b)
    differences: list[Difference] = []
    beyond = 0
    for name in (name for name in a if name in b and len(rows_a)):
        relative = _relative(a[name][rows_a], b[name][rows_b])
        beyond += int(np.count_nonzero(relative > tolerance))
        if relative[row := int(relative.argmax())] > 0:
            x, y = _cell(a[name][rows_a[row]]), _cell(b[name][rows_b[row]])
            place = f"{name}, {_row(a, rows_a[row], name, first_row)}"
            if math.isfinite(relative[row]) and isinstance(x, list | str):
                differences += _differences(x, y, f"{place},")  # Go on to the numbers inside.
            else:
                differences.append(Difference(place, x, y, float(relative[row])))
    if beyond:
        notes.append(f"{count(beyond, 'cell')} beyond the tolerance")
    elif length_a != length_b and len(rows_a):
        notes.append(f"equal at the {count(len(rows_a), 'time')} that they share")
    return Comparison(notes, _largest(differences), tolerance)


def compare_values(a: Any, b: Any, tolerance: float) -> Comparison:
    """Compare two results as JSON has them."""
    return Comparison((), _largest(_differences(a, b, "")), tolerance)


def _largest(differences: Iterable[Difference]) -> Difference | None:
    return max(differences, key=lambda difference: difference.relative, default=None)


def _differences(a: Any, b: Any, place: str) -> Iterator[Difference]:
    kinds = {type(a), type(b)}
    if kinds == {list} and len(a) == len(b):
        for row, pair in enumerate(zip(a, b, strict=True), 1):
            yield from _differences(*pair, f"{place} item {row}".lstrip())
    elif kinds == {dict} and a.keys() == b.keys():
        for name in a:
            yield from _differences(a[name], b[name], f"{place} {name}".lstrip())
    elif kinds in ({float}, {int, float}):
        if relative := _relative(np.array([a], float), np.array([b], float))[0]:
            yield Difference(place, a, b, float(relative))
    elif kinds == {str} and a != b and _DECIMAL.split(a) == _DECIMAL.split(b):
        # Text such as an equation carries its numbers' rounding.
        pairs = zip(_DECIMAL.findall(a), _DECIMAL.findall(b), strict=True)
        for row, (x, y) in enumerate(pairs, 1):
            yield from _differences(float(x), float(y), f"{place} number {row}".lstrip())
    elif len(kinds) > 1 or a != b:
        yield Difference(place, a, b, math.inf)


def _relative(a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
    """Measure each difference against the larger of the two cells and the column's median size.

    The median keeps the rounding of a cell near zero, such as a residual, from looking large.
    """
    kinds = {a.dtype.kind, b.dtype.kind}
    if "O" in kinds:  # Text, or a sweep's results, which may be lists.
        pairs = zip(plain(a), plain(b), strict=True)
        found = (_largest(_differences(x, y, "")) if x != y else None for x, y in pairs)
        return np.array([each.relative if each else 0.0 for each in found])
    if kinds == {"M"}:
        return np.where((a == b) | (np.isnat(a) & np.isnat(b)), 0.0, np.inf)
    if "f" not in kinds or not kinds <= set("fiu"):
        return np.where(a.astype(object) == b.astype(object), 0.0, np.inf)
    a, b = a.astype(float), b.astype(float)
    finite, sizes = np.isfinite(a) & np.isfinite(b), np.maximum(np.abs(a), np.abs(b))
    with np.errstate(all="ignore"):
        scale = np.maximum(sizes, np.median(sizes[finite]) if finite.any() else 0)
        relative = np.where(finite, np.abs(a - b) / scale, np.inf)
    return np.where((a == b) | (np.isnan(a) & np.isnan(b)), 0.0, relative)


def _cell(cell: Any) -> Any:
    infinite = isinstance(cell, float) and math.isinf(cell)
    return str(cell) if infinite else plain(cell)


def _row(table: Columns, row: int, column: str, first_row: int) -> str:
    """Name a row by its number, and by its first cell, which says what the row is of."""
    first = next(iter(table))
    label = "" if first == column else f" ({first} {format_value(_cell(table[first][row]))})"
    return f"row {row + first_row:,}{label}"


def _shared_times(a: Columns, b: Columns) -> tuple[Any, Any]:
    times = [each["time"] for each in (a, b) if "time" in each]
    kinds = {each.dtype.kind for each in times}
    alike = len(times) == 2 and (kinds == {"M"} or kinds <= set("fiu"))
    if not alike or any(len(np.unique(each)) < len(each) for each in times):
        return (), ()
    _, rows_a, rows_b = np.intersect1d(times[0], times[1], True, return_indices=True)
    return rows_a, rows_b

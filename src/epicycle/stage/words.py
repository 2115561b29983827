"""Numbers and lists as a sentence has them."""

from __future__ import annotations

from collections.abc import Iterable

from epicycle.series.rounding import significant, with_error


def number(value: float, unit: str = "", *, error: float | None = None, digits: int = 3) -> str:
    """Word a quantity: "30.2", "0.45 °C", "11.0 ± 0.2 mm"."""
    return f"{with_error(value, error, digits)} {unit}".strip()


def count(n: int, noun: str, plural: str = "") -> str:
    """Word a count: "1 cycle", "1,200 values"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def listing(items: Iterable[str], word: str = "and") -> str:
    """Join words: "a, b and c"."""
    *others, last = list(items) or ["none"]
    return f"{', '.join(others)} {word} {last}" if others else last


def percent(share: float) -> str:
    """Word a share, without rounding it to all or nothing: "69%", "99.7%"."""
    value = 100 * share
    if 99.95 <= value < 100 - 1e-9:
        return "over 99.9%"
    return (
        f"{value:.3g}%" if 99 < value < 100 or value % 1 == 0.5 else f"{significant(value, 2):g}%"
    )


def probability(p: float, symbol: str = "p") -> str:
    """Word a probability: "p = 0.03", "p < 0.001"."""
    return f"{symbol} < 0.001" if p < 0.001 else f"{symbol} = {p:.2g}"

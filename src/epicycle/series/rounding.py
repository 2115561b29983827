"""Numbers rounded for display: to a few digits, or to those that a standard error supports."""

from __future__ import annotations

import math
import re

from epicycle.series.units import Unit


def significant(value: float, digits: int) -> float:
    """Keep so many significant digits."""
    return float(f"{value:.{digits}g}")


def decimals_for(size: float, digits: int) -> int:
    """Count the decimals that show so many digits of `size`; negative for tens and beyond."""
    return digits - 1 - math.floor(math.log10(abs(size)))


def with_error(value: float, error: float | None = None, digits: int = 5) -> str:
    """Write a number; with a standard error, to the decimals that the error supports."""
    if error is None or not math.isfinite(error) or error <= 1e-9 * abs(value):
        if 10**digits <= abs(value) < 1e9:
            return f"{value:.0f}"
        return f"{value:.{digits}g}"
    decimals = max(decimals_for(error / 2.5, 1), 0)
    if decimals > 8 or abs(value) >= 1e9:
        return f"{value:.{digits}g} ± {error:.2g}"
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def write_length(
    length: float, own: Unit, unit: Unit, error: float | None = None, digits: int | None = None
) -> str:
    """Write the number of a `length` in the unit `own`, as it is in `unit`."""
    factor = unit.convert(1.0, own)
    value = length * factor
    if error is not None and math.isfinite(error) and error > 1e-9 * abs(length):
        return _grouped(with_error(value, error * factor))
    if digits is None and unit == own:
        return _grouped(with_error(value))
    digits = digits or (3 if unit.name == "year" else 4)
    short = significant(value, digits)
    if not 1e-4 <= abs(short) < 1e9 or abs(short - value) <= 1e-9 * abs(value):
        return _grouped(f"{short:.10g}")
    # Trailing zeros show that the number was rounded.
    return _grouped(f"{short:.{max(decimals_for(short, digits), 0)}f}")


def _grouped(text: str) -> str:
    """Put commas in the numbers from 10,000 up, and in the error beside one."""
    if not re.match(r"-?\d{5}", text):
        return text
    return re.sub(r"(?<![.\d])\d{4,}", lambda whole: f"{int(whole[0]):,}", text)

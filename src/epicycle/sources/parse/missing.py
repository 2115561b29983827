"""Numbers that stand for a missing value."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from epicycle.arrays import Flags, Floats

_MARK = re.compile(r"-?9+(\.9+)?|-([1-8])\2{2,}(\.\2+)?|-?3276[78]|65535|-9{2,}[08]|-214748364[78]")
_NUMBER = r"(?<![\w.-])(-?\d+(?:\.\d+)?(?:e\+?\d+)?)(?![\w-])"
_WORDS = r"(?:missing|fill.?value|no.?data|faltantes?|sin datos?|manquantes?|fehlwerte?|ausentes?)"
_DECLARED = (rf"{_WORDS}[^\d\n]{{0,100}}?{_NUMBER}", rf"{_NUMBER}[^\d\n]{{0,25}}{_WORDS}")
_COUNT = re.compile(
    r"(?i)(?<![\w.-])\d+(?:\.\d+)? ?(?:%|(?:hour|day|week|month|year|value|row|observation)s\b)"
)


def looks_like_mark(value: float) -> bool:
    return abs(value) >= 1e20 or bool(
        _MARK.fullmatch(f"{value:.10g}") or _MARK.fullmatch(f"{value:.6g}")
    )


def declared(comments: str) -> list[float]:
    """Find the marks that a file's own notes give, as in "Missing: -999"."""
    comments = _COUNT.sub("0", comments)  # "Missing for 99 days" declares nothing.
    found = {
        float(text) for each in _DECLARED for text in re.findall(each, comments, re.IGNORECASE)
    }
    return sorted(x for x in found if looks_like_mark(x) and (x < 0 or x >= 99) and np.isfinite(x))


def matching(values: Floats, marks: Iterable[float]) -> Flags:
    """Mark these values, allowing for a file that held them in single precision."""
    found = np.zeros(len(values), dtype=bool)
    for mark in marks:
        found |= np.isin(values, [mark, float(np.float32(mark)) if abs(mark) < 1e38 else mark])
    return found


def undeclared_mark(values: Floats) -> float | None:
    """Return a value that looks like a mark and lies far outside the others, if there is one."""
    rest = values[~np.isnan(values)]
    removed: list[tuple[float, int]] = []
    while rest.size and len(removed) < 6:
        ends = [end for end in (float(rest.min()), float(rest.max())) if looks_like_mark(end)]
        if not ends:
            break
        mark = max(ends, key=abs)
        kept = rest[rest != mark]
        removed.append((mark, rest.size - kept.size))
        rest = kept
    if rest.size == 0:
        return next((mark for mark, _ in removed if mark <= -99), None)
    low, high = float(rest.min()), float(rest.max())
    return next(
        (mark for mark, count in removed if _is_far_outside(mark, count, low, high, rest.size)),
        None,
    )


def outlier(values: Floats) -> float | None:
    """Return a value that deserves a warning: -1 among counts, or an extreme outlier."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    above = float(np.min(values, where=values > low, initial=high))
    below = float(np.max(values, where=values < high, initial=low))
    if low == -1 and above >= 0 and high > 20:
        return low
    if len(values) < 20 or below <= above:
        return None
    if above - low > 20 * (high - above):
        return low
    return high if high - below > 20 * (below - low) else None


def _is_far_outside(mark: float, count: int, low: float, high: float, others: int) -> bool:
    distance, width = max(low - mark, mark - high), high - low
    if abs(mark) >= 1e20:
        return distance > 1e6 * width
    if mark <= -99:
        return distance > 0.5 * width or low >= 0
    if mark >= 999:
        return distance > (width if others >= 10 else 10 * width)
    # Such numbers as -9.9 and 99 are often real, so it takes more to doubt them.
    if others < 10 or mark == 9:
        return False
    if mark < 0 and count > 1:
        return distance > 0.5 * width or low >= 0
    return distance > (width if count > 1 else 3 * width)

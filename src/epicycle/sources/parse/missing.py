"""Numbers that stand for a missing value."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats

_MARK = re.compile(
    r"-?9+(\.9+)?|-([1-8])\2+(\2|\.\2+|\2\.\2+)|-?3276[78]|65535|-9{2,}\d|-214748364[78]"
)
_NUMBER = r"(?<![\w.-])-?\d+(?:[.,]\d+)?(?:e\+?\d+)?(?![\w-])"
_WORDS = (
    r"(?:missing|(?:fill|null|bad|dummy|\bno).?value|no.?data|no (?:observation|measurement)s?|"
    r"not (?:available|measured|observed|recorded)|faltantes?|sin datos?|manquantes?|"
    r"fehl(?:werte?|ende?|kennung)|ausentes?|ontbrekende?|mancant[ei]|manglende|saknade?|saknas)"
)
_VERBS = (
    r"denoted|coded?|marked|marker|flag(?:ged)?|indicat(?:ed|or|i)|represented|reported|recorded|"
    r"entered|shown|given|written|set"
)
_FILLERS = r"values?|data|werte?|waarden?|are|is|by|as|with|to|con"
_LINK = rf"""(?:[ \t_:="'(]|(?:{_VERBS}|{_FILLERS})(?![a-z])){{0,30}}"""
_LIST = rf"{_NUMBER}(?:(?:[,;/] ?|,? or |,? and ){_NUMBER}){{0,5}}"
_ASIDE = r"(?:(?: data| values?)? \([^()\n]{1,60}\)(?= is| are))?"
_STATED = re.compile(
    rf"({_WORDS}{_ASIDE}{_LINK})(?:({_LIST})|(?<=[:=\"' ])([^\s\"',;:=)]{{1,8}})(?!\w))"
)
_DEFINED = re.compile(
    rf"({_NUMBER})[\"') ]*(=|:|means|denotes|indicates|marks|represents|(?:stands )?for) ?"
    rf"(?:an? )?{_WORDS}"
)
_NEARBY = (rf"{_WORDS}[^\d\n]{{0,100}}?({_NUMBER})", rf"({_NUMBER})[^\d\n]{{0,25}}{_WORDS}")
_WRAPPED = re.compile(rf"""[ "]{{0,100}}\n[ "#%]{{0,20}}(?=(?:{_VERBS}|values?|are|is|by|as) )""")
_COUNT = re.compile(
    r"(?<![\w.-])\d+(?:\.\d+)? ?(?:%|(?:hour|day|week|month|year|value|row|observation)s\b)"
)


@dataclass(frozen=True)
class Declared:
    """What a file's own notes say of missing values."""

    certain: set[float]
    possible: set[float]
    """Numbers that may be marks, or something else: "Missing: 3" may be a count."""
    words: set[str]


def looks_like_mark(value: float) -> bool:
    return abs(value) >= 1e20 or bool(
        _MARK.fullmatch(f"{value:.10g}") or _MARK.fullmatch(f"{value:.6g}")
    )


def declared(comments: str) -> Declared:
    """Find the marks that a file's notes give, as in "Missing: -1" or "-999 means no data"."""
    text = _COUNT.sub("0x", comments.lower())  # "Missing for 99 days" declares nothing.
    text = _WRAPPED.sub(" ", text)
    found = Declared(set(), set(), set())

    def add(written: str, certain: bool, possible: bool) -> None:
        for number in (float(x.replace(",", ".")) for x in re.findall(_NUMBER, written)):
            usual = looks_like_mark(number) and (number < 0 or number >= 99)
            if np.isfinite(number) and (certain or usual):
                found.certain.add(number)
            elif possible:
                found.possible.add(number)

    def of_flags(match: re.Match[str]) -> bool:
        """Whether the line is the legend of a column of flags, as in "Quality: 0 means missing"."""
        before = text[max(0, match.start() - 200) : match.start()].rpartition("\n")[2]
        return bool(re.search(r"flag|quality|\bqc|status", before))

    for match in _STATED.finditer(text):
        lead, numbers, word = match.groups("")
        said = re.search(rf"{_VERBS}|value\b", lead)  # Else it may be a count of gaps.
        add(numbers, numbers.startswith("-") or bool(said and not of_flags(match)), True)
        if word and not re.search(r"\d", word) and re.search(rf"[:=]|{_VERBS}", lead):
            found.words.update({word, word.removesuffix(".") or word})
    for match in _DEFINED.finditer(text):  # "0 = missing" may be a legend too.
        number, verb = match.groups()
        add(number, number.startswith("-") or (verb.isalpha() and not of_flags(match)), True)
    for number in (each for pattern in _NEARBY for each in re.findall(pattern, text)):
        add(number, False, number.startswith("-"))
    found.possible.difference_update(found.certain)
    return found


def matching(values: Floats, marks: Iterable[float]) -> Flags:
    """Mark these values, allowing for a file that held them in single precision."""
    found = np.zeros(len(values), dtype=bool)
    for mark in marks:
        found |= np.isin(values, [mark, float(np.float32(mark)) if abs(mark) < 1e38 else mark])
    return found


def shortest(mark: float) -> float:
    """Return the shortest number that `matching` takes for this one: -99.9 for -99.90000153."""
    short = float(f"{mark:.7g}")
    return short if matching(np.array([mark]), [short])[0] else mark


def undeclared_mark(values: Floats) -> float | None:
    """Return a value that looks like a mark and lies far outside the others, if there is one."""
    gaps = np.isnan(values)
    rest = values[~gaps] if gaps.any() else values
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


def negative_mark(values: Floats) -> float | None:
    """Return a round or repeated negative number among amounts, such as -100 among flows."""
    if not np.nanmin(values) <= -9:
        return None
    negative = values[values < 0]
    if len(np.unique(negative[:100])) > 3:
        return None
    marks, counts = np.unique(negative, return_counts=True)
    amounts = np.unique(values[values >= 0])
    if len(marks) > 3 or len(amounts) < 5 or marks[-1] > -9:
        return None
    if np.mean(amounts % 100 == 0) > 0.9 and not looks_like_mark(marks[0]) and counts.max() == 1:
        return None  # All are as round.
    gap = amounts[0] - marks[-1]
    clear = marks[-1] <= -88 or gap > np.ptp(amounts)
    likely = all(n > 1 or (clear and is_round(x)) for x, n in zip(marks, counts, strict=True))
    return float(marks[0]) if likely and gap > 3 * np.diff(amounts).min() else None


def could_be_real(mark: float, values: Floats, signed: bool) -> bool:
    """Whether a `negative_mark` is no further from the amounts than they span, and plausible.

    `signed` says that the heading names a quantity of either sign.
    """
    amounts = values[values >= 0]
    near = amounts.min() - mark <= np.ptp(amounts)
    return bool(near and not looks_like_mark(mark) and (signed or mark > -88))


def outlier(values: Floats) -> float | None:
    """Return a value that deserves a warning: -1 among counts, or one far from all the others."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    above = float(np.min(values, where=values > low, initial=high))
    below = float(np.max(values, where=values < high, initial=low))
    if low == -1 and above >= 0 and high > 20:
        return low
    if len(values) < 20 or below <= above:
        return None
    for end, gap, width in ((low, above - low, high - above), (high, high - below, below - low)):
        if gap > 20 * width or (gap > 3 * width and end and np.sum(values == end) > 1):
            return end
    sample = values[:: max(1, len(values) // 2000)]
    sample = sample[sample > low]
    if low >= 0 or not is_round(low) or len(np.unique(sample)) <= 10:
        return None
    lone = above >= 0 and low % 1 == 0 and np.mean(sample % 1 > 0) > 0.5
    return low if lone or above - low > 3 * (np.median(sample) - above) else None


def is_round(value: float) -> bool:
    """Whether a number has one significant digit, or a mark's digits."""
    return looks_like_mark(value) or float(f"{value:.1g}") == value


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

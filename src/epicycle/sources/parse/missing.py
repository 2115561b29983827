"""Marks for a missing value: those that are declared, and numbers that have the look of one."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.sources.errors import Ambiguity, as_yaml, setting, short_list
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse.numbers import is_limit, read_numbers
from epicycle.sources.parse.table import Table, is_text

_MARK = re.compile(
    r"-?9+(\.9+)?|-([1-8])\2+(\2|\.\2+|\2\.\2+)|-?3276[78]|65535|-9{2,}\d|-214748364[78]"
)
_SINGLE = 2.0**-23
"""The share by which single precision may move a mark: it prints 1e36 as 9.99999962e35."""
_NUMBER = r"(?<![\w.-])-?\d+(?:[.,]\d+|\.(?=e\+?\d))?(?:e\+?\d+)?(?![\w-])"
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


def read_values(
    table: Table, column: int, known: Sequence[float], options: Options, log: ReadLog
) -> Floats:
    """Read a column, less the marks that the provider (`known`), the user and the notes give."""
    cells, given = table.columns[column], options.missing or ()
    notes = "" if options.missing == () else "\n".join((table.comments, *table.names))
    numbers, words = declared(notes)
    noted: list[float | str] = []
    if words and is_text(cells):
        noted += sorted(words.difference(given) & set(np.strings.lower(cells).tolist()))
    values = read_numbers(table, column, options.decimal, log, [*given, *noted])
    used: list[float | str] = [mark for mark in (*given, *noted) if isinstance(mark, str)]
    listed = [*known, *(mark for mark in given if not isinstance(mark, str))]
    for mark in (*listed, *sorted(numbers, key=lambda mark: (not numbers[mark], mark))):
        if not (found := matching(values, [mark])).any():
            continue
        if mark not in listed:
            if not numbers[mark] and not (mark < 0 and not np.any(values < mark)):
                _refuse_hinted(table, column, found, mark, options)
                continue
            noted.append(mark)
        used.append(int(mark) if float(mark).is_integer() and abs(mark) < 1e15 else mark)
        values = np.where(found, np.nan, values)
    if noted:
        log.notes.append(f"The file's notes say that {short_list(map(as_yaml, noted))} is missing.")
    if used:
        both = dict.fromkeys([*log.keys.get("missing", ()), *used])
        log.keys["missing"] = sorted(both, key=lambda mark: (isinstance(mark, str), mark))
    return values


def _refuse_hinted(table: Table, column: int, found: Flags, mark: float, options: Options) -> None:
    """Refuse a number that the notes may declare missing, unless the user has listed the marks."""
    if options.missing is None:
        complaint = (
            f"may mark a missing value, by the file's notes. Set {setting('missing', [mark])}, or "
            f"{setting('missing', [])} if it is a real value."
        )
        error = table.cell_error(int(np.argmax(found)), column, complaint)
        raise Ambiguity(str(error), error.place, key="missing", choices=[as_yaml(mark)])


def count_missing(
    table: Table, column: int, values: Floats, options: Options, log: ReadLog
) -> None:
    """Account for the filled cells that gave no number."""
    signs = [mark for mark in options.missing or () if isinstance(mark, str)]
    log.cells["limits"] += int(np.count_nonzero(is_limit(table.columns[column], signs)))
    limits = log.cells["limits"]
    log.cells["missing"] += table.filled[column] - int(np.count_nonzero(values == values)) - limits
    if limits:
        log.warnings.append(
            f"{limits:,} of the values are only limits, and were left out. The series lacks those "
            "extremes, so its mean and amplitudes are biased."
        )


def looks_like_mark(value: float) -> bool:
    return abs(value) >= 1e20 or any(_MARK.fullmatch(f"{value:.{n}g}") for n in (10, 6))


def declared(comments: str) -> tuple[dict[float, bool], set[str]]:
    """Find the marks that a file's notes give, as in "Missing: -1" or "-999 means no data".

    Return each number with whether it is certain ("Missing: 3" may be a count), and the words.
    """
    text = _COUNT.sub("0x", comments.lower())  # "Missing for 99 days" declares nothing.
    text = _WRAPPED.sub(" ", text)
    marks: dict[float, bool] = {}
    words: set[str] = set()

    def add(written: str, certain: bool, possible: bool = True) -> None:
        for number in (float(x.replace(",", ".")) for x in re.findall(_NUMBER, written)):
            usual = looks_like_mark(number) and (number < 0 or number >= 99)
            if np.isfinite(number) and (certain or usual):
                marks[number] = True
            elif possible:
                marks.setdefault(number, False)

    def of_flags(match: re.Match[str]) -> bool:
        """Whether the line is the legend of a column of flags, as in "Quality: 0 means missing"."""
        before = text[max(0, match.start() - 200) : match.start()].rpartition("\n")[2]
        return bool(re.search(r"flag|quality|\bqc|status|\d ?=", before))

    for match in _STATED.finditer(text):
        lead, numbers, word = match.groups("")
        said = re.search(rf"{_VERBS}|value\b", lead)  # Else it may be a count of gaps.
        legend = of_flags(match)
        goes_on = re.match(r"\^| ?[a-z]", text[match.end() :][:2])  # As in "missing 3 stations".
        add(numbers, numbers[:1] == "-" or bool(said and not legend), not (legend or goes_on))
        if word and not re.search(r"\d", word) and re.search(rf"[:=]|{_VERBS}", lead):
            words.update({word, word.removesuffix(".") or word})
    for match in _DEFINED.finditer(text):  # "0 = missing" may be a legend too.
        number, verb = match.groups()
        legend = of_flags(match)
        add(number, number.startswith("-") or (verb.isalpha() and not legend), not legend)
    for number in (each for pattern in _NEARBY for each in re.findall(pattern, text)):
        add(number, False, number.startswith("-"))
    return marks, words


def matching(values: Floats, marks: Iterable[float]) -> Flags:
    """Mark these values, allowing for a file that held them in single precision."""
    found = np.zeros(len(values), dtype=bool)
    for mark in marks:
        found |= np.abs(values - mark) <= _SINGLE * abs(mark)
    return found


def shortest(mark: float) -> float:
    """Return the shortest number that `matching` takes for this one: -99.9 for -99.90000153."""
    short = float(f"{mark:.7g}")
    return short if abs(short) < 1e38 and float(np.float32(short)) == mark else mark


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
    return next((mark for mark, count in removed if _is_far_outside(mark, count, rest)), None)


def is_round(value: float) -> bool:
    """Whether a number has one significant digit, or a mark's digits."""
    return looks_like_mark(value) or float(f"{value:.1g}") == value


def _is_far_outside(mark: float, count: int, others: Floats) -> bool:
    low, high = float(others.min()), float(others.max())
    distance, width = max(low - mark, mark - high), high - low
    if abs(mark) >= 1e20:
        return distance > 1e6 * width
    if mark <= -99 or (mark < 0 and count > 1 and others.size >= 10):
        return distance > 0.5 * width or low >= 0
    if mark >= 999:
        return distance > (width if others.size >= 10 else 10 * width)
    # Such numbers as -9.9 and 99 are often real, so it takes more to doubt them.
    if others.size < 10 or mark == 9:
        return False
    return distance > (width if count > 1 else 3 * width)

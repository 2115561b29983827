"""The names of months, seasons and quarters, in the languages of western Europe."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_NAMES = (
    "january enero janvier januar janner janeiro jaen januari gennaio",
    "february febrero fevrier februar fevereiro februari febbraio",
    "march marzo mars marz maerz mrz marco maart mrt marts",
    "april abril avril aprile",
    "may mayo mai maio mei maggio maj",
    "june junio juin juni junho giugno",
    "july julio juillet juli julho luglio",
    "august agosto aout augustus augusti",
    "september septiembre setiembre septembre setembro settembre",
    "october octubre octobre oktober outubro ottobre",
    "november noviembre novembre novembro",
    "december diciembre decembre dezember dezembro dicembre desember",
)
_INITIALS = "jfmamjjasond"
# "jui" could be June or July in French.
_MONTHS = {
    spelling: month
    for month, names in enumerate(_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4], name[:5])
    if spelling != "jui"
}
SEASONS = {(_INITIALS * 3)[k + 11 : k + 14]: k + 1 for k in range(12)}
"""Three months by their initials, dated by the middle one: DJF is January."""
_PAIRS = {_NAMES[k - 1][:3] + _NAMES[k][:3]: k + 1 for k in range(12)}
"""Two months, dated by the second as the MEI is: DECJAN is January."""
_RUNS = (
    list(_INITIALS),
    list("efmamjjasond"),
    [_INITIALS[k - 1] + _INITIALS[k] for k in range(12)],
    [str(k) for k in range(1, 13)],
    ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"],
)
_QUARTER = re.compile(r"(?:q|t|qtr|quarter|trim|trimestre|quartal)[ ._]?0?([1-4])|([1-4])[qt]")
_NUMBERED = re.compile(r"(?:m|mon|month|mes)[ ._]?(0?[1-9]|1[0-2])")


def fold(text: str) -> str:
    """Lower the case and drop the accents."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFD", text.lower())
    return "".join(part for part in parts if not unicodedata.combining(part))


@lru_cache(maxsize=1024)
def month_number(text: str) -> int | None:
    """Return the month, from 1, that a name or a label such as DJF, M03 or Q2 stands for."""
    word = fold(text).strip(" .")
    if match := _QUARTER.fullmatch(word):
        return 3 * int(match[1] or match[2]) - 2
    if match := _NUMBERED.fullmatch(word):
        return int(match[1])
    return _MONTHS.get(word) or SEASONS.get(word) or _PAIRS.get(re.sub("[-/]", "", word))


def is_quarter(text: str) -> bool:
    return bool(_QUARTER.fullmatch(fold(text).strip(" .")))


def month_run(names: Sequence[str]) -> dict[int, int]:
    """Find twelve headings that are months only as a run, like J F M, I II III or 10 11 12 1.

    Return the month at each of their places.
    """
    words = [re.sub(r"^(x(?=\d))?0*|[月월.]$", "", fold(name)) for name in names]
    for shift in range(12):
        runs = [run[shift:] + run[:shift] for run in _RUNS]
        for k in range(len(words) - 11):
            if words[k : k + 12] in runs and words[k + 12 : k + 14] != ["13", "14"]:
                return {k + j: (shift + j) % 12 + 1 for j in range(12)}
    return {}

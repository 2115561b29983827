"""Finding a text's separator, and splitting its lines into cells."""

from __future__ import annotations

import contextlib
import csv
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from epicycle.sources.limits import MIB
from epicycle.sources.parse.cells import SHEET_ERROR, holds_data, kind

BLANK = " "

_TOKEN = re.compile(r'"[^"]*"|\S+')
_JOINED = re.compile(r"-?\d*\.?\d+(?:-\d*\.\d+|-9{3,})+")
_SIGNED = re.compile(r"-?[^-]+")
_RUN_ON = re.compile(r"\d-(?:\d*\.\d|999)")
_WORD = re.compile(r"[^\W\d_]{2}")
_FOREIGN = re.compile(r"\d\"?\s*[;,|\t]|[;,|\t]\s*\"?[-+.]?\d")
_DIGIT_GAP = re.compile(r"\d\s+-?\d")
_COMMENT = re.compile(rf"[%!;]|//|HDR\b|(?!{SHEET_ERROR})#")
"""A spreadsheet's errors, like #DIV/0!, are no comments."""
_REMARK = re.compile(r"\s#\s.*")
_QUOTED_LINES = 50


def count_lines(data: bytes) -> int:
    """Count the line ends, several times faster than `bytes.count`."""
    codes = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(codes[k : k + MIB] == 10)) for k in range(0, len(codes), MIB))


def is_comment(first_cell: str) -> bool:
    return bool(_COMMENT.match(first_cell))


def tokens(line: str) -> list[tuple[str, int, int]]:
    """Split a line at blanks into cells, each with its first column and the one after its last.

    Numbers that run together (20.6-0.1) come apart, and the words of a label stay together.
    """
    found: list[tuple[str, int, int]] = []
    wordy = False
    for match in _TOKEN.finditer(line):
        text, start = match[0], match.start()
        if len(text) < 500 and _JOINED.fullmatch(text):
            found += [(each[0], *each.span()) for each in _SIGNED.finditer(line, *match.span())]
            wordy = False
            continue
        word = text[0] != '"' and kind(text) == "text" and bool(_WORD.match(text))
        if word and wordy and start == found[-1][2] + 1 and text != found[-1][0]:
            found[-1] = (f"{found[-1][0]} {text}", found[-1][1], match.end())
        else:
            found.append((_unquoted(text), start, match.end()))
        wordy = word
    return found


def split(line: str, separator: str) -> list[str]:
    """Return a line's trimmed cells, less the empty ones at its end."""
    if "#" in line and '"' not in line and line.lstrip()[:1].isdigit():
        line = _REMARK.sub("", line)
    if separator == BLANK:
        plain = not (_WORD.search(line) or _RUN_ON.search(line) or '"' in line or "'" in line)
        return line.split() if plain else [text for text, _, _ in tokens(line)]
    cells = line.split(separator)
    if '"' in line:
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    if "'" in line or '="' in line:
        cells = [_unquoted(cell.removeprefix("=")) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _unquoted(cell: str) -> str:
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] in "\"'" else cell


def joined_lines(lines: Sequence[str], separator: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its index. A quoted cell may go on over the next few lines."""
    mark = re.escape(separator)
    opens, closes = re.compile(rf'(^|{mark})\s*"'), re.compile(rf'"\s*($|{mark})')
    index = 0
    while index < len(lines):
        line, end = lines[index], index
        if separator != BLANK and line.count('"') % 2 and opens.search(line):
            later = range(index + 1, min(index + _QUOTED_LINES, len(lines)))
            end = next((k for k in later if lines[k].count('"') % 2), index)
            # A stray quote must not swallow the rows that follow it.
            inner = (line.split(separator) for line in lines[index + 1 : end + 1])
            if not closes.search(lines[end]) or any(len(x) > 1 and holds_data(x[0]) for x in inner):
                end = index
        yield index, line if end == index else " ".join(lines[index : end + 1])
        index = end + 1


def find_separator(lines: Sequence[str]) -> str:
    """Return the separator that leaves the fewest cells looking like several."""
    live = [line for line in (*lines[:2000], *lines[2000:][-300:]) if line.strip()]
    live = [line for line in live if not is_comment(line.lstrip(' "')) or line.startswith(";")]
    numeric = [line for line in live if re.search(r"\d", line)]
    rows_alone = [line for line in numeric if re.match(r"\W*\d", line)]
    numeric = rows_alone if len(rows_alone) > max(9, len(numeric) / 2) else numeric  # No prose.
    sample = numeric[:: max(1, len(numeric) // 150)]
    text = "".join(sample)
    present = [each for each in "\t;|," if each in text]
    present += [BLANK] if re.search(r"\s", text) or _RUN_ON.search(text) else []
    scored = ((each, _score(sample, each)) for each in present)
    scores = {each: x * _header_penalty(live, each) for each, x in scored if x is not None}
    whole = sum(holds_data(_unquoted(line.strip())) for line in sample)
    if not scores or whole > 1.05 * max(scores.values()):
        return "\t"
    # Blanks find a number in a title or a footer too, which must not decide a short file.
    top = max(scores.values())
    best = next(each for each, score in scores.items() if score >= 0.95 * top - min(2, 0.3 * top))
    if best == "," and whole >= 0.95 * scores[best] and _decimal_commas(live):
        return ";"
    return BLANK if best == "\t" and _padded_with_tabs(live) else best


def _score(lines: list[str], separator: str) -> float | None:
    """Count the lines that a separator splits well; None if it parts too few that hold data."""
    # A long row of numbers outweighs a title or a footer in which blanks find one.
    sure = separator != BLANK and (separator != "," or not _DIGIT_GAP.search("".join(lines)))
    score, parted = 0.0, []
    for line in lines:
        row = split(line[:2000], separator)
        if any(map(holds_data, row)):
            parted.append(len(row) > 1 or separator in line.strip(" "))
            quality = 1 - sum(map(len, filter(_holds_several_cells, row))) / sum(map(len, row))
            score += 4 if sure and quality == 1 and sum(map(holds_data, row[:20])) > 4 else quality
    return score if parted and sum(parted) >= len(parted) / 3 else None


def _padded_with_tabs(lines: list[str]) -> bool:
    """Whether tabs line the columns up by eye, so that two in a row enclose no empty cell."""
    tabbed = [line for line in lines if "\t" in line.strip()]
    filled = {sum(map(bool, split(line, "\t"))) for line in tabbed}
    uneven = len({line.rstrip().count("\t") for line in tabbed}) > 1
    headed = bool(tabbed) and not any(map(holds_data, tabbed[0].split()))
    return uneven and headed and len(filled | {len(line.split()) for line in tabbed}) == 1


def _header_penalty(lines: list[str], separator: str) -> float:
    """Lower the score of commas or blanks that leave the headings whole, if the other fits them."""
    first = next((k for k, line in enumerate(lines[:200]) if line.lstrip()[0].isdigit()), 0)
    if separator not in (",", BLANK) or not first or separator in lines[first - 1].strip():
        return 1.0
    other = None if separator == "," else ","
    fits = len(lines[first - 1].split(other)) == len(lines[first].split(other)) > 1
    return 1.0 if not fits else 0.5 if separator == "," else 0.1


def _holds_several_cells(cell: str) -> bool:
    if kind(cell) != "text":
        return False
    words = cell.split()
    numbers = len(words) > 1 and holds_data(words[-1]) and sum(map(holds_data, words)) > 1
    return numbers or bool(_FOREIGN.search(cell))


def _decimal_commas(lines: list[str]) -> bool:
    """Whether lines like 10,5 are one number each, and not a time and a value."""
    first = next(k for k, line in enumerate(lines) if holds_data(_unquoted(line.strip())))
    if first and len(split(lines[first - 1], ",")) == 2:
        return False
    numbers = [line.strip() for line in lines[first:] if kind(line.strip()) == "number"]
    if len(numbers) < (len(lines) - first) / 2:  # Rows like 2001,Jul,5 pass for dates.
        return False
    if not all("," in number for number in numbers):
        return True
    before = [float(m[0]) for x in numbers if (m := re.match(r"-?\d+(?=,)", x))]
    steps = [after - earlier for earlier, after in pairwise(before)]
    ordered = all(step >= 0 for step in steps) or all(step <= 0 for step in steps)
    distinct = len(set(before)) > 0.7 * len(before)
    return not (distinct and (ordered or all(1500 <= each < 2400 for each in before)))

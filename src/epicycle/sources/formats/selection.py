"""Choosing one of a file's tables, sheets or members."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from epicycle.sources.errors import Ambiguity, ReadError, printable, quoted, setting, short_list
from epicycle.sources.options import ReadLog
from epicycle.sources.parse.table import Table


def pick(names: Sequence[str], wanted: int | str, key: str) -> int:
    """Return the index that a name, a position from 1 or a unique part of a name stands for."""
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return wanted - 1
    text = str(wanted).casefold()
    exact = [k for k, name in enumerate(names) if name.casefold() == text]
    partial = [k for k, name in enumerate(names) if text in name.casefold()]
    found = exact or (partial if isinstance(wanted, str) else [])
    if len(found) == 1:
        return found[0]
    listed = short_list(f"{k} ({name})" if name else k for k, name in enumerate(names, 1))
    raise ReadError(
        f"The file has no {key} {quoted(wanted)}, so it may be cut off or have another layout. "
        f"It has {key} {listed}."
    )


def undecided(found: str, key: str, choices: Sequence[str]) -> Ambiguity:
    """Make the refusal of a file that has several `found`, of which `key` names one."""
    remedy = f"Choose one, like {setting(key, choices[0])}."
    message = f"The file has several {found}: {short_list(choices)}. {remedy}"
    return Ambiguity(message, key=key, choices=choices)


def _titles(tables: Sequence[Table]) -> list[str]:
    """Name each table by the last line above it that not all share."""
    shared = set.intersection(*(set(t.above) for t in tables))
    own = ([line for line in t.above if line not in shared] or t.above for t in tables)
    lines = ["".join(each[-1:]).strip(" ,;#%") for each in own]
    if len({line[:49] for line in lines}) < len(set(lines)):  # They differ only near the end.
        words = [line.split() for line in lines]
        same = next((k for k, each in enumerate(zip_longest(*words)) if len(set(each)) > 1), 0)
        lines = ["…" * bool(same) + " ".join(each[same:]) for each in words]
    return [
        printable(line, 50) or f"from {t.counted} {t.lines[0]}"
        for line, t in zip(lines, tables, strict=True)
    ]


def choose_table(tables: Sequence[Table], wanted: int | str | None, log: ReadLog) -> Table:
    if not tables:
        raise ReadError("The file holds no rows of numbers: check separator, skip and encoding.")
    if len(tables) == 1 and wanted is None:
        return tables[0]
    titles = _titles(tables)
    if wanted is not None:
        index = pick(titles, wanted, "table")
        log.keys["table"] = index + 1
        lengths = tuple(len(table) for k, table in enumerate(tables) if k != index)
        return replace(tables[index], others=lengths)
    longest = max(tables, key=len)
    # A row or two of station details, or a summary, is not a candidate for the series.
    numbers = [
        k
        for k, table in enumerate(tables, 1)
        if len(table) > min(2, len(longest) - 1)
        and (len(table) > len(longest) / 5 or table.kinds == longest.kinds)
    ]
    # But a few rows like the series' own may be a part of it.
    alike = [
        k
        for k, table in enumerate(tables, 1)
        if table.kinds == longest.kinds
        and (len(table) > 1 or not (any(table.names) and any(longest.names)))
    ]
    if len(numbers := sorted({*numbers, *alike})) == 1:
        log.keys["table"] = numbers[0]
        log.notes.append(
            f"Of the file's {len(tables)} tables the longest was read, from "
            f"{longest.counted} {longest.lines[0]}. table chooses another."
        )
        return longest
    standard = [k for k in numbers if "STANDARDIZED" in titles[k - 1]]
    listed = short_list(f"{k} ({titles[k - 1]})" for k in numbers)
    raise Ambiguity(
        f"The file holds {len(numbers)} tables: {listed}. Choose one, like "
        f"{setting('table', (standard or numbers)[0])}.",
        key="table",
        choices=numbers,
        usual=standard[0] if standard else None,
    )

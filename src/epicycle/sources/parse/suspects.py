"""Numbers that nothing declares missing, but that cannot pass for measurements."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.sources.errors import Ambiguity, as_yaml, setting
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.missing import is_round, looks_like_mark, shortest, undeclared_mark
from epicycle.sources.parse.table import Table

_SAMPLE = 5000
"""The values by which a long series' distribution is judged."""
_TAIL = 12
"""The lowest values, whose spacings give the scale of the tail."""


def refuse_suspects(
    table: Table, column: int, rows: Ints, values: Floats, options: Options, log: ReadLog
) -> None:
    """Refuse values that look like marks or typos, until `missing` decides.

    `values` are in order of time, and `rows` are their places in the table.
    """
    suspects, rest = list[float](), values
    while len(suspects) < 6 and (rest := rest[~np.isnan(rest)]).size:
        mark = undeclared_mark(rest)
        if (mark := _unlike_the_rest(rest, table.names[column]) if mark is None else mark) is None:
            break
        suspects.append(mark)
        rest = rest[rest != mark]
    if not suspects:
        return
    hits, marks = rows[values == suspects[0]], [shortest(each) for each in suspects]
    said = (
        "lies outside the other values and looks like a mark for a missing one, or a typo "
        f"({len(hits):,} in all)."
    )
    listed = [mark for mark in options.missing or () if not isinstance(mark, str)]
    # Whoever has listed the file's marks can call a lesser suspect real only by leaving it out.
    if options.missing == () or (listed and not looks_like_mark(suspects[0])):
        log.notes.append(f"{as_yaml(marks[0])} {said} It was kept, as missing does not list it.")
        return
    hint = setting("missing", [*(options.missing or ()), *marks])
    real = "" if options.missing else f", or {setting('missing', [])} if it is a real value"
    error = table.cell_error(int(hits[0]), column, f"{said} Set {hint}{real}.")
    raise Ambiguity(str(error), error.place, key="missing", choices=[as_yaml(marks[0])])


def _unlike_the_rest(values: Floats, heading: str) -> float | None:
    """Return the lowest or the highest value, if the others leave no room for it."""
    for sign in (1, -1):
        turned = values if sign == 1 else -values  # The end in question is the low one.
        end = float(turned.min())
        at = turned == end
        near = float(np.min(turned, where=~at, initial=np.inf))
        others = turned[:: 1 + len(turned) // _SAMPLE]
        others = others[others > end]
        negative = sign == 1 and end < 0 <= near < np.inf and is_round(end)
        if negative and len(values) > 5 and headings.never_negative(heading):
            return end
        if len(np.unique(others)) < 5:  # A few levels, as of an index, have no tail to judge by.
            continue
        gap, width = near - end, float(turned.max()) - near
        if end == 0:
            odd = not headings.names_amount(heading) and _is_off(values, at, gap, width)
        elif negative:
            odd = _is_negative_mark(end, int(at.sum()) * len(others) / np.sum(~at), others, heading)
        else:
            odd = False
        # Floods and flares have a long tail, in which the greatest may dwarf the next.
        tailed = np.median(others) - near > 0.8 * width
        far = gap > (3 if at.sum() > 1 else 20) * width and len(others) >= 19 and not tailed
        if odd or (far and end != 0):
            return sign * end + 0.0
    return None


def _is_off(values: Floats, zero: Flags, gap: float, width: float) -> bool:
    """Whether zeros are an instrument that was off, and not a dry spell or a closed season."""
    starts = np.flatnonzero(zero[1:] & ~zero[:-1])
    waits = np.diff(starts)
    if np.sum(~zero) < 10 or (len(waits) > 1 and np.ptp(waits) <= 0.02 * waits.min()):
        return False
    # A smooth record does not drop to zero and back, again and again, in steps unlike its others.
    abrupt = len(starts) > 2 and gap > 4 * np.quantile(np.abs(np.diff(values[~zero])), 0.95)
    return bool(gap > 3 * width or abrupt)


def _is_negative_mark(mark: float, count: float, amounts: Floats, heading: str) -> bool:
    """Whether the one negative number, which is round and comes `count` times, is a mark."""
    levels, counts = np.unique(amounts, return_counts=True)
    gap, step = levels[0] - mark, np.diff(levels).min()
    if headings.may_be_negative(heading):
        far = gap > np.ptp(levels) and (count > 1 or mark <= -88)
        return bool(far or (count >= 5 and gap > 3 * step))
    all_as_round = np.mean(amounts % -mark == 0) >= 0.9
    if mark <= -88 and (count > 1 or not all_as_round):
        return True
    # A real tail thins out. It has no heap at its end, nor at zero just before the end.
    heaps = ((count, counts[0]), (counts[0] * (levels[0] == 0), counts[1]))
    if count >= 10 or any(heap - beside > 2.5 * np.sqrt(heap + beside) for heap, beside in heaps):
        return True
    # The chance that the lowest values all tie, and leave such a gap, if the tail is exponential.
    lowest = np.sort(amounts)[:_TAIL]
    scale = np.mean((count + np.arange(1, len(lowest))) * np.diff(lowest)) + step
    chance = (step / gap) ** max(count - 1, 0) * np.exp(-count * (gap - step) / scale)
    return bool(chance < (0.2 if count > 1 else 0.02))  # Marks repeat, so then less will do.

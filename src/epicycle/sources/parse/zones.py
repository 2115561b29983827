"""A column that gives each row's time zone, such as EST and EDT."""

from __future__ import annotations

import re
from collections.abc import Collection
from zoneinfo import ZoneInfo

import numpy as np

from epicycle.arrays import Times
from epicycle.sources.options import ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.dates import local_or_utc
from epicycle.sources.parse.table import Table, as_text, sample_cells

_HEADING = re.compile(r"tz(cd|code|name|offset)?|timezone(cd|code)?|zeitzone|(utc|gmt|time)offset")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+−]?)(\d\d?)(?::?(\d\d)|(\.\d+))?")
_NAME = re.compile(
    r"(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US)"
    r"(?:/[A-Z][\w+-]{1,30}){1,2}"
)
_UNKNOWN = "is no time zone that load knows. Write it like +01:00 or Europe/Oslo."
# Standard time, summer time, and the hours by which the first is ahead of UTC.
_ZONES = (
    *(("utc", "", 0), ("ut", "", 0), ("z", "", 0), ("gmt", "bst", 0), ("wet", "west", 0)),
    *(("cet", "cest", 1), ("mez", "mesz", 1), ("eet", "eest", 2), ("jst", "", 9)),
    *(("awst", "", 8), ("acst", "acdt", 9.5), ("aest", "aedt", 10), ("nzst", "nzdt", 12)),
    *(("nst", "ndt", -3.5), ("ast", "adt", -4), ("est", "edt", -5), ("cst", "cdt", -6)),
    *(("mst", "mdt", -7), ("pst", "pdt", -8), ("akst", "akdt", -9), ("hst", "hdt", -10)),
)
_HOURS = {name: hours + k for *names, hours in _ZONES for k, name in enumerate(names) if name}
_SHARED = {"cst", "cdt", "bst", "ast", "pst"}
"""These name several zones, such as China's and Chicago's. Only their partner tells which."""


def zone_column(table: Table, taken: Collection[int | None]) -> int | None:
    """Find a column of time zones, by its heading or by its cells."""
    for k, name in enumerate(map(headings.normalize, table.names)):
        headed = bool(_HEADING.fullmatch(name))
        kinds = ("text", "number", "clock") if headed else ("text",)
        if k in taken or table.kinds[k] not in kinds:
            continue
        labels = {x.lower() for x in as_text(sample_cells(table.columns[k])).tolist()} - {""}
        if all(map(_NAME.fullmatch, as_text(table.columns[k][:3]).tolist())):
            return k
        known = bool(labels) and not np.isnan([*map(_hours, labels)]).any()
        if table.kinds[k] == "number":  # Tz or time_offset may also head a measurement.
            found = len(labels) == 1 or (known and len(labels) == 2 < len(table))
        elif headed or not known:
            found = headed
        elif name in ("", "zone"):
            found = min(map(len, labels)) > 2
        else:  # Under another heading, it takes offsets like +01:00, or both EST and EDT.
            paired = any(labels == {standard, summer} for standard, summer, _ in _ZONES)
            found = paired or all(re.match(r"(utc|gmt)[-+−]|[-+−]\d+:", x) for x in labels)
        if found:
            return k
    return None


def in_utc(times: Times, table: Table, column: int, log: ReadLog) -> Times:
    """Convert local times by the zone beside each."""
    labels, codes = table.factor(column)
    hours = np.array([_hours(label.lower()) for label in labels])
    if len(labels) == 1 and (np.isnan(hours[0]) or labels[0].lower() in _SHARED):
        universal = _by_name(times, labels[0])
        if _missteps(universal) <= _missteps(times):
            return local_or_utc(times, universal, log)
        log.notes.append(f"The clock does not follow summer time in {labels[0]}, and was kept.")
        return times
    if len(np.unique(times - times.astype("datetime64[D]"))) == 1 and np.isnan(hours).any():
        return times
    universal = times - np.rint(60 * hours).astype("timedelta64[m]")[codes]
    for code in np.flatnonzero(np.isnan(hours)):
        rows = (codes == code) & ~np.isnat(times)
        table.refuse(rows & (not _zone(labels[code])), column, _UNKNOWN)
        universal[rows] = _by_name(times[rows], labels[code])
    return local_or_utc(times, universal, log)


def in_named_zone(times: Times, notes: str, log: ReadLog) -> Times:
    """Convert times by a zone that a heading or the notes name, if they jump as its clocks do."""
    for name in _NAME.findall(notes)[:3]:
        if _missteps(universal := _by_name(times, name)) < _missteps(times):
            return local_or_utc(times, universal, log)
    return times


def _zone(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if _NAME.fullmatch(name) else None
    except (KeyError, ValueError, OSError):
        return None


def _by_name(times: Times, name: str) -> Times:
    """Convert the times of a zone like Europe/Oslo. Any other name leaves them as they are."""
    if (zone := _zone(name)) is None or len(times) == 0:
        return times
    import pandas as pd

    local = pd.DatetimeIndex(times)
    # Of an hour that comes twice in autumn, the earlier is summer time.
    summer = ~local.duplicated("last" if times[0] > times[-1] else "first")
    moments = local.tz_localize(zone, ambiguous=summer, nonexistent="NaT").tz_convert(None)
    universal = moments.to_numpy().astype(times.dtype)
    # A clock that shows the hour which spring skips does not follow summer time.
    return times if np.any(np.isnat(universal) & ~np.isnat(times)) else np.asarray(universal)


def _missteps(times: Times) -> int:
    """Count the steps that are not the usual one; 0 where no step is usual."""
    steps = np.diff(times[~np.isnat(times)])
    count = int(np.sum(steps != np.median(steps))) if steps.size else 0
    return count if count < steps.size / 2 else 0


def _hours(zone: str) -> float:
    if not (match := _OFFSET.fullmatch(zone)):
        return _HOURS.get(zone, np.nan)
    hours = int(match[2]) + int(match[3] or 0) / 60 + float(match[4] or 0)
    # Only a sign or a colon shows that 0100 or 100 is not a count of minutes.
    sure = hours <= 14 and (not match[3] or ":" in zone or (match[1] and len(match[2]) == 2))
    return (-hours if match[1] in ("-", "−") else hours) if sure else np.nan

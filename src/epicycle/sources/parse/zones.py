"""A column that gives each row's time zone, such as EST and EDT."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from epicycle.arrays import Times
from epicycle.sources.errors import short_list
from epicycle.sources.options import ReadLog
from epicycle.sources.parse import headings
from epicycle.sources.parse.dates import local_or_utc
from epicycle.sources.parse.table import Table, as_text, sample_cells

_HEADING = re.compile(r"tz(cd|code|name|offset)?|timezone(cd|code)?|zeitzone|(utc|gmt|time)offset")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+−]?)(\d\d?)(?::?(\d\d)|(\.\d+))?")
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
    """Find a column of time zones, by its heading or by its abbreviations."""
    for k, name in enumerate(table.names):
        if k in taken or table.kinds[k] == "empty":
            continue
        if _HEADING.fullmatch(headings.normalize(name)):
            return k
        if table.kinds[k] == "text" and headings.normalize(name) in ("", "zone"):
            labels = set(as_text(sample_cells(table.columns[k])).tolist()) - {""}
            if all(len(label) > 2 and label.lower() in _HOURS for label in labels):
                return k
    return None


def in_utc(times: Times, table: Table, column: int, log: ReadLog) -> Times:
    """Convert local times by the zone beside each. Zones that are not known leave them local."""
    labels, codes = table.factor(column)
    hours = np.array([_hours(label.lower()) for label in labels])
    said = f"Column {table.reference(column)} gives the time zone"
    if len(labels) == 1 and "/" not in labels[0]:
        if np.isnan(hours[0]) or labels[0].lower() in _SHARED:
            log.notes.append(f"{said} ({short_list(labels)}). The times were kept as written.")
            return times
    elif np.isnan(hours).any():
        if len(np.unique(times - times.astype("datetime64[D]"))) > 1:
            unknown = short_list(labels[k] or "none" for k in np.flatnonzero(np.isnan(hours)))
            log.warnings.append(
                f"{said}, but no offset is known for {unknown}, so the times were kept as written. "
                "If they follow summer time, write each zone like +01:00."
            )
        return times
    return local_or_utc(times, times - np.rint(60 * hours).astype("timedelta64[m]")[codes], log)


def _hours(zone: str) -> float:
    if not (match := _OFFSET.fullmatch(zone)):
        return _HOURS.get(zone, np.nan)
    hours = int(match[2]) + int(match[3] or 0) / 60 + float(match[4] or 0)
    # Only a sign or a colon shows that 0100 or 100 is not a count of minutes.
    sure = hours <= 14 and (not match[3] or ":" in zone or (match[1] and len(match[2]) == 2))
    return (-hours if match[1] in ("-", "−") else hours) if sure else np.nan

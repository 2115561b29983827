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
    """Find a column of time zones, by its heading or by its cells."""
    for k, name in enumerate(map(headings.normalize, table.names)):
        headed = bool(_HEADING.fullmatch(name))
        kinds = ("text", "number", "clock") if headed else ("text",)
        if k in taken or table.kinds[k] not in kinds:
            continue
        labels = {x.lower() for x in as_text(sample_cells(table.columns[k])).tolist()} - {""}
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

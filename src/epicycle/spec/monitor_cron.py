"""Cron expressions, read by croniter, a copy of which Prefect's scheduler runs them with."""

from __future__ import annotations

import datetime
import re
import zoneinfo

from croniter import CroniterBadDateError, croniter

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}


def checked(text: str) -> str:
    """Return an expression as Prefect takes it.

    Raises:
        ValueError: Prefect could not run it.
    """
    text = _NICKNAMES.get(text.strip(), text.strip())
    fields = text.split()
    if len(fields) != 5:
        reason = "it needs five fields"
    elif any(re.match("(?i)[hr]", field) for field in fields):
        reason = "its times must not be random"
    elif "w" in fields[2].lower():
        reason = "Prefect does not know W, the nearest working day"
    elif re.search("(?i)[#l]", fields[4]) and fields[2] not in "*?":
        reason = "a weekday with # or L goes with no day of the month"
    else:
        try:
            runnable = _spelled_out(fields)
            # Prefect wants the day to come in its own right, whatever the weekday.
            for each in (runnable, f"{runnable.rpartition(' ')[0]} *"):
                ticks(each, "UTC", datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC))
        except CroniterBadDateError:
            reason = "it never comes"
        except ValueError:
            reason = "a field is out of range, or has a form that Prefect does not know"
        else:
            return runnable
    raise ValueError(
        f'"{text}" is no cron schedule ({reason}). Write minute, hour, day, month and weekday, '
        'like "0 9 * * *".'
    )


def ticks(text: str, timezone: str, now: datetime.datetime) -> tuple[datetime.datetime, ...]:
    """Return the schedule's last time up to `now`, and its first after, in UTC."""
    zone = datetime.UTC if timezone == "UTC" else zoneinfo.ZoneInfo(timezone)
    times = croniter(text, now.astimezone(zone).replace(tzinfo=None))
    after, before = times.get_next(datetime.datetime), times.get_prev(datetime.datetime)
    return tuple(each.replace(tzinfo=zone).astimezone(datetime.UTC) for each in (before, after))


def _spelled_out(fields: list[str]) -> str:
    """List the values of each stepped range, whose ends Prefect's older croniter may misread."""
    # Both 5L and L5 are in use for the month's last Friday.
    fields = [*fields[:4], re.sub(r"(?i)\b(\d)L\b", r"L\1", fields[4])]
    values = croniter.expand(" ".join(fields))[0]
    return " ".join(
        ",".join(map(str, listed)) if re.search(r"\w/", field) else field
        for field, listed in zip(fields, values, strict=True)
    )

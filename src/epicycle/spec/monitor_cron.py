"""Cron expressions, in the forms that cronsim here and Prefect's scheduler read alike.

Prefect has a reader of its own, but importing it would cost each check seconds.
"""

from __future__ import annotations

import datetime
import re
import zoneinfo

from cronsim import CronSim, CronSimError

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}
_LAST_VALUES = (59, 23, 31, 12, 6)
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_WEEKDAYS = "SUN MON TUE WED THU FRI SAT"


def checked(text: str) -> str:
    """Return an expression as Prefect takes it.

    Raises:
        ValueError: It is no schedule, or Prefect would run it at other times than `ticks` gives.
    """
    try:
        runnable = _for_prefect(_NICKNAMES.get(text.strip(), text))
        # Prefect wants the day to come in its own right, whatever the weekday.
        for each in (runnable, f"{runnable.rpartition(' ')[0]} *"):
            ticks(each, "UTC", datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC))
    except CronSimError as error:
        reason = f"{str(error).lower()}: keep within its range, and let a range run upwards"
    except StopIteration:
        reason = "it never comes"
    except ValueError as error:
        reason = str(error)
    else:
        return runnable
    raise ValueError(
        f'"{text}" is no cron schedule ({reason}). Write minute, hour, day, month and weekday, '
        'like "0 9 * * *".'
    )


def ticks(text: str, timezone: str, now: datetime.datetime) -> tuple[datetime.datetime, ...]:
    """Return a checked schedule's last time up to `now`, and its first after, in UTC."""
    zone = datetime.UTC if timezone == "UTC" else zoneinfo.ZoneInfo(timezone)
    text = re.sub(r"\bL(\d)", r"\1L", text)
    after = next(CronSim(text, now.astimezone(zone).replace(tzinfo=None)))
    before = next(CronSim(text, after, reverse=True))
    return tuple(each.replace(tzinfo=zone).astimezone(datetime.UTC) for each in (before, after))


def _for_prefect(text: str) -> str:
    """Spell out what the two readers complete differently, and refuse what they still dispute."""
    fields = text.upper().replace("?", "*").split()
    if len(fields) != 5:
        raise ValueError("it needs five fields")
    for place, names, first in ((3, _MONTHS, 1), (4, _WEEKDAYS, 0)):
        for number, name in enumerate(names.split(), first):
            fields[place] = re.sub(rf"\b{name}\b", str(number), fields[place])
    minute, hour, day, month, weekday = (
        "*" if "*" in field.split(",") else re.sub(r"(?<![\w-])(\w+)/", rf"\1-{last}/", field)
        for field, last in zip(fields, _LAST_VALUES, strict=True)
    )
    weekday = re.sub(r"-0\b", "-7", re.sub(r"\b(\d)L\b", r"L\1", weekday))
    if "*" not in (day, weekday):  # Either will do, but to cronsim a star means that both must.
        day, weekday = day.replace("*", "1-31"), weekday.replace("*", "0-6")
    nth = [bool(re.search("[#L]", each)) for each in weekday.split(",")]
    if any(nth) and not (all(nth) and day == "*"):
        raise ValueError("a weekday with # or L goes with no other day or weekday")
    runnable = " ".join([minute, hour, day, month, weekday])
    # Prefect does not know LW, and reads 5-5 as every value.
    if disputed := re.search(r"LW|\b0*(\d+)-0*\1\b", runnable):
        raise ValueError(f"Prefect would misread {disputed[0]}")
    return runnable

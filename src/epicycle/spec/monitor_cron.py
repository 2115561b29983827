"""Cron expressions, read by the very library that Prefect's scheduler runs them with."""

from __future__ import annotations

import datetime
import importlib.util
import re
import zoneinfo
from functools import cache
from pathlib import Path
from typing import Any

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
    else:
        # Both 5L and L5 are in use for the month's last Friday.
        runnable = " ".join([*fields[:4], re.sub(r"(?i)\b(\d)L\b", r"L\1", fields[4])])
        try:
            ticks(runnable, "UTC", datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC))
        except _croniter().CroniterBadDateError:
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
    times = _croniter().croniter(text, now.astimezone(zone).replace(tzinfo=None))
    after, before = times.get_next(datetime.datetime), times.get_prev(datetime.datetime)
    return tuple(each.replace(tzinfo=zone).astimezone(datetime.UTC) for each in (before, after))


@cache
def _croniter() -> Any:
    """Load Prefect's copy of croniter by its path.

    Importing it would import Prefect, which takes seconds and fixes its settings. The copy differs
    from the package of that name.
    """
    prefect = importlib.util.find_spec("prefect")
    assert prefect is not None
    path = Path(str(prefect.origin)).parent / "_vendor" / "croniter" / "croniter.py"
    spec = importlib.util.spec_from_file_location("croniter", path)
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

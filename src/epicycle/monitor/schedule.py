"""When a monitor's next check is due, and from when it counts as overdue."""

from __future__ import annotations

import datetime
import itertools

from epicycle.monitor.history import History, stamp
from epicycle.spec.durations import seconds
from epicycle.spec.monitor import Monitor
from epicycle.spec.monitor_cron import ticks
from epicycle.spec.monitor_keys import Schedule

_MIN_GRACE = datetime.timedelta(seconds=10)
_RECENT_CHECKS = 10


def next_time(schedule: Schedule, now: datetime.datetime) -> datetime.datetime:
    """Return the latest time at which the schedule next starts a check."""
    if schedule.cron:
        return ticks(schedule.cron, schedule.timezone, now)[1]
    return now + _interval(schedule, now)


def deadlines(
    history: History, monitor: Monitor, now: datetime.datetime, served: bool
) -> dict[str, str | float]:
    """Return when the check after this one is `due`, when it is `overdue`, and its `timeout`."""
    schedule, timeout = monitor.keys.schedule, seconds(monitor.keys.timeout)
    interval = _interval(schedule, now)
    # The user's own scheduler may keep other hours than the file, or the file may give none.
    if not served and "schedule" not in monitor.keys.model_fields_set:
        interval = max([interval, *_recent_gaps(history)])
    due = next_time(schedule, now) if served else now + interval
    grace = max(min(datetime.timedelta(seconds=timeout), interval), _MIN_GRACE)
    return {"due": stamp(due), "overdue": stamp(due + grace), "timeout": timeout}


def _interval(schedule: Schedule, now: datetime.datetime) -> datetime.timedelta:
    if schedule.cron:
        before, after = ticks(schedule.cron, schedule.timezone, now)
        return after - before
    return datetime.timedelta(seconds=seconds(str(schedule.every)))


def _recent_gaps(history: History) -> list[datetime.timedelta]:
    rows = history.rows("SELECT at FROM checks ORDER BY id DESC LIMIT ?", _RECENT_CHECKS)
    times = (datetime.datetime.fromisoformat(row["at"]) for row in rows)
    return [later - earlier for later, earlier in itertools.pairwise(times)]

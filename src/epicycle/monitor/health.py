"""Whether a monitor is working: its last check, the next one, its sources and its channels."""

from __future__ import annotations

import datetime
import itertools
import json
import statistics
from dataclasses import dataclass
from typing import Any

from epicycle.monitor import attempts, vintages
from epicycle.monitor.history import History, format_time, stamp
from epicycle.report.status import Banner, Level
from epicycle.spec.durations import seconds
from epicycle.spec.monitor import Monitor
from epicycle.spec.monitor_cron import ticks
from epicycle.spec.monitor_keys import Schedule
from epicycle.stage import words

_MIN_GRACE = datetime.timedelta(seconds=10)
_RECENT_CHECKS = 10
_LONG_WEEKEND = 4
"""An interval of more than this many usual ones was a pause, and is not expected again."""
_CLOCK_SLACK = datetime.timedelta(minutes=5)
"""How far the clocks of two machines that share a history may disagree."""
_OVERDUE = "A check is overdue"
_RECENT_ALERTS, _RECENT = 50, datetime.timedelta(days=30)


@dataclass(frozen=True)
class Summary:
    """What `status --json` prints."""

    name: str
    ok: bool
    """Whether the last check was good, and the next is not overdue."""
    last_check: str | None
    last_good: str | None
    failures: int
    error: str
    results: dict[str, Any]
    """The watched results, by STAGE.RESULT."""
    active: dict[str, str]
    """Each condition that holds, with the time since when."""
    undelivered: int
    vintages: int
    bundle: str | None
    """From the folder of the outputs."""
    due: str | None
    overdue: bool


def summarise(history: History, now: datetime.datetime) -> Summary:
    """Sum up the history, counting as failed the checks that died and have not been recorded."""
    deadlines = history.get("due", {})
    died = [attempts.started(marker) for marker in attempts.unrecorded(history)]
    limit = stamp(now - datetime.timedelta(seconds=deadlines.get("timeout", 3600) + 60))
    running = bool(died) and died[-1] >= limit and attempts.is_locked(history.folder)
    died = died[:-1] if running else died
    last = history.row("SELECT at, error FROM checks ORDER BY id DESC LIMIT 1")
    at, error = (died[-1], attempts.UNFINISHED) if died else last or (None, "")
    overdue = stamp(now) > deadlines.get("overdue", "9") or _is_ahead(at, now)
    return Summary(
        history.get("name"),
        at is not None and not error and not overdue,
        at,
        history.get("last_good"),
        history.get("failures", 0) + len(died),
        error,
        history.get("results", {}),
        {name: at for kind in history.get("active", {}).values() for name, at in kind.items()},
        history.value("SELECT count(DISTINCT alert) FROM deliveries WHERE sent IS NULL"),
        history.last("vintages"),
        history.get("bundle"),
        deadlines.get("due"),
        overdue,
    )


def _is_ahead(at: str | None, now: datetime.datetime) -> bool:
    """Whether a check is dated in the future, so that its deadline means nothing."""
    return (at or "") > stamp(now + _CLOCK_SLACK)


def banner(history: History, summary: Summary, now: datetime.datetime) -> Banner:
    """Put the worst thing first, as a headline, and list all that needs attention."""
    late = (
        f"The check that was due at {format_time(summary.due or '')} has not been made, or has not "
        "ended. See that the monitor is running. If you run it less often, say so under schedule."
    )
    if _is_ahead(summary.last_check, now):
        late = (
            f"The last check is dated {format_time(summary.last_check or '')}, which is still to "
            "come. Correct the clock, and see that the monitor is running."
        )
    serious = {_OVERDUE: [late] * summary.overdue, "The last check failed": _failure(summary)}
    minor = {
        "A source cannot be read": [each["text"] for each in history.get("unread", {}).values()],
        "Data are stale": stale_sources(history, summary),
        "Notices have not been sent": _undelivered(history, summary, now),
        "An alert cannot be judged": history.get("problems", []),
        "No check has ended yet": [""] * (summary.last_check is None),
    }
    found = {headline: each for headline, each in (serious | minor).items() if each}
    level: Level = "bad" if any(serious.values()) else "warning" if found else "good"
    good = summary.last_good
    line = f"The last good check was at {format_time(good)}." if good else "No check was good yet."
    if summary.due and not summary.overdue:
        line += f" The next is due by {format_time(summary.due)}."
    return Banner(
        level,
        next(iter(found), "The monitor is working"),
        [line],
        [sentence for each in found.values() for sentence in each if sentence],
        None if summary.overdue else history.get("due", {}).get("overdue"),
        (_OVERDUE, late),
    )


def _failure(summary: Summary) -> list[str]:
    text = f"The check at {format_time(summary.last_check or '')} failed"
    streak = f", as {summary.failures:,} in a row have" if summary.failures > 1 else ""
    shown = " What follows is from the last good data." if summary.bundle else ""
    return [f"{text}{streak}. {summary.error}{shown}"] if summary.error else []


def stale_sources(history: History, summary: Summary) -> list[str]:
    sentences = []
    for stage in history.get("sources", []):
        if f"stale data in {stage}" in summary.active and (row := vintages.current(history, stage)):
            about = json.loads(row["source"])
            name = (about["credit"] or {}).get("title") or about["file_name"]
            end = f": its latest value is at {row['last_time']}" if row["last_time"] else ""
            sentences.append(f"{name} is stale{end}.")
    return sentences


def _undelivered(history: History, summary: Summary, now: datetime.datetime) -> list[str]:
    query = "SELECT count(*) FROM deliveries WHERE alert > ? AND error != '' AND sent > ?"
    first, since = history.last("alerts") - _RECENT_ALERTS, stamp(now - _RECENT)
    counts = {
        "could not be sent yet. Later checks try again": summary.undelivered,
        "had to be given up in the last month. See the alerts": history.value(query, first, since),
    }
    return [f"{words.count(n, 'notice')} {fate}." for fate, n in counts.items() if n]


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
        rows = history.rows("SELECT at FROM checks ORDER BY id DESC LIMIT ?", _RECENT_CHECKS)
        times = (datetime.datetime.fromisoformat(row["at"]) for row in rows)
        gaps = [max(later - before, interval) for later, before in itertools.pairwise(times)]
        usual = statistics.median_low([interval, *gaps])
        interval = max(gap for gap in (interval, *gaps) if gap <= _LONG_WEEKEND * usual)
    due = next_time(schedule, now) if served else now + interval
    grace = max(min(datetime.timedelta(seconds=timeout), interval), _MIN_GRACE)
    return {"due": stamp(due), "overdue": stamp(due + grace), "timeout": timeout}


def _interval(schedule: Schedule, now: datetime.datetime) -> datetime.timedelta:
    if schedule.cron:
        before, after = ticks(schedule.cron, schedule.timezone, now)
        return after - before
    return datetime.timedelta(seconds=seconds(str(schedule.every)))

"""Sending notices through Apprise, and keeping those that cannot go yet."""

from __future__ import annotations

import contextlib
import datetime
import logging
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from epicycle.errors import ConfigError
from epicycle.files import sha256
from epicycle.monitor.history import Clock, History, Row, format_time, stamp
from epicycle.monitor.secrets import missing_variables, substitute
from epicycle.spec.monitor import VARIABLE, Monitor
from epicycle.stage import words

ANSWER_SECONDS = 30.0
"""How long a service has to answer, unless its URL sets `rto`. Apprise's own 4 s are too few."""
MAX_ATTEMPTS = 3
"""For a notice that is never answered, or is refused while later ones are taken."""
_WASTED_SECONDS = 60
"""The most that one channel's failures may cost a check."""
_SHORTER = (500, 140)
"""The lengths at which a refused notice is tried again. Many webhooks state no limit."""
_NOT_FOR_LENGTH = {*range(300, 400), 401, 403, 404, 408, 429, *range(501, 600)}
_BODY_KEPT, _BODY_LOST = (307, 308), (301, 302, 303)
"""Redirects. The second kind is followed by a GET, which would succeed without the notice."""


@dataclass(frozen=True)
class Failure:
    reason: str
    status: int = 0

    @property
    def about_notice(self) -> bool:
        """Whether the service may have refused this notice alone, perhaps for its length."""
        return self not in (_UNREACHABLE, _UNANSWERED) and self.status not in _NOT_FOR_LENGTH


_UNREACHABLE = Failure("no connection")
_UNANSWERED = Failure("the service did not answer")
"""The notice may have arrived."""
_REDIRECTED = Failure("the service redirects elsewhere (write its final address as the URL)", 301)


@dataclass(frozen=True)
class Channel:
    key: str
    """Its ID in the history: a hash of the URL before substitution, so a secret may change."""
    label: str
    apprise: Any = field(repr=False)

    def send(self, title: str, text: str, ending: str = "") -> Failure | None:
        """Send a notice, shortened to fit the service if need be. `ending` is always kept."""
        service = self.apprise[0]
        if service.body_max_line_count:
            text, ending = " ".join(text.split()), ending.replace("\n\n", " ")
        shared = service.title_maxlen <= 0 or service.overflow_amalgamate_title
        room = service.body_maxlen - (len(title) + 4) * shared
        splits = service.overflow_mode == "split" or service.body_maxlen <= 0
        body = text + ending if splits else _fit(text, ending, room)
        failure = self._post(title, body)
        for length in _SHORTER:
            if failure and failure.about_notice and len(body) > length:
                failure = self._post(title, body := _fit(text, ending, length))
        return failure

    def _post(self, title: str, body: str) -> Failure | None:
        """Follow redirects only if each of them passes the notice on."""
        failure = self._notify(title, body)
        if failure and failure.status in _BODY_KEPT:
            with _following_redirects(self.apprise) as statuses:
                failure = self._notify(title, body)
            if any(each in statuses for each in _BODY_LOST):
                return _REDIRECTED
        return _REDIRECTED if failure and failure.status in _BODY_LOST else failure

    def _notify(self, title: str, body: str) -> Failure | None:
        """Apprise tells why a notice failed only in its log, whose words may quote the URL."""
        import apprise

        started = time.monotonic()
        with apprise.LogCapture(level=logging.WARNING) as log:  # type: ignore[no-untyped-call]
            if self.apprise.notify(title=title, body=body, body_format="text"):
                return None
            logged = log.getvalue()
        if status := re.search(r"error=(\d{3})\b", logged):
            return Failure(f"the service answered with status {status[1]}", int(status[1]))
        if "connection" not in logged.lower():
            return Failure("the service refused it")
        service = self.apprise[0]
        waited = time.monotonic() - started >= service.socket_read_timeout
        connected = waited and service.socket_read_timeout != service.socket_connect_timeout
        return _UNANSWERED if connected else _UNREACHABLE


@contextlib.contextmanager
def _following_redirects(services: Any) -> Iterator[list[object]]:
    """Yield a list that gains each answer's status, which only urllib3's log tells."""
    logger, seen = logging.getLogger("urllib3.connectionpool"), list[object]()

    def note(record: logging.LogRecord) -> bool:
        seen.extend(tuple(record.args or ())[-2:-1])
        return False  # The record holds the URL.

    with contextlib.ExitStack() as undo:
        undo.callback(logger.removeFilter, note)
        undo.callback(logger.setLevel, logger.level)
        logger.addFilter(note)
        logger.setLevel(logging.DEBUG)
        for service in services:
            undo.callback(setattr, service, "redirects", service.redirects)
            service.redirects = True
        yield seen


def _fit(text: str, ending: str, length: int) -> str:
    if len(text + ending) <= length:
        return text + ending
    ending = ending.partition(",")[0]  # The ID matters more than the time.
    room = max(length - len(ending), 20)
    return (
        text + ending if len(text) <= room else f"{text[: room - 3].rsplit(' ', 1)[0]}...{ending}"
    )


def open_channels(monitor: Monitor) -> list[Channel]:
    """Fill in each URL from the environment. Raise every error at once."""
    channels: dict[str, Channel] = {}
    if faults := missing_variables(monitor):
        raise ConfigError("\n".join(faults))
    for row, (written, place) in enumerate(zip(monitor.keys.notify, monitor.places, strict=True)):
        import apprise

        logging.getLogger("apprise").propagate = False
        services = apprise.Apprise(asset=apprise.AppriseAsset(http_redirects=False))
        names, url = VARIABLE.findall(written), substitute(written)
        if not services.add(url):
            faults.append(
                f"{place}: notify: Apprise cannot use the URL{''.join(f' in {n}' for n in names)}. "
                "Check its form. A webhook at https://HOST/PATH is written jsons://HOST/PATH."
            )
            continue
        for service in services if not re.search("(?i)[?&]rto=", url) else ():
            service.socket_read_timeout = ANSWER_SECONDS
        key = sha256(written.encode())[:8]
        label = f"channel {row + 1} ({', '.join(names) or services[0].service_name})"
        channels.setdefault(key, Channel(key, label, services))
    if faults:
        raise ConfigError("\n".join(faults))
    return list(channels.values())


def deliver(history: History, name: str, channels: Sequence[Channel], clock: Clock) -> list[str]:
    """Send what waits, oldest first. Return a warning for whatever did not go."""
    keys = [channel.key for channel in channels]
    for alert, old in history.rows("SELECT alert, channel FROM deliveries WHERE sent IS NULL"):
        if keys and old not in keys:  # A notice follows a corrected URL.
            with history.transaction():
                history.rows("DELETE FROM deliveries WHERE alert = ? AND channel = ?", alert, old)
                for key in keys:
                    query = "INSERT OR IGNORE INTO deliveries (alert, channel) VALUES (?, ?)"
                    history.rows(query, alert, key)
    return [warning for each in channels for warning in _deliver(history, name, each, clock)]


def _deliver(history: History, name: str, channel: Channel, clock: Clock) -> list[str]:
    query = (
        "SELECT * FROM deliveries JOIN alerts ON number = alert "
        "WHERE sent IS NULL AND channel = ? ORDER BY alert"
    )
    warnings, held, wasted = [], set(), 0.0
    for alert in history.rows(query, channel.key):
        # The end of a condition must not overtake its beginning, while that may still go.
        if (alert["name"] in held and alert["event"] != "happened") or _resting(alert, clock):
            continue
        title = f"{name}: {alert['name']}{' has ended' * (alert['event'] == 'ended')}"
        started = time.monotonic()
        ending = f"\n\nAlert {alert['id']}, raised at {format_time(alert['at'])}."
        failure = channel.send(title, alert["text"], ending)
        closed = failure is None or _hopeless(history, alert, failure)
        history.rows(
            "UPDATE deliveries SET attempts = attempts + 1, error = ?, sent = ? "
            "WHERE alert = ? AND channel = ?",
            *(failure.reason if failure else "", stamp(clock()) if closed else None),
            *(alert["number"], channel.key),
        )
        if failure is None:
            continue
        if closed:
            warnings.append(
                f"The notice of alert {alert['id']} to {channel.label} was given up: "
                f"{failure.reason}. epicycle status has its text."
            )
        elif alert["attempts"] + 1 < MAX_ATTEMPTS and failure != _UNANSWERED:
            held.add(alert["name"])
        wasted += time.monotonic() - started
        if failure == _UNREACHABLE or wasted > _WASTED_SECONDS:
            break
    if waiting := history.rows(query, channel.key):
        warnings.append(
            f"{words.count(len(waiting), 'notice')} could not be sent to {channel.label}: "
            f"{waiting[0]['error'] or 'it was too slow'}. A later check tries again."
        )
    return warnings


def _resting(alert: Row, clock: Clock) -> bool:
    """Whether a notice that has probably arrived waits a day for its last attempt."""
    last = alert["error"] == _UNANSWERED.reason and alert["attempts"] + 1 >= MAX_ATTEMPTS
    return last and stamp(clock() - datetime.timedelta(days=1)) < alert["at"] <= stamp(clock())


def _hopeless(history: History, alert: Row, failure: Failure) -> bool:
    """Whether to give a notice up. None is given up because its service is down."""
    if alert["attempts"] + 1 < MAX_ATTEMPTS or alert["error"] != failure.reason:
        return False
    later = "SELECT 1 FROM deliveries WHERE alert > ? AND channel = ? AND sent NOT NULL"
    if failure.about_notice and (not failure.status or 400 <= failure.status < 500):
        return bool(history.row(f"{later} AND error = ''", alert["number"], alert["channel"]))
    return failure == _UNANSWERED

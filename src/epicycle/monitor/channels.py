"""Sending notices through Apprise, and keeping those that cannot go yet."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from epicycle.errors import ConfigError
from epicycle.files import sha256
from epicycle.monitor.history import Clock, History, Row, format_time, stamp
from epicycle.monitor.secrets import missing_variables, substitute
from epicycle.spec.monitor import VARIABLE, Monitor
from epicycle.stage import words

_HEADS = {"began": "{}", "ended": "{} has ended", "happened": "{}"}


@dataclass(frozen=True)
class Channel:
    key: str
    """Its ID in the history: a hash of the URL before substitution, so a secret may change."""
    label: str
    service: Any = field(repr=False)

    def send(self, title: str, body: str) -> str:
        """Return why a notice did not go, or nothing. Apprise's own words may quote the URL."""
        import apprise

        with apprise.LogCapture(level=logging.WARNING) as log:  # type: ignore[no-untyped-call]
            if self.service.notify(title=title, body=body, body_format="text"):
                return ""
            said = log.getvalue()
        if status := re.search(r"error=(\d{3})\b", said):
            return f"the service answered with status {status[1]}"
        return "no connection" if "connection" in said.lower() else "the service refused it"


def open_channels(monitor: Monitor) -> list[Channel]:
    """Fill in each URL from the environment. Raise every fault at once."""
    channels: dict[str, Channel] = {}
    if faults := missing_variables(monitor):
        raise ConfigError("\n".join(faults))
    for row, (written, place) in enumerate(zip(monitor.keys.notify, monitor.places, strict=True)):
        import apprise

        logging.getLogger("apprise").propagate = False
        service, names = apprise.Apprise(), VARIABLE.findall(written)
        if not service.add(substitute(written)):
            faults.append(
                f"{place}: notify: Apprise cannot use the URL{''.join(f' in {n}' for n in names)}. "
                "Check its form. A webhook at https://HOST/PATH is written jsons://HOST/PATH."
            )
            continue
        key = sha256(written.encode())[:8]
        label = f"channel {row + 1} ({', '.join(names) or service[0].service_name})"
        channels.setdefault(key, Channel(key, label, service))
    if faults:
        raise ConfigError("\n".join(faults))
    return list(channels.values())


def notice(monitor: str, alert: Row) -> tuple[str, str]:
    """Return an alert's title and body. They are the same at every attempt."""
    title = f"{monitor}: {_HEADS[alert['event']].format(alert['name'])}"
    return title, f"{alert['text']}\n\nAlert {alert['id']}, raised at {format_time(alert['at'])}."


def deliver(history: History, name: str, channels: Sequence[Channel], clock: Clock) -> list[str]:
    """Send what waits, in order on each channel. Return a warning for each that is held up."""
    _reassign(history, [channel.key for channel in channels])
    problems = []
    for channel in channels:
        waiting = history.rows(
            "SELECT alerts.* FROM deliveries JOIN alerts ON number = alert "
            "WHERE sent IS NULL AND channel = ? ORDER BY alert",
            channel.key,
        )
        for row, alert in enumerate(waiting):
            error = channel.send(*notice(name, alert))
            history.rows(
                "UPDATE deliveries SET attempts = attempts + 1, error = ?, sent = ? "
                "WHERE alert = ? AND channel = ?",
                *(error, None if error else stamp(clock()), alert["number"], channel.key),
            )
            if error:
                problems.append(
                    f"{words.count(len(waiting) - row, 'notice')} could not be sent to "
                    f"{channel.label}: {error}. The next check tries again."
                )
                break
    return problems


def _reassign(history: History, keys: list[str]) -> None:
    """Move pending notices from a URL that is no longer configured to the present channels."""
    for alert, old in history.rows("SELECT alert, channel FROM deliveries WHERE sent IS NULL"):
        if keys and old not in keys:
            with history.transaction():
                history.rows("DELETE FROM deliveries WHERE alert = ? AND channel = ?", alert, old)
                for key in keys:
                    query = "INSERT OR IGNORE INTO deliveries (alert, channel) VALUES (?, ?)"
                    history.rows(query, alert, key)


def try_channels(monitor: Monitor) -> list[tuple[str, str]]:
    """Send a test notice to each channel. Return its label, and why it failed if it did."""
    if not monitor.keys.notify:
        raise ConfigError(
            f'{monitor.path}: There is no channel to try. Add one, like notify: ["${{WEBHOOK}}"].'
        )
    body = f"This is a test. The monitor {monitor.name} will send its alerts here."
    return [(c.label, c.send(f"{monitor.name}: test", body)) for c in open_channels(monitor)]

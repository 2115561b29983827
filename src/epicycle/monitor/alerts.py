"""The alert rules. A condition fires when it starts to hold, and again when it ends.

Each function is called inside the `History.transaction` that records its cause, so that after a
kill an alert is either stored with its cause, or raised when the cause is recorded again.
"""

from __future__ import annotations

import datetime
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epicycle.files import sha256
from epicycle.monitor import vintages
from epicycle.monitor.history import History, format_time
from epicycle.monitor.track_record import inside
from epicycle.monitor.wording import Wording
from epicycle.spec.durations import seconds
from epicycle.spec.monitor import Monitor, condition, shown
from epicycle.spec.monitor_keys import Alert
from epicycle.stage import words

FAILURE = "repeated failure"
AUTO_REVISION = 0.25
"""In standard deviations of the series."""


@dataclass(frozen=True)
class Alerter:
    """Raises one check's alerts."""

    history: History
    monitor: Monitor
    channels: Sequence[str]
    at: str

    def fire(self, name: str, event: str, text: str) -> None:
        history = self.history
        number = history.last("alerts") + 1
        identity = sha256(f"{history.get('identity')} {number} {self.at} {text}".encode())[:12]
        history.add("alerts", id=identity, at=self.at, name=name, event=event, text=text)
        for channel in self.channels:
            history.add("deliveries", alert=number, channel=channel)

    def set_condition(self, kind: str, name: str, holds: bool, text: str) -> None:
        """Record whether a condition holds, and fire if that has changed."""
        active = self.history.get("active", {})
        if holds != (name in active.setdefault(kind, {})):
            self.fire(name, "began" if holds else "ended", text)
            if active[kind].pop(name, None) is None:
                active[kind][name] = self.at
            self.history.set("active", active)

    def keep_only(self, kind: str, kept: Sequence[str]) -> None:
        """Drop, without a notice, the conditions that are no longer watched."""
        active = self.history.get("active", {})
        active[kind] = {name: at for name, at in active.get(kind, {}).items() if name in kept}
        self.history.set("active", active)


def evaluate_results(
    alerter: Alerter, results: Mapping[str, Mapping[str, Any]], wordings: Mapping[str, Wording]
) -> list[str]:
    """Evaluate the alerts on results. Return a warning for each that cannot be evaluated."""
    history, alerts = alerter.history, alerter.monitor.alerts
    expiries = history.get("expiries", {})
    before, sentences, problems = history.get("results", {}), {}, []
    seen = {alert.value: before[alert.value] for alert in alerts.values() if alert.value in before}
    watched = {name: [alert.value, condition(alert)] for name, alert in alerts.items()}
    _follow_renames(history, watched)
    alerter.keep_only("result", [name for name, alert in alerts.items() if not alert.changes])
    for name, alert in alerts.items():
        stage, _, result = alert.value.partition(".")
        given, wording = result in results.get(stage, {}), wordings[name]
        value = results[stage][result] if given else None
        if given or alert.value in seen:
            seen[alert.value] = value
        if not given or not _is_comparable(alert, value):
            found = f"{alert.value} is {shown(value)}, which is no number"
            why = found if given else f"{stage} gave no {result}"
            problems.append(f"The alert {name} cannot be judged: {why}.")
            _lose_sight(alerter, name, wording, value, before.get(alert.value))
            continue
        if (expiry := expiries.get(name)) and expiry["passed"] <= alerter.at:
            sentences[name] = _passed(expiry)  # One in force stays so until data are overdue.
            if name not in history.get("active")["result"]:
                problems.append(f"The alert {name} cannot be judged. {sentences[name]}")
            continue
        holds = not alert.changes and _holds(alert, value)
        sentences[name] = wording.statement(value, "" if holds else "not ") + "."
        text = wording.statement(value, "" if holds else "no longer ")
        if changed := alert.value in before and not _same(value, before[alert.value]):
            text += f"; it was {wording.value(before[alert.value])}"
        text = " ".join([f"{text}.", *wording.context])
        if not alert.changes:
            alerter.set_condition("result", name, holds, text)
        elif changed:
            alerter.fire(name, "happened", text)
    history.set("results", seen)
    history.set("watched", watched)
    history.set("sentences", sentences)
    return problems


def evaluate_expiries(alerter: Alerter) -> None:
    """End the alerts on outlooks whose time has passed, with no newer data to replace them."""
    history = alerter.history
    for name, expiry in history.get("expiries", {}).items():
        if expiry["overdue"] <= alerter.at:
            alerter.set_condition("result", name, False, _passed(expiry))
            history.set("sentences", {**history.get("sentences"), name: _passed(expiry)})


def _passed(expiry: Mapping[str, str]) -> str:
    return f"The latest outlook is for {expiry['period']}, which has passed."


def _is_comparable(alert: Alert, value: Any) -> bool:
    return (alert.above, alert.below) == (None, None) or isinstance(value, int | float)


def _lose_sight(alerter: Alerter, name: str, wording: Wording, value: Any, last: Any) -> None:
    """End an alert whose result has gone. If it was not in force, tell once that it is blind."""
    text = f"{wording.subject} is {wording.value(value)}, so this alert can no longer be judged"
    if judged := last is not None and _is_comparable(wording.alert, last):
        text += f"; it was {wording.value(last)}"
    text = " ".join([f"{text}.", *wording.context])
    if name in alerter.history.get("active", {}).get("result", {}):
        alerter.set_condition("result", name, False, text)
    elif judged:
        alerter.fire(f"{name} cannot be judged", "happened", text)


def _follow_renames(history: History, watched: Mapping[str, list[str]]) -> None:
    """Let an alert that has only been renamed stay in force, and not begin again."""
    active, earlier = history.get("active", {}), history.get("watched", {})
    holding = active.get("result", {})
    for old in [name for name in holding if name not in watched]:
        for name, what in watched.items():
            if name not in earlier and what == earlier.get(old):
                holding[name] = holding[old]
    history.set("active", active)


def _holds(alert: Alert, value: Any) -> bool:
    if alert.equals is None:
        return bool(value > alert.above if alert.below is None else value < alert.below)
    choices = alert.equals if isinstance(alert.equals, list) else ()
    return any(_same(value, each) for each in (alert.equals, *choices))


def _same(one: Any, other: Any) -> bool:
    if type(one) in (int, float) and type(other) in (int, float):
        return math.isclose(one, other, rel_tol=1e-12)
    return shown(one) == shown(other)


def evaluate_revision(alerter: Alerter, validated: vintages.ValidatedVintage, number: int) -> None:
    stage, series, changes = validated.arrival["stage"], validated.series, validated.changes
    limit = alerter.monitor.keys.revision_above
    limit = limit.get(stage, "auto") if isinstance(limit, dict) else limit
    if validated.replaces:
        alerter.fire(f"new series in {stage}", "happened", validated.caveat)
    if limit is None or series is None:
        return
    size = AUTO_REVISION * float(np.nanstd(series.values)) if limit == "auto" else limit
    largest, withdrawn = changes.largest, 0 if changes.rolled else changes.withdrawn
    name, ending = f"revision of {stage}", f"{validated.caveat} This is vintage {number}.".strip()
    if not validated.compared:
        alerter.fire(name, "happened", ending)
    if not withdrawn and not (largest and abs(largest.size) > size):
        return
    counts = {"revised": changes.revised, "withdrawn": withdrawn}
    done = words.listing(f"{verb} {count:,}" for verb, count in counts.items() if count)
    text = f"The provider has {done} of the {changes.had:,} values of {series.name}."
    if largest:
        text += (
            f" The largest revision is {f'{largest.size:+.6g} {series.unit}'.strip()} at "
            f"{largest.time}, from {largest.before:.8g} to {largest.after:.8g}."
        )
    if changes.provisional:
        text += f" {changes.provisional:,} of the revised values had been provisional."
    alerter.fire(name, "happened", f"{text} {ending}")


def evaluate_forecasts(alerter: Alerter, checked: Mapping[str, list[dict[str, Any]]]) -> None:
    """Compare each series' new values with the prediction intervals of its last forecast."""
    watched = checked if alerter.monitor.keys.outside_forecast else {}
    alerter.keep_only("forecast", [f"outside {stage}" for stage in watched])
    for stage, values in watched.items():
        # Of many values at once, only the last one outside and the very last matter.
        missed = [each for each in values if not inside(each, each["value"])]
        for each in [*missed[-1:], *values[-1:]]:
            outside = each in missed
            text = (
                "{series} is {value:.6g} at {time}, {where} the prediction interval from {origin}: "
                "{forecast:.4g} ({lower:.4g} to {upper:.4g})."
            ).format(**each, where="outside" if outside else "again within")
            alerter.set_condition("forecast", f"outside {stage}", outside, text)


def evaluate_staleness(alerter: Alerter, stages: Sequence[str]) -> None:
    vintages.correct_future_ages(alerter.history, stages, alerter.at)
    setting = alerter.monitor.keys.stale_after
    limits = setting if isinstance(setting, dict) else dict.fromkeys(stages, setting or "")
    alerter.keep_only("stale", [f"stale data in {stage}" for stage in stages if limits.get(stage)])
    for stage in stages:
        vintage, limit = vintages.current(alerter.history, stage), limits.get(stage)
        if vintage is None or not limit:
            continue
        now, fresh = map(datetime.datetime.fromisoformat, (alerter.at, vintage["fresh"]))
        stale = (now - fresh).total_seconds() > seconds(limit)
        text = (
            f"The data in {json.loads(vintage['source'])['file_name']} date from "
            f"{format_time(vintage['fresh'])}, {'over' if stale else 'no more than'} {limit} ago."
        )
        if vintage["last_time"]:
            text += f" The latest value is {vintage['last_value']:.8g}, at {vintage['last_time']}."
        alerter.set_condition("stale", f"stale data in {stage}", stale, text)


def evaluate_optional_sources(alerter: Alerter, unread: Mapping[str, str]) -> None:
    """An optional source fails no check, so it has a count of failures and an alert of its own."""
    history, limit = alerter.history, alerter.monitor.keys.failures
    before, stages = history.get("unread", {}), history.get("sources", [])
    counts = {stage: 1 + before.get(stage, {"count": 0})["count"] for stage in unread}
    history.set("unread", {k: {"count": counts[k], "text": text} for k, text in unread.items()})
    alerter.keep_only("unread", [f"outage of {stage}" for stage in stages])
    for stage in stages:
        down = limit is not None and counts.get(stage, 0) >= limit
        if down or stage not in unread:
            text = unread.get(stage, f"The source {stage} can be read again.")
            alerter.set_condition("unread", f"outage of {stage}", down, text)


def evaluate_failures(alerter: Alerter, error: str, checks: int = 1) -> None:
    """Count a good check, or so many that failed with this error."""
    history, limit = alerter.history, alerter.monitor.keys.failures
    before = history.get("failures", 0)
    history.set("failures", before + checks if error else 0)
    good = history.get("last_good")
    if not error:
        text = f"The checks work again, after {words.count(before, 'failure')}."
        alerter.set_condition("failure", FAILURE, False, text)
        history.set("last_good", alerter.at)
    elif limit is not None and before + checks >= limit:
        since = f"The last good one was at {format_time(good)}." if good else "None was good yet."
        text = f"{words.count(before + checks, 'check')} in a row failed. {since}\n{error}"
        alerter.set_condition("failure", FAILURE, True, text)

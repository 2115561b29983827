"""The sentence of an alert on a result: "RONI is +1.0 °C, above the El Niño threshold"."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from epicycle.monitor.outlooks import Outlook
from epicycle.report.text import capital, in_words
from epicycle.series import Series
from epicycle.spec.monitor import shown
from epicycle.spec.monitor_keys import Alert
from epicycle.stage import Output, Stage, words
from epicycle.stages.episodes import Episodes

_NEARLY = {"100%": "over 99%", "0%": "under 1%"}
"""Rounding must not make a chance certain."""
_NO_SUBJECT = re.compile(r"\b(same|of that|those|its?|their)\b|^the \w+[^s]s\b")
"""A result's description that leans on another's, or is a plural, cannot go before a verb."""


@dataclass(frozen=True)
class Wording:
    alert: Alert
    subject: str
    verb: str = "is"
    write: Callable[[float], str] = shown
    """Words a number, if the alert has no format."""
    context: Sequence[str] = ()
    """The sentences that follow in a notice: the stage's first finding, and any source it lacks."""

    def statement(self, value: Any, negation: str) -> str:
        alert, text = self.alert, f"{self.subject} {self.verb} {self.value(value)}"
        side, limit = ("above", alert.above) if alert.below is None else ("below", alert.below)
        if limit is None:
            return text
        if self.verb != "is":  # A length of time is not above another.
            side = "more than" if side == "above" else "less than"
        exact = words.percent if self.write is chance and not alert.format else self.value
        return f"{text}, {negation}{side} {alert.limit_label or exact(limit)}"

    def value(self, value: Any) -> str:
        if type(value) not in (int, float):
            return value.replace("_", " ") if isinstance(value, str) else shown(value)
        if not self.alert.format:
            return self.write(value)
        text = self.alert.format.format(value + 0.0)  # Adding makes -0.0 into 0.0.
        return _NEARLY.get(text, text) if 0 < value < 1 else text


def chance(p: float) -> str:
    return "under 1%" if p < 0.01 else "over 99%" if p > 0.99 else f"{p:.0%}"


def wording(
    alert: Alert, stage: Stage, output: Output, series: Any, own: Outlook | None
) -> Wording:
    """Word an alert by its keys, or else by its stage's description, input and outlook."""
    result = alert.value.partition(".")[2]
    noun = re.split(r"[,;:(]", stage.results.get(result, ""))[0].strip()
    noun = re.sub("^whether ", "the statement that ", noun)
    if not noun.startswith("the ") or _NO_SUBJECT.search(noun):
        noun = "the " + re.sub("(.+) time$", r"time of the \1", in_words(result))
    subject = f"For {series.name}, {noun}" if isinstance(series, Series) else capital(noun)
    found = Wording(alert, subject)
    if own:
        found = _of_outlook(found, result, own)
    elif isinstance(stage, Episodes) and isinstance(series, Series):
        found = _of_episodes(found, result, series, str(output.results.get("state")))
    if label := alert.label:
        subject = capital(label) if label.partition(" ")[0].islower() else label
        return replace(found, subject=subject, verb="is")
    return found


def _of_outlook(plain: Wording, result: str, outlook: Outlook) -> Wording:
    name, time = outlook.observed.name, outlook.time_of(result)
    if (
        time is None
        or result.endswith("_time")
        or isinstance(outlook.output.results.get(result), str)
    ):
        return plain
    period = outlook.period(time, outlook.reach(result))
    if category := outlook.category(result):
        start = "The" if outlook.keys.get("categories") else f"For {name}, the"
        return replace(plain, subject=f"{start} chance of {category} in {period}", write=chance)
    if result == "next" or f"{result}_time" in outlook.output.results:
        what = "" if result == "next" else f", its {in_words(result)},"
        write = partial(words.number, unit=outlook.observed.unit, digits=4)
        return replace(plain, subject=f"The forecast of {name} for {period}{what}", write=write)
    return plain


def _of_episodes(plain: Wording, result: str, series: Series, state: str) -> Wording:
    name, unit, tick = series.name, f" {series.unit}".rstrip(), series.axis.tick
    if result == "latest":
        return replace(plain, subject=name, write=lambda x: f"{round(x, 10) + 0.0:+}{unit}")
    if result == "length":
        noun = "episode" if state in ("warm", "cold") else "spell"
        subject = f"The {state.removesuffix('_pending')} {noun} in {name}"
        return Wording(
            plain.alert, subject, "has now lasted", tick.say if tick else "{:g} steps".format
        )
    return replace(plain, subject=f"The state of {name}")

"""The sentences of an alert on a result: "RONI is +1.0 °C, above the El Niño threshold"."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from epicycle.spec.monitor import shown
from epicycle.spec.monitor_keys import Alert

_NEARLY = {"100%": "over 99%", "0%": "under 1%"}
"""Rounding must not make a chance certain."""


@dataclass(frozen=True)
class Wording:
    alert: Alert
    description: str = ""
    """Of the result, as its stage declares it."""
    series: str = ""
    """The name of the series that the result is about."""
    context: Sequence[str] = ()
    """The sentences that follow in a notice: the stage's first finding, and any source it lacks."""

    def present(self, value: Any, holds: bool) -> str:
        """Say how the result stands."""
        return f"{self._statement(value, '' if holds else 'not ')}."

    def notice(self, value: Any, holds: bool, before: Sequence[Any]) -> str:
        """Say what has happened. `before` has the earlier value, if that was another."""
        was = "".join(f"; it was {self._value(each)}" for each in before)
        statement = self._statement(value, "" if holds else "no longer ")
        return " ".join([f"{statement}{was}.", *self.context])

    def _statement(self, value: Any, negation: str) -> str:
        alert, text = self.alert, f"{self._subject()} is {self._value(value)}"
        for side, limit in (("above", alert.above), ("below", alert.below)):
            if limit is not None:
                text += f", {negation}{side} {alert.limit_label or self._value(limit)}"
        return text

    def _subject(self) -> str:
        """Without a label, name the result as its description does, if that starts with a noun."""
        if label := self.alert.label:
            return label[0].upper() + label[1:] if label.split()[0].islower() else label
        noun = re.split(r"[,;:(]", self.description)[0].strip()
        if not noun.startswith("the "):
            noun = f"the {self.alert.value.partition('.')[2].replace('_', ' ')}"
        return f"For {self.series}, {noun}" if self.series else f"T{noun[1:]}"

    def _value(self, value: Any) -> str:
        if self.alert.format and type(value) in (int, float):
            text = self.alert.format.format(value + 0.0)  # Adding makes -0.0 into 0.0.
            return _NEARLY.get(text, text) if 0 < value < 1 else text
        return value.replace("_", " ") if isinstance(value, str) else shown(value)

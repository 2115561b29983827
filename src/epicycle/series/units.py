"""Units of time, and lengths written with one ("11 years")."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from epicycle.errors import AnalysisError, suggest

DAY = 86_400.0
YEAR = 365.25 * DAY
MONTH = YEAR / 12

# Each unit's length in seconds, then its plural and its other spellings.
_UNITS: dict[str, tuple[float, tuple[str, ...]]] = {
    "microsecond": (1e-6, ("microseconds", "us")),
    "millisecond": (1e-3, ("milliseconds", "ms")),
    "second": (1.0, ("seconds", "s", "sec", "secs")),
    "minute": (60.0, ("minutes", "min", "mins")),
    "hour": (3600.0, ("hours", "h", "hr", "hrs")),
    "day": (DAY, ("days", "d")),
    "week": (7 * DAY, ("weeks", "wk")),
    "month": (MONTH, ("months", "mo")),
    "quarter": (3 * MONTH, ("quarters",)),
    "year": (YEAR, ("years", "y", "yr", "yrs")),
    "decade": (10 * YEAR, ("decades",)),
    "century": (100 * YEAR, ("centuries",)),
    "kyr": (1e3 * YEAR, ("kyr", "ka", "ky")),
    "Myr": (1e6 * YEAR, ("Myr", "ma")),
}
_SPELLINGS = {
    spelling.lower(): name for name, (_, others) in _UNITS.items() for spelling in (name, *others)
}
# The units in which people state a period. Each is chosen from the first amount on. A period that
# is already in one stays in it from the second amount to the third.
_CUSTOMARY = {
    "Myr": (1.0, 1.0, math.inf),
    "year": (2.0, 1.0, 1e6),
    "month": (math.inf, 1.0, 36.0),
    "week": (math.inf, 1.0, 104.0),
    "day": (3.0, 1.0, 730.5),
    "hour": (1.0, 1.0, 72.0),
    "minute": (2.0, 1.0, 120.0),
    "second": (1.0, 0.01, 600.0),
    "millisecond": (1.0, 1.0, 1000.0),
    "microsecond": (0.0, 0.0, 1000.0),
}
_LENGTH = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d][\w ]*?)?\s*")


@dataclass(frozen=True)
class Unit:
    """A unit of time: `count` of `name`. An empty name means that the unit is unknown."""

    name: str = ""
    count: int = 1

    @classmethod
    def named(cls, text: str) -> Unit:
        """Return the unit with this spelling; any other word is a unit of the user's own."""
        return cls(_SPELLINGS.get(text.strip().lower(), text.strip()))

    @property
    def seconds(self) -> float | None:
        """The length, with years of 365.25 days; None where it is not known."""
        return self.count * _UNITS[self.name][0] if self.name in _UNITS else None

    @property
    def months(self) -> int | None:
        """The length in months, for the units that follow the calendar."""
        seconds = self.seconds
        if seconds is None or _UNITS[self.name][0] < MONTH:
            return None
        return round(seconds / MONTH)

    @property
    def plural(self) -> str:
        """The unit as an axis label has it: "years", "steps of 5 days"."""
        if self.count != 1:
            return f"steps of {self}"
        if self.name in _UNITS:
            return _UNITS[self.name][1][0]
        return self.name or "time units"

    def __str__(self) -> str:
        return Unit(self.name).say(self.count)

    def say(self, amount: float | str) -> str:
        """Word a length: "11 years". Text such as "11.0 ± 0.1" is taken as it is."""
        text = amount if isinstance(amount, str) else f"{amount:.6g}"
        if text == "1" and self.count == 1:
            return f"1 {self.name or 'time unit'}"
        return f"{text} {self.plural}"

    def customary(self, amount: float) -> Unit:
        """Return the unit in which people state this `amount`: years for 132 months."""
        if self.seconds is None or not 0 < abs(amount) < math.inf:
            return self
        seconds = abs(amount) * self.seconds * (1 + 1e-9)
        amounts = {name: seconds / _UNITS[name][0] for name in _CUSTOMARY}
        for name in (self.name, "month") if self.months else (self.name,):
            if name in amounts and _CUSTOMARY[name][1] <= amounts[name] < _CUSTOMARY[name][2]:
                return Unit(name)
        return Unit(next(name for name in amounts if amounts[name] >= _CUSTOMARY[name][0]))

    def convert(self, amount: float, unit: Unit) -> float:
        """Express `amount` of another `unit` in this one.

        Raises:
            AnalysisError: If the two differ and either has no known length.
        """
        if unit == self:
            return amount
        if self.seconds is None:
            raise AnalysisError(
                f"{unit.say(amount)} cannot be measured on a time axis in {self.plural}. "
                "Write a plain number, or name the axis's unit with time_unit under load."
            )
        if unit.seconds is None:
            remedy = suggest(unit.name, (others[0] for _, others in _UNITS.values()))
            raise AnalysisError(f'"{unit.plural}" is not a known unit of time. {remedy}')
        return amount * unit.seconds / self.seconds


def parse_length(text: str) -> tuple[float, Unit | None]:
    """Split "11 years" into its number and its unit, which is None for a bare number."""
    match = _LENGTH.fullmatch(text)
    if match is None:
        raise ValueError(f'"{text}" is not a length of time. Write it like 11 or "18 months".')
    return float(match[1]), Unit.named(match[2]) if match[2] else None

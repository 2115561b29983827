"""How a forecast has changed since the last issue: in words, as a figure and as a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epicycle.monitor.history import History
from epicycle.monitor.outlooks import IssuedForecast, Number
from epicycle.monitor.track_record import details
from epicycle.monitor.wording import chance
from epicycle.report.text import capital
from epicycle.stage import Band, Figure, Line, Panel, Points, Table, views, words
from epicycle.stage.figures import Layer, Role
from epicycle.stages.forecast.describe import rounded

_DRAWN = 5
"""The issues in the figure. More lines than this cannot be told apart."""
_WORDED = 3
"""The likeliest categories, whose chances are worded."""
_LIMITS = ("lower", "upper")
_COLUMNS = "stage series quantity origin time value last_origin last_time last_value"


@dataclass(frozen=True)
class Issue:
    origin: str
    path: dict[str, dict[str, Any]]
    """The forecast with its `lower` and `upper` limit, by the time's label."""
    numbers: list[Number]

    def paired(self, last: Issue) -> Iterator[tuple[Number, Number | None]]:
        """Yield each number with the last issue's for the same thing. An event's time may move."""

        def key(x: Number) -> Number:
            return x._replace(value=0, time="" if x.kind == "event" else x.time)

        before = {key(each): each for each in last.numbers}
        return ((each, before.get(key(each))) for each in self.numbers)


def latest_issues(history: History, issued: IssuedForecast, record: str) -> list[Issue]:
    """Return the last issue from each of the latest origins, the newest first."""
    query = (
        "SELECT max(id) AS id, origin FROM issues WHERE stage = ? AND series = ? "
        "GROUP BY origin ORDER BY 1 DESC LIMIT ?"
    )
    level = issued.outlooks[0].keys.get("confidence")
    interval = f"{words.percent(level)} prediction interval" if level else "prediction interval"
    names = {"forecast": "forecast", **{k: f"{k} end of the {interval}" for k in _LIMITS}}
    issues = []
    for number, origin in history.rows(query, issued.stage, record, _DRAWN):
        rows = history.rows("SELECT * FROM forecasts WHERE issue = ? ORDER BY lead", number)
        path = {row["time"]: dict(row) for row in rows if row["forecast"] is not None}
        own = [
            Number(issued.stage, "forecast", v, t, path[t][k])
            for k, v in names.items()
            for t in path
        ]
        issues.append(Issue(origin, path, [*own, *details(history, number)]))
    return issues


def changes(issued: IssuedForecast, now: Issue, last: Issue) -> Iterator[str]:
    """Word what has moved: the chances, the events that are expected, and the path."""
    yield f"The last issue had {issued.observed.name} up to {_period(issued, last.origin)}."
    pairs, worded = [(new, old) for new, old in now.paired(last) if old], set[str]()
    for outlook in issued.outlooks:
        chances = [x for x in pairs if (x[0].stage, x[0].kind) == (outlook.stage, "chance")]
        times, focus = [new.time for new, _ in chances], outlook.output.results.get("focus_time")
        time = str(focus) if focus in times else next(iter(times), "")
        chances.sort(key=lambda pair: -max(each.value for each in pair))
        moves = (
            f"{new.name} {_move(old.value, new.value)}" for new, old in chances if new.time == time
        )
        # Two stages may share a category, such as neutral.
        if fresh := [each for each in moves if each not in worded][:_WORDED]:
            worded.update(fresh)
            listed = words.listing([fresh[0], *(f"that of {each}" for each in fresh[1:])])
            yield f"For {_period(issued, time, outlook.reach('above'))}, the chance of {listed}."
    for pair in (each for each in pairs if each[0].kind == "event"):
        made = now.path.get(pair[0].time)
        new, old = (f"{_period(issued, x.time)}, at {_amount(issued, x.value, made)}" for x in pair)
        said = (
            f"still expected in {new}" if new == old else f"now expected in {new} (before: {old})"
        )
        yield f"The {pair[0].name} is {said}."
    yield from _path(issued, now, last)


def _move(before: float, after: float) -> str:
    if chance(before) == chance(after):
        return f"is still {chance(after)}"
    return f"has {'risen' if after > before else 'fallen'} from {chance(before)} to {chance(after)}"


def _amount(issued: IssuedForecast, value: float, made: dict[str, Any] | None) -> str:
    """Write a value to the decimals that a forecast's interval supports."""
    unit = issued.observed.unit
    if made is None or None in (made["lower"], made["upper"]):
        return words.number(value, unit)
    shift = value - made["forecast"]
    return f"{rounded(value, made['lower'] + shift, made['upper'] + shift)[0]} {unit}".strip()


def _path(issued: IssuedForecast, now: Issue, last: Issue) -> Iterator[str]:
    if made := last.path.get(now.origin):
        values = issued.observed.values[-1], made["forecast"]
        came, expected = (_amount(issued, each, made) for each in values)
        period = _period(issued, now.origin)
        yield f"The value for {period} came to {came}, against a forecast of {expected}."
    both = {
        t: (last.path[t]["forecast"], x["forecast"]) for t, x in now.path.items() if t in last.path
    }
    if both:
        time = max(both, key=lambda t: abs(both[t][1] - both[t][0]))
        old, new = (_amount(issued, each, now.path[time]) for each in both[time])
        up, down = (sum(sign * (b - a) > 0 for a, b in both.values()) for sign in (1, -1))
        if old == new:
            yield "The forecast has hardly moved."
            return
        yield (
            f"The forecast has {'risen' if up > down else 'fallen'} at {max(up, down)} of the "
            f"{words.count(len(both), 'time')} that both issues cover. "
            f"It has moved most for {_period(issued, time)}, from {old} to {new}."
        )


def _period(issued: IssuedForecast, label: str, reach: int = 0) -> str:
    return issued.outlooks[0].period(_times(issued, [label])[0], reach)


def _times(issued: IssuedForecast, labels: Sequence[str]) -> Any:
    return np.array(labels, str).astype(issued.observed.axis.times.dtype)


def successive_forecasts(issued: IssuedForecast, issues: Sequence[Issue]) -> Figure:
    """Draw the latest issues over what was observed, with the standards of the newest."""
    observed, now = issued.observed, issues[0]
    x = _times(issued, [*now.path])
    lower, upper = (np.array([row[k] for row in now.path.values()], float) for k in _LIMITS)
    layers: list[Layer] = [
        Band(x, lower, upper, "Prediction interval", "forecast", len(x) < 2),
        views.trace(observed[-max(len(x) // 2, 2 * (observed.axis.season or 0), 12) :]),
    ]
    for age, issue in reversed(list(enumerate(issues))):
        y = np.array([row["forecast"] for row in issue.path.values()])
        label = ("This issue", "The last issue", "Earlier issues", "", "")[age]
        label += f", from {issue.origin}" * (age < 2)
        role: Role = "forecast" if age == 0 else "model" if age == 1 else "muted"
        x = _times(issued, [*issue.path])
        layers.append(Line(x, y, label, role, age > 1) if len(y) > 1 else Points(x, y, label, role))
    for stage, label in {each.stage: each.name for each in issued.standards}.items():
        made = {each.time: each.value for each in issued.standards if each.stage == stage}
        y = np.array([*made.values()])
        layers.append(Line(_times(issued, [*made]), y, capital(label), dashed=True))
    panel = Panel(views.time_label(observed.axis), observed.label, layers)
    caption = f"Successive forecasts of {observed.name}, each named by the end of its data."
    return Figure("successive", caption, [panel])


def rows(issued: IssuedForecast, issues: Sequence[Issue]) -> Iterator[tuple[Any, ...]]:
    """Yield each number of the newest issue, beside the last issue's for the same time."""
    now, last = (*issues, Issue("", {}, []))[:2]
    reaches = {each.stage: each.reach("above") for each in issued.outlooks}
    for new, old in now.paired(last):
        quantity = f"forecast by {new.name}" if new.kind == "standard" else new.name
        if new.kind == "chance":
            quantity = f"chance of {new.name} in {_period(issued, new.time, reaches[new.stage])}"
        earlier = (last.origin, old.time, old.value) if old else ("", "", None)
        yield new.stage, issued.observed.label, quantity, now.origin, new.time, new.value, *earlier


def table(found: Sequence[tuple[Any, ...]]) -> Table:
    columns = {name: [row[k] for row in found] for k, name in enumerate(_COLUMNS.split())}
    numbers = {name: np.array(columns[name], float) for name in ("value", "last_value")}
    return Table("The outlook, beside that of the last issue.", {**columns, **numbers})

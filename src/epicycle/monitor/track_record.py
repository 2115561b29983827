"""The track record: each forecast as it was issued, scored as the observations arrive.

A forecast is scored once, against the value as first published, and only sums are added up. So a
check's work does not grow with the record.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from epicycle.methods.baselines import BASELINES, LABELS, baseline_forecasts
from epicycle.monitor.basis import Basis, bases
from epicycle.monitor.history import History, Row
from epicycle.monitor.outlooks import IssuedForecast, Number
from epicycle.monitor.vintages import rows_at
from epicycle.series import Axis, Series
from epicycle.stage import Table, words

MODEL = "forecast"
"""The model's name in the scores table, where the other rows are baselines."""
_INTERVAL = ("forecast", "lower", "upper")
_ENOUGH = 24
"""With fewer forecasts at each lead, an RMSE is uncertain by over a seventh."""


def update(history: History, issued: IssuedForecast, at: str, bundle: str) -> list[dict[str, Any]]:
    """Score new observations and store the new forecast.

    Returns:
        The rows of the last forecast whose time has come, with its `series`, `origin` and `value`.
    """
    # The history of an earlier release lacks this table, and needs no other change.
    history.rows("CREATE TABLE IF NOT EXISTS details (issue INTEGER PRIMARY KEY, content TEXT)")
    *_, basis = known = bases(history, issued.stage)
    newest = "SELECT max(id) FROM issues WHERE stage = ? AND series = ?"
    query = f"SELECT * FROM forecasts JOIN issues ON id = issue WHERE id = ({newest}) ORDER BY lead"
    last = history.rows(query, issued.stage, basis.record)
    for each in filter(basis.same_series, known):
        _score(history, issued, each.record)
    _issue(history, issued, {"at": at, "bundle": bundle, "series": basis.record}, last)
    if issue := history.value(newest, issued.stage, basis.record):
        numbers = [*(x for each in issued.outlooks for x in each.numbers()), *issued.standards]
        history.rows("REPLACE INTO details VALUES (?, ?)", issue, json.dumps(numbers))
    return [
        {**made, "series": basis.series, "value": value}
        for made, value in zip(last, _measured(issued.observed, last), strict=True)
        if None not in (value, *(made[name] for name in _INTERVAL))
    ]


def details(history: History, issue: int) -> list[Number]:
    """Return an issue's numbers beside its path. One of an earlier release has none."""
    content = history.value("SELECT content FROM details WHERE issue = ?", issue)
    return [Number(*each) for each in json.loads(content or "[]")]


def inside(made: Row | dict[str, Any], value: float) -> bool:
    """Whether a value lies in a forecast's prediction interval."""
    slack = 1e-12 * abs(value)  # An exact forecast has an interval of no width.
    lower, upper = made["lower"], made["upper"]
    return None not in (lower, upper) and lower - slack <= value <= upper + slack


def _issue(
    history: History, issued: IssuedForecast, cells: dict[str, str], last: list[Row]
) -> None:
    observed, table = issued.observed, issued.table
    axis = observed.axis
    ahead = np.flatnonzero(table["time"] > axis.times[-1])
    leads = np.arange(1, len(ahead) + 1)
    if axis.regular:
        steps = axis.rows(table["time"][ahead]) - (len(observed) - 1)
        ahead, leads = ahead[steps % 1 == 0], steps[steps % 1 == 0].astype(int)
    made = [
        (axis.label(table["time"][row]), *(float(table[name][row]) for name in _INTERVAL))
        for row in ahead
    ]
    if made == [(each["time"], *(each[name] for name in _INTERVAL)) for each in last]:
        return
    origin = axis.label(axis.times[-1])
    # A revision brings a second forecast from the same origin. Scoring both would count it twice.
    query = "SELECT 1 FROM issues WHERE stage = ? AND series = ? AND origin = ?"
    again = history.row(query, issued.stage, cells["series"], origin)
    issue = history.add("issues", stage=issued.stage, origin=origin, **cells)
    baselines = baseline_forecasts(observed.values, leads, axis.season)
    for row, values in enumerate(made):
        history.add(
            "forecasts",
            issue=issue,
            lead=int(leads[row]),
            **dict(zip(("time", *_INTERVAL), values, strict=True)),
            **{name: float(each[0, row]) for name, each in baselines.items()},
            waiting=not again,
        )


def _score(history: History, issued: IssuedForecast, record: str) -> None:
    observed, key = issued.observed, (issued.stage, record)
    waiting = history.rows(
        "SELECT forecasts.* FROM forecasts INDEXED BY forecasts_waiting "
        "CROSS JOIN issues ON id = issue WHERE waiting AND stage = ? AND series = ?",
        *key,
    )
    times = _times(observed.axis, waiting)
    for made, value, time in zip(waiting, _measured(observed, waiting), times, strict=True):
        if value is None and time > observed.axis.times[-1]:
            continue
        query = "UPDATE forecasts SET value = ?, waiting = 0 WHERE issue = ? AND lead = ?"
        history.rows(query, value, made["issue"], made["lead"])
        for name, forecast in _entrants(history, made):
            if value is not None and forecast is not None:
                error, hit = forecast - value, name == MODEL and inside(made, value)
                history.rows(
                    "INSERT INTO scores VALUES (?, ?, ?, ?, 1, ?, ?, ?) ON CONFLICT DO UPDATE SET "
                    "n = n + 1, squared = squared + excluded.squared, "
                    "absolute = absolute + excluded.absolute, inside = inside + excluded.inside",
                    *(*key, made["lead"], name, error * error, abs(error), hit),
                )


def _entrants(history: History, made: Row) -> Iterator[tuple[str, float | None]]:
    """Yield all that forecast a time in one issue, by their names in the scores.

    A standard may have missed some issues, so the forecast is scored again on just its times.
    """
    yield from ((name, made[name]) for name in (MODEL, *BASELINES))
    for x in details(history, made["issue"]) if made[MODEL] is not None else ():
        if (x.kind, x.time) == ("standard", made["time"]) and np.isfinite(x.value):
            yield from ((f"stage {x.stage}", x.value), (f"beside {x.stage}", made[MODEL]))


def _times(axis: Axis, forecasts: Sequence[Row]) -> np.ndarray:
    """Read back the times that `Axis.label` wrote. Those of another kind of axis never come."""
    try:
        return np.array([each["time"] for each in forecasts], str).astype(axis.times.dtype)
    except ValueError:
        return np.full(len(forecasts), axis.before(1).times[0])


def _measured(observed: Series, forecasts: Sequence[Row]) -> list[float | None]:
    """Return the measurement at each forecast's time, if there is one."""
    rows = rows_at(observed.axis, _times(observed.axis, forecasts))
    measured = observed.present if observed.filled is None else observed.present & ~observed.filled
    return [float(observed.values[row]) if row >= 0 and measured[row] else None for row in rows]


def summary(history: History, stage: str, record: str) -> tuple[list[str], Table | None]:
    """Word a forecast's record, and those of its earlier bases. The table is by lead."""
    *earlier, basis = bases(history, stage) or [Basis(record, "", [], record)]
    standards = history.get("standards", {}).get(stage, {})
    sentences = _verdict(history, stage, basis, standards)
    sentences = sentences or [f"No forecast of {basis.series} has been verified yet."]
    if basis.change:
        sentences.append(f"This record begins at {basis.since}, when the basis changed.")
    for each in earlier[-1:]:
        sentences += [f"On the earlier basis: {x}" for x in _verdict(history, stage, each, {})]
    return sentences, _by_lead(history, stage, basis, standards)


def _verdict(history: History, stage: str, basis: Basis, standards: dict[str, str]) -> list[str]:
    query = (
        "SELECT model, sum(n) AS n, max(n) AS most, sum(squared) AS squared, sum(inside) AS inside "
        "FROM scores WHERE stage = ? AND series = ? GROUP BY model"
    )
    sums = {row["model"]: row for row in history.rows(query, stage, basis.record)}
    if (own := sums.get(MODEL)) is None:
        return []
    rmse = {name: words.number(np.sqrt(row["squared"] / row["n"])) for name, row in sums.items()}
    plain = (f"{rmse[name]} for {LABELS[name]}" for name in ("naive", "mean") if name in rmse)
    sentences = [
        f"Over {words.count(own['n'], 'forecast value')} of {basis.series} the RMSE is "
        f"{rmse[MODEL]}, against {words.listing(plain)}; {words.percent(own['inside'] / own['n'])} "
        "fell in their intervals." + " These are too few to judge by." * (own["most"] < _ENOUGH)
    ]
    for name, label in standards.items():
        if beside := sums.get(f"beside {name}"):
            sentences.append(
                f"On the {words.count(beside['n'], 'value')} that {label} also forecast, the RMSE "
                f"is {rmse[f'beside {name}']}, against {rmse[f'stage {name}']} for that method."
            )
    return sentences


def _by_lead(history: History, stage: str, basis: Basis, standards: dict[str, str]) -> Table | None:
    sums = history.rows("SELECT * FROM scores WHERE stage = ? AND series = ?", stage, basis.record)
    cells = {(each["lead"], each["model"]): each for each in sums}
    own = [cells[key] for key in sorted(cells) if key[1] == MODEL]
    if not own:
        return None

    def rmse(model: str) -> list[float]:
        rows = (cells.get((each["lead"], model)) for each in own)
        return [np.sqrt(row["squared"] / row["n"]) if row else np.nan for row in rows]

    rivals = {f"stage {name}": label for name, label in standards.items()} | BASELINES
    rivals = {name: label for name, label in rivals.items() if any(k[1] == name for k in cells)}
    return Table(
        f"The forecasts of {basis.series} against what came, by steps ahead: how many, their "
        "errors, the share within their prediction intervals, and the RMSE of each other method "
        f"({'; '.join(f'{name}: {label}' for name, label in rivals.items())}).",
        {
            "lead": [each["lead"] for each in own],
            "n": [each["n"] for each in own],
            "rmse": rmse(MODEL),
            "mae": [each["absolute"] / each["n"] for each in own],
            "coverage": [each["inside"] / each["n"] for each in own],
            **{name: rmse(name) for name in rivals},
        },
    )

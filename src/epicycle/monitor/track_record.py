"""The track record: each forecast as it was issued, scored as the observations arrive.

A forecast is scored once, against the value as first published, and only sums are added up. So a
check's work does not grow with the record.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epicycle.methods.baselines import BASELINES, baseline_forecasts
from epicycle.monitor.history import History, Row
from epicycle.monitor.vintages import rows_at
from epicycle.series import Axis, Series
from epicycle.stage import Table

MODEL = "forecast"
"""The model's name in the scores table, where the other rows are baselines."""
_INTERVAL = ("forecast", "lower", "upper")


@dataclass(frozen=True)
class IssuedForecast:
    """A stage's forecast, and the series that it continues."""

    stage: str
    observed: Series
    table: Table


def update(history: History, issued: IssuedForecast, at: str, bundle: str) -> list[dict[str, Any]]:
    """Score new observations and store the new forecast.

    Returns:
        The rows of the last forecast whose time has come, with its `series`, `origin` and `value`.
    """
    newest = "SELECT max(id) FROM issues WHERE stage = ? AND series = ?"
    query = f"SELECT * FROM forecasts JOIN issues ON id = issue WHERE id = ({newest}) ORDER BY lead"
    last = history.rows(query, issued.stage, issued.observed.label)
    _score(history, issued)
    _issue(history, issued, at, bundle, last)
    return [
        {**made, "value": value}
        for made, value in zip(last, _measured(issued.observed, last), strict=True)
        if None not in (value, *(made[name] for name in _INTERVAL))
    ]


def inside(made: Row | dict[str, Any], value: float) -> bool:
    """Whether a value lies in a forecast's prediction interval."""
    slack = 1e-12 * abs(value)  # An exact forecast has an interval of no width.
    lower, upper = made["lower"], made["upper"]
    return None not in (lower, upper) and lower - slack <= value <= upper + slack


def _issue(history: History, issued: IssuedForecast, at: str, bundle: str, last: list[Row]) -> None:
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
    names = {"stage": issued.stage, "series": observed.label, "origin": axis.label(axis.times[-1])}
    # A revision brings a second forecast from the same origin. Scoring both would count it twice.
    query = "SELECT 1 FROM issues WHERE stage = ? AND series = ? AND origin = ?"
    again = history.row(query, *names.values())
    issue = history.add("issues", at=at, bundle=bundle, **names)
    baselines = baseline_forecasts(observed.values, leads, axis.season)
    for row, cells in enumerate(made):
        history.add(
            "forecasts",
            issue=issue,
            lead=int(leads[row]),
            **dict(zip(("time", *_INTERVAL), cells, strict=True)),
            **{name: float(each[0, row]) for name, each in baselines.items()},
            waiting=not again,
        )


def _score(history: History, issued: IssuedForecast) -> None:
    observed = issued.observed
    key = (issued.stage, observed.label)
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
        for name in (MODEL, *BASELINES):
            if value is not None and made[name] is not None:
                error, hit = made[name] - value, name == MODEL and inside(made, value)
                history.rows(
                    "INSERT INTO scores VALUES (?, ?, ?, ?, 1, ?, ?, ?) ON CONFLICT DO UPDATE SET "
                    "n = n + 1, squared = squared + excluded.squared, "
                    "absolute = absolute + excluded.absolute, inside = inside + excluded.inside",
                    *(*key, made["lead"], name, error * error, abs(error), hit),
                )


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


def skill_table(history: History, stage: str, series: str) -> Table | None:
    """Return the record by lead, or None while nothing has been scored."""
    sums = history.rows("SELECT * FROM scores WHERE stage = ? AND series = ?", stage, series)
    cells = {(each["lead"], each["model"]): each for each in sums}
    own = [cells[key] for key in sorted(cells) if key[1] == MODEL]
    if not own:
        return None

    def rmse(model: str) -> list[float]:
        rows = (cells.get((each["lead"], model)) for each in own)
        return [np.sqrt(row["squared"] / row["n"]) if row else np.nan for row in rows]

    baselines = [name for name in BASELINES if any(key[1] == name for key in cells)]
    return Table(
        f"The forecasts of {series} against what came, by steps ahead: how many, their errors, the "
        "share within their prediction intervals, and the RMSE of each baseline "
        f"({'; '.join(f'{name}: {BASELINES[name]}' for name in baselines)}).",
        {
            "lead": [each["lead"] for each in own],
            "n": [each["n"] for each in own],
            "rmse": rmse(MODEL),
            "mae": [each["absolute"] / each["n"] for each in own],
            "coverage": [each["inside"] / each["n"] for each in own],
            **{name: rmse(name) for name in baselines},
        },
    )

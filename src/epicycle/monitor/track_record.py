"""The track record: each forecast as it was issued, scored as the observations arrive.

A forecast is scored once, against the value as first published, and only sums are added up. So a
check's work does not grow with the record.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Ints
from epicycle.methods.baselines import BASELINES, baseline_forecasts
from epicycle.methods.skill import score
from epicycle.monitor.changes import rows_at
from epicycle.monitor.history import History, Row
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


@dataclass(frozen=True)
class Verification:
    """A new value beside the last forecast of it."""

    series: str
    origin: str
    time: str
    value: float
    forecast: float
    lower: float
    upper: float

    @property
    def outside(self) -> bool:
        slack = 1e-12 * abs(self.value)  # An exact forecast has an interval of no width.
        return not self.lower - slack <= self.value <= self.upper + slack


def update(history: History, issued: IssuedForecast, at: str, bundle: str) -> list[Verification]:
    """Score new observations and store the new forecast. Return the last forecast's outcomes."""
    key = (issued.stage, issued.observed.label)
    issue = history.row(
        "SELECT * FROM issues WHERE stage = ? AND series = ? ORDER BY id DESC LIMIT 1", *key
    )
    last = history.rows(
        "SELECT * FROM forecasts WHERE issue = ? ORDER BY lead", issue["id"] if issue else 0
    )
    _score(history, issued)
    _issue(history, issued, at, bundle, last)
    rows = _rows(issued.observed, last)
    return [
        Verification(
            key[1],
            issue["origin"],
            made["time"],
            float(issued.observed.values[row]),
            *(made[name] for name in _INTERVAL),
        )
        for made, row in zip(last, rows, strict=True)
        if issue and row >= 0 and None not in (made[name] for name in _INTERVAL)
    ]


def _issue(
    history: History, issued: IssuedForecast, at: str, bundle: str, last: Sequence[Row]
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
    names = {"stage": issued.stage, "series": observed.label, "origin": axis.label(axis.times[-1])}
    # A revision brings a second forecast from the same origin. Scoring both would count it twice.
    again = history.row(
        "SELECT 1 FROM issues WHERE stage = ? AND series = ? AND origin = ? LIMIT 1",
        *names.values(),
    )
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
    for made, row, time in zip(waiting, _rows(observed, waiting), times, strict=True):
        if row < 0 and time > observed.axis.times[-1]:
            continue
        value = float(observed.values[row]) if row >= 0 else None
        history.rows(
            "UPDATE forecasts SET value = ?, waiting = 0 WHERE issue = ? AND lead = ?",
            *(value, made["issue"], made["lead"]),
        )
        models = [name for name in (MODEL, *BASELINES) if None not in (value, made[name])]
        for name in models:
            cells = (value, made[name], made["lower"], made["upper"])
            truth, centre, lower, upper = np.array(cells, float).reshape(4, 1, 1)
            scores = score(truth, centre, lower, upper, np.ones(1))
            history.rows(
                "INSERT INTO scores VALUES (?, ?, ?, ?, 1, ?, ?, ?) ON CONFLICT DO UPDATE SET "
                "n = n + 1, squared = squared + excluded.squared, "
                "absolute = absolute + excluded.absolute, inside = inside + excluded.inside",
                *(*key, made["lead"], name, float(scores.rmse[0] ** 2), float(scores.mae[0])),
                int(name == MODEL and scores.coverage[0] == 1),
            )


def _times(axis: Axis, forecasts: Sequence[Row]) -> np.ndarray:
    """Read back the times that `Axis.label` wrote. Those of another kind of axis never come."""
    try:
        return np.array([each["time"] for each in forecasts], str).astype(axis.times.dtype)
    except ValueError:
        return np.full(len(forecasts), axis.before(1).times[0])


def _rows(observed: Series, forecasts: Sequence[Row]) -> Ints:
    """Find the measurement of each forecast's time, or -1."""
    rows = rows_at(observed.axis, _times(observed.axis, forecasts))
    measured = observed.present if observed.filled is None else observed.present & ~observed.filled
    return np.where((rows >= 0) & measured[rows], rows, -1)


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

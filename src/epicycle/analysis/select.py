"""The stages that describe a series and search it for cycles."""

from __future__ import annotations

from typing import Any

import numpy as np

from epicycle.analysis.draft import Step
from epicycle.analysis.features import Features
from epicycle.analysis.trial import Trial
from epicycle.series import Axis, Cycles, Series

MAX_TURNS = 200_000
"""How often the shortest period that is searched may fit into the record."""
MAX_DECOMPOSED = 100_000
MIN_SHARE = 0.01
"""A drifting cycle with less of the variance decides no choice."""
SCALES = {"log": "logarithm", "sqrt": "square root"}


def describe(trial: Trial, features: Features) -> None:
    """Choose the scale, describe the level, and search once for cycles about that level."""
    series, draft = trial.value("load"), trial.draft
    if features.scale or "method" in draft.overrides.get("scaled", {}):
        why = "The series is analysed on the scale that you set."
        if "method" not in draft.overrides.get("scaled", {}):
            why = (
                "The spread of the values grows with their level, so the analysis works on their "
                f"{SCALES[str(features.scale)]}. Forecasts are in the original units."
            )
        keys = {"use": "transform", "series": "load", "method": features.scale}
        trial.run(Step("scaled", why, keys, decided=True))
    scaled = trial.last("load", "scaled")
    trial.run(level_step("level", scaled), *_on_request(trial, scaled))
    flat = trial.output("level").results.get("shape") in ("constant", "wanders")
    searched = trial.last(scaled, *([] if flat else ["level"]), "trend")
    trial.run(search_step(series, searched))
    if set_aside(trial):
        searched = "cycles.cleaned"
    trial.run(*_displays(trial, series, features, searched))
    if _may_have_changed(trial, series):
        why = "How the period and the strength of the variations change through the record."
        trial.run(Step("wavelet", why, {"series": searched}))


def level_step(name: str, series: str) -> Step:
    why = (
        "Whether the level is constant, has a trend, shifts or wanders. What follows allows for it."
    )
    return Step(name, why, {"use": "change_points", "series": series})


def search_step(series: Series, searched: str) -> Step:
    shortest = _shortest_in_bursts(series.axis)
    why = "The search for steady and drifting cycles, tested against autocorrelated noise."
    if shortest:
        why = f"The values come in bursts, so the search goes down to {series.axis.say(shortest)}."
    keys = {"use": "detect_cycles", "series": searched, "min_period": shortest}
    return Step("cycles", why, keys, decided=bool(shortest))


def set_aside(trial: Trial) -> bool:
    """Whether the search has left out outliers."""
    found = trial.output("cycles").results.get("n_outliers")
    return bool(found) and trial.draft.keys("cycles").get("outliers") != "keep"


def main_cycles(trial: Trial) -> list[int]:
    """Return the rows of the cycles that were found, less overtones and faint drifting cycles."""
    if "cycles" not in trial:
        return []
    cycles: Cycles = trial.value("cycles")
    table = trial.output("cycles").tables["cycles"]
    faint = np.asarray(table["period"])[np.asarray(table["share"]) < MIN_SHARE]
    return [
        row
        for row, period in enumerate(cycles.periods)
        if cycles.fundamental(row) == row
        and (cycles.kind(row) == "steady" or not np.isclose(faint, period, rtol=0.02).any())
    ]


def own_cycles(trial: Trial) -> list[int]:
    """Return those of them that are not the calendar's periods."""
    axis: Axis = trial.value("load").axis
    span = float(np.ptp(axis.t))

    def of_calendar(period: float) -> bool:
        lengths = np.array([*axis.seasons.values()]) * axis.spacing
        harmonics = np.clip(np.rint(lengths / period), 1, 12)
        return bool(np.any(np.abs(harmonics / lengths - 1 / period) < 0.5 / span))

    return [k for k in main_cycles(trial) if not of_calendar(trial.value("cycles").on(axis)[k])]


def _on_request(trial: Trial, scaled: str) -> list[Step]:
    steps = [
        Step("trend", "The trend that you set.", {"use": "detrend", "series": scaled}),
        Step("diagnose", "Autocorrelation, and tests of stationarity.", {"series": scaled}),
    ]
    return [step for step in steps if trial.draft.asks_for(step.name)]


def _displays(trial: Trial, series: Series, features: Features, searched: str) -> list[Step]:
    whole = series.axis.regular and not series.n_missing
    why, method = "Where the variance lies, by period.", None
    if set_aside(trial) and trial.draft.asks_for("periodogram"):
        searched = trial.draft.keys("cycles")["series"]  # The user's keys may not allow gaps.
    if not whole or searched == "cycles.cleaned":
        why += " The Lomb-Scargle method takes gaps and uneven times, and fills in nothing."
        method = "lomb_scargle"
    keys: dict[str, Any] = {"series": searched, "method": method}
    keys["min_period"] = _shortest_in_bursts(series.axis)
    steps = [Step("periodogram", why, keys)]
    seasonal = features.season and whole and len(series) <= MAX_DECOMPOSED
    if seasonal or trial.draft.asks_for("season"):
        mode = "multiplicative" if features.scale == "log" else None
        keys = {"use": "decompose", "series": "load", "mode": mode}
        keys |= {"method": "stl", "robust": True} if set_aside(trial) else {}
        steps.append(Step("season", "The shape of the seasonal pattern.", keys))
    return steps


def _may_have_changed(trial: Trial, series: Series) -> bool:
    """Whether there is a cycle that is not steady, or a band of irregular variations, to follow."""
    if trial.draft.asks_for("wavelet"):
        return True
    if "cycles" not in trial or not series.axis.regular or len(series) > MAX_DECOMPOSED:
        return False
    cycles, results = trial.value("cycles"), trial.output("cycles").results
    if len(cycles.periods):
        return any(cycles.kind(row) != "steady" for row in own_cycles(trial))
    return bool((results["band_shortest"] or 0) > 6 * series.axis.spacing)


def _shortest_in_bursts(axis: Axis) -> float | None:
    """Bursts of close values show periods that the search's default band leaves out."""
    span = float(np.ptp(axis.t))
    if axis.regular or axis.spacing > span / len(axis) / 10:
        return None
    return float(f"{max(2 * axis.spacing, span / MAX_TURNS):.2g}")

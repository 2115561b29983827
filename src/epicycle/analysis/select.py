"""The stages that describe a series, or each of many, and search it for cycles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epicycle.analysis.draft import Step, transform
from epicycle.analysis.features import (
    extract_features,
    has_annual_cycle,
    never_observed,
    of_calendar,
)
from epicycle.analysis.study import Study
from epicycle.arrays import Floats
from epicycle.series import Axis, Cycles, Series
from epicycle.series.rounding import significant

MAX_TURNS = 200_000
"""How often the shortest period that is searched may fit into the record."""
MAX_DECOMPOSED = 100_000
MIN_SHARE = 0.01
"""A drifting cycle with less of the variance decides no choice."""
SCALES = {"log": "logarithm", "sqrt": "square root"}


def choose_search(study: Study, sample: Sequence[Series]) -> str:
    """Choose the scale, describe the level, and search once for cycles about that level.

    `sample` is the series, or a few of many. Return the stage whose series was searched.
    """
    many, longest = study.session is None, max(sample, key=len)
    scale = None if many else extract_features(longest).scale
    if "method" in study.given("scaled"):
        study.run(transform("scaled", "The analysis is on the scale that you set.", "load", scale))
    elif scale:
        why = (
            "The values are skewed, or their spread grows with their level, so the analysis "
            f"works on their {SCALES[scale]}. Forecasts are in the original units."
        )
        study.run(transform("scaled", why, "load", scale))
    if many:
        _remove_shared_seasons(study, sample)
    scaled = study.last("load", "scaled", "annual_anomalies", "anomalies")
    on_request = (
        Step("trend", "The trend that you set.", {"use": "detrend", "series": scaled}),
        Step("diagnose", "Autocorrelation, and tests of stationarity.", {"series": scaled}),
    )
    study.run(level_step("level", scaled), *(x for x in on_request if study.asks_for(x.name)))
    flat = study.result("level", "shape") in ("constant", "wanders")
    searched = study.last(scaled, *([] if flat else ["level"]), "trend")
    why = "The search for steady and drifting cycles, tested against autocorrelated noise."
    if shortest := _shortest_in_bursts(longest.axis):
        why = f"The values come in bursts, so the search goes down to {longest.axis.say(shortest)}."
    keys = {"use": "detect_cycles", "series": searched, "min_period": shortest}
    study.run(Step("cycles", why, keys, decided=bool(shortest)))
    return "cycles.cleaned" if set_aside(study) else searched


def choose_displays(study: Study, series: Series, searched: str) -> None:
    """Add the stages that show where the variance lies, the season, and how the cycles change."""
    whole, method = series.axis.regular and not series.n_missing, None
    why, shown = "Where the variance lies, by period.", searched
    if set_aside(study) and study.asks_for("periodogram"):
        shown = study.steps["cycles"].keys["series"]  # The user's keys may not allow gaps.
    if not whole or shown == "cycles.cleaned":
        why += " The Lomb-Scargle method takes gaps and uneven times, and fills in nothing."
        method = "lomb_scargle"
    keys = {"series": shown, "method": method, "min_period": _shortest_in_bursts(series.axis)}
    steps, features = [Step("periodogram", why, keys)], extract_features(series)
    seasonal = features.season and whole and len(series) <= MAX_DECOMPOSED
    if seasonal or study.asks_for("season"):
        mode = "multiplicative" if features.scale == "log" else None
        keys = {"use": "decompose", "series": "load", "mode": mode}
        keys |= {"method": "stl", "robust": True} if set_aside(study) else {}
        steps.append(Step("season", "The shape of the seasonal pattern.", keys))
    if _may_have_changed(study, series):
        why = "How the period and the strength of the variations change through the record."
        steps.append(Step("wavelet", why, {"series": searched}))
    study.run(*steps)


def _remove_shared_seasons(study: Study, sample: Sequence[Series]) -> None:
    """A season that most of the series have would be the finding in each."""
    longest, why = max(sample, key=len), "Most of the series have {}, so it is removed first."
    if 2 * sum(map(has_annual_cycle, sample)) > len(sample) and not never_observed(longest):
        series = study.last("load", "scaled")
        study.run(transform("annual_anomalies", why.format("an annual cycle"), series, "anomaly"))
    if 2 * sum(bool(extract_features(each).season) for each in sample) > len(sample):
        series = study.last("load", "scaled", "annual_anomalies")
        season = None if "year" in list(longest.axis.seasons)[:1] else longest.axis.season
        study.run(transform("anomalies", why.format("a season"), series, "anomaly", season=season))


def level_step(name: str, series: str) -> Step:
    why = "Whether the level is constant, trends, shifts or wanders. What follows allows for it."
    return Step(name, why, {"use": "change_points", "series": series})


def set_aside(study: Study) -> bool:
    """Whether the search has left out outliers."""
    found = study.result("cycles", "n_outliers")
    return bool(found) and study.steps["cycles"].keys.get("outliers") != "keep"


def periods_found(study: Study, axis: Axis) -> Floats:
    return study.value("cycles").on(axis) if "cycles" in study else np.zeros(0)


def probable_periods(study: Study, axis: Axis) -> Floats:
    """Return the periods of the probable cycles, which are not passed on, the largest first."""
    if "cycles" not in study:
        return np.zeros(0)
    periods = np.array(study.result("cycles", "probable_periods") or (), dtype=float)
    return periods * axis.unit.convert(1.0, study.value("cycles").unit)


def main_cycles(study: Study) -> list[int]:
    """Return the rows of the cycles that were found, less harmonics and faint drifting cycles."""
    if "cycles" not in study:
        return []
    cycles: Cycles = study.value("cycles")
    table = study.latest.output("cycles").tables["cycles"]
    faint = np.asarray(table["period"])[np.asarray(table["share"]) < MIN_SHARE]
    return [
        row
        for row, period in enumerate(cycles.periods)
        if cycles.fundamental(row) == row
        and (cycles.kind(row) == "steady" or not np.isclose(faint, period, rtol=0.02).any())
    ]


def own_cycles(study: Study) -> list[int]:
    """Return those of them that are not the calendar's periods."""
    axis: Axis = study.value("load").axis
    periods = periods_found(study, axis)
    return [row for row in main_cycles(study) if not of_calendar(periods[row], axis)]


def has_drifting_cycle(study: Study) -> bool:
    return any(study.value("cycles").kind(row) != "steady" for row in own_cycles(study))


def _may_have_changed(study: Study, series: Series) -> bool:
    """Whether there is a cycle that is not steady, or a band of irregular variations, to follow."""
    if study.asks_for("wavelet"):
        return True
    if "cycles" not in study or len(series) > MAX_DECOMPOSED:
        return False
    if len(study.value("cycles").periods):
        return has_drifting_cycle(study)
    return (study.result("cycles", "band_shortest") or 0) > 6 * series.axis.spacing


def _shortest_in_bursts(axis: Axis) -> float | None:
    """Bursts of close values show periods that the search's default band leaves out."""
    span = float(np.ptp(axis.t))
    if axis.regular or axis.spacing > span / len(axis) / 10:
        return None
    return significant(max(2 * axis.spacing, span / MAX_TURNS), 2)

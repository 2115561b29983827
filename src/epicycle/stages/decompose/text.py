"""The decompose stage's findings, warnings and references."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Ints
from epicycle.methods.decomposition import Components, means_by_place
from epicycle.stage import Series, words
from epicycle.stages.common.calendar import cycle_name
from epicycle.stages.common.text import when
from epicycle.stages.decompose.model import NO_WEIGHT, remainder_sizes

GROSS = 15.0
"""The remainder, in median sizes, that draws a warning: ten deviations of normal noise."""
REFERENCES = {
    "classical": "Makridakis, S., Wheelwright, S. C. and Hyndman, R. J. (1998). Forecasting: "
    "Methods and Applications, 3rd edition. Wiley.",
    "stl": "Cleveland, R. B., Cleveland, W. S., McRae, J. E. and Terpenning, I. (1990). STL: a "
    "seasonal-trend decomposition procedure based on loess. Journal of Official Statistics 6, "
    "3-73.",
}


def findings(
    series: Series,
    parts: Components,
    rows: Ints,
    names: list[str],
    share: float,
    multiplicative: bool,
) -> list[str]:
    if series.constant:
        return [f"The series {series.name} is constant: it has no trend and no season."]
    season, axis = len(names), series.axis
    means = means_by_place(parts.seasonal[rows], season)

    def say(place: int) -> str:
        if multiplicative:
            return f"{names[place]} ({words.number(means[place])} times the trend)"
        side = "above" if means[place] > 0 else "below"
        size = words.number(abs(means[place]), series.unit)
        return f"{names[place]} ({size} {side} the trend)"

    first, last = (
        f"{words.number(parts.trend[row], series.unit)} at {when(axis, axis.times[row])}"
        for row in np.flatnonzero(~np.isnan(parts.trend))[[0, -1]][:: axis.direction]
    )
    pattern = f"The series {series.name} has no seasonal pattern."
    if share > 0:
        cycle = {"day": "daily", "week": "weekly"}.get(cycle_name(axis, season) or "", "seasonal")
        pattern = (
            f"The {cycle} pattern of {series.name} is highest for {say(int(means.argmax()))} "
            f"and lowest for {say(int(means.argmin()))}. It explains {words.percent(share)} of the "
            "variation about the trend."
        )
    return [pattern, f"The trend goes from {first} to {last}."]


def warnings(
    series: Series, parts: Components, season: int, multiplicative: bool, robust: bool
) -> list[str]:
    found, axis = [], series.axis
    if len(series) < 4 * season:
        found.append(
            f"The record spans only {len(series) / season:.2g} seasons, so much of the noise "
            "passes for the season."
        )
    known = np.flatnonzero(~np.isnan(parts.trend))
    if holes := int(np.sum(np.diff(known) > 1)):
        found.append(
            f"The trend is left empty in {words.count(holes, 'long gap')}, and the season there "
            "is that of the observed times."
        )
    distances = remainder_sizes(series, parts, multiplicative)
    if not robust and distances.max() > GROSS:
        found.append(
            f"The value at {when(axis, axis.times[distances.argmax()])} lies far from the trend "
            "and the season. If it is an outlier it distorts both: use method: stl with robust: "
            "true, or leave it out with a transform stage (method: omit)."
        )
    return found


def notes(series: Series, parts: Components, multiplicative: bool, robust: bool) -> list[str]:
    found, axis = [], series.axis
    if robust and (distances := remainder_sizes(series, parts, multiplicative)).max() > NO_WEIGHT:
        count = words.count(int(np.sum(distances > NO_WEIGHT)), "outlier")
        furthest = when(axis, axis.times[distances.argmax()])
        found.append(f"The robust fit gave no weight to {count}; the largest is at {furthest}.")
    return [
        *found,
        "A forecast from the adjusted series repeats the last season. One from the remainder also "
        "extrapolates the trend, and its limits allow for the past errors of doing so. Forecasts "
        "from the trend or the season are of that part alone.",
    ]

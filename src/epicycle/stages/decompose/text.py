"""The decompose stage's findings and references."""

from __future__ import annotations

import numpy as np

from epicycle.methods.decomposition import Components
from epicycle.stage import Series, words

REFERENCES = {
    "classical": "Makridakis, S., Wheelwright, S. C. and Hyndman, R. J. (1998). Forecasting: "
    "Methods and Applications, 3rd edition. Wiley.",
    "stl": "Cleveland, R. B., Cleveland, W. S., McRae, J. E. and Terpenning, I. (1990). STL: a "
    "seasonal-trend decomposition procedure based on loess. Journal of Official Statistics 6, "
    "3-73.",
}


def findings(
    series: Series, parts: Components, names: list[str], share: float, multiplicative: bool
) -> list[str]:
    if series.constant:
        return [f"The series {series.name} is constant: it has no trend and no season."]
    season, axis = len(names), series.axis
    means = np.array([parts.seasonal[place::season].mean() for place in range(season)])

    def say(place: int) -> str:
        if multiplicative:
            return f"{names[place]} ({words.number(means[place])} times the trend)"
        side = "above" if means[place] > 0 else "below"
        size = words.number(abs(means[place]), series.unit)
        return f"{names[place]} ({size} {side} the trend)"

    first, last = (
        f"{words.number(parts.trend[row], series.unit)} at {axis.label(axis.times[row])}"
        for row in np.flatnonzero(~np.isnan(parts.trend))[[0, -1]]
    )
    pattern = f"The series {series.name} has no seasonal pattern."
    if share > 0:
        pattern = (
            f"The season of {series.name} is highest for {say(int(means.argmax()))} and lowest "
            f"for {say(int(means.argmin()))}. It explains {words.percent(share)} of the "
            "variation about the trend."
        )
    return [pattern, f"The trend goes from {first} to {last}."]

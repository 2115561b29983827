"""A stage of this workspace: the solar cycles' minima and maxima, and where we are now.

A pipeline takes it with `plugins: [../stages/solar_cycles.py]`. It writes `run` alone, the shortest
form of a stage; mcnish_lincoln.py has `fit` and `describe`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from epicycle.stage import (
    AnalysisError,
    Axis,
    Figure,
    Labels,
    Line,
    Output,
    Series,
    Stage,
    Table,
    Topic,
    views,
    words,
)

REFERENCE = "Hathaway, D. H. (2015). The solar cycle. Living Reviews in Solar Physics 12, 4."


class SolarCycles(Stage):
    """Date the solar minima and maxima, and name the present cycle's phase."""

    sides = ("smoothed",)
    tables = {"cycles": "cycle, start, minimum, maximum_time, maximum, years"}
    results = {
        "cycle": "the present cycle's number",
        "phase": "rising, maximum, declining or minimum",
        "start": "the time of its minimum",
        "age": "the years from then to the latest smoothed value",
        "maximum": "its highest smoothed value so far",
        "maximum_time": "the time of that",
        "smoothed": "the latest smoothed value",
    }
    report_as = Topic("state", "The solar cycles")
    example = "cycles: {use: solar_cycles}"

    def run(self, series: Series) -> Output:
        smooth = smoothed(series)
        axis, y, year = smooth.axis, smooth.values, steps_a_year(series)
        starts = minima(smooth)
        peaks = starts + [np.argmax(cycle) for cycle in np.split(y, starts)[1:]]
        numbers = cycle_numbers(axis, starts)
        now = {
            "cycle": int(numbers[-1]),
            "phase": phase(y[starts[-1] :], year),
            "start": axis.plain(axis.times[starts[-1]]),
            "age": (len(y) - 1 - starts[-1]) / year,
            "maximum": y[peaks[-1]],
            "maximum_time": axis.plain(axis.times[peaks[-1]]),
            "smoothed": y[-1],
        }
        table = Table(
            f"The cycles of {smooth.label}. The last is unfinished: its maximum is that so far.",
            {
                "cycle": numbers,
                "start": axis.times[starts],
                "minimum": y[starts],
                "maximum_time": axis.times[peaks],
                "maximum": y[peaks],
                "years": np.diff(starts, append=np.nan) / year,
            },
        )
        panel = views.time_panel(
            series,
            Line(axis.times, y, "Smoothed" if smooth is not series else "", "model"),
            Labels(axis.times[peaks], y[peaks], [str(number) for number in numbers]),
        )
        return Output(
            sides={"smoothed": smooth},
            results=now,
            tables={"cycles": table},
            figures=[Figure("cycles", "The solar cycles, each numbered at its maximum.", [panel])],
            findings=[
                f"Solar cycle {now['cycle']} began at {now['start']}, and is in its {now['phase']} "
                f"phase: the smoothed number is {words.number(y[-1], digits=4)} at "
                f"{axis.label(axis.times[-1])}. Its highest value so far is "
                f"{words.number(y[peaks[-1]], digits=4)}, at {now['maximum_time']}."
            ],
            method=f"Solar minima and maxima were the extremes of {smooth.name} (Hathaway 2015).",
            references=[REFERENCE],
        )


def steps_a_year(series: Series) -> int:
    series.require("dating solar cycles", varying=True, complete=True)
    steps = round(series.axis.length("1 year") / series.axis.spacing)
    if steps not in (1, 12):
        raise AnalysisError(
            f"Solar cycles are dated on yearly or monthly values, and {series.name} has {steps} a "
            "year. Put a transform stage (method: resample, step: month) first."
        )
    return steps


def smoothed(series: Series) -> Series:
    """Return the 13-month smoothed number, or the series itself if it is yearly or smoothed."""
    if steps_a_year(series) == 1 or series.lookahead or "smoothed" in series.name:
        return series
    series.require("the 13-month mean", at_least=14)
    padded = np.pad(running_mean(series.values), 6, constant_values=np.nan)
    return series.detached(padded, name=f"smoothed {series.name}")


def running_mean(months: NDArray[Any]) -> NDArray[Any]:
    """Return the means of 13 months along the last axis, of which the outer two count half."""
    means = scipy.ndimage.convolve1d(months, np.r_[0.5, np.ones(11), 0.5] / 12)
    return np.asarray(means[..., 6:-6])


def cycle_numbers(axis: Axis, starts: NDArray[Any]) -> NDArray[Any]:
    """Number the cycles that begin at these rows."""
    # Cycle 1 began in 1755, and none since has strayed half a cycle from the mean beat.
    began = axis.since(axis.moment(1755), axis.times[starts]) / axis.length("1 year")
    return np.asarray(np.rint(began / 11.04).astype(int) + 1)


def minima(smooth: Series) -> NDArray[Any]:
    """Find the rows of the minima: low values with none lower within four years.

    One counts only once the numbers have clearly risen on both sides of it, so the latest is
    found months after it happened, here as in life.
    """
    y, reach = smooth.values, 4 * steps_a_year(smooth)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(y, reach, "edge"), 2 * reach + 1)
    rows = np.flatnonzero((y == windows.min(axis=1)) & (y < np.median(y)))
    sides = np.minimum(windows[rows, :reach].max(axis=1), windows[rows, reach:].max(axis=1))
    rows = rows[sides - y[rows] > 0.1 * y.std()]
    if rows.size == 0:
        raise AnalysisError(f"{smooth.name} holds no whole solar minimum. Use a longer record.")
    ties = np.split(rows, np.flatnonzero(np.diff(rows) > reach) + 1)
    return np.array([tie[(len(tie) - 1) // 2] for tie in ties])


def phase(cycle: NDArray[Any], year: int) -> str:
    """Name the phase from the values since the last minimum. An early dip is no maximum."""
    since_peak = cycle[np.argmax(cycle) :]
    share = since_peak.min() / since_peak[0]
    if len(cycle) <= 3 * year or (len(since_peak) <= year and share > 0.97):
        return "rising"
    return "maximum" if share > 0.8 else "declining" if share > 0.15 else "minimum"

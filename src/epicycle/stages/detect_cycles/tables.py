"""The results and tables of detect_cycles."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from epicycle.methods.detect import Cycle
from epicycle.stage import Table
from epicycle.stages.common.plots import rough_time, thin_spectrum
from epicycle.stages.detect_cycles.caveats import uncalibrated
from epicycle.stages.detect_cycles.fit import CycleFit, noise_name


def results(fit: CycleFit) -> dict[str, Any]:
    search, first = fit.search, fit.leading
    band = search.middle_half or (None, None)
    return {
        "n_cycles": len(search.found),
        "kind": first and first.kind,
        "period": first and first.period,
        "period_se": first and first.period_se,
        "false_alarm": first and first.false_alarm,
        "next_peak": first and _next_peak(fit, first),
        "band_shortest": band[0],
        "band_longest": band[1],
        "n_harmonics": len(search.waves),
        "n_found": sum(not wave.known for wave in search.waves),
        "periods": fit.column("period").tolist(),
        "n_outliers": int(fit.outliers.sum()),
        "calibrated": not any(uncalibrated(fit)),
        "r2": fit.r2,
        "noise": noise_name(search.steady.noise),
        "noise_sd": 0.0 if fit.noiseless else float(np.nanstd(search.residuals)),
    }


def _next_peak(fit: CycleFit, cycle: Cycle) -> int | float | str | None:
    """A number keeps its digits. A date is written no finer than a step, so name the nearest."""
    axis, peak = fit.series.axis, fit.next_peak(cycle)
    if peak is None:
        return None
    return axis.plain(rough_time(axis, peak, cycle.period) if axis.dated else peak)


def tables(fit: CycleFit) -> dict[str, Table]:
    search, series = fit.search, fit.original
    units = f"Periods are in {series.axis.unit.plural}"
    amplitude, phase, lag = fit.polar
    made = {
        "cycles": _cycles(fit, units),
        "harmonics": Table(
            f"The waves passed on, one for each cycle and each overtone. {units}, as are lags; "
            f"phases are in radians from {series.axis.label(fit.origin)}. For a known period, "
            "false_alarm is the chance that noise gives so strong a wave at that period alone.",
            {
                "period": fit.column("period"),
                "period_se": fit.column("period_se"),
                "amplitude": amplitude,
                "phase": phase,
                "lag": lag,
                "false_alarm": fit.column("false_alarm"),
                "known": fit.column("known").astype(bool),
            },
            show=bool(search.waves),
        ),
        "outliers": Table(
            "Gross outliers: values far from their neighbours on both sides.",
            {"time": series.axis.times[fit.outliers], "value": series.values[fit.outliers]},
            show=bool(fit.outliers.any()),
        ),
        "rejected": Table(
            f"The strongest steady waves that failed the test. {units}.",
            {
                name: np.array([getattr(each, name) for each in search.rejected], dtype=float)
                for name in ("period", "amplitude", "false_alarm")
            },
        ),
    }
    if (scan := search.steady.spectrum) is not None:
        columns = {name: getattr(scan, name) for name in ("amplitude", "strength")}
        rows = np.union1d(*(thin_spectrum(scan.periods, each) for each in columns.values()))
        made["spectrum"] = Table(
            f"The scan for steady waves, thinned with its peaks kept if it is long. {units}.",
            {"period": scan.periods[rows]} | {name: each[rows] for name, each in columns.items()},
            show=False,
        )
    return made


def _cycles(fit: CycleFit, units: str) -> Table:
    cycles = fit.search.found
    period, error = (
        np.array([getattr(c, name) for c in cycles]) for name in ("period", "period_se")
    )
    error = 1.96 * np.nan_to_num(error)
    steady = [(c.period, c.period) if c.kind == "steady" else (math.nan, math.nan) for c in cycles]
    lengths = np.array([c.lengths or ends for c, ends in zip(cycles, steady, strict=True)])
    shortest, longest = lengths.reshape(-1, 2).T
    return Table(
        f"The cycles that were found. {units}; that of a drifting cycle is its mean length. The "
        "lower and upper bounds are those of its 95% interval. Most single cycles last from the "
        "shortest to the longest, and the higher its quality, the better a cycle keeps time. The "
        f"share is of the variance about the {'trend' if fit.settings.trend else 'mean'}. The "
        "false-alarm probability is the chance that noise alone gives so strong a cycle anywhere "
        "in the band.",
        {
            "kind": np.array([cycle.kind for cycle in cycles], dtype=str),
            "period": period,
            "lower": period - error,
            "upper": period + error,
            "shortest": shortest,
            "longest": longest,
            "quality": np.array([math.nan if c.kind == "steady" else c.quality for c in cycles]),
            "share": np.array([fit.share(cycle) for cycle in cycles]),
            "overtones": np.array([len(cycle.waves) - 1 for cycle in cycles], dtype=np.int64),
            "false_alarm": np.array([cycle.false_alarm for cycle in cycles]),
        },
        show=bool(cycles),
    )

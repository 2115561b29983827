"""What detect_cycles shows of a search, and its tables."""

from __future__ import annotations

import math

import numpy as np

from epicycle.stage import Output, Table
from epicycle.stages.detect_cycles import caveats, figures, text
from epicycle.stages.detect_cycles.fit import CycleFit
from epicycle.stages.detect_cycles.stage import DetectCycles


def describe(stage: DetectCycles, fit: CycleFit) -> Output:
    return Output(
        tables=_tables(fit),
        figures=figures.figures(fit),
        findings=list(text.findings(fit)),
        warnings=list(caveats.caveats(fit)),
        notes=list(text.notes(fit)),
        method=text.method(fit),
        references=text.references(fit),
    )


def _tables(fit: CycleFit) -> dict[str, Table]:
    search, series = fit.search, fit.original
    units = f"Periods are in {series.axis.unit.plural}"
    amplitude, phase, lag = fit.polar
    made = {
        "cycles": _cycles(fit, units),
        "harmonics": Table(
            f"The sinusoids passed on, one for each cycle and each harmonic. {units}, as are lags; "
            f"phases are in radians from {series.axis.label(fit.origin)}. For a known period, "
            "false_alarm is the chance that noise gives so strong a sinusoid at that period alone.",
            {
                "period": fit.column("period"),
                "period_se": fit.column("period_se"),
                "amplitude": amplitude,
                "phase": phase,
                "lag": lag,
                "false_alarm": fit.column("false_alarm"),
                "known": fit.column("known").astype(bool),
            },
            show=bool(search.sinusoids),
        ),
        "outliers": Table(
            "Gross outliers: values far from their neighbours on both sides.",
            {"time": series.axis.times[fit.outliers], "value": series.values[fit.outliers]},
            show=bool(fit.outliers.any()),
        ),
        "rejected": Table(
            f"The strongest steady sinusoids that failed the test. {units}.",
            {
                name: np.array([getattr(each, name) for each in search.rejected], dtype=float)
                for name in ("period", "amplitude", "false_alarm")
            },
        ),
    }
    if (scan := search.steady.spectrum) is not None:
        made["spectrum"] = Table(
            f"The scan for steady sinusoids, thinned with its peaks kept if it is long. {units}.",
            {"period": scan.periods, "amplitude": scan.amplitude, "strength": scan.strength},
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
            "overtones": np.array([len(cycle.sinusoids) - 1 for cycle in cycles], dtype=np.int64),
            "false_alarm": np.array([cycle.false_alarm for cycle in cycles]),
        },
        show=bool(cycles),
    )

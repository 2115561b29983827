"""The checks of a model's residuals, in figures and sentences."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.outliers import gross_outliers
from epicycle.stage import Figure, Line, Output, Panel, Points, Series, views, words
from epicycle.stages.common.correlogram import correlogram, describe_ljung_box
from epicycle.stages.common.references import LJUNG_BOX
from epicycle.stages.common.state_space import CONFIDENCE, FilteredFit
from epicycle.stages.common.text import unobserved_warnings, when


def with_checks(output: Output, fit: FilteredFit, remedy: str) -> Output:
    """Add the fitted values and the checks. `remedy` is for residuals that are autocorrelated."""
    model, test, findings = fit.value, fit.ljung_box, list(output.findings)
    warnings = [*unobserved_warnings(model.series, model.unobserved), *_outliers(model.series)]
    warnings += output.warnings
    if test.p_value >= 0.05:
        findings.append(
            f"The residuals are consistent with white noise ({describe_ljung_box(test)})."
        )
    elif test.p_value < 0.05:
        warnings.append(
            f"The residuals are still autocorrelated ({describe_ljung_box(test)}), so the model "
            "has missed some pattern, and only a backtest can show whether its prediction "
            f"intervals hold. {remedy}"
        )
    return replace(
        output,
        tables={**output.tables, "fitted": views.fitted_table(model, model.limits)},
        figures=[*output.figures, *_figures(fit)],
        findings=findings,
        warnings=warnings,
        references=[*output.references, LJUNG_BOX],
    )


def probability_panel(residuals: Floats, y_label: str, title: str = "") -> Panel:
    """Show the residuals that are not missing, with the line that normal ones would follow."""
    ranked = np.sort(residuals[np.isfinite(residuals)])
    n = len(ranked)
    scores = scipy.special.ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))  # Blom's positions
    ends = scores[[0, -1]]
    line = Line(ends, ranked.mean() + ranked.std() * ends, role="model")
    return Panel("Normal quantile", y_label, [Points(scores, ranked), line], title)


def _figures(fit: FilteredFit) -> Iterator[Figure]:
    """Show the fit and, where there are errors to check, their correlation and distribution."""
    model, errors = fit.value, fit.value.standardised
    yield views.fit_figure(model, model.limits, CONFIDENCE)
    known = errors[~np.isnan(errors)]
    if len(known) >= 4 and known.min() < known.max():
        normal = probability_panel(errors, "Standardised residual")
        yield Figure(
            "residuals",
            f"Checks of the residuals of {model.label}. Left: their autocorrelations, of which "
            "about one in twenty leaves the band by chance. Right: points along the line mean that "
            "the errors are normal, as the prediction intervals assume.",
            (correlogram(errors, fit.ljung_box.lags), normal),
            columns=2,
        )


def _outliers(series: Series) -> Iterator[str]:
    rows = np.flatnonzero(gross_outliers(series.axis.t, series.values, series.errors))
    if not rows.size:
        return
    axis, one = series.axis, rows.size == 1
    named = [
        f"{words.number(value, series.unit, digits=4)} at {when(axis, time)}"
        for value, time in zip(series.values[rows[:3]], axis.times[rows[:3]], strict=True)
    ]
    yield (
        f"{series.name} has {'a gross outlier' if one else f'{rows.size:,} gross outliers'}"
        f"{', the first' if rows.size > 3 else ''}: {words.listing(named)}. The model takes "
        f"{'it' if one else 'them'} as real, which distorts its forecasts. Correct the "
        "record, or fit the side output cleaned of a detect_cycles stage."
    )

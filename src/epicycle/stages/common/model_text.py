"""What several models show alike: covariates, seasons, and the checks of their residuals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.correlation import Portmanteau
from epicycle.methods.least_squares import t_tests
from epicycle.methods.outliers import gross_outliers
from epicycle.series import inverse_transform
from epicycle.stage import Figure, Line, Model, Output, Panel, Points, Series, views, words
from epicycle.stages.common.calendar import cycle_name
from epicycle.stages.common.correlogram import correlogram, describe_ljung_box
from epicycle.stages.common.covariates import Covariate
from epicycle.stages.common.leads import lag_length
from epicycle.stages.common.references import LJUNG_BOX
from epicycle.stages.common.season import SeasonTerms
from epicycle.stages.common.state_space import FilteredFit
from epicycle.stages.common.text import unobserved_warnings, when


def covariate_findings(
    series: Series, covariates: Sequence[Covariate], effects: Floats, errors: Floats
) -> Iterator[str]:
    """Word each covariate's clearest lag."""
    first, axis = 0, series.axis
    for each in covariates:
        own = slice(first, first := first + len(each.lags))
        tests = t_tests(effects[own], errors[own], np.inf, 0.95)
        row = int(np.argmax(np.nan_to_num(np.abs(tests["t"]))))
        effect, error, lag = effects[own][row], errors[own][row], each.lags[row]
        length, leads = lag_length(axis, lag), lag * axis.direction > 0
        p = np.minimum(1.0, len(each.lags) * tests["p_value"][row])
        several = f", allowing for {len(each.lags)} lags" * (len(each.lags) > 1)
        evidence = "" if np.isnan(p) else f" ({words.probability(p)}{several})"
        if p >= 0.05:
            at = "any of the lags" if several else f"a lag of {length}" if lag else "the same time"
            yield f"{series.name} shows no relation to {each.series.name} at {at}{evidence}."
            continue
        link = f"is followed {length} later by" if leads else f"is preceded {length} earlier by"
        size = words.number(abs(effect), series.unit, error=error)
        yield (
            f"A rise of {words.number(1, each.series.unit)} in {each.series.name} "
            f"{link if lag else 'goes with'} a {'fall' if effect < 0 else 'rise'} of {size} in "
            f"{series.name}{evidence}."
        )


def covariate_notes(series: Series, covariates: Sequence[Covariate], used: int) -> Iterator[str]:
    if not covariates:
        return
    if used < series.n:
        yield (
            f"The fit uses the {used:,} of {series.n:,} values of {series.name} at which every "
            "covariate is known."
        )
    yield "A relation is no proof of a cause. Its p-value takes the lags as chosen in advance."
    for model in (each.model for each in covariates if each.model):
        yield f"Later values of {model.series.name}, and their errors, come from {model.label}."


def season_notes(series: Series, terms: SeasonTerms) -> Iterator[str]:
    for season, periods in terms.long_seasons:
        name = cycle_name(series.axis, season)
        length = f"one {name}" if name else series.axis.say(season * series.axis.spacing)
        count = words.count(len(periods), "harmonic")
        yield f"The season of {length} is fitted by {count}, a number chosen by AICc."


def exact_finding(model: Model) -> str:
    what = "is constant" if model.series.constant else f"follows {model.label} exactly"
    return f"The series {model.series.name} {what}, so it is continued as it is, with no error."


def autocorrelated(test: Portmanteau, remedy: str) -> str:
    return (
        f"The residuals are still autocorrelated ({describe_ljung_box(test)}), so the model has "
        f"missed some pattern. {remedy}"
    )


def with_checks(output: Output, fit: FilteredFit, remedy: str) -> Output:
    """Add the fitted values and the checks. `remedy` is for residuals that are autocorrelated."""
    model, test, errors = fit.value, fit.ljung_box, fit.value.standardised
    findings, figures = [*output.findings], [*output.figures, views.fit_figure(model, model.limits)]
    warnings = [*unobserved_warnings(model.series, model.unobserved), *_outliers(model.series)]
    warnings += output.warnings
    if test.p_value >= 0.05:
        findings += [f"The residuals are consistent with white noise ({describe_ljung_box(test)})."]
    elif test.p_value < 0.05:
        warnings.append(autocorrelated(test, remedy))
    known = errors[~np.isnan(errors)]
    if len(known) >= 4 and known.min() < known.max():
        caption = (
            f"Checks of the residuals of {model.label}. Left: their autocorrelations, of which "
            "about one in twenty leaves the band by chance. Right: points along the line mean that "
            "the errors are normal, as the prediction intervals assume."
        )
        panels = correlogram(errors, test.lags), probability_panel(errors, "Standardised residual")
        figures.append(Figure("residuals", caption, panels, columns=2))
    return replace(
        output,
        tables={**output.tables, "fitted": views.fitted_table(model, model.limits)},
        figures=figures,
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


def _outliers(series: Series) -> Iterator[str]:
    rows = np.flatnonzero(gross_outliers(series.axis.t, series.values, series.errors))
    loaded, times = inverse_transform(series).observed, series.axis.times[rows[:3]]
    values = loaded.values[loaded.axis.times.searchsorted(times)]
    named = [
        f"{words.number(value, loaded.unit, digits=6)} at {when(series.axis, time)}"
        for value, time in zip(values, times, strict=True)
    ]
    if named:
        yield (
            f"{loaded.name} has {words.count(rows.size, 'gross outlier')}"
            f"{', the first' * (rows.size > 3)}: {words.listing(named)}. The model takes outliers "
            "as real, which distorts its forecasts. Correct the record, or fit the side output "
            "cleaned of a detect_cycles stage."
        )

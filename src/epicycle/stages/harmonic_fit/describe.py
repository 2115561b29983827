"""The tables and figures of a harmonic fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.harmonic.sinusoids import polar
from epicycle.methods.least_squares import t_tests
from epicycle.series import inverse_transform
from epicycle.stage import Band, Figure, Line, Model, Normal, Output, Points, Table, views, words
from epicycle.stage.figures import MAX_POINTS, Layer
from epicycle.stages.common.model_text import probability_panel
from epicycle.stages.common.plots import Sinusoids, folded_figure, sinusoids_figure
from epicycle.stages.harmonic_fit import text
from epicycle.stages.harmonic_fit.fit import HarmonicRegression
from epicycle.stages.harmonic_fit.model import HarmonicCurve
from epicycle.stages.harmonic_fit.stage import HarmonicFit

Original = tuple[Model, views.Limits]
MAX_CORRELATED = 200
"""The most terms in the table of correlations, which grows as their square."""


def describe(stage: HarmonicFit, fit: HarmonicRegression) -> Output:
    model, periods, confidence = fit.value, fit.terms.periods, stage.confidence
    found = Sinusoids(
        periods, *polar(periods, fit.estimates.cos, fit.estimates.sin)[:2], fit.origin
    )
    intervals = model.fitted_limits(confidence)
    original = _on_original_scale(model, intervals)
    tables = {**_tables(fit, found, confidence), "fitted": views.fitted_table(model, intervals)}
    if original is not None:
        tables["original"] = views.fitted_table(*original)
    figures = [] if stage.plots == "none" else [_fit_figure(model, intervals, confidence)]
    if stage.plots == "all":
        figures += _further_figures(fit, found, original, confidence)
    method, references = text.method(fit)
    return Output(
        tables=tables,
        figures=figures,
        findings=list(text.findings(fit, found)),
        warnings=list(text.warnings(fit, tables["correlation"])),
        notes=list(text.notes(stage, fit)),
        method=method,
        references=references,
    )


def _tables(fit: HarmonicRegression, found: Sinusoids, confidence: float) -> dict[str, Table]:
    model, estimates = fit.value, fit.estimates
    k = len(estimates.names) - int(model.regression.free.sum())
    axis, names = model.series.axis, estimates.names[:MAX_CORRELATED]
    tests = t_tests(estimates.values[:k], estimates.std_errors[:k], model.df, confidence)
    period_errors = np.full(len(found.periods), np.nan)
    period_errors[model.regression.free] = estimates.std_errors[k:]
    root = estimates.root[:MAX_CORRELATED]
    root = root / np.maximum(np.linalg.norm(root, axis=1), np.finfo(float).tiny)[:, None]
    scale = "whitened " if model.arma else "" if model.series.errors is None else "weighted "
    assumed = f"{model.arma.label if model.arma else 'independent'} errors and no search"
    adjusted = np.reshape(list(fit.adjusted.values()), (-1, 2))
    return {
        "harmonics": Table(
            f"The sinusoids. Period and lag are in {axis.unit.plural}, the phase in radians from "
            f"{axis.label(found.origin)}; peak_time is the first crest in the record, with each "
            "mean at the middle of its period. Only a refined period has a standard error, "
            "which assumes what the coefficients' do.",
            {
                "period": found.periods,
                "period_se": period_errors,
                "amplitude": found.amplitudes,
                "phase": found.phases,
                "lag": found.lags,
                "peak_time": text.first_peaks(axis, found),
                "cos": estimates.cos,
                "sin": estimates.sin,
            },
        ),
        "coefficients": Table(
            f"The coefficients, with two-sided tests and {words.percent(confidence)} "
            f"intervals. They assume {assumed}. "
            "Keep or drop a period's cosine and sine together.",
            {"term": estimates.names[:k], **tests},
        ),
        "anova": Table(
            f"Analysis of variance of the {scale}values about their mean. It assumes {assumed}.",
            fit.anova.columns(),
        ),
        "adjusted": Table(
            "The estimates that the findings quote, with errors that allow for autocorrelation.",
            {"term": list(fit.adjusted), "estimate": adjusted[:, 0], "std_error": adjusted[:, 1]},
            show=bool(fit.adjusted),
        ),
        "correlation": Table(
            f"Correlations between the estimates, of at most {MAX_CORRELATED} terms.",
            {"term": names, **dict(zip(names, np.clip(root @ root.T, -1, 1), strict=True))},
            show=False,
        ),
    }


def _on_original_scale(model: Model, limits: views.Limits) -> Original | None:
    series, inverse = model.series, inverse_transform(model.series)
    if not inverse.steps or inverse.stepwise:
        return None

    def undone(values: Floats) -> Floats:
        for operation, parent in inverse.steps:
            values = operation.undo(Normal.exact(values), series.axis, parent).centre
        return values

    name, unit = inverse.observed.name, inverse.observed.unit
    observed = series.detached(undone(series.values), name=name, unit=unit)
    ends = undone(limits[0]), undone(limits[1])
    back = Model(observed, model.label, undone(model.fitted))
    return back, (np.minimum(*ends), np.maximum(*ends))


def _fit_figure(model: HarmonicCurve, limits: views.Limits, confidence: float) -> Figure:
    """On uneven times, a line through the fitted values would cut across whole cycles."""
    axis, periods = model.series.axis, model.regression.terms.periods
    figure = views.fit_figure(model, limits, confidence)
    if axis.regular:
        return figure
    layers: list[Layer] = [Points(axis.times, model.fitted, "Fitted", "model")]
    turns = (axis.t[-1] - axis.t[0]) / periods.min(initial=np.inf)
    if turns <= MAX_POINTS / 16 and not model.covariates:
        when = axis.at(axis.time_at(np.linspace(axis.t[0], axis.t[-1], MAX_POINTS), axis.origin))
        curve, label = model.predict(when), f"{words.percent(confidence)} prediction interval"
        layers = [
            Line(when.times, curve.centre, "Fitted", "model"),
            Band(when.times, *curve.limits(confidence), label),
        ]
    return replace(figure, panels=[views.time_panel(model.series, *layers), *figure.panels[1:]])


def _further_figures(
    fit: HarmonicRegression, found: Sinusoids, original: Original | None, confidence: float
) -> Iterator[Figure]:
    model, series = fit.value, fit.value.series
    weighted = "Residual" if series.errors is None else "Residual over its error"
    normality = [probability_panel(fit.residuals, weighted, series.label)]
    if original is not None:
        back, left = original[0].series, original[0].series.values - original[0].fitted
        yield replace(views.fit_figure(*original, confidence), name="fit_original")
        normality.append(probability_panel(left, "Residual", back.label))
    if len(found.periods):
        yield sinusoids_figure(series, found.largest_first())
        yield folded_figure(series, found.largest_first(), series.values - model.fitted)
    caption = (
        "A normal probability plot of the residuals. The tests and intervals assume normal errors, "
        "whose dots lie along the line. A bend suggests a transform; stray ends are outliers."
    )
    yield Figure("normality", caption, normality, columns=len(normality))

"""The findings, warnings, notes and methods of a harmonic fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.harmonic import arma_errors
from epicycle.methods.harmonic import regression as harmonic
from epicycle.stage import words
from epicycle.stages.common.plots import period_list, rough_time
from epicycle.stages.common.text import per_time
from epicycle.stages.harmonic_fit.fit import Fit, arma_name
from epicycle.stages.harmonic_fit.tables import Summary

MAIN_CYCLES = 3
MAX_INFLATION = 5
"""Two waves inflate each other's variance so much when they drift a quarter turn apart in all."""
MAX_CORRELATION = 0.95


def findings(summary: Summary) -> Iterator[str]:
    series, found = summary.fit.model.series, summary.waves
    axis, trend = series.axis, summary.fit.terms.trend
    if len(found.periods):
        one = len(found.periods) == 1 and not trend
        yield (
            f"{'A wave' if len(found.periods) == 1 else 'Waves'} of "
            f"{period_list(axis, found.periods)}{' and a straight line' if trend else ''} "
            f"explain{'s' if one else ''} {words.percent(max(summary.r2, 0))} of the variance of "
            f"{series.name} (R² = {summary.r2:.3f})."
        )
        yield _main_cycles(summary)
    elif trend:
        yield (
            f"There is no cycle to fit, so the model of {series.name} is a straight line "
            f"(R² = {summary.r2:.3f})."
        )
    else:
        mean = words.number(summary.estimates[0], series.unit, error=summary.std_errors[0])
        yield f"There is no cycle to fit, so the model of {series.name} is its mean, {mean}."
    if trend:
        slope = words.number(summary.estimates[1], series.unit, error=summary.std_errors[1])
        yield f"The line changes by {slope} {per_time(axis)}."


def _main_cycles(summary: Summary) -> str:
    series, found = summary.fit.model.series, summary.waves
    axis, errors = series.axis, summary.period_errors
    peaks = summary.peaks_after(axis.times[-1])
    parts = [
        f"{axis.say(found.periods[row], errors[row])}, amplitude "
        f"{words.number(found.amplitudes[row], series.unit)}, next peak around "
        f"{axis.label(rough_time(axis, peaks[row], found.periods[row]))}"
        for row in np.argsort(-found.amplitudes, kind="stable")[:MAIN_CYCLES]
    ]
    which = "cycle" if len(parts) == 1 else "cycles, largest first"
    return f"The {'main ' if len(found.periods) > len(parts) else ''}{which}: {'; '.join(parts)}."


def warnings(summary: Summary, held: Floats, errors_asked: bool) -> Iterator[str]:
    fit = summary.fit
    axis = fit.model.series.axis
    yield from _collinearity(summary)
    if held.size:
        yield (
            f"Not refined, and kept as given: {period_list(axis, held)}. The fit drifts to a "
            "period beyond the record or too short for the sampling, so there may be no cycle "
            "there. Try another starting period, or trend: true."
        )
    residuals = fit.residuals
    if errors_asked or fit.noiseless or len(residuals) < 20:
        return
    lag_one = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    if lag_one > max(0.3, 3 / np.sqrt(len(residuals))):
        yield (
            f"Neighbouring residuals are correlated ({lag_one:.2f}), so the p-values and standard "
            "errors are too small." + (" errors: auto allows for this." if axis.regular else "")
        )


def _collinearity(summary: Summary) -> Iterator[str]:
    fit, terms = summary.fit, summary.fit.terms
    axis, data, plain = fit.model.series.axis, fit.data, fit.solution
    if fit.model.arma or fit.model.regression.free.any():
        _, plain = harmonic.fit(data, terms, np.zeros(len(terms.periods), dtype=bool))
    remedy = "Drop some of them, raise neighbors in the search, or use detect_cycles."
    if plain.rank < len(terms):
        yield (
            f"The fit is singular, and unfit for forecasting: {len(terms) - plain.rank} of its "
            f"{len(terms)} terms repeat the others, because periods are nearly equal or aliases of "
            f"each other. Their amplitudes and standard errors mean nothing. {remedy}"
        )
        return
    weight = len(data.t) if data.weights is None else float(np.sum(data.weights**2))
    collinear = terms.periods[harmonic.variance_inflation(terms, plain, weight) > MAX_INFLATION]
    first, second, correlation = _most_correlated(summary)
    pair = f"The estimates of {first} and {second} are correlated at {correlation:.3f}"
    high = abs(correlation) > MAX_CORRELATION
    if len(collinear) > 1:
        yield (
            f"The fit is unfit for forecasting: the record cannot tell apart the waves of "
            f"{period_list(axis, np.sort(collinear))}. Near-equal periods cancel inside the record "
            f"and can explode outside it. {f'{pair}. ' if high else ''}{remedy}"
        )
    elif len(collinear):
        yield (
            f"The observed times hardly determine the wave of {axis.say(collinear[0])}, so its "
            "amplitude is unsure and forecasts may be wild. Drop it, or add data from other parts "
            "of its cycle."
        )
    elif high:
        yield (
            f"{pair}, beyond {MAX_CORRELATION}, so neither is precise on its own. An origin near "
            "the data, or fewer terms, may part them."
        )


def _most_correlated(summary: Summary) -> tuple[str, str, float]:
    matrix = np.triu(summary.correlation, 1)
    # A distant origin alone ties the intercept to the slope, and that harms nothing.
    matrix[0, 1 : summary.fit.terms.leading] = 0
    row, column = np.unravel_index(np.argmax(np.abs(matrix)), matrix.shape)
    return summary.names[row], summary.names[column], float(matrix[row, column])


def notes(summary: Summary, searched: bool, errors_asked: bool) -> Iterator[str]:
    fit, series, arma = summary.fit, summary.fit.model.series, summary.fit.model.arma
    axis = series.axis
    equation = summary.equation if len(fit.terms) < 50 else "the result named equation"
    yield (
        f"With t in {axis.unit.plural} since {axis.label(summary.waves.origin)}, the curve is "
        f"{equation}. It rests on {words.count(series.n, 'value')}"
        + (f"; {series.n_missing:,} more are missing." if series.n_missing else ".")
    )
    if searched and len(fit.terms.periods):
        yield (
            "These periods were chosen because they fit this series. The p-values here take them "
            "as known in advance, so they do not show that a cycle is real."
        )
    if not fit.terms.kept.all():
        lone = period_list(axis, fit.terms.periods[~fit.terms.kept.all(axis=1)])
        yield (
            f"At {lone} the observations meet only two opposite points of the wave, so it has one "
            "term and a fixed period. Its amplitude is the least that the data allow."
        )
    if arma is not None:
        named = [("ar", arma.ar), ("ma", arma.ma)]
        values = (f"{name}{k} = {b:.3f}" for name, each in named for k, b in enumerate(each, 1))
        part = ""
        if series.n > arma_errors.MAX_ROWS:
            part = f", estimated on the last {arma_errors.MAX_ROWS:,} values"
        yield (
            f"The errors are {arma_name(arma)}: {words.listing(values)}{part}. The tests allow for "
            "them and forecasts use them; R² and the fitted values are those of the curve alone."
        )
    elif errors_asked:
        yield "The errors are taken as independent: no ARMA terms were needed."


def method(fit: Fit) -> str:
    regression, arma = fit.model.regression, fit.model.arma
    how = "least squares" if fit.data.weights is None else "least squares weighted by the errors"
    if arma is not None:
        how = f"generalised {how}, with {arma_name(arma)} errors estimated by maximum likelihood"
    level = "A linear trend" if fit.terms.trend else "An intercept"
    if not len(fit.terms.periods):
        return f"{level} was fitted by {how}."
    text = (
        f"{level} and {words.count(len(fit.terms.periods), 'sinusoid')} were fitted jointly by "
        f"{how} (Bloomfield 2000)."
    )
    if regression.free.any():
        text += (
            f" Nonlinear least squares (Marquardt 1963) refined "
            f"{words.count(int(regression.free.sum()), 'period')}."
        )
    return text


def references(fit: Fit) -> list[str]:
    works = [
        "Bloomfield, P. (2000). Fourier Analysis of Time Series: An Introduction, 2nd edition. "
        "Wiley.",
        "Marquardt, D. W. (1963). An algorithm for least-squares estimation of nonlinear "
        "parameters. Journal of the Society for Industrial and Applied Mathematics 11, 431-441.",
    ]
    return works[: bool(len(fit.terms.periods)) + bool(fit.model.regression.free.any())]

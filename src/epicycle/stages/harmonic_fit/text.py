"""The findings, warnings, notes and methods of a harmonic fit."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Floats, Time
from epicycle.methods.harmonic import arma_errors
from epicycle.series.units import Unit
from epicycle.stage import Axis, words
from epicycle.stages.common.covariates import covariate_findings, covariate_notes
from epicycle.stages.common.plots import period_list, rough_time
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.text import change, lengths, when
from epicycle.stages.common.unobserved import unobserved_warnings
from epicycle.stages.harmonic_fit.fit import Fit
from epicycle.stages.harmonic_fit.tables import Summary

MAIN_CYCLES = 3
MAX_CORRELATION = 0.95


def findings(summary: Summary) -> Iterator[str]:
    model, found, trend = summary.fit.model, summary.waves, summary.fit.terms.trend
    series, axis = model.series, model.series.axis
    if len(found.periods) or model.covariates:
        rough = summary.drifting.any()
        periods = lengths(axis, found.periods, 3) if rough else period_list(axis, found.periods)
        parts = [f"{'A wave' if len(found.periods) == 1 else 'Waves'} of {periods}"]
        parts = parts[: len(found.periods)] + ["a straight line"] * trend
        parts += [each.series.name for each in model.covariates]
        subject = (
            words.listing(parts)
            if len(found.periods)
            else f"A regression on {words.listing(parts)}"
        )
        one = not len(found.periods) or len(found.periods) == len(parts) == 1
        yield (
            f"{subject} explain{'s' * one} {words.percent(max(summary.r2, 0))} of the variance of "
            f"{series.name} (R² = {summary.r2:.3f})."
        )
        effects = model.regression.effects, summary.effect_errors
        yield from covariate_findings(series, model.covariates, *effects)
        if len(found.periods) and not summary.fit.singular:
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
        yield f"The line {change(axis, summary.estimates[1], series.unit, summary.std_errors[1])}."


def _main_cycles(summary: Summary) -> str:
    series, found = summary.fit.model.series, summary.waves
    axis, errors, parts = series.axis, summary.period_errors, []
    # Ages run into the past, so the first peak after the first row is the latest.
    peaks = summary.peaks_after(axis.times[0 if axis.ages else -1])
    rows = [
        row for row in np.argsort(-found.amplitudes, kind="stable") if not summary.overtones[row]
    ]
    for row in rows[:MAIN_CYCLES]:
        period, size = found.periods[row], amplitude(series, found.amplitudes[row])
        if summary.drifting[row]:
            parts.append(f"about {axis.say(period, digits=2)} and drifting, amplitude {size}")
        else:
            peak = (
                f"{'latest' if axis.ages else 'next'} peak around {_peak(axis, peaks[row], period)}"
            )
            parts.append(f"{axis.say(period, errors[row])}, amplitude {size}, {peak}")
    which = "cycle" if len(parts) == 1 else "cycles, largest first"
    return f"The {'main ' if len(rows) > len(parts) else ''}{which}: {'; '.join(parts)}."


def _peak(axis: Axis, time: Time, period: float) -> str:
    """Date a peak no more finely than about a tenth of its period."""
    if not axis.dated:
        return when(axis, round(float(time), 1 - math.floor(math.log10(period / 0.8))))
    time = rough_time(axis, time, period)
    for unit, name in (("Y", "year"), ("M", "month"), ("D", "day")):
        if period >= 8 * axis.unit.convert(1.0, Unit(name)):
            return str(np.array([time]).astype(f"datetime64[{unit}]")[0])[: len(axis.label(time))]
    return axis.label(time)


def warnings(summary: Summary, held: Floats, errors_asked: bool) -> Iterator[str]:
    fit = summary.fit
    axis = fit.model.series.axis
    yield from _collinearity(summary)
    yield from unobserved_warnings(fit.model.series, fit.model.unobserved)
    if (drifting := summary.waves.periods[summary.drifting & ~summary.overtones]).size:
        yield (
            f"The cycle of about {axis.say(drifting[0], digits=2)} drifts in phase, and a fixed "
            "wave does not. So the fit understates its amplitude and cannot date its peaks. To "
            "forecast it, use kalman (method: stationary) with these cycles."
        )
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
    fit, axis, collinear = summary.fit, summary.fit.model.series.axis, summary.fit.inflated
    cause = "periods are nearly equal or aliases of each other"
    remedy = "Drop some of them, raise neighbors in the search, or use detect_cycles."
    if fit.model.unobserved:
        cause, remedy = "part of the season is never observed", "Fit fewer harmonics of the season."
    if fit.singular:
        yield (
            f"The fit is singular, and unfit for forecasting: {fit.singular} of its "
            f"{len(fit.model.regression.coefficients)} terms repeat the others, because {cause}"
            f"{', or a covariate repeats a wave or the line' * bool(fit.model.covariates)}. Their "
            f"amplitudes and standard errors mean nothing. {remedy}"
        )
        return
    first, second, correlation = _most_correlated(summary)
    pair = f"The estimates of {first} and {second} are correlated at {correlation:.3f}"
    high = abs(correlation) > MAX_CORRELATION
    if len(collinear) > 1:
        yield (
            f"The fit is unfit for forecasting: the record cannot tell apart the waves of "
            f"{period_list(axis, np.sort(collinear))}. Such waves cancel at the "
            f"observed times and can grow large at others. {f'{pair}. ' if high else ''}{remedy}"
        )
    elif len(collinear):
        yield (
            f"The observed times hardly determine the wave of {axis.say(collinear[0])}, so its "
            "amplitude is uncertain and forecasts are unreliable. Drop it, or add data from other "
            "parts of its cycle."
        )
    elif high:
        yield (
            f"{pair}, beyond {MAX_CORRELATION}, so neither is precise on its own. An origin near "
            "the data, or fewer terms, may separate them."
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
    equation = summary.equation(4) if len(fit.terms) < 14 else "given in full in results.json"
    yield (
        f"With t in {axis.unit.plural} {'before' if axis.ages else 'since'} "
        f"{when(axis, summary.waves.origin)}, the curve is "
        f"{equation}. It rests on {words.count(len(fit.data.t), 'value')}"
        + (f"; {series.n_missing:,} more are missing." if series.n_missing else ".")
    )
    yield from covariate_notes(series, fit.model.covariates, len(fit.data.t))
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
            f"The errors are {arma.label}: {words.listing(values)}{part}. The tests allow for "
            "them and forecasts use them; R² and the fitted values are those of the curve alone."
        )
    elif errors_asked:
        yield "The errors are taken as independent: no ARMA terms were needed."


def method(fit: Fit) -> str:
    regression, arma = fit.model.regression, fit.model.arma
    how = "least squares" if fit.data.weights is None else "least squares weighted by the errors"
    if arma is not None:
        how = f"generalised {how}, with {arma.label} errors estimated by maximum likelihood"
    level = "A linear trend" if fit.terms.trend else "An intercept"
    counts = {"sinusoid": len(fit.terms.periods), "covariate term": len(regression.effects)}
    parts = [words.count(count, noun) for noun, count in counts.items() if count]
    if not parts:
        return f"{level} was fitted by {how}."
    cited = " (Bloomfield 2000)" if len(fit.terms.periods) else ""
    text = f"{words.listing([level, *parts])} were fitted jointly by {how}{cited}."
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

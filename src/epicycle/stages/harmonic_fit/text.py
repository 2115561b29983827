"""The findings, warnings, notes and methods of a harmonic fit."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Flags, Floats, Time, Times
from epicycle.methods.harmonic import arma_errors
from epicycle.methods.harmonic.waves import next_peak
from epicycle.series.units import Unit
from epicycle.stage import Axis, Table, words
from epicycle.stages.common.covariates import term_names
from epicycle.stages.common.model_text import covariate_findings, covariate_notes
from epicycle.stages.common.periods import rough_time
from epicycle.stages.common.plots import Waves, period_list
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.text import change, lengths, unobserved_warnings, when
from epicycle.stages.harmonic_fit.fit import HarmonicRegression
from epicycle.stages.harmonic_fit.stage import HarmonicFit

MAIN_CYCLES = 3
MAX_CORRELATION = 0.95


def findings(fit: HarmonicRegression, found: Waves, period_errors: Floats) -> Iterator[str]:
    model, trend, count = fit.value, fit.terms.trend, len(found.periods)
    series, axis = model.series, model.series.axis
    values, errors = fit.estimates.values, fit.estimates.std_errors
    if count or model.covariates:
        parts = ["a straight line"] * trend + [each.series.name for each in model.covariates]
        subject = f"A regression on {words.listing(parts)}"
        if count:
            rough = _kinds(fit)[0].any()
            periods = lengths(axis, found.periods, 3) if rough else period_list(axis, found.periods)
            noun = "A sinusoid" if count == 1 else "Sinusoids"
            subject = words.listing([f"{noun} of {periods}", *parts])
        one = count == 0 or (count == 1 and not parts)
        yield (
            f"{subject} explain{'s' * one} {words.percent(max(fit.r2, 0))} of the variance of "
            f"{series.name} (R² = {fit.r2:.3f})."
        )
        rows = np.isin(fit.estimates.names, term_names(model.covariates))
        yield from covariate_findings(series, model.covariates, values[rows], errors[rows])
        if count and not fit.singular:
            yield _main_cycles(fit, found, period_errors)
    elif trend:
        yield (
            f"There is no cycle to fit, so the model of {series.name} is a straight line "
            f"(R² = {fit.r2:.3f})."
        )
    else:
        mean = words.number(values[0], series.unit, error=errors[0])
        yield f"There is no cycle to fit, so the model of {series.name} is its mean, {mean}."
    if trend:
        yield f"The line {change(axis, values[1], series.unit, errors[1])}."


def _kinds(fit: HarmonicRegression) -> tuple[Flags, Flags]:
    """Mark the periods that a search found to drift, and those that are harmonics of another."""
    drifting, harmonic = np.zeros((2, len(fit.terms.periods)), dtype=bool)
    if fit.cycles is not None:
        for row in range(min(len(fit.cycles.periods), len(drifting))):
            drifting[row] = fit.cycles.kind(row) == "drifting"
            harmonic[row] = fit.cycles.fundamental(row) != row
    return drifting, harmonic


def peaks_after(axis: Axis, found: Waves, time: Time, slack: float = 0.0) -> Times:
    """Return the time of each sinusoid's first crest later than `slack` before `time`."""
    after = axis.since(found.origin, np.array([time]))[0] - slack
    return axis.time_at(next_peak(found.periods, found.lags, after), found.origin)


def _main_cycles(fit: HarmonicRegression, found: Waves, errors: Floats) -> str:
    series, axis, (drifting, harmonic) = fit.value.series, fit.value.series.axis, _kinds(fit)
    # Ages run into the past, so the first peak after the first row is the latest.
    peaks, parts = peaks_after(axis, found, axis.times[0 if axis.ages else -1]), []
    rows = [row for row in np.argsort(-found.amplitudes, kind="stable") if not harmonic[row]]
    for row in rows[:MAIN_CYCLES]:
        period, size = found.periods[row], amplitude(series, found.amplitudes[row])
        if drifting[row]:
            parts.append(f"about {axis.say(period, digits=2)} and drifting, amplitude {size}")
        else:
            length, date = axis.say(period, errors[row]), _peak(axis, peaks[row], period)
            peak = "latest peak" if axis.ages else "next peak"
            parts.append(f"{length}, amplitude {size}, {peak} around {date}")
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


def warnings(stage: HarmonicFit, fit: HarmonicRegression, correlations: Table) -> Iterator[str]:
    axis, (drifts, harmonic) = fit.value.series.axis, _kinds(fit)
    yield from _collinearity(fit, correlations)
    yield from unobserved_warnings(fit.value.series, fit.value.unobserved)
    if (drifting := fit.terms.periods[drifts & ~harmonic]).size:
        yield (
            f"The cycle of about {axis.say(drifting[0], digits=2)} drifts in phase, and a fixed "
            "sinusoid does not. So the fit understates its amplitude and cannot date its peaks. To "
            "forecast it, use kalman (method: stationary) with these cycles."
        )
    if fit.held.size:
        yield (
            f"Not refined, and kept as given: {period_list(axis, fit.held)}. The fit drifts to a "
            "period beyond the record or too short for the sampling, so there may be no cycle "
            "there. Try another starting period, or trend: true."
        )
    residuals, noiseless = fit.residuals, fit.solution.rss <= 1e-12 * fit.solution.tss
    if stage.errors is not None or noiseless or len(residuals) < 20:
        return
    lag_one = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    if lag_one > max(0.3, 3 / np.sqrt(len(residuals))):
        yield (
            f"Neighbouring residuals are correlated ({lag_one:.2f}), so the p-values and standard "
            "errors are too small." + (" errors: auto allows for this." if axis.regular else "")
        )


def _collinearity(fit: HarmonicRegression, correlations: Table) -> Iterator[str]:
    axis, collinear = fit.value.series.axis, fit.inflated
    cause = "periods are nearly equal or aliases of each other"
    remedy = "Drop some of them, raise neighbors in the search, or use detect_cycles."
    if fit.value.unobserved:
        cause, remedy = "part of the season is never observed", "Fit fewer harmonics of the season."
    if fit.singular:
        yield (
            f"The fit is singular, and unfit for forecasting: {fit.singular} of its "
            f"{len(fit.value.regression.coefficients)} terms repeat the others, because {cause}"
            f"{', or a covariate repeats a sinusoid or the line' * bool(fit.value.covariates)}. "
            f"Their amplitudes and standard errors mean nothing. {remedy}"
        )
        return
    first, second, correlation = _most_correlated(correlations, fit.terms.leading)
    pair = f"The estimates of {first} and {second} are correlated at {correlation:.3f}"
    high = abs(correlation) > MAX_CORRELATION
    if len(collinear) > 1:
        yield (
            f"The fit is unfit for forecasting: the record cannot tell apart the sinusoids of "
            f"{period_list(axis, np.sort(collinear))}. Such sinusoids cancel at the "
            f"observed times and can grow large at others. {f'{pair}. ' if high else ''}{remedy}"
        )
    elif len(collinear):
        yield (
            f"The observed times hardly determine the sinusoid of {axis.say(collinear[0])}, so its "
            "amplitude is uncertain and forecasts are unreliable. Drop it, or add data from other "
            "parts of its cycle."
        )
    elif high:
        yield (
            f"{pair}, beyond {MAX_CORRELATION}, so neither is precise on its own. An origin near "
            "the data, or fewer terms, may separate them."
        )


def _most_correlated(table: Table, leading: int) -> tuple[str, str, float]:
    names = table["term"].tolist()
    matrix = np.triu([table[name] for name in names], 1)
    # A distant origin alone ties the intercept to the slope, and that harms nothing.
    matrix[0, 1:leading] = 0
    row, column = np.unravel_index(np.argmax(np.abs(matrix)), matrix.shape)
    return names[row], names[column], float(matrix[row, column])


def notes(stage: HarmonicFit, fit: HarmonicRegression) -> Iterator[str]:
    series, axis, arma = fit.value.series, fit.value.series.axis, fit.value.arma
    equation = fit.equation(4) if len(fit.terms) < 14 else "given in full in results.json"
    yield (
        f"With t in {axis.unit.plural} {'before' if axis.ages else 'since'} "
        f"{when(axis, fit.origin)}, the curve is "
        f"{equation}. It rests on {words.count(fit.solution.n, 'value')}"
        + (f"; {series.n_missing:,} more are missing." if series.n_missing else ".")
    )
    yield from covariate_notes(series, fit.value.covariates, fit.solution.n)
    if fit.cycles is not None and len(fit.terms.periods):
        yield (
            "These periods were chosen because they fit this series. The p-values here take them "
            "as known in advance, so they do not show that a cycle is real."
        )
    if not fit.terms.kept.all():
        lone = period_list(axis, fit.terms.periods[~fit.terms.kept.all(axis=1)])
        yield (
            f"At {lone} the observations meet only two opposite points of the sinusoid, so it has "
            "one term and a fixed period. Its amplitude is the least that the data allow."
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
    elif stage.errors is not None:
        yield "The errors are taken as independent: no ARMA terms were needed."


def method(fit: HarmonicRegression) -> str:
    regression, arma = fit.value.regression, fit.value.arma
    how = "least squares" + " weighted by the errors" * (fit.value.series.errors is not None)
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


def references(fit: HarmonicRegression) -> list[str]:
    works = [
        "Bloomfield, P. (2000). Fourier Analysis of Time Series: An Introduction, 2nd edition. "
        "Wiley.",
        "Marquardt, D. W. (1963). An algorithm for least-squares estimation of nonlinear "
        "parameters. Journal of the Society for Industrial and Applied Mathematics 11, 431-441.",
    ]
    return works[: bool(len(fit.terms.periods)) + bool(fit.value.regression.free.any())]

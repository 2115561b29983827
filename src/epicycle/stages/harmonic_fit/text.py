"""The findings, warnings, notes and methods of a harmonic fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Flags, Floats, Time, Times
from epicycle.methods.harmonic import arma_errors
from epicycle.methods.harmonic.sinusoids import next_peak
from epicycle.series.rounding import decimals_for
from epicycle.series.units import Unit
from epicycle.stage import Axis, Table, words
from epicycle.stages.common.covariates import term_names
from epicycle.stages.common.model_text import covariate_findings, covariate_notes
from epicycle.stages.common.periods import rough_time
from epicycle.stages.common.plots import Sinusoids, period_list
from epicycle.stages.common.regression import NOISE_METHOD
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.text import change, unobserved_warnings, when
from epicycle.stages.harmonic_fit.fit import HarmonicRegression
from epicycle.stages.harmonic_fit.stage import HarmonicFit

BLOOMFIELD = (
    "Bloomfield, P. (2000). Fourier Analysis of Time Series: An Introduction, 2nd edition. Wiley."
)
MARQUARDT = (
    "Marquardt, D. W. (1963). An algorithm for least-squares estimation of nonlinear parameters. "
    "Journal of the Society for Industrial and Applied Mathematics 11, 431-441."
)
MAIN_CYCLES = 3
MAX_CORRELATION = 0.95


def findings(fit: HarmonicRegression, found: Sinusoids) -> Iterator[str]:
    model, trend, count = fit.value, fit.terms.trend, len(found.periods)
    series, axis = model.series, model.series.axis
    # In order: the slope or the mean, the covariates' lags, the refined periods.
    values, errors = np.reshape(list(fit.adjusted.values()), (-1, 2)).T
    if count or model.covariates:
        rough = _kinds(fit)[0].any()
        periods = period_list(axis, found.periods, digits=3 if rough else None)
        parts = [f"{'a sinusoid' if count == 1 else 'sinusoids'} of {periods}"] * bool(count)
        parts += ["a straight line"] * trend + [each.series.name for each in model.covariates]
        yield (
            f"A regression on {words.listing(parts)} explains {words.percent(max(fit.r2, 0))} of "
            f"the variance of {series.name} (R² = {fit.r2:.3f}){_verdict(fit) if count else '.'}"
        )
        rows = np.isin(list(fit.adjusted), term_names(model.covariates))
        yield from covariate_findings(series, model.covariates, values[rows], errors[rows])
        if count and not fit.singular:
            period_errors, free = np.full(count, np.nan), model.regression.free
            period_errors[free] = errors[len(errors) - free.sum() :]
            yield _main_cycles(fit, found, period_errors)
    else:
        mean = words.number(values[0], series.unit, error=errors[0])
        what = f"a straight line (R² = {fit.r2:.3f})" if trend else f"its mean, {mean}"
        yield f"There is no cycle to fit, so the model of {series.name} is {what}."
    if trend:
        yield f"The line {change(axis, values[0], series.unit, errors[0])}."


def _verdict(fit: HarmonicRegression) -> str:
    """Say so if noise could have given the fit. A calibrated search has made its own test."""
    if not fit.p_value >= 0.05 or (fit.cycles is not None and fit.cycles.calibrated):
        return "."
    search = " and for the search" * bool(fit.value.candidates.searched.any())
    chance = words.probability(fit.p_value)
    return f", but that may be chance ({chance}, allowing for autocorrelation{search})."


def _kinds(fit: HarmonicRegression) -> tuple[Flags, Flags]:
    """Mark the periods that a search found to drift, and those that are harmonics of another."""
    drifting, harmonic = np.zeros((2, len(fit.terms.periods)), dtype=bool)
    if fit.cycles is not None:
        for row in range(min(len(fit.cycles.periods), len(drifting))):
            drifting[row] = fit.cycles.kind(row) == "drifting"
            harmonic[row] = fit.cycles.fundamental(row) != row
    return drifting, harmonic


def first_peaks(axis: Axis, found: Sinusoids) -> Times:
    """Return the true time of each sinusoid's first crest in the record."""
    to_middle = axis.since(axis.times[0], axis.centred(axis.times[:1]))[0]
    return _peaks_after(axis, found, axis.times[0], -to_middle - 1e-6 * axis.spacing)


def _peaks_after(axis: Axis, found: Sinusoids, time: Time, wait: float) -> Times:
    after = axis.since(found.origin, np.array([time]))[0] + wait
    return axis.centred(axis.time_at(next_peak(found.periods, found.lags, after), found.origin))


def _main_cycles(fit: HarmonicRegression, found: Sinusoids, errors: Floats) -> str:
    series, axis, (drifting, harmonic) = fit.value.series, fit.value.series.axis, _kinds(fit)
    # Ages run into the past, so their first peak is the latest. A peak within half a step of the
    # last value is that value's, and not the next.
    peaks, parts = first_peaks(axis, found), []
    if not axis.ages:
        peaks = _peaks_after(axis, found, axis.times[-1], (axis.step or 0) / 2)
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
    """Date a peak no more finely than about a tenth of its period, or than the sampling."""
    if not axis.dated:
        return when(axis, round(float(time), decimals_for(period / 0.8, 2)))
    for unit, name in (("Y", "year"), ("M", "month"), ("D", "day")):
        length = axis.unit.convert(1.0, Unit(name))
        if period >= 8 * length or (axis.step or 0) >= 0.99 * length:
            return str(np.array([time]).astype(f"datetime64[{unit}]")[0])
    return axis.label(rough_time(axis, time, period))


def warnings(fit: HarmonicRegression, correlations: Table) -> Iterator[str]:
    axis = fit.value.series.axis
    yield from _collinearity(fit, correlations)
    yield from unobserved_warnings(fit.value.series, fit.value.unobserved)
    if fit.held.size:
        yield (
            f"Not refined, and kept as given: {period_list(axis, fit.held)}. The fit drifts to a "
            "period beyond the record or too short for the sampling, so there may be no cycle "
            "there. Try another starting period, or trend: true."
        )


def _collinearity(fit: HarmonicRegression, correlations: Table) -> Iterator[str]:
    axis, collinear = fit.value.series.axis, fit.inflated
    cause = "periods are nearly equal or aliases of each other"
    remedy = "Drop some of them, raise neighbors in the search, or use detect_cycles."
    if fit.value.unobserved:
        cause, remedy = "part of the season is never observed", "Fit fewer harmonics of the season."
    if fit.singular:
        yield (
            f"The fit is singular: {fit.singular} of its "
            f"{len(fit.value.regression.coefficients)} terms repeat the others, because {cause}"
            f"{', or a covariate repeats a sinusoid or the line' * bool(fit.value.covariates)}. "
            f"Their amplitudes and standard errors mean nothing. {remedy}"
        )
        return
    if len(collinear) > 1:
        yield (
            f"The record cannot tell apart the sinusoids of "
            f"{period_list(axis, np.sort(collinear))}. They partly cancel, so do not quote their "
            f"amplitudes or peaks. {remedy}"
        )
    elif len(collinear):
        yield (
            f"The observed times hardly determine the sinusoid of {axis.say(collinear[0])}, so its "
            "amplitude is uncertain. Drop it, or add data from other parts of its cycle."
        )
    names = correlations["term"].tolist()
    matrix = np.triu([correlations[name] for name in names], 1)
    # A distant origin alone ties the intercept to the slope, and that harms nothing.
    matrix[0, 1 : fit.terms.leading] = 0
    row, column = np.unravel_index(np.argmax(np.abs(matrix)), matrix.shape)
    if abs(matrix[row, column]) > MAX_CORRELATION:
        yield (
            f"The estimates of {names[row]} and {names[column]} are correlated at "
            f"{matrix[row, column]:.3f}, beyond {MAX_CORRELATION}, so neither is precise on its "
            "own. An origin near the data, or fewer terms, may separate them."
        )


def notes(stage: HarmonicFit, fit: HarmonicRegression) -> Iterator[str]:
    series, axis, arma = fit.value.series, fit.value.series.axis, fit.value.arma
    equation = fit.equation(4) if len(fit.terms) < 14 else "given in full in results.json"
    missing = f"; {series.n_missing:,} more are missing" * bool(series.n_missing)
    yield (
        f"With t in {axis.unit.plural} {'before' if axis.ages else 'since'} "
        f"{when(axis, fit.origin)}, the curve is {equation}. It rests on "
        f"{words.count(fit.solution.n, 'value')}{missing}."
    )
    yield from covariate_notes(series, fit.value.covariates, fit.solution.n)
    drifts, harmonic = _kinds(fit)
    if (drifting := fit.terms.periods[drifts & ~harmonic]).size:
        yield (
            f"The cycle of about {axis.say(drifting[0], digits=2)} drifts in phase, and a fixed "
            "sinusoid does not. So the fit understates its amplitude and cannot date its peaks."
        )
    if fit.value.candidates.doubtful.any():
        yield (
            "These periods were chosen because they fit this series. A calibrated forecast "
            "continues only those that keep time better than chance, and lets the rest fade."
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
        most = arma_errors.MAX_ROWS
        part = f", estimated on the last {most:,} values" * (series.n > most)
        yield (
            f"The errors are {arma.label}: {words.listing(values)}{part}. The tests allow for "
            "them and forecasts use them; R² and the fitted values are those of the curve alone."
        )
    elif stage.errors is not None:
        yield "The errors are taken as independent: no ARMA terms were needed."


def method(fit: HarmonicRegression) -> tuple[str, list[str]]:
    """Say how the fit was made, and list the works that this cites."""
    regression, arma, count = fit.value.regression, fit.value.arma, len(fit.terms.periods)
    how = "least squares" + " weighted by the errors" * (fit.value.series.errors is not None)
    if arma is not None:
        how = f"generalised {how}, with {arma.label} errors estimated by maximum likelihood"
    counts = {"sinusoid": count, "covariate term": len(regression.effects)}
    parts = ["a linear trend" if fit.terms.trend else "an intercept"]
    parts += [words.count(count, noun) for noun, count in counts.items() if count]
    text = f"The series was regressed on {words.listing(parts)} by {how}"
    tested = f" It was tested {NOISE_METHOD}."
    if not count:
        return f"{text}.{tested}", []
    if not regression.free.any():
        return f"{text} (Bloomfield 2000).{tested}", [BLOOMFIELD]
    refined = f"refined {words.count(int(regression.free.sum()), 'period')}"
    text += f" (Bloomfield 2000). Nonlinear least squares (Marquardt 1963) {refined}.{tested}"
    return text, [BLOOMFIELD, MARQUARDT]

"""The tables, figures and sentences of a mixed Fourier fit."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from epicycle.methods.least_squares import blocks, t_tests
from epicycle.stage import Figure, Line, Output, Panel, Points, Rule, Table, views, words
from epicycle.stage.figures import MAX_POINTS, Layer
from epicycle.stages.common.text import change, unobserved_warnings, when
from epicycle.stages.mixed_fourier.stage import MixedCurve, MixedFit, MixedFourier

PAPER = (
    "Ekpenyong, E. J. (2008). Pseudo-additive (mixed) Fourier series model of time series. Asian "
    "Journal of Mathematics and Statistics 1, 63-68. doi:10.3923/ajms.2008.63.68"
)


def describe(stage: MixedFourier, fit: MixedFit) -> Output:
    model, product, full = fit.value, fit.value.product, fit.full
    terms = [f"{('cos', 'sin')[which]} {row + 1}" for row, which in np.argwhere(product.terms.kept)]
    parts = (model.series.axis[rows] for rows in blocks(len(model.series), len(terms)))
    intervals = tuple(np.hstack([model.predict(each).limits(stage.confidence) for each in parts]))
    ratio = "value / trend" + ("" if stage.as_published else " - 1")
    tests = t_tests(full.coefficients, full.std_errors, full.df, stage.confidence)
    return Output(
        tables={
            "coefficients": Table(
                f"The regression of {ratio} on every harmonic of the season, with "
                f"{words.percent(stage.confidence)} intervals. Estimates are shares of the trend. "
                "The tests assume independent errors.",
                {"term": terms, **tests, "kept": product.chosen},
            ),
            "anova": Table(
                f"Analysis of variance of {ratio}, about zero, for independent errors.",
                fit.anova.columns(),
            ),
            "fitted": views.fitted_table(model, intervals),
        },
        figures=[views.fit_figure(model, intervals, stage.confidence), _figure(model, fit.season)],
        findings=list(_findings(model, fit.season, fit.results(), stage.alpha)),
        warnings=list(_warnings(model, stage.as_published)),
        notes=list(_notes(model, terms, fit.season, stage.trend == "auto")),
        method="The mixed Fourier model (Ekpenyong 2008) was fitted: the ratio of the series to "
        f"its {'linear trend' if product.trend.free[1] else 'level'}"
        f"{'' if stage.as_published else ', less one,'} was regressed on "
        f"{words.count(len(product.terms.periods), 'harmonic')} of a season of {fit.season:g} steps"
        + (f", and terms with p < {stage.alpha:g} were kept." if stage.select != "all" else "."),
        references=[PAPER],
    )


def _findings(
    model: MixedCurve, steps: float, results: dict[str, float], alpha: float
) -> Iterator[str]:
    series, product, axis = model.series, model.product, model.series.axis
    trend, kept, r2 = product.trend, results["n_terms"], results["r2"]
    level = f"a level of {words.number(trend.intercept, series.unit, digits=4)}"
    if trend.slope:
        level = f"a trend that {change(axis, results['slope'], series.unit)}"
    length = axis.say(steps * axis.spacing)
    if not kept:
        yield f"No season of {length} stands out in {series.name}, so the model is {level}."
        return
    yield (
        f"A season of {length} ({kept} of {words.count(len(product.chosen), 'term')}) on {level} "
        f"explains {words.percent(max(r2, 0))} of the variance of {series.name} (R² = {r2:.3f}), "
        f"with a typical error of {words.number(results['rmse'], series.unit)}."
    )
    if results["p_value"] >= alpha:
        chance = words.probability(results["p_value"])
        yield f"That season may be chance ({chance}, allowing for autocorrelation)."
        return
    rows = np.arange(math.ceil(steps)) + (0 if axis.ages else len(series))
    factors, which = product.factors(rows + 1.0).round(9), "most recently" if axis.ages else "next"
    high, low = (
        f"{factors[row]:.2f} times the trend, {which} at {when(axis, axis.stepped(rows)[row])}"
        for row in (np.argmax(factors), np.argmin(factors))
    )
    yield f"The season's high is {high}; its low is {low}."


def _warnings(model: MixedCurve, as_published: bool) -> Iterator[str]:
    series = model.series
    yield from unobserved_warnings(series, model.unobserved)
    if as_published:
        yield (
            "as_published repeats the paper's slip: the 1 is not taken from the ratio, which "
            "inflates the error, so real terms fail their test. Use it only to check the paper."
        )
    if np.nanmin(series.values) < 0 < np.nanmax(series.values):
        yield (
            f"The values of {series.name} have both signs, so their ratio to the trend means "
            "little. harmonic_fit adds the season to the trend instead."
        )


def _notes(model: MixedCurve, terms: list[str], steps: float, tested: bool) -> Iterator[str]:
    series, product, trend = model.series, model.product, model.product.trend
    names = np.array(terms)[product.chosen]
    if len(names) < 50:
        pairs = zip(names, product.coefficients, strict=True)
        sums = "".join(f" {b:+.4g}*{name.replace(' ', '(')}*w*t)" for name, b in pairs)
        yield (
            f"The curve is ({trend.intercept:.5g} {trend.slope:+.5g}*t)*(1{sums}), where w = 2*pi/"
            f"{steps:g} and t counts steps from 1 at {series.axis.label(series.axis.times[0])}."
        )
    if tested and not trend.free[1]:
        yield (
            "The slope of a straight line through the series is not significant. That test counts "
            "the season as noise, so it can miss a real trend: trend: true keeps the line."
        )
    if series.errors is not None:
        yield "The method gives every value the same weight, whatever its measurement error."


def _figure(model: MixedCurve, steps: float) -> Figure:
    series, product = model.series, model.product
    rows = np.random.default_rng(0).permutation(np.flatnonzero(series.present))[:MAX_POINTS]
    grid = np.arange(1.0, math.ceil(steps) + 1)
    layers: list[Layer] = [
        Rule(y=1.0),
        Points(rows % steps + 1, series.values[rows] / product.trend.at(rows + 1.0), "Observed"),
        Line(grid, product.factors(grid), "Fitted", "model"),
    ]
    caption = (
        f"The season of {series.name}: every value over its trend, with all seasons laid over each "
        f"other. Step 1 is that of {series.axis.label(series.axis.times[0])}."
    )
    return Figure("seasons", caption, [Panel("Step of the season", "Value / trend", layers)])

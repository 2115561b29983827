"""The findings, warnings and notes of a mixed Fourier fit."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from epicycle.methods.harmonic.waves import Terms
from epicycle.stage import words
from epicycle.stages.common.text import change, when
from epicycle.stages.common.unobserved import unobserved_warnings
from epicycle.stages.mixed_fourier.model import MixedCurve


def term_names(terms: Terms) -> list[str]:
    return [f"{('cos', 'sin')[which]} {row + 1}" for row, which in np.argwhere(terms.kept)]


def findings(model: MixedCurve, steps: float, r2: float, rmse: float) -> Iterator[str]:
    series, product, axis = model.series, model.product, model.series.axis
    trend, kept = product.trend, int(product.chosen.sum())
    level = f"a level of {words.number(trend.intercept, series.unit, digits=4)}"
    if trend.slope:
        level = f"a trend that {change(axis, trend.slope / axis.spacing, series.unit)}"
    length = axis.say(steps * axis.spacing)
    if not kept:
        yield f"No season of {length} stands out in {series.name}, so the model is {level}."
        return
    yield (
        f"A season of {length} ({kept} of {words.count(len(product.chosen), 'term')}) on {level} "
        f"explains {words.percent(max(r2, 0))} of the variance of {series.name} (R² = {r2:.3f}), "
        f"with a typical error of {words.number(rmse, series.unit)}."
    )
    rows, which = np.arange(math.ceil(steps)), "most recently"
    if not axis.ages:
        rows, which = len(series) + rows, "next"
    factors = product.factors(rows + 1.0).round(9)
    high, low = (
        f"{factors[row]:.2f} times the trend, {which} at {when(axis, axis.stepped(rows)[row])}"
        for row in (np.argmax(factors), np.argmin(factors))
    )
    yield f"The season's high is {high}; its low is {low}."


def warnings(model: MixedCurve, as_published: bool) -> Iterator[str]:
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


def notes(model: MixedCurve, steps: float, slope_p: float) -> Iterator[str]:
    series, product = model.series, model.product
    names = np.array(term_names(product.terms))[product.chosen]
    if len(names) < 50:
        waves = "".join(
            f" {'-' if b < 0 else '+'} {abs(b):.4g}*{name.replace(' ', '(')}*w*t)"
            for name, b in zip(names, product.coefficients, strict=True)
        )
        intercept, slope = product.trend.intercept, product.trend.slope
        line = f"({intercept:.5g} {'-' if slope < 0 else '+'} {abs(slope):.5g}*t)"
        yield (
            f"With t counting steps from 1 at {series.axis.label(series.axis.times[0])} and "
            f"w = 2*pi/{steps:g}, the curve is {line if slope else f'{intercept:.5g}'}*(1{waves})."
        )
    yield (
        f"The slope of a straight line through the series has {words.probability(slope_p)}. That "
        "test counts the season as noise, so it can miss a real trend: trend: true keeps the line."
    )
    if series.errors is not None:
        yield "The method gives every value the same weight, whatever its measurement error."

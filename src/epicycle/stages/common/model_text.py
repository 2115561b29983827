"""Sentences on the terms that several models share: covariates, and the harmonics of a season."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.stage import Series, words
from epicycle.stages.common.calendar import cycle_name
from epicycle.stages.common.covariates import Covariate
from epicycle.stages.common.leads import lag_length
from epicycle.stages.common.season_terms import SeasonTerms


def covariate_findings(
    series: Series, covariates: Sequence[Covariate], effects: Floats, errors: Floats
) -> Iterator[str]:
    """Word each covariate's clearest lag."""
    first, axis = 0, series.axis
    for each in covariates:
        own = slice(first, first := first + len(each.lags))
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = np.abs(effects[own] / errors[own])
        row = int(np.argmax(np.nan_to_num(scores)))
        effect, error, lag = effects[own][row], errors[own][row], each.lags[row]
        length, leads = lag_length(axis, lag), lag * axis.direction > 0
        p = np.minimum(1.0, 2 * len(each.lags) * scipy.special.ndtr(-scores[row]))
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
    for each in covariates:
        if each.model is not None:
            yield (
                f"Beyond its record, {each.series.name} is forecast by {each.model.label}, whose "
                "errors widen the prediction intervals."
            )


def season_notes(series: Series, terms: SeasonTerms) -> Iterator[str]:
    for season, periods in terms.long_seasons:
        name = cycle_name(series.axis, season)
        length = f"one {name}" if name else series.axis.say(season * series.axis.spacing)
        count = words.count(len(periods), "harmonic")
        yield f"The season of {length} is fitted by {count}, a number chosen by AICc."

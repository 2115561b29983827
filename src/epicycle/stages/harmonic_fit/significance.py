"""The test of a harmonic fit and its standard errors, allowing for autocorrelation and a search."""

from __future__ import annotations

import math

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.harmonic.regression import Regression
from epicycle.methods.harmonic.sinusoids import Terms
from epicycle.methods.noise.inference import search_trials
from epicycle.methods.noise.regression import NOISELESS
from epicycle.stages.common.regression import slope_p_value
from epicycle.stages.harmonic_fit.model import HarmonicCurve

_SETS = (1, 4, 16)
"""So many of the clearest searched periods are tested together, with the others as noise."""


def p_value(model: HarmonicCurve, textbook: float) -> float:
    """Test the sinusoids and covariates beyond a straight line; or the line, if that is all."""
    if model.unexplained <= NOISELESS or np.isnan(textbook):
        return textbook
    sample, rows = model.sample(model.series.values)
    axis, regression, searched = model.series.axis, model.regression, model.candidates.searched
    t, x, terms = axis.t[rows], model.columns[rows], regression.terms
    if not len(searched) + x.shape[1]:
        return slope_p_value(model.series)
    # A drift would pass for part of a long sinusoid.
    line = np.column_stack([np.ones(len(t)), t])[:, : 2 if len(searched) else terms.leading]
    known = np.hstack([x, _sinusoids(regression, ~searched, t)])
    # A refined period can slide to the higher of two neighbouring peaks.
    slides = 2 ** int(np.sum(regression.free & ~searched))
    found = [slides * sample.p_value(line, known)] if known.size else []
    if searched.any():
        trials = search_trials(t, min(2 * axis.spacing, terms.periods.min(initial=np.inf)))
        others, each = np.hstack([line, known]), terms.periods[searched, None]
        pairs = sample.clearest_first(others, [Terms.at(t, p).matrix(t)[:, 1:] for p in each])
        for count in sorted({min(size, len(pairs)) for size in _SETS}):
            choices = max(trials**count / math.factorial(count), trials)
            found.append(choices * sample.p_value(others, np.hstack(pairs[:count])))
    return min(len(found) * min(found), 1.0)


def std_errors(model: HarmonicCurve) -> Floats:
    """Return those of the regression's parameters, for values that have noise."""
    sample, rows = model.sample(model.series.values - model.fitted)
    gradient = model.regression.gradient(model.series.axis.t[rows], model.columns[rows])
    return sample.regress(gradient).errors()


def _sinusoids(regression: Regression, chosen: Flags, t: Floats) -> Floats:
    """Return the chosen sinusoids' columns, with one more for each period that was refined."""
    terms = regression.terms
    own = np.repeat(chosen, terms.kept.sum(axis=1))
    kept = np.r_[[False] * terms.leading, own, [False] * len(regression.effects)].astype(bool)
    gradient = regression.gradient(t, np.zeros((len(t), len(regression.effects))))
    return gradient[:, np.append(kept, chosen[regression.free])]

"""The backtest's findings, warnings, notes and method."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from epicycle.methods.baselines import BASELINES, baseline_names
from epicycle.series import InverseTransform
from epicycle.stage import Axis, Model, words
from epicycle.stages.backtest.comparison import Comparison, overall
from epicycle.stages.backtest.folds import Folds

_LOW_COVERAGE = 0.85
REFERENCES = (
    "Tashman, L. J. (2000). Out-of-sample tests of forecasting accuracy: an analysis and review. "
    "International Journal of Forecasting 16, 437-450.",
    "Hyndman, R. J. and Koehler, A. B. (2006). Another look at measures of forecast accuracy. "
    "International Journal of Forecasting 22, 679-688.",
    "Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. Journal of Business "
    "and Economic Statistics 13, 253-263.",
    "Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference: "
    "recommendations for practice. Journal of Business and Economic Statistics 36, 541-559.",
)


def findings(folds: Folds, result: Comparison) -> list[str]:
    setup, origins = folds.setup, folds.rows[~np.isnan(result.value).all(axis=1)]
    span = folds.label(origins[0]) + f" to {folds.label(origins[-1])}" * (len(origins) > 1)
    scope = (
        f"That is for forecasts of {setup.observed.name} {'up to ' * (setup.horizon > 1)}"
        f"{_lead(setup.observed.axis, setup.horizon)} ahead, from "
        f"{words.count(len(origins), 'origin')} ({span})."
    )
    coverage = words.percent(overall(result.scores[result.model], "coverage"))
    limits = f"The 95% limits of {result.model} held {coverage} of the values"
    return [_headline(folds, result), scope, f"{limits}{_skilful_leads(folds, result)}."]


def _headline(folds: Folds, result: Comparison) -> str:
    unit, model = folds.setup.observed.unit, result.model
    own, rival = (words.number(result.rmse[each], unit) for each in (model, result.baseline))
    baseline = f"the best baseline ({result.baseline}: {BASELINES[result.baseline]})"
    several = len(folds.setup.models) > 1
    if result.gain <= 0:
        opening = f"No model beats {baseline}" if several else f"{model} does not beat {baseline}"
        whose = f"the best of them, {model}, has" if several else "it has"
        return f"{opening}: {whose} a typical error (RMSE) of {own}, against {rival}."
    subject = f"The best model, {model}," if several else model
    errors = f"its typical error (RMSE) is {own} against {rival}, {words.percent(result.gain)} less"
    if np.isnan(result.p_value):
        return (
            f"{subject} is not shown to beat {baseline}: {errors}, but the origins are too few, "
            "for this horizon, to rule out chance."
        )
    chance = words.probability(result.p_value)
    if result.beats:
        return f"{subject} beats {baseline} by more than chance: {errors} ({chance})."
    return f"{subject} does not beat {baseline} by more than chance: {errors} ({chance})."


def _skilful_leads(folds: Folds, result: Comparison) -> str:
    """Say how far ahead the model's error stays below every baseline's."""
    rivals = [each.rmse for name, each in result.scores.items() if name not in folds.setup.models]
    behind = result.scores[result.model].rmse >= (1 - 1e-9) * np.min(rivals, axis=0)
    if len(behind) == 1 or behind[0] or result.rmse[result.baseline] == 0:
        return ""
    if not behind.any():
        return ", and its error was below every baseline's at each lead"
    reach = _lead(folds.setup.observed.axis, int(np.argmax(behind)))
    return f", and its error was below every baseline's up to {reach} ahead"


def _lead(axis: Axis, steps: int) -> str:
    if axis.regular and axis.unit.name:
        return axis.unit.say(steps * axis.spacing)
    return words.count(steps, "step" if axis.regular else "observation")


def caveats(
    folds: Folds,
    result: Comparison,
    models: Mapping[str, Model],
    inverses: Mapping[str, InverseTransform],
    horizon: int | None,
) -> list[str]:
    setup, made = folds.setup, _failures(folds, result)
    lineages = [each for model in models.values() for each in model.series.lineage]
    if centred := [each for each in reversed(lineages) if each.lookahead]:
        later = words.count(centred[0].lookahead, "later step")
        made.append(
            f"Each value of {centred[0].name} holds {later}, as a centred mean does. "
            "So every origin sees some of its future, and the skill "
            "shown is better than a real forecast's, most at short leads. Test on the unsmoothed "
            "series."
        )
    made += dict.fromkeys(caveat for inverse in inverses.values() for caveat in inverse.caveats)
    if setup.observed.filled is not None and (setup.observed.filled & setup.scored).any():
        made.append(
            f"Most values of {setup.observed.name} are interpolated, and so easier to forecast "
            "than measurements. Resample to steps that hold measurements for a fair test."
        )
    if (coverage := overall(result.scores[result.model], "coverage")) < _LOW_COVERAGE:
        made.append(
            f"The 95% limits of {result.model} held only {words.percent(coverage)} of the values, "
            "so its forecasts are less sure than they claim."
        )
    if horizon is not None and horizon > setup.horizon:
        made.append(
            f"The record ends {words.count(setup.horizon, 'step')} after the first origin, so the "
            f"leads beyond that, up to {horizon}, were not tested. Move start earlier."
        )
    return made


def _failures(folds: Folds, result: Comparison) -> list[str]:
    made = []
    for name, failed in folds.failures.items():
        if failed:
            row, reason = next(iter(failed.items()))
            scored = name in result.scores
            outcome = "No model is scored there" if scored else "It is left out of the comparison"
            made.append(
                f"{name} failed at {len(failed):,} of {words.count(len(folds.rows), 'origin')}. "
                f"{outcome}; the table of failures lists them. The first, at "
                f"{folds.label(row)}: {reason}"
            )
    return made


def notes(folds: Folds, result: Comparison, chosen: bool) -> list[str]:
    setup, observed = folds.setup, folds.setup.observed
    made = [
        "At each origin every earlier stage was run again on the values up to that time. Settings "
        "that were chosen by looking at the whole record, such as fixed periods, still flatter "
        "a model.",
        "MASE is the mean absolute error over the past's mean absolute change in "
        f"{'a season' if setup.season else 'one step'}.",
    ]
    if chosen:
        first = folds.label(folds.rows[0])
        made.append(f"The first origin, {first}, is the default. Set start to choose another.")
    if not setup.scored.all():
        made.append("Missing and interpolated values are neither origins nor scored.")
    origin, step = np.nonzero(~np.isnan(result.value))
    final = observed.values[folds.rows[origin] + step + 1]
    if np.abs(result.value[origin, step] - final).max() > 1e-6 * np.nanstd(observed.values):
        made.append(
            f"Each value of {observed.name} is measured from the normal or trend that its origin "
            "knew, as its forecast is, and so differs from the one in the whole record."
        )
    return made


def method(folds: Folds, every: int) -> str:
    setup, several = folds.setup, len(folds.setup.models) > 1
    baselines = words.listing(BASELINES[name] for name in baseline_names(setup.season))
    return (
        f"Forecasts up to {_lead(setup.observed.axis, setup.horizon)} ahead were tested on "
        f"{words.count(len(folds.rows), 'rolling origin')} (Tashman 2000), "
        f"{_lead(setup.observed.axis, every)} apart from {folds.label(folds.rows[0])}, with "
        "every step of the analysis fitted again on the past alone. They were scored by RMSE and "
        f"MASE (Hyndman and Koehler 2006) against {baselines}. The best model's errors "
        "were compared with the best baseline's by a one-sided test (Diebold and Mariano 1995) "
        "that allows for autocorrelation (Lazarus et al. 2018)"
        + (", with Bonferroni's correction for the choice of model." if several else ".")
    )

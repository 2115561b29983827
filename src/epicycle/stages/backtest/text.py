"""The backtest's findings, warnings, notes and method."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from epicycle.methods.baselines import BASELINES, LABELS, baseline_names
from epicycle.series import InverseTransform
from epicycle.stage import Model, Series, words
from epicycle.stages.backtest.comparison import Comparison, overall
from epicycle.stages.backtest.folds import Folds
from epicycle.stages.common.leads import lead_length

_LOW_COVERAGE = 0.85
_LARGE_GAIN = 0.2
REFERENCES = (
    "Tashman, L. J. (2000). Out-of-sample tests of forecasting accuracy: an analysis and review. "
    "International Journal of Forecasting 16, 437-450.",
    "Hyndman, R. J. and Koehler, A. B. (2006). Another look at measures of forecast accuracy. "
    "International Journal of Forecasting 22, 679-688.",
    "Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. Journal of Business "
    "and Economic Statistics 13, 253-263.",
    "Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference: "
    "recommendations for practice. Journal of Business and Economic Statistics 36, 541-559.",
    "Epstein, E. S. (1969). A scoring system for probability forecasts of ranked categories. "
    "Journal of Applied Meteorology 8, 985-987.",
)


def labels(models: Mapping[str, Model]) -> dict[str, str]:
    """Return what a sentence calls each model and baseline. Stages' names tell twins apart."""
    taken = [*LABELS.values(), *(model.label for model in models.values())]
    return LABELS | {
        name: model.label + f" ({name})" * (taken.count(model.label) > 1)
        for name, model in models.items()
    }


def findings(folds: Folds, result: Comparison, labels: Mapping[str, str]) -> list[str]:
    setup, origins = folds.setup, folds.rows[~np.isnan(result.value).all(axis=1)]
    span = folds.label(origins[0]) + f" to {folds.label(origins[-1])}" * (len(origins) > 1)
    scope = (
        f"The test was of forecasts {'up to ' * (setup.horizon > 1)}"
        f"{lead_length(setup.observed.axis, setup.horizon)} ahead, from "
        f"{words.count(len(origins), 'origin')} ({span}){_skilful_leads(folds, result)}."
    )
    made = [_headline(folds, result, labels), scope]
    if np.isfinite(coverage := overall(result.scores[result.best], "coverage")):
        whose = "best model's" if len(setup.models) > 1 else "model's"
        whose = whose if result.gain > 0 else "baseline's"
        share = words.percent(coverage)
        made.append(f"The {whose} 95% prediction intervals contained {share} of the outcomes.")
    return made + _probability_skill(folds, result, labels[result.model])


def _headline(folds: Folds, result: Comparison, labels: Mapping[str, str]) -> str:
    observed, count = folds.setup.observed, len(folds.setup.models)
    model, baseline = labels[result.model], labels[result.baseline]
    own, rival = (
        words.number(result.rmse[k], observed.unit) for k in (result.model, result.baseline)
    )
    if result.gain <= 0:
        other = f"the closest of {count} models, {model}" if count > 1 else model
        return (
            f"In a backtest, no model forecast {observed.name} better than the best baseline, "
            f"{baseline}. Its typical error (RMSE) was {rival}, against {own} for {other}."
        )
    subject = f"the best of {count} models, {model}," if count > 1 else model
    text = (
        f"In a backtest, {subject} had {words.percent(result.gain)} less error than the best "
        f"baseline, {baseline}"
    )
    if np.isfinite(result.interval).all():
        low, high = (words.percent(each).replace("-", "−") for each in result.interval)
        text += f" (90% interval of the gain {low} to {high})"
    errors = f"Its typical error (RMSE) was {own}, against {rival}"
    if np.isnan(result.p_value):
        return f"{text}, but the origins are too few to give that gain an interval. {errors}."
    if not result.beats:
        large = "a large gain, though the test is too short to rule out chance"
        text += f": {large if result.gain >= _LARGE_GAIN else 'a gain that could be chance'}"
    return f"{text}. {errors} ({words.probability(result.p_value)})."


def _skilful_leads(folds: Folds, result: Comparison) -> str:
    """Say how far ahead a winning model's error stays below every baseline's."""
    rivals = [each.rmse for name, each in result.scores.items() if name not in folds.setup.models]
    behind = result.scores[result.model].rmse >= (1 - 1e-9) * np.min(rivals, axis=0)
    if len(behind) == 1 or behind[0] or result.gain <= 0:
        return ""
    if not behind.any():
        return "; the error was below every baseline's at each lead"
    reach = lead_length(folds.setup.observed.axis, int(np.argmax(behind)), rough=True)
    return f"; the error was below every baseline's up to {reach} ahead"


def _probability_skill(folds: Folds, result: Comparison, label: str) -> list[str]:
    rpss = result.rpss[result.model][:-1] if result.rpss else np.empty(0)
    if not (known := np.flatnonzero(np.isfinite(rpss))).size:
        return []
    steps = np.unique(known[[0, (len(known) - 1) // 2, -1]])
    axis = folds.setup.observed.axis
    scores = words.listing(
        f"{round(rpss[k], 2) + 0.0:.2f} at {lead_length(axis, int(k) + 1)}" for k in steps
    )
    whose = "Its probabilities" if result.gain > 0 else f"The probabilities from {label}"
    return [
        f"{whose} have a ranked probability skill score of {scores}, where 0 is the skill of past "
        "frequencies and 1 is perfect."
    ]


def caveats(
    folds: Folds,
    result: Comparison,
    labels: Mapping[str, str],
    models: Mapping[str, Model],
    inverses: Mapping[str, InverseTransform],
    horizon: int | None,
) -> list[str]:
    setup, made = folds.setup, _failures(folds, result, labels)
    lineages = [each for model in models.values() for each in model.series.lineage]
    if centred := [each for each in reversed(lineages) if each.lookahead]:
        made.append(
            f"{_centred(centred[0])} Every origin therefore sees some of its future, and the skill "
            "shown is better than a real forecast's, most at short leads. Test on the unsmoothed "
            "series."
        )
    made += [
        f"{_centred(each)} At each origin, the values that were not yet known were withheld."
        for each in setup.refit.further_series().values()
        if each.lookahead
    ]
    made += dict.fromkeys(caveat for inverse in inverses.values() for caveat in inverse.caveats)
    if setup.observed.filled is not None and (setup.observed.filled & setup.scored).any():
        made.append(
            f"Most values of {setup.observed.name} are interpolated, and so easier to forecast "
            "than measurements. Resample to steps that hold measurements for a fair test."
        )
    for name in dict.fromkeys([result.best, result.model]):
        if (coverage := overall(result.scores[name], "coverage")) < _LOW_COVERAGE:
            made.append(
                f"The 95% prediction intervals of {labels[name]} contained only "
                f"{words.percent(coverage)} of the outcomes, so they are too narrow."
            )
    if result.rpss and np.isnan(result.rpss[result.model][-1]):
        made.append(
            f"The probabilities could not be scored: {setup.observed.name} never leaves one "
            "category, or has too few values in a row. Check thresholds and window."
        )
    if horizon is not None and horizon > setup.horizon:
        made.append(
            f"The record ends {words.count(setup.horizon, 'step')} after the first origin, so the "
            f"leads beyond that, up to {horizon}, were not tested. Move start earlier."
        )
    return made


def _centred(series: Series) -> str:
    later = lead_length(series.axis, series.lookahead).removeprefix("1 ")
    return f"{series.name} is a centred mean, so each value includes the next {later}."


def _failures(folds: Folds, result: Comparison, labels: Mapping[str, str]) -> list[str]:
    made = []
    for name, failed in folds.failures.items():
        if failed:
            row, reason = next(iter(failed.items()))
            scored = name in result.scores
            outcome = "No model is scored there" if scored else "It is left out of the comparison"
            made.append(
                f"Forecasts from {labels[name]} failed at {len(failed):,} of "
                f"{words.count(len(folds.rows), 'origin')}. {outcome}; the table of failures "
                f"lists them. The first, at {folds.label(row)}: {reason}"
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
        f"Forecasts up to {lead_length(setup.observed.axis, setup.horizon)} ahead were tested on "
        f"{words.count(len(folds.rows), 'rolling origin')} (Tashman 2000), "
        f"{lead_length(setup.observed.axis, every)} apart from {folds.label(folds.rows[0])}, with "
        "every step of the analysis fitted again on the past alone. They were scored by RMSE and "
        f"MASE (Hyndman and Koehler 2006) against {baselines}. The best model's errors "
        "were compared with the best baseline's by a one-sided test (Diebold and Mariano 1995) "
        "that allows for autocorrelation (Lazarus et al. 2018)"
        + (", with Bonferroni's correction for the choice of model." if several else ".")
        + " Probabilities were scored by the ranked probability score (Epstein 1969), against the "
        "frequencies of the past." * bool(setup.thresholds)
    )

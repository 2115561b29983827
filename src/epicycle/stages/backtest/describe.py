"""The backtest's findings, warnings, notes and method, with its tables and figures."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from epicycle.methods.baselines import BASELINES, LABELS, baseline_names
from epicycle.stage import Output, Series, words
from epicycle.stages.backtest.comparison import Comparison
from epicycle.stages.backtest.figures import figures
from epicycle.stages.backtest.stage import Backtest
from epicycle.stages.backtest.tables import tables
from epicycle.stages.common.leads import lead_length

_LOW_COVERAGE = 0.85
"""Below this, 95% prediction intervals miss three times as often as they should."""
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
)
EPSTEIN = (
    "Epstein, E. S. (1969). A scoring system for probability forecasts of ranked categories. "
    "Journal of Applied Meteorology 8, 985-987."
)


def describe(stage: Backtest, fit: Comparison) -> Output:
    taken = [*LABELS.values(), *fit.setup.models.values()]
    labels = LABELS | {
        name: label if taken.count(label) == 1 else f"{label} ({name})"
        for name, label in fit.setup.models.items()
    }
    return Output(
        tables=tables(fit),
        figures=figures(fit, labels),
        findings=_findings(fit, labels),
        warnings=_failures(fit, labels) + _warnings(fit, labels, stage.horizon),
        notes=_notes(fit, default_start=stage.start is None),
        method=_method(fit, stage.every),
        references=[*REFERENCES, EPSTEIN] if stage.thresholds else REFERENCES,
    )


def _findings(fit: Comparison, labels: Mapping[str, str]) -> list[str]:
    setup, origins = fit.setup, fit.folds.rows[~np.isnan(fit.actual).all(axis=1)]
    span = " to ".join(setup.label(row) for row in np.unique(origins[[0, -1]]))
    scope = (
        f"The test was of forecasts {'up to ' if setup.horizon > 1 else ''}"
        f"{lead_length(setup.observed.axis, setup.horizon)} ahead, from "
        f"{words.count(len(origins), 'origin')} ({span}){_skilful_leads(fit)}."
    )
    made = [_headline(fit, labels), scope]
    if np.isfinite(coverage := fit.overall(fit.best, "coverage")):
        whose = "best model's" if len(setup.models) > 1 else "model's"
        whose = whose if fit.gain > 0 else "baseline's"
        share = words.percent(coverage)
        made.append(f"The {whose} 95% prediction intervals contained {share} of the outcomes.")
    return made + _probability_skill(fit, labels[fit.model])


def _headline(fit: Comparison, labels: Mapping[str, str]) -> str:
    observed, count = fit.setup.observed, len(fit.setup.models)
    model, baseline = labels[fit.model], labels[fit.baseline]
    own, rival = (words.number(fit.rmse[k], observed.unit) for k in (fit.model, fit.baseline))
    if fit.gain <= 0:
        other = f"the closest of {count} models, {model}" if count > 1 else model
        return (
            f"In a backtest, no model forecast {observed.name} better than the best baseline, "
            f"{baseline}. Its typical error (RMSE) was {rival}, against {own} for {other}."
        )
    subject = f"the best of {count} models, {model}," if count > 1 else model
    text = (
        f"In a backtest, {subject} had {words.percent(fit.gain)} less error than the best "
        f"baseline, {baseline}"
    )
    if np.isfinite(fit.interval).all():
        low, high = (words.percent(each).replace("-", "−") for each in fit.interval)
        text += f" (90% interval of the gain {low} to {high})"
    errors = f"Its typical error (RMSE) was {own}, against {rival}"
    if np.isnan(fit.p_value):
        return f"{text}, but the origins are too few to give that gain an interval. {errors}."
    if not fit.beats:
        large = "a large gain, though the test is too short to rule out chance"
        text += f": {large if fit.gain >= _LARGE_GAIN else 'a gain that could be chance'}"
    return f"{text}. {errors} ({words.probability(fit.p_value)})."


def _skilful_leads(fit: Comparison) -> str:
    """Say how far ahead a winning model's error stays below every baseline's."""
    rivals = [fit.scores[name].rmse for name in fit.rmse if name not in fit.setup.models]
    behind = fit.scores[fit.model].rmse >= (1 - 1e-9) * np.min(rivals, axis=0)
    if len(behind) == 1 or behind[0] or fit.gain <= 0:
        return ""
    if not behind.any():
        return "; the error was below every baseline's at each lead"
    reach = lead_length(fit.setup.observed.axis, int(np.argmax(behind)), rough=True)
    return f"; the error was below every baseline's up to {reach} ahead"


def _probability_skill(fit: Comparison, label: str) -> list[str]:
    rpss = fit.rpss(fit.model) if fit.setup.thresholds else np.empty(0)
    if not (known := np.flatnonzero(np.isfinite(rpss))).size:
        return []
    steps = np.unique(known[[0, (len(known) - 1) // 2, -1]])
    axis = fit.setup.observed.axis
    scores = words.listing(
        f"{round(rpss[k], 2) + 0.0:.2f} at {lead_length(axis, int(k) + 1)}" for k in steps
    )
    whose = "Its probabilities" if fit.gain > 0 else f"The probabilities from {label}"
    return [
        f"{whose} have a ranked probability skill score of {scores}, where 0 is the skill of past "
        "frequencies and 1 is perfect."
    ]


def _warnings(fit: Comparison, labels: Mapping[str, str], horizon: int | None) -> list[str]:
    setup, made = fit.setup, []
    if fit.centred is not None:
        made.append(
            f"{_centred(fit.centred)} Every origin therefore sees some of its future, and the "
            "skill shown is better than a real forecast's, most at short leads. Test on the "
            "unsmoothed series."
        )
    made += [
        f"{_centred(each)} At each origin, the values that were not yet known were withheld."
        for each in fit.withheld
    ]
    made += fit.caveats
    if setup.observed.filled is not None and (setup.observed.filled & setup.scored).any():
        made.append(
            f"Most values of {setup.observed.name} are interpolated, and so easier to forecast "
            "than measurements. Resample to steps that hold measurements for a fair test."
        )
    for name in dict.fromkeys([fit.best, fit.model]):
        if (coverage := fit.overall(name, "coverage")) < _LOW_COVERAGE:
            made.append(
                f"The 95% prediction intervals of {labels[name]} contained only "
                f"{words.percent(coverage)} of the outcomes, so they are too narrow."
            )
    if setup.thresholds and np.isnan(fit.rpss(fit.model, None)):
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


def _failures(fit: Comparison, labels: Mapping[str, str]) -> list[str]:
    made = []
    for name, failed in fit.folds.failures.items():
        if failed:
            row, reason = next(iter(failed.items()))
            scored = name in fit.rmse
            outcome = "No model is scored there" if scored else "It is left out of the comparison"
            made.append(
                f"Forecasts from {labels[name]} failed at {len(failed):,} of "
                f"{words.count(len(fit.folds.rows), 'origin')}. {outcome}; the table of failures "
                f"lists them. The first, at {fit.setup.label(row)}: {reason}"
            )
    return made


def _notes(fit: Comparison, default_start: bool) -> list[str]:
    setup, observed = fit.setup, fit.setup.observed
    made = [
        "At each origin every earlier stage was run again on the values up to that time. Settings "
        "that were chosen by looking at the whole record, such as fixed periods, still flatter "
        "a model.",
        "MASE is the mean absolute error over the past's mean absolute change in "
        f"{'a season' if setup.season else 'one step'}.",
    ]
    if default_start:
        first = fit.setup.label(fit.folds.rows[0])
        made.append(f"The first origin, {first}, is the default. Set start to choose another.")
    if not setup.scored.all():
        made.append("Missing and interpolated values are neither origins nor scored.")
    origin, step = np.nonzero(~np.isnan(fit.actual))
    final = observed.values[fit.folds.rows[origin] + step + 1]
    if np.abs(fit.actual[origin, step] - final).max() > 1e-6 * np.nanstd(observed.values):
        made.append(
            f"Each value of {observed.name} is measured from the normal or trend that its origin "
            "knew, as its forecast is, and so differs from the one in the whole record."
        )
    return made


def _method(fit: Comparison, every: int) -> str:
    setup, several = fit.setup, len(fit.setup.models) > 1
    baselines = words.listing(BASELINES[name] for name in baseline_names(setup.season))
    probabilities = (
        " Probabilities were scored by the ranked probability score (Epstein 1969), against the "
        "frequencies of the past."
    )
    return (
        f"Forecasts up to {lead_length(setup.observed.axis, setup.horizon)} ahead were tested on "
        f"{words.count(len(fit.folds.rows), 'rolling origin')} (Tashman 2000), "
        f"{lead_length(setup.observed.axis, every)} apart from {setup.label(fit.folds.rows[0])}, "
        "with every step of the analysis fitted again on the past alone. They were scored by RMSE "
        f"and MASE (Hyndman and Koehler 2006) against {baselines}. The best model's errors "
        "were compared with the best baseline's by a one-sided test (Diebold and Mariano 1995) "
        "that allows for autocorrelation (Lazarus et al. 2018)"
        + (", with Bonferroni's correction for the choice of model." if several else ".")
        + (probabilities if setup.thresholds else "")
    )

"""The backtest's findings, warnings, notes and method, with its tables and figures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from epicycle.methods.baselines import BASELINES, LABELS, baseline_names
from epicycle.methods.running_mean import running_mean_width
from epicycle.stage import Output, Series, words
from epicycle.stages.backtest.comparison import Comparison
from epicycle.stages.backtest.figures import figures
from epicycle.stages.backtest.stage import Backtest
from epicycle.stages.backtest.tables import tables
from epicycle.stages.common.leads import lead_length

LOW_COVERAGE = 0.85
"""Below this, 95% prediction intervals miss three times as often as they should."""
_ALIKE = 0.02
"""A smaller gain or loss matters to nobody, however sure it is."""
PLAIN = 0.15
"""A larger gain or loss matters, even where a short record cannot prove it."""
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
    notes = [
        "Settings that were chosen by looking at the whole record, such as fixed periods, are not "
        "refitted, and flatter a model."
    ]
    if fit.setup.underlying is not None:
        notes.append(
            f"Where {fit.setup.observed.name} is measured from a normal or a trend, it is scored "
            "from the one that each origin knew, and so differs from that in the whole record."
        )
    notes += [
        f"{_centred(each)} At each origin, the values that were not yet known were withheld."
        for each in fit.withheld
    ]
    return Output(
        tables=tables(fit),
        figures=figures(fit, labels),
        findings=[_headline(fit, labels) + _runner_up(fit, labels), *_findings(fit, labels)],
        warnings=list(_warnings(fit, labels, stage.horizon)),
        notes=notes,
        method=_method(fit),
        references=[*REFERENCES, EPSTEIN] if stage.thresholds else REFERENCES,
    )


def _headline(fit: Comparison, labels: Mapping[str, str]) -> str:
    observed, count = fit.setup.observed, len(fit.setup.models)
    own, rival = (words.number(fit.rmse[k], observed.unit) for k in (fit.model, fit.baseline))
    model = f"the best of {count} models, {labels[fit.model]}," if count > 1 else labels[fit.model]
    baseline = f"the best baseline, {labels[fit.baseline]}"
    if fit.value is not None:
        model = "this forecast"
    if abs(fit.gain) < _ALIKE or (fit.gain < 0 and fit.value is not None):
        how = f"did about as well as {baseline}"
        if fit.gain <= -_ALIKE:
            more = f"{words.percent(-fit.gain)} more" if fit.gain > -np.inf else "more"
            chance = fit.interval[1] > 0 and fit.gain > -PLAIN
            how = f"{how} ({more} error)" if chance else f"had {more} error than {baseline}"
        return f"In a backtest, {model} {how}. Its typical error (RMSE) was {own}, against {rival}."
    if fit.gain <= 0:
        return (
            f"In a backtest, no model forecast {observed.name} better than {baseline}. Its typical "
            f"error (RMSE) was {rival}, while {model} had {own}."
        )
    text = f"In a backtest, {model} had {words.percent(fit.gain)} less error than {baseline}"
    if np.isfinite(fit.interval).all():
        low, high = (words.percent(each).replace("-", "−") for each in fit.interval)
        text += f" (90% interval of the gain {low} to {high})"
    doubt = "" if fit.beats else ": a gain that could be chance"
    test = "too few origins for a test" if np.isnan(fit.p_value) else words.probability(fit.p_value)
    return f"{text}{doubt}. Its typical error (RMSE) was {own}, against {rival} ({test})."


def _runner_up(fit: Comparison, labels: Mapping[str, str]) -> str:
    others = [name for name in fit.rmse if name in fit.setup.models and name != fit.model]
    if not others:
        return ""
    name = min(others, key=fit.rmse.__getitem__)
    error = words.number(fit.rmse[name], fit.setup.observed.unit)
    return f" The next best model, {labels[name]}, had {error}."


def _findings(fit: Comparison, labels: Mapping[str, str]) -> Iterator[str]:
    setup, axis = fit.setup, fit.setup.observed.axis
    origins = fit.folds.rows[~np.isnan(fit.actual).all(axis=1)]
    scope = (
        f"The test was of forecasts up to {lead_length(axis, setup.horizon)} ahead, from "
        f"{words.count(len(origins), 'origin')} ({axis[origins].span})"
    )
    rivals = [fit.scores[name].rmse for name in fit.rmse if name not in setup.models]
    behind = fit.scores[fit.model].rmse >= (1 - 1e-9) * np.min(rivals, axis=0)
    if fit.beats and (leads := int(np.argmax([*behind, True]))):
        reach = lead_length(axis, leads, rough=True)
        scope += f"; the error was below every baseline's up to {reach} ahead"
    yield f"{scope}."
    if np.isfinite(coverage := fit.overall(fit.subject, "coverage")) and fit.value is None:
        whose, share = "model's" if fit.gain > 0 else "baseline's", words.percent(coverage)
        yield f"The {whose} 95% prediction intervals contained {share} of the outcomes."
    if (
        setup.thresholds
        and (known := np.flatnonzero(np.isfinite(rpss := fit.rpss(fit.model)))).size
    ):
        steps = np.unique(known[[0, (len(known) - 1) // 2, -1]]).tolist()
        scores = words.listing(f"{rpss[k]:z.2f} at {lead_length(axis, k + 1)}" for k in steps)
        yield (
            f"The probabilities from {labels[fit.model]} have a ranked probability skill score of "
            f"{scores}, where 0 is the skill of past frequencies and 1 is perfect."
        )


def _warnings(fit: Comparison, labels: Mapping[str, str], horizon: int | None) -> Iterator[str]:
    setup = fit.setup
    for name, failed in fit.folds.failures.items():
        if failed:
            outcome = (
                "No model is scored there"
                if name in fit.rmse
                else "It is left out of the comparison"
            )
            yield (
                f"Forecasts from {labels[name]} failed at {len(failed):,} of "
                f"{words.count(len(fit.folds.rows), 'origin')}. {outcome}; the table of failures "
                f"lists them. The first, at {setup.label(min(failed))}: {failed[min(failed)]}"
            )
    if fit.centred is not None:
        yield (
            f"{_centred(fit.centred)} Every origin therefore sees some of its future, and the "
            "skill shown is better than a real forecast's, most at short leads. Test on the "
            "unsmoothed series."
        )
    elif (
        setup.observed.axis.regular
        and not fit.folds.ended_early.all()
        and (width := running_mean_width(setup.observed.values))
    ):
        yield (
            f"{setup.observed.name} seems to be a running mean over "
            f"{lead_length(setup.observed.axis, width)}. Each value then holds much of the next, "
            "so even smoothed noise shows skill at shorter leads than that. Test on the unsmoothed "
            "series."
        )
    yield from fit.caveats
    if setup.observed.filled is not None and (setup.observed.filled & setup.scored).any():
        yield (
            f"Most values of {setup.observed.name} are interpolated, and so easier to forecast "
            "than measurements. Resample to steps that hold measurements for a fair test."
        )
    for name in dict.fromkeys([fit.best, fit.model] if fit.value is None else []):
        if (coverage := fit.overall(name, "coverage")) < LOW_COVERAGE:
            yield (
                f"The 95% prediction intervals of {labels[name]} contained only "
                f"{words.percent(coverage)} of the outcomes, so they are too narrow. Forecast "
                "from a pool stage, which widens them."
            )
    if setup.thresholds and np.isnan(fit.rpss(fit.model, None)):
        yield (
            f"The probabilities could not be scored: {setup.observed.name} never leaves one "
            "category, or has too few values in a row. Check thresholds and window."
        )
    if horizon is not None and horizon > setup.horizon and fit.value is None:
        yield (
            f"The record ends {words.count(setup.horizon, 'step')} after the first origin, so the "
            f"leads beyond that, up to {horizon}, were not tested. Move start earlier."
        )


def _centred(series: Series) -> str:
    later = lead_length(series.axis, series.lookahead).removeprefix("1 ")
    return f"{series.name} is a centred mean, so each value includes the next {later}."


def _method(fit: Comparison) -> str:
    setup, axis, rows = fit.setup, fit.setup.observed.axis, fit.folds.rows
    baselines = words.listing(BASELINES[name] for name in baseline_names(setup.season))
    probabilities = (
        " Probabilities were scored by the ranked probability score (Epstein 1969), against the "
        "frequencies of the past."
    )
    return (
        f"Forecasts up to {lead_length(axis, setup.horizon)} ahead were tested on "
        f"{words.count(len(rows), 'rolling origin')} (Tashman 2000), "
        f"{lead_length(axis, fit.every)} apart from {setup.label(rows[0])}, with every step of the "
        "analysis fitted on the past alone. They were scored by RMSE and MASE (Hyndman and Koehler "
        f"2006) against {baselines}. "
        "The best model's errors were compared with the best baseline's by a "
        "one-sided test (Diebold and Mariano 1995) that allows for autocorrelation (Lazarus et al. "
        "2018) and, by Bonferroni's correction, for any choice among models."
    ) + (probabilities if setup.thresholds else "")

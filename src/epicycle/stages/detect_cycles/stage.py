"""The keys of detect_cycles, and its run."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from epicycle.arrays import Floats
from epicycle.methods.detect import MAX_CYCLES, default_band, detect
from epicycle.stage import (
    AnalysisError,
    Axis,
    Context,
    Cycles,
    Moment,
    Output,
    Series,
    Span,
    Spans,
    Stage,
    key,
)
from epicycle.stages.common.periods import SLACK, checked_band, checked_period
from epicycle.stages.common.weights import unusable_errors
from epicycle.stages.detect_cycles import show, text

MAX_ORDER = 40


def _noise(value: Any) -> Any:
    if value in ("auto", "white", "red") or (type(value) is int and 0 <= value <= MAX_ORDER):
        return value
    raise ValueError(
        f"Expected auto, white, red, or the order of an autoregression (at most {MAX_ORDER}), "
        f"but got {value!r}."
    )


class DetectCycles(Stage):
    """Find the cycles that stand out from the noise, and say how sure each is.

    Its alpha is the chance of reporting any cycle in pure noise, white or autocorrelated, over the
    whole band. It takes gaps, uneven times and measurement errors, and may well find no cycle.
    """

    passes = "cycles"
    tables = {
        "harmonics": "period, period_se, amplitude, phase, lag, false_alarm, known; largest first",
        "rejected": "period, amplitude, false_alarm: the strongest candidates turned down",
        "spectrum": "period, amplitude, strength (power over that of the noise)",
    }
    results = {
        "n_harmonics": "the number of cycles passed on, the known ones included",
        "n_found": "how many of them the search found",
        "periods": "their periods, largest cycle first",
        "period": "the period of the largest",
        "period_se": "its standard error",
        "false_alarm": "its false-alarm probability",
        "next_peak": "the time of its first peak after the record",
        "r2": "the share of the variance that the cycles and the trend explain",
        "noise": "the noise model, such as white, AR(2) or power law; none if there is no noise",
        "noise_sd": "the standard deviation of the noise",
    }
    example = "cycles: {use: detect_cycles, known: 1 year}"

    min_period: Span | None = key(
        None, "The shortest period to search. Default: two steps, or twice the median spacing."
    )
    max_period: Span | None = key(None, "The longest period to search. Default: half the record.")
    alpha: float = key(0.05, "The chance of reporting any cycle in pure noise.", gt=0, lt=1)
    noise: Annotated[Literal["auto", "white", "red"] | int, BeforeValidator(_noise)] = key(
        "auto",
        "The noise to test against: chosen from the data, white, red (AR(1), or its like on uneven "
        "times), or the order of an autoregression.",
    )
    max_harmonics: int = key(MAX_CYCLES, "Report at most this many cycles, the largest.", ge=1)
    known: Spans = key((), "Periods that are fitted and passed on without a search, like 1 year.")
    trend: bool = key(False, "Fit a straight line as well, not just the mean.")
    origin: Moment | None = key(
        None, "The time from which phases count. Default: a step before the first observation."
    )

    def run(self, series: Series, context: Context = Context()) -> Output:
        series.require("detect_cycles", at_least=8, varying=True)
        axis = series.axis
        if isinstance(self.noise, int) and self.noise and not axis.regular:
            raise AnalysisError(
                f"The times are uneven, and noise: {self.noise} is an autoregression, which needs "
                "equal steps. Write noise: red, or leave noise out."
            )
        usual = default_band(axis.t[series.present], axis.step)
        shortest, longest = checked_band(axis, (self.min_period, self.max_period), usual)
        origin = axis.origin if self.origin is None else axis.moment(self.origin)
        detection = detect(
            # Whole steps from the axis's own origin are exact, where differences of times are not.
            axis.t + axis.since(origin, np.array([axis.origin]))[0],
            series.values,
            errors=None if unusable_errors(series).any() else series.errors,
            step=axis.step,
            min_period=shortest,
            max_period=longest,
            alpha=self.alpha,
            noise=self.noise,
            max_harmonics=self.max_harmonics,
            known=self._known(axis),
            trend=self.trend,
            explain=not context.refitting,
        )
        given = None if self.origin is None else origin
        cycles = Cycles(detection.periods, axis.unit, self.trend, given, calibrated=True)
        if context.refitting:
            return Output(value=cycles)
        found = show.Found(series, detection, origin, self.alpha, self.trend, self.noise == "auto")
        return Output(
            value=cycles,
            results=show.results(found),
            tables=show.tables(found),
            figures=show.figures(found),
            findings=list(text.findings(found)),
            warnings=list(text.caveats(found)),
            notes=list(text.notes(found)),
            method=text.method(found),
            references=text.references(found),
        )

    def _known(self, axis: Axis) -> Floats:
        periods = np.array([checked_period(axis, each, "A known period") for each in self.known])
        rising = np.sort(periods)
        if (twice := rising[1:][np.diff(rising) <= SLACK * rising[1:]]).size:
            raise AnalysisError(f"known lists {axis.say(twice[0])} twice. Remove one of them.")
        return periods

"""The keys of detect_cycles, and the search that they set."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from epicycle.arrays import Floats, Time
from epicycle.methods.detect import MAX_CYCLES, CycleSearch, Settings, default_band, detect
from epicycle.methods.detect.few_repeats import FEW
from epicycle.methods.detect.results import total
from epicycle.methods.outliers import gross_outliers
from epicycle.series.model import Identity
from epicycle.series.operations import Baseline
from epicycle.stage import (
    AnalysisError,
    Axis,
    Context,
    Cycles,
    Moment,
    Series,
    Span,
    Spans,
    Stage,
    Topic,
    key,
)
from epicycle.stage.figures import thin
from epicycle.stages.common.periods import (
    SLACK,
    calendar_periods,
    checked_band,
    checked_period,
    main_tide,
    named_periods,
    nominal_step,
)
from epicycle.stages.common.weights import unusable_errors
from epicycle.stages.detect_cycles.fit import CycleFit

MAX_ORDER = 40


def _noise(value: Any) -> Any:
    if value in ("auto", "white", "red") or (type(value) is int and 0 <= value <= MAX_ORDER):
        return value
    raise ValueError(
        f"Expected auto, white, red, or the order of an autoregression (at most {MAX_ORDER}), "
        f"but got {value!r}."
    )


class DetectCycles(Stage):
    """Find the cycles that stand out from the noise, steady or drifting, and say how sure each is.

    Its alpha is the chance of reporting any cycle in pure noise, white or autocorrelated, over the
    whole band. It takes gaps, uneven times and measurement errors, and may well find no cycle.
    """

    passes = "cycles"
    sides = ("cleaned", "fitted")
    tables = {
        "cycles": "kind, period, lower, upper, shortest, longest, quality, share, overtones, "
        "false_alarm, amplitude (in the loaded unit, after a log or a power too): the cycles "
        "found, largest first",
        "candidates": "period, share, p_value, amplitude: the probable cycles, which dominate the "
        "record but are not proven, and are not passed on",
        "components": "time, cycle_1, ...: each cycle as a series, in the order of cycles, then "
        "the known; the side output fitted is their sum plus the mean or the trend",
        "turning_points": "cycle, kind, time, value: every peak and trough of those components",
        "harmonics": "period, period_se, amplitude, phase, lag, false_alarm, known: the sinusoids "
        "passed on, one for each cycle and each harmonic",
        "outliers": "time, value: the gross outliers, which are gaps in the side output cleaned",
        "rejected": "period, amplitude, false_alarm: the strongest steady sinusoids that failed",
        "spectrum": "period, amplitude, strength (power over that of the noise)",
    }
    results = {
        "n_cycles": "the number of cycles found",
        "kind": "whether the largest is steady, drifting or unclear",
        "period": "its period, or its mean length if it drifts",
        "period_se": "the standard error of that",
        "false_alarm": "its false-alarm probability",
        "next_peak": "the time of its first peak after the record, if its phase keeps so long",
        "last_peak": "the time of its last peak within the record",
        "amplitude": "half its typical height from trough to peak, as in the table cycles",
        "recent_amplitude": "that of its last three turns, if over twice or under half",
        "trough": "if the search ran on logs or powers, its typical trough in the loaded unit",
        "peak": "the same for its peak",
        "probable_periods": "the periods of the probable cycles, largest first",
        "swing_period": "the length of the strongest unproven swing, if it is large",
        "swing_share": "its share of the variance",
        "irregular_periods": "the ends of the band where what is left varies most",
        "band_shortest": "the shorter of the periods that enclose the middle half of the variance",
        "band_longest": "the longer; both are null unless the record holds it four times",
        "n_harmonics": "the number of sinusoids passed on, with harmonics and known periods",
        "n_found": "how many of them the search found",
        "periods": "their periods, largest cycle first",
        "n_outliers": "the number of gross outliers",
        "calibrated": "false where a caveat says that noise may pass more often than alpha",
        "r2": "the share of the variance that the cycles and the trend explain",
        "noise": "the noise model, such as white, AR(2) or power law; none if there is no noise",
        "noise_sd": "the standard deviation of the noise",
    }
    report_as = Topic("cycle", "The test for cycles")
    example = "cycles: {use: detect_cycles, known: 1 year}"

    min_period: Span | None = key(
        None, "The shortest period to search. Default: two steps, or twice the median spacing."
    )
    max_period: Span | None = key(None, "The longest period to search. Default: half the record.")
    alpha: float = key(0.05, "The chance of reporting any cycle in pure noise.", gt=0, lt=1)
    drifting: bool = key(
        True, "Also find cycles whose length varies. If false, every steady sinusoid is a cycle."
    )
    outliers: Literal["drop", "keep"] = key("drop", "Whether gross outliers are set aside.")
    noise: Annotated[Literal["auto", "white", "red"] | int, BeforeValidator(_noise)] = key(
        "auto",
        "The noise to test steady sinusoids against: chosen from the data, white, red (AR(1), or "
        "its like on uneven times), or the order of an autoregression.",
    )
    max_harmonics: int = key(MAX_CYCLES, "Pass on at most this many sinusoids, the largest.", ge=1)
    known: Spans = key((), "Periods that are fitted and passed on without a search, like 1 year.")
    trend: bool = key(False, "Fit a straight line as well, not just the mean.")
    origin: Moment | None = key(
        None, "The time from which phases count. Default: a step before the first observation."
    )

    def fit(self, series: Series, context: Context = Context()) -> CycleFit:
        series.require("detect_cycles", at_least=8, varying=True, raw=True)
        axis = series.axis
        if isinstance(self.noise, int) and self.noise and not axis.regular:
            raise AnalysisError(
                f"The times are uneven, and noise: {self.noise} is an autoregression, which needs "
                "equal steps. Write noise: red, or leave noise out."
            )
        errors = None if unusable_errors(series).any() else series.errors
        outliers = gross_outliers(axis.t, series.values, errors)
        searched = series
        if self.outliers == "drop" and outliers.any():
            searched = replace(series, values=np.where(outliers, np.nan, series.values))
        origin = axis.origin if self.origin is None else axis.moment(self.origin)
        settings = self._settings(searched, explain=not context.refitting)
        # Whole steps from the axis's own origin are exact, where differences of times are not.
        t = axis.t + axis.since(origin, np.array([axis.origin]))[0]
        search = detect(t, searched.values, errors, settings, context.progress, _level(series))
        return CycleFit(
            searched,
            series,
            outliers,
            settings,
            _thinned(search),
            origin,
            value=self._cycles(search, axis, origin),
            sides={
                "cleaned": _cleaned(series, searched.values),
                "fitted": _fitted(search, t, searched, series),
            },
        )

    def _settings(self, series: Series, explain: bool) -> Settings:
        axis, step = series.axis, nominal_step(series.axis)
        usual = default_band(axis.t[series.present], step)
        shortest, longest = checked_band(axis, (self.min_period, self.max_period), usual)
        return Settings(
            step=step,
            min_period=None if self.min_period is None else shortest,
            max_period=longest,
            alpha=self.alpha,
            noise=self.noise,
            max_harmonics=self.max_harmonics,
            known=tuple(self._known(axis).tolist()),
            trend=self.trend,
            drifting=self.drifting,
            calendar=tuple(calendar_periods(axis)),
            suggested=tuple((each.period, each.spread) for each in named_periods(axis)),
            tide=main_tide(axis),
            explain=explain,
        )

    def _cycles(self, search: CycleSearch, axis: Axis, origin: Time) -> Cycles:
        periods = np.array([each.period for each in search.sinusoids], dtype=float)
        given = None if self.origin is None else origin
        cycles = Cycles(periods, axis.unit, self.trend, given, calibrated=True)
        if not self.drifting:
            return cycles
        sinusoids = search.sinusoids
        owners = [next(c for c in search.cycles if each in c.sinusoids) for each in sinusoids]
        return replace(
            cycles,
            kinds=tuple(cycle.kind for cycle in owners),
            qualities=tuple(cycle.quality for cycle in owners),
            fundamentals=tuple(sinusoids.index(cycle.fundamental) for cycle in owners),
        )

    def _known(self, axis: Axis) -> Floats:
        periods = np.array([checked_period(axis, each, "A known period") for each in self.known])
        rising = np.sort(periods)
        if (twice := rising[1:][np.diff(rising) <= SLACK * rising[1:]]).size:
            raise AnalysisError(f"known lists {axis.say(twice[0])} twice. Remove one of them.")
        return periods


def _level(series: Series) -> Floats | None:
    """Return the trend or the shifts that the step before subtracted, if it did."""
    operation, parent = series.operation, series.parent
    if not isinstance(operation, Baseline) or operation.multiplicative or parent is None:
        return None
    level = operation.baseline(series.axis, parent)
    # A season takes nothing from long periods. Unlike a level, it passes its mean again and again.
    above = (level > np.nanmean(level))[series.present]
    return level if np.count_nonzero(np.diff(above)) < 2 * FEW else None


def _fitted(search: CycleSearch, t: Floats, searched: Series, series: Series) -> Series:
    """Add up the cycles, and the mean or the trend, at every row."""
    values = total(search.cycles, t) + search.steady.slope * (t - t[0])
    values += np.nanmean(searched.values - values)
    fitted = series.derive(values, Identity(), name=f"cycles of {series.name}")
    return replace(fitted, filter_name="detect_cycles")


def _thinned(search: CycleSearch) -> CycleSearch:
    """Thin a long scan, with its peaks kept."""
    if (scan := search.steady.spectrum) is None:
        return search
    periods, amplitude, strength = scan.periods, scan.amplitude, scan.strength
    rows = np.union1d(*(thin(each, x=np.log(periods)) for each in (amplitude, strength)))
    scan = replace(scan, periods=periods[rows], amplitude=amplitude[rows], strength=strength[rows])
    return replace(search, steady=replace(search.steady, spectrum=scan))


def _cleaned(series: Series, values: Floats) -> Series:
    """Return the series with these values. On uneven times, a missing value has no row."""
    cleaned = series.derive(values, Identity(), name=series.name, errors=series.errors)
    if series.axis.regular or not cleaned.n_missing:
        return cleaned
    kept = cleaned.present
    errors = None if cleaned.errors is None else cleaned.errors[kept]
    return replace(cleaned, axis=cleaned.axis[kept], values=cleaned.values[kept], errors=errors)
